#include "common.cuh"

// One thread a sample.
KERNEL sample_pixels(const PIXEL* image, const i64* indices, int count, float* samples) {
    i64 sample = thread_index();
    if (sample < count) samples[sample] = image[indices[sample]];
}
