// Subtract, threshold and label connected components.
//
// A warp turns 32 pixels of a row into one word with a ballot. Labelling then works on runs of set
// bits, one thread a word, so empty background costs one load in 32 pixels.
#include "blobs/runs.cuh"
#include "clustering/union_find.cuh"

KERNEL threshold_rows(const PIXEL* frame, const PIXEL* background, const u8* ignore, int width,
                      int count, int sign, const double* levels, u32* words, int* parent) {
    int first = thread_index() / WARP * IN_FLIGHT, across = words_in(width);
    float threshold = levels[THRESHOLD];
    bool foreground[IN_FLIGHT];
#pragma unroll
    for (int at = 0; at < IN_FLIGHT; ++at) {
        int word = min(first + at, count - 1), x = word % across * WARP + lane_index();
        i64 pixel = (i64)(word / across) * width + min(x, width - 1);
        foreground[at] = (x < width) & (contrast_at(frame, background, pixel, sign) > threshold) &
                         !(ignore && ignore[pixel]);
    }
#pragma unroll
    for (int at = 0; at < IN_FLIGHT; ++at)
        if (first + at < count) publish(foreground[at], first + at, words, parent);
}

DEVICE void join_touching(int run, u32 reach, const u32* words, int word, int* parent) {
    u32 bits = words[word];
    for (u32 met = run_starts(bits & reach); met; met &= met - 1)
        unite(parent, run, word * WARP + start_of_run(run_starts(bits), __ffs(met) - 1));
}

KERNEL join_runs(const u32* words, int across, int count, int* parent) {
    int word = thread_index();
    if (word >= count) return;
    u32 bits = words[word];
    bool left = word % across > 0, right = word % across < across - 1, above = word >= across;
    for (u32 starts = run_starts(bits); starts; starts &= starts - 1) {
        int lane = __ffs(starts) - 1, run = word * WARP + lane;
        u32 own = bits & ~(bits + (1u << lane));
        if (left && lane == 0) join_touching(run, 1u << 31, words, word - 1, parent);
        if (!above) continue;
        join_touching(run, own | own << 1 | own >> 1, words, word - across, parent);
        if (left && lane == 0) join_touching(run, 1u << 31, words, word - across - 1, parent);
        if (right && own >> 31) join_touching(run, 1u, words, word - across + 1, parent);
    }
}

KERNEL number_blobs(const u32* words, int count, int room, int list, int* counts, int* parent,
                    int* numbers, u32* cuts, u64* sums, double* lights) {
    int word = thread_index();
    if (word >= count) return;
    cuts[word] = 0;
    for (u32 starts = run_starts(words[word]); starts; starts &= starts - 1) {
        int run = word * WARP + __ffs(starts) - 1, root = root_of(parent, run);
        parent[run] = root;
        if (root != run) continue;
        int blob = atomicAdd(counts + list, 1);
        numbers[run] = blob < room ? blob : -1;
        if (blob < room) open_blob(blob, run, sums, lights);
    }
}

// One thread a word. Most of any speckle is single pixels, and each would be measured as a blob.
// Such a pixel is no other's neighbour, so it does not matter whether they still see it.
KERNEL drop_single_pixels(u32* words, int height, int across) {
    int word = thread_index(), row = word / across, column = word % across;
    if (row >= height || !words[word]) return;
    u32 around = 0;
    for (int other = max(row - 1, 0); other <= min(row + 1, height - 1); ++other) {
        const u32* own = words + other * across + column;
        around |= *own << 1 | *own >> 1 | (other != row ? *own : 0);
        around |= (column ? own[-1] >> 31 : 0) | (column < across - 1 ? own[1] << 31 : 0);
    }
    words[word] &= around;
}
