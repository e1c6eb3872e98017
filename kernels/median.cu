// Exact sliding temporal median.
//
// One thread a pixel. The ring is [slot][pixel], so every access of a warp is one stretch of memory.
// A pixel counts its samples at or under eight grey levels near its median, and reads the window
// again only when the median leaves those levels. The counts' low bytes are one 64-bit word, and
// their high bytes another, which only a window of over 255 frames has.
#include "common.cuh"

constexpr int LEVELS = 8;

// Keys are unsigned integers that sort as the pixels do.
DEVICE u32 key_of(u8 pixel) { return pixel; }
DEVICE u32 key_of(u16 pixel) { return pixel; }
DEVICE u32 key_of(float pixel) {
    u32 raw = __float_as_uint(pixel);
    return raw >> 31 ? ~raw : raw | 0x80000000u;
}
DEVICE void put(u8* pixel, u32 key) { *pixel = key; }
DEVICE void put(u16* pixel, u32 key) { *pixel = key; }
DEVICE void put(float* pixel, u32 key) { *pixel = __uint_as_float(key >> 31 ? key << 1 >> 1 : ~key); }

struct Window {
    const PIXEL* first;
    i64 stride;
    int filled;

    DEVICE u32 operator[](int slot) const { return key_of(first[slot * stride]); }
};

// One sample in and one out move the median by at most one place in sorted order. So if a rank
// lies outside the counted levels, it is the nearest sample beyond them.
DEVICE u32 sample_of_rank(Window window, u32 base, const int (&counts)[LEVELS], int rank,
                          bool* outside) {
    bool under = counts[0] > rank && base > 0, over = counts[LEVELS - 1] <= rank;
    *outside = under || over;
    u32 found = under ? 0 : over ? 0xffffffffu : base;
    if (*outside) {
        for (int slot = 0; slot < window.filled; ++slot) {
            u32 key = window[slot];
            if (under && key <= base) found = max(found, key);
            if (over && key > base + (LEVELS - 1)) found = min(found, key);
        }
        return found;
    }
#pragma unroll
    for (int level = 0; level < LEVELS - 1; ++level) found += counts[level] <= rank;
    return found;
}

KERNEL push_median(const PIXEL* frame, PIXEL* ring, u32* bases, u64* lows, u64* highs, int size,
                   int slot, int filled, int full, PIXEL* lower, PIXEL* upper) {
    i64 pixel = thread_index();
    if (pixel >= size) return;
    PIXEL* place = ring + (i64)slot * size + pixel;
    u32 fresh = key_of(frame[pixel]), stale = key_of(*place), base = bases[pixel];
    *place = frame[pixel];
    u64 low = lows[pixel], high = highs ? highs[pixel] : 0;
    int counts[LEVELS];
#pragma unroll
    for (int level = 0; level < LEVELS; ++level)
        counts[level] = (low >> 8 * level & 255) + (high >> 8 * level & 255) * 256 +
                        (fresh <= base + level) - (full && stale <= base + level);

    Window window{ring + pixel, size, filled};
    bool outside;
    u32 median = sample_of_rank(window, base, counts, (filled - 1) / 2, &outside);
    put(lower + pixel, median);
    if (outside) {
        bases[pixel] = base = min(max(median, (u32)LEVELS / 2) - LEVELS / 2, 0u - LEVELS);
#pragma unroll
        for (int level = 0; level < LEVELS; ++level) counts[level] = 0;
        for (int other = 0; other < filled; ++other) {
            u32 key = window[other];
#pragma unroll
            for (int level = 0; level < LEVELS; ++level) counts[level] += key <= base + level;
        }
    }
    if (upper) put(upper + pixel, sample_of_rank(window, base, counts, filled / 2, &outside));
    low = high = 0;
#pragma unroll
    for (int level = 0; level < LEVELS; ++level) {
        low |= (u64)(counts[level] & 255) << 8 * level;
        high |= (u64)(counts[level] >> 8) << 8 * level;
    }
    lows[pixel] = low;
    if (highs) highs[pixel] = high;
}
