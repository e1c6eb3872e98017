#include "device/common.cuh"

// One thread a sample.
KERNEL sample_pixels(const PIXEL* image, const PIXEL* minus, const i64* indices, int count,
                     float* samples) {
    i64 sample = thread_index();
    if (sample >= count) return;
    i64 pixel = indices[sample];
    samples[sample] = (float)image[pixel] - (minus ? (float)minus[pixel] : 0);
}
