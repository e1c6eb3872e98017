// Difference-of-Gaussians responses.
#include "device/common.cuh"
#include "specs/spots.h"

constexpr int HALO = 256;  // taps that reach farther read global memory
constexpr int TILE_HALO = 64;

DEVICE int radius_of(const float* taps, int margin) {
    int radius = margin - 1;
    while (radius > 0 && taps[radius] == 0) --radius;
    return radius;
}

// One block a tile, a warp wide. Its contrast is read into shared memory once for all the scales.
KERNEL blur_columns(const PIXEL* __restrict__ frame, const PIXEL* __restrict__ background,
                    int height, int width, int sign, const float* __restrict__ taps, int scales,
                    int margin, float* blurred) {
    __shared__ float tile[BLURRED_ROWS + 2 * TILE_HALO][WARP];
    int across = (width + WARP - 1) / WARP, lane = lane_index(), halo = min(margin - 1, TILE_HALO);
    int x = blockIdx.x % across * WARP + lane, top = blockIdx.x / across * BLURRED_ROWS;
    auto contrast = [&](int row) {
        i64 at = (i64)clamped(top + row, 0, height - 1) * width + min(x, width - 1);
        return sign * ((float)frame[at] - (float)background[at]);
    };
    for (int row = (int)threadIdx.x / WARP - halo; row < BLURRED_ROWS + halo; row += BLOCK / WARP)
        tile[halo + row][lane] = contrast(row);
    __syncthreads();
    for (int scale = 0; scale < scales && x < width; ++scale, taps += margin) {
        int radius = radius_of(taps, margin), staged = min(radius, halo);
        for (int row = threadIdx.x / WARP; row < min(BLURRED_ROWS, height - top);
             row += BLOCK / WARP) {
            float total = tile[halo + row][lane] * taps[0];
            for (int tap = 1; tap <= staged; ++tap)
                total = fmaf(tile[halo + row - tap][lane] + tile[halo + row + tap][lane], taps[tap],
                             total);
            for (int tap = staged + 1; tap <= radius; ++tap)
                total = fmaf(contrast(row - tap) + contrast(row + tap), taps[tap], total);
            blurred[((i64)scale * height + top + row) * width + x] = total;
        }
    }
}

// One block a stretch of a row, staged in shared memory. A thread keeps the finer blur in a
// register and writes only the differences.
KERNEL blur_rows(const float* __restrict__ blurred, int height, int width,
                 const float* __restrict__ taps, int scales, int margin, float* responses) {
    __shared__ float line[BLOCK + 2 * HALO];
    int stretches = (width + BLOCK - 1) / BLOCK, own = threadIdx.x;
    int left = blockIdx.x % stretches * BLOCK, y = blockIdx.x / stretches, x = left + own;
    float finer = 0;
    for (int scale = 0; scale < scales; ++scale, taps += margin) {
        const float* row = blurred + ((i64)scale * height + y) * width;
        int radius = radius_of(taps, margin), staged = min(radius, HALO);
        for (int at = own - staged; at < BLOCK + staged; at += BLOCK)
            line[HALO + at] = row[clamped(left + at, 0, width - 1)];
        __syncthreads();
        float total = line[HALO + own] * taps[0];
        for (int tap = 1; tap <= staged; ++tap)
            total = fmaf(line[HALO + own - tap] + line[HALO + own + tap], taps[tap], total);
        for (int tap = staged + 1; tap <= radius; ++tap)
            total = fmaf(row[clamped(x - tap, 0, width - 1)] + row[min(x + tap, width - 1)],
                         taps[tap], total);
        if (scale && x < width)
            responses[((i64)(scale - 1) * height + y) * width + x] = finer - total;
        finer = total;
        __syncthreads();
    }
}
