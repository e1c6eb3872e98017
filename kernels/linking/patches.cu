// Patches around detections, and their zero-mean normalised cross-correlation.
#include "device/common.cuh"
#include "specs/patches.h"

constexpr int AREA = SIDE * SIDE;

// One thread a sample, interpolated bilinearly.
KERNEL extract_patches(const PIXEL* __restrict__ image, int height, int width,
                       const double* centres, double pitch, const int* slots, int count, int side,
                       float* bank) {
    i64 patch = thread_index() / (side * side);
    if (patch >= count) return;
    int own = thread_index() - patch * side * side;
    double middle = (side - 1) / 2.0;
    double x = fmin(fmax(centres[2 * patch] + (own % side - middle) * pitch, 0.0), width - 1.0);
    double y =
        fmin(fmax(centres[2 * patch + 1] + (own / side - middle) * pitch, 0.0), height - 1.0);
    int left = x, top = y, right = min(left + 1, width - 1);
    const PIXEL *upper = image + (i64)top * width,
                *lower = image + (i64)min(top + 1, height - 1) * width;
    float across = x - left, down = y - top;
    bank[(i64)slots[patch] * side * side + own] =
        (1 - down) * ((1 - across) * upper[left] + across * upper[right]) +
        down * ((1 - across) * lower[left] + across * lower[right]);
}

DEVICE float warp_sum(float value) {
    for (int flip = WARP / 2; flip; flip /= 2) value += __shfl_xor_sync(EVERY_LANE, value, flip);
    return value;
}

// One warp a pair: the template's middle slides over the patch, and shuffles add up each shift.
KERNEL zncc(const float* __restrict__ bank, const int* templates, const int* patches, int count,
            int reach, float* scores) {
    i64 pair = thread_index() / WARP;
    if (pair >= count) return;
    const float *fixed = bank + (i64)templates[pair] * AREA,
                *searched = bank + (i64)patches[pair] * AREA;
    int side = SIDE - 2 * reach, size = side * side, middle = AREA / 2 + SIDE / 2;
    float best = -1;
    for (int down = 0; down <= 2 * reach; ++down)
        for (int across = 0; across <= 2 * reach; ++across) {
            float a = 0, b = 0, aa = 0, ab = 0, bb = 0;
            for (int at = lane_index(); at < size; at += WARP) {
                int place = at / side * SIDE + at % side;
                float one = fixed[place + reach * SIDE + reach] - fixed[middle];
                float other = searched[place + down * SIDE + across] - searched[middle];
                a += one, b += other, aa += one * one, ab += one * other, bb += other * other;
            }
            a = warp_sum(a), b = warp_sum(b), aa = warp_sum(aa), ab = warp_sum(ab),
            bb = warp_sum(bb);
            float spread = (aa - a * a / size) * (bb - b * b / size);
            best = fmaxf(best, spread > 0 ? (ab - a * b / size) / sqrtf(spread) : 0);
        }
    if (lane_index() == 0) scores[pair] = best;
}

// One thread a sample.
KERNEL take_patches(const float* bank, const int* slots, int count, int size, float* taken) {
    i64 at = thread_index();
    if (at < (i64)count * size) taken[at] = bank[(i64)slots[at / size] * size + at % size];
}
