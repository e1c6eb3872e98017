// Difference-of-Gaussians responses and their maxima.
#include "common.cuh"

constexpr int HALO = 256;  // taps that reach farther read global memory
constexpr int PEAK_VALUES = 12;

DEVICE int radius_of(const float* taps, int margin) {
    int radius = margin - 1;
    while (radius > 0 && taps[radius] == 0) --radius;
    return radius;
}

// One thread a pixel. A warp reads along a row, so every tap is a coalesced load, and the coarser
// scales find the finer ones' pixels in cache.
KERNEL blur_columns(const PIXEL* __restrict__ frame, const PIXEL* __restrict__ background,
                    int height, int width, int sign, const float* __restrict__ taps, int scales,
                    int margin, float* blurred) {
    u32 pixel = thread_index(), size = height * width;
    if (pixel >= size) return;
    int x = pixel % width, y = pixel / width;
    auto contrast = [&](int row) {
        int at = clamped(row, 0, height - 1) * width + x;
        return sign * ((float)frame[at] - (float)background[at]);
    };
    for (int scale = 0; scale < scales; ++scale, taps += margin, blurred += size) {
        float total = contrast(y) * taps[0];
        for (int tap = 1, radius = radius_of(taps, margin); tap <= radius; ++tap)
            total = fmaf(contrast(y - tap) + contrast(y + tap), taps[tap], total);
        blurred[pixel] = total;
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
            total = fmaf(row[clamped(x - tap, 0, width - 1)] + row[min(x + tap, width - 1)], taps[tap], total);
        if (scale && x < width) responses[((i64)(scale - 1) * height + y) * width + x] = finer - total;
        finer = total;
        __syncthreads();
    }
}

// Of equal neighbours, the first in memory is the peak.
DEVICE bool is_peak(const float* responses, i64 index, int level, int levels, i64 size, int width) {
    float value = responses[index];
    for (int near = level ? -1 : 0; near <= (level < levels - 1); ++near)
        for (int dy = -1; dy <= 1; ++dy)
            for (int dx = -1; dx <= 1; ++dx) {
                i64 away = near * size + dy * width + dx;
                float other = responses[index + away];
                if (other > value || (away < 0 && other == value)) return false;
            }
    return true;
}

// One thread a response. Most leave after one load, and a ballot packs a warp's verdicts.
KERNEL mark_peaks(const float* __restrict__ responses, const u8* ignore, int levels, int height,
                  int width, const float* thresholds, u32* words, int* counts) {
    i64 index = thread_index(), size = (i64)height * width;
    if (index - lane_index() >= size * levels) return;
    int level = 0;
    i64 pixel = index;
    for (; pixel >= size; pixel -= size) ++level;  // a few steps, where a division is a hundred
    bool peak = level < levels && responses[index] > thresholds[level];
    if (peak) {
        int x = (int)pixel % width, y = (int)pixel / width;
        peak = x > 0 && y > 0 && x < width - 1 && y < height - 1 && !(ignore && ignore[pixel]) &&
               is_peak(responses, index, level, levels, size, width);
    }
    u32 bits = __ballot_sync(EVERY_LANE, peak);
    if (lane_index() == 0) words[index / WARP] = bits, counts[index / WARP] = __popc(bits);
}

// One thread a word of verdicts.
KERNEL list_peaks(const float* responses, int height, int width, const u32* words, int count,
                  const int* starts, float* peaks) {
    i64 word = thread_index(), size = (i64)height * width;
    if (word >= count) return;
    float* peak = peaks + (i64)starts[word] * PEAK_VALUES;
    for (u32 bits = words[word]; bits; bits &= bits - 1, peak += PEAK_VALUES) {
        i64 index = word * WARP + __ffs(bits) - 1;
        peak[0] = index / size, peak[1] = index % size / width, peak[2] = index % width;
        for (int near = 0; near < 9; ++near)
            peak[3 + near] = responses[index + (near / 3 - 1) * width + near % 3 - 1];
    }
}
