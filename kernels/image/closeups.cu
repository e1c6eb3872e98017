// Each particle's own pixels: a square of them, and the darkest and brightest.
#include "device/common.cuh"
#include "specs/image.h"

// One thread a pixel of a crop.
KERNEL crops(const PIXEL* __restrict__ image, int height, int width, int channels,
             const i64* corners, int count, int side, PIXEL* cut) {
    i64 pixel = thread_index(), crop = pixel / (side * side);
    if (crop >= count) return;
    int own = pixel - crop * side * side;
    int x = clamped((int)corners[2 * crop] + own % side, 0, width - 1);
    int y = clamped((int)corners[2 * crop + 1] + own / side, 0, height - 1);
    const PIXEL* source = image + ((i64)y * width + x) * channels;
    for (int channel = 0; channel < 3; ++channel)
        cut[3 * pixel + channel] = source[min(channel, channels - 1)];
}

// One thread an ellipse, which has only 29 samples.
KERNEL extremes(const PIXEL* __restrict__ image, int height, int width, const double* ellipses,
                int count, float* found) {
    i64 index = thread_index();
    if (index >= count) return;
    const double* own = ellipses + 6 * index;
    float darkest = 3e38f, brightest = -3e38f;
    for (int along = -GRID; along <= GRID; ++along)
        for (int across = -GRID; across <= GRID; ++across) {
            if (along * along + across * across > GRID * GRID) continue;
            double x = own[0] + (along * own[2] + across * own[4]) / GRID;
            double y = own[1] + (along * own[3] + across * own[5]) / GRID;
            int left = fmin(fmax(x, 0.0), width - 1.0), top = fmin(fmax(y, 0.0), height - 1.0);
            int right = min(left + 1, width - 1);
            const PIXEL *upper = image + (i64)top * width,
                        *lower = image + (i64)min(top + 1, height - 1) * width;
            float light = ((float)upper[left] + upper[right]) + ((float)lower[left] + lower[right]);
            darkest = fminf(darkest, light), brightest = fmaxf(brightest, light);
        }
    found[2 * index] = darkest / 4, found[2 * index + 1] = brightest / 4;
}
