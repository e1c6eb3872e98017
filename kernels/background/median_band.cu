// Exact sliding median from a sorted band of samples. cpu_fallback/background/median_band.py
// explains it.
//
// One thread a pixel, with its band in registers. When one pixel must read its window again, its
// whole warp does, since the others would only wait. `places` has the median's, and the band's
// length.
#include "device/common.cuh"
#include "specs/background.h"

DEVICE float highest() { return sizeof(PIXEL) < 4 ? 65535 : infinity(); }
DEVICE float lowest() { return sizeof(PIXEL) < 4 ? 0 : -infinity(); }

// Keeps the least of a sorted side and one more value.
DEVICE void sift(float (&side)[BAND_SIDE], float value) {
#pragma unroll
    for (int at = BAND_SIDE - 1; at >= 0; --at)
        side[at] = fminf(side[at], at ? fmaxf(side[at - 1], value) : value);
}

DEVICE float value_at(const float (&band)[BAND], int place, float value) {
#pragma unroll
    for (int at = 0; at < BAND; ++at) value = at == place ? band[at] : value;
    return value;
}

DEVICE int refill(const PIXEL* samples, i64 stride, int filled, float pivot, float (&band)[BAND]) {
    float lows[BAND_SIDE], highs[BAND_SIDE];  // the lows are negated
    int under = 0, over = 0, rank = (filled - 1) / 2;
#pragma unroll
    for (int at = 0; at < BAND_SIDE; ++at) lows[at] = -lowest(), highs[at] = highest();
    for (int slot = 0; slot < filled; ++slot) {
        float sample = samples[slot * stride];
        if (sample < pivot) ++under, sift(lows, -sample);
        if (sample > pivot) ++over, sift(highs, sample);
    }
    int parting = clamped(rank + 1, under, filled - over);
    for (int copy = 0; copy < BAND_SIDE; ++copy) {
        if (copy < parting - under) sift(lows, -pivot);
        if (copy < filled - over - parting) sift(highs, pivot);
    }
#pragma unroll
    for (int at = 0; at < BAND_SIDE; ++at)
        band[BAND_SIDE - 1 - at] = -lows[at], band[BAND_SIDE + at] = highs[at];
    return rank + BAND_SIDE - parting;
}

KERNEL push_band(const PIXEL* frame, PIXEL* ring, PIXEL* bands, u8* places, int size, int slot,
                 int filled, int full, PIXEL* lower, PIXEL* upper) {
    i64 pixel = thread_index();
    float band[BAND], low = 0;
    int place = 0, count = BAND;
    if (pixel < size) {
        PIXEL* oldest = ring + (i64)slot * size + pixel;
        float fresh = frame[pixel], stale = *oldest, before = lowest();
        *oldest = fresh;
        bool first = filled == 1 && !full;
        place = first ? BAND_SIDE - 1 : places[pixel], count = first ? BAND : places[size + pixel];
#pragma unroll
        for (int at = 0; at < BAND; ++at)
            band[at] = !first           ? bands[(i64)at * size + pixel]
                       : at < BAND_SIDE ? lowest()
                                        : highest();
        float high = value_at(band, count - 1, low = band[0]);
        bool leaves = full && stale >= low && stale <= high,
             arrives = fresh >= low && fresh <= high;
        place += (full ? stale < low : filled % 2) - (fresh < low),
            count = min(count - leaves + arrives, BAND);
#pragma unroll
        for (int at = 0; at < BAND; ++at) {
            float kept = !leaves || band[at] < stale ? band[at]
                         : at < BAND - 1             ? band[(at + 1) % BAND]
                                                     : highest();
            band[at] = arrives ? fminf(fmaxf(before, fresh), kept) : kept, before = kept;
        }
    }
    bool lost = __ballot_sync(EVERY_LANE, place < 0 || place + (upper != nullptr) >= count);
    if (pixel >= size) return;
    if (lost)
        place = refill(ring + pixel, size, filled,
                       value_at(band, min(max(place, 0), count - 1), low), band),
        count = BAND;
#pragma unroll
    for (int at = 0; at < BAND; ++at) bands[(i64)at * size + pixel] = band[at];
    places[pixel] = place, places[size + pixel] = count, lower[pixel] = value_at(band, place, 0);
    if (upper) upper[pixel] = value_at(band, place + 1, 0);
}
