// Foreground as words of 32 pixels, and the runs of set bits in them.
//
// A run is named by its first bit, word * 32 + lane, and ends with its word or where `cuts` begins
// another. A blob's root is its first run, and holds its number: -1 if the list was full.
#include "device/common.cuh"
#include "specs/blobs.h"

enum { THRESHOLD, OFFSET };  // of the levels
constexpr int FAR = 0x7fffffff;

DEVICE int words_in(int width) { return (width + WARP - 1) / WARP; }
DEVICE u32 run_starts(u32 bits) { return bits & ~(bits << 1); }
DEVICE int start_of_run(u32 starts, int lane) { return lane - __clz(starts << (31 - lane)); }

struct Labels {
    const u32 *words, *cuts;
    const int *parent, *numbers;

    // The blob that a pixel of these bits lies in, or -1.
    DEVICE int at(int word, u32 bits, int lane) const {
        if (!(bits >> lane & 1)) return -1;
        return numbers[parent[word * WARP +
                              start_of_run(run_starts(bits) | (cuts ? cuts[word] : 0), lane)]];
    }
};

DEVICE void open_blob(int blob, int root, u64* sums, double* lights) {
    for (int part = 0; part < SUMS; ++part)
        sums[(i64)SUMS * blob + part] = part == FIRST                 ? root
                                        : part == LEFT || part == TOP ? FAR
                                                                      : 0;
    for (int part = 0; part < LIGHTS; ++part) lights[(i64)LIGHTS * blob + part] = 0;
}

// With the whole warp.
DEVICE void publish(bool foreground, int word, u32* words, int* parent) {
    u32 bits = __ballot_sync(EVERY_LANE, foreground);
    if (lane_index() == 0) words[word] = bits;
    int run = word * WARP + lane_index();
    if (run_starts(bits) >> lane_index() & 1) parent[run] = run;
}

DEVICE float contrast_at(const PIXEL* frame, const PIXEL* background, i64 pixel, int sign) {
    return sign * ((float)frame[pixel] - (background ? (float)background[pixel] : 0));
}
