#include "device/common.cuh"

// One thread a pixel, with a running sum: a frame costs the same whatever the window.
KERNEL push_mean(const PIXEL* frame, PIXEL* oldest, double* sums, PIXEL* mean, int size, int filled,
                 double rounding) {
    i64 pixel = thread_index();
    if (pixel >= size) return;
    double sum = sums[pixel] + ((double)frame[pixel] - (double)oldest[pixel]);
    sums[pixel] = sum;
    oldest[pixel] = frame[pixel];
    mean[pixel] = (PIXEL)(sum / filled + rounding);
}

KERNEL midway(const PIXEL* one, const PIXEL* other, int size, float* mean) {
    i64 pixel = thread_index();
    if (pixel < size) mean[pixel] = ((float)one[pixel] + (float)other[pixel]) * 0.5f;
}
