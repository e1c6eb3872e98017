// Sliding temporal median, exact for 8 bits and in steps for any type.
//
// One thread a pixel. The ring is [slot][pixel], so every access of a warp is one stretch of
// memory. A pixel counts its samples at or under eight grey levels near its median, and reads the
// window again only when the median leaves those levels. The counts' low bytes are one 64-bit word,
// and their high bytes another, which only a window of over 255 frames has.
#include "device/common.cuh"
#include "specs/background.h"

// A key is a pixel in whole steps, which are a power of two.
DEVICE u32 key_of(float pixel, float step) {
    return (int)floorf(fminf(fmaxf(pixel / step, (float)-FARTHEST_STEP), (float)FARTHEST_STEP)) +
           0x80000000u;
}
DEVICE u32 key_of(u8 pixel, float step) { return pixel >> (__ffs((u32)step) - 1); }
DEVICE u32 key_of(u16 pixel, float step) { return pixel >> (__ffs((u32)step) - 1); }
DEVICE PIXEL middle_of(u32 key, float step) {
    return sizeof(PIXEL) < 4 ? key * (u32)step + (u32)step / 2
                             : ((int)(key - 0x80000000u) + 0.5f) * step;
}

struct Window {
    const PIXEL* first;
    i64 stride;
    int filled;
    float step;

    DEVICE u32 operator[](int slot) const { return key_of(first[slot * stride], step); }
};

// One sample in and one out move the median by at most one place in sorted order. So if a rank
// lies outside the counted levels, it is the nearest sample beyond them.
DEVICE u32 sample_of_rank(Window window, u32 base, const int (&counts)[COUNTED_LEVELS], int rank,
                          bool* outside) {
    bool under = counts[0] > rank && base > 0, over = counts[COUNTED_LEVELS - 1] <= rank;
    *outside = under || over;
    u32 found = under ? 0 : over ? 0xffffffffu : base;
    if (*outside) {
        for (int slot = 0; slot < window.filled; ++slot) {
            u32 key = window[slot];
            if (under && key <= base) found = max(found, key);
            if (over && key > base + (COUNTED_LEVELS - 1)) found = min(found, key);
        }
        return found;
    }
#pragma unroll
    for (int level = 0; level < COUNTED_LEVELS - 1; ++level) found += counts[level] <= rank;
    return found;
}

KERNEL push_median(const PIXEL* frame, PIXEL* ring, u32* bases, u64* lows, u64* highs, int size,
                   float step, int slot, int filled, int full, PIXEL* lower, PIXEL* upper) {
    i64 pixel = thread_index();
    if (pixel >= size) return;
    PIXEL* place = ring + (i64)slot * size + pixel;
    u32 fresh = key_of(frame[pixel], step), stale = key_of(*place, step), base = bases[pixel];
    *place = frame[pixel];
    u64 low = lows[pixel], high = highs ? highs[pixel] : 0;
    int counts[COUNTED_LEVELS];
#pragma unroll
    for (int level = 0; level < COUNTED_LEVELS; ++level)
        counts[level] = (low >> 8 * level & 255) + (high >> 8 * level & 255) * 256 +
                        (fresh <= base + level) - (full && stale <= base + level);

    Window window{ring + pixel, size, filled, step};
    bool outside;
    u32 median = sample_of_rank(window, base, counts, (filled - 1) / 2, &outside);
    lower[pixel] = middle_of(median, step);
    if (outside) {
        bases[pixel] = base =
            min(max(median, (u32)COUNTED_LEVELS / 2) - COUNTED_LEVELS / 2, 0u - COUNTED_LEVELS);
#pragma unroll
        for (int level = 0; level < COUNTED_LEVELS; ++level) counts[level] = 0;
        for (int other = 0; other < filled; ++other) {
            u32 key = window[other];
#pragma unroll
            for (int level = 0; level < COUNTED_LEVELS; ++level)
                counts[level] += key <= base + level;
        }
    }
    if (upper)
        upper[pixel] = middle_of(sample_of_rank(window, base, counts, filled / 2, &outside), step);
    low = high = 0;
#pragma unroll
    for (int level = 0; level < COUNTED_LEVELS; ++level) {
        low |= (u64)(counts[level] & 255) << 8 * level;
        high |= (u64)(counts[level] >> 8) << 8 * level;
    }
    lows[pixel] = low;
    if (highs) highs[pixel] = high;
}
