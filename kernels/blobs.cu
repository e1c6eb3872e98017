// Subtract, threshold and measure connected components.
//
// A warp turns 32 pixels of a row into one word with a ballot. Labelling then works on runs of set
// bits, one thread a word, so empty background costs one load in 32 pixels. To measure, a warp looks
// at 32 words and takes the few that are not empty in turn. Shuffles sum each run, so that only its
// first lane touches the blob's atomics.
#include "common.cuh"
#include "moments.cuh"
#include "runs.cuh"
#include "union_find.cuh"

constexpr int IN_FLIGHT = 4;  // words a warp: one load of a byte a thread would leave the bus idle

// Where a thread stands when a warp takes one word.
struct Place {
    int word, x, y;
    i64 pixel;

    DEVICE Place(int word, int width) : word(word) {
        int across = (width + WARP - 1) / WARP;
        x = word % across * WARP + lane_index(), y = word / across;
        pixel = (i64)y * width + x;
    }
};

// Calls `visit(place, bits)` with the whole warp, for each of its 32 words that is not empty.
template <typename Visit>
DEVICE void each_busy_word(const u32* words, int count, int width, Visit visit) {
    int own = thread_index();
    u32 bits = own < count ? words[own] : 0;
    for (u32 busy = __ballot_sync(EVERY_LANE, bits); busy; busy &= busy - 1) {
        int lane = __ffs(busy) - 1;
        visit(Place(own - lane_index() + lane, width), __shfl_sync(EVERY_LANE, bits, lane));
    }
}

// For the first lane of a run, the sum over the run.
DEVICE double run_sum(double value, int length) {
    for (int distance = 1; distance < WARP; distance *= 2) {
        double later = __shfl_down_sync(EVERY_LANE, value, distance);
        if (distance < length) value += later;
    }
    return value;
}

DEVICE float contrast_at(const PIXEL* frame, const PIXEL* background, i64 pixel, int sign) {
    return sign * ((float)frame[pixel] - (float)background[pixel]);
}

DEVICE void publish(bool foreground, int word, u32* words, int* parent) {
    u32 bits = __ballot_sync(EVERY_LANE, foreground);
    if (lane_index() == 0) words[word] = bits;
    int run = word * WARP + lane_index();
    if (run_starts(bits) >> lane_index() & 1) parent[run] = run;
}

KERNEL threshold_rows(const PIXEL* frame, const PIXEL* background, const u8* ignore, int width,
                      int count, int sign, float threshold, u32* words, int* parent) {
    int first = thread_index() / WARP * IN_FLIGHT;
    bool foreground[IN_FLIGHT];
#pragma unroll
    for (int word = 0; word < IN_FLIGHT; ++word) {
        Place at(min(first + word, count - 1), width);
        i64 pixel = at.pixel - max(at.x - (width - 1), 0);
        foreground[word] = (at.x < width) & (contrast_at(frame, background, pixel, sign) > threshold) &
                           !(ignore && ignore[pixel]);
    }
#pragma unroll
    for (int word = 0; word < IN_FLIGHT; ++word)
        if (first + word < count) publish(foreground[word], first + word, words, parent);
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
        u32 own = (u32)(((1ull << run_length(bits, 0, lane)) - 1) << lane);
        if (left && lane == 0) join_touching(run, 1u << 31, words, word - 1, parent);
        if (!above) continue;
        join_touching(run, own | own << 1 | own >> 1, words, word - across, parent);
        if (left && lane == 0) join_touching(run, 1u << 31, words, word - across - 1, parent);
        if (right && own >> 31) join_touching(run, 1u, words, word - across + 1, parent);
    }
}

KERNEL count_roots(const u32* words, int count, int* parent, u32* root_bits, int* roots) {
    int word = thread_index();
    if (word >= count) return;
    u32 found = 0;
    for (u32 starts = run_starts(words[word]); starts; starts &= starts - 1) {
        int lane = __ffs(starts) - 1, run = word * WARP + lane, root = root_of(parent, run);
        parent[run] = root;
        found |= (u32)(root == run) << lane;
    }
    root_bits[word] = found;
    roots[word] = __popc(found);
}

KERNEL sum_contrast(const PIXEL* frame, const PIXEL* background, int width, int count, int sign,
                    float offset, const u32* words, const int* parent, const u32* root_bits,
                    const int* firsts, double* sums) {
    each_busy_word(words, count, width, [&](Place at, u32 bits) {
        int lane = lane_index(), length = run_length(bits, 0, lane);
        float contrast = length ? contrast_at(frame, background, at.pixel, sign) - offset : 0;
        double total = run_sum(contrast, length), squares = run_sum(contrast * contrast, length);
        if (!(run_starts(bits) >> lane & 1)) return;
        int blob = blob_of(at.word * WARP + lane, parent, root_bits, firsts);
        atomicAdd(sums + 2 * blob, total);
        atomicAdd(sums + 2 * blob + 1, squares);
    });
}

// A warp rewrites only its own words and its own runs' parents, after it has read them.
KERNEL trim_rows(const PIXEL* frame, const PIXEL* background, int width, int count, int sign,
                 float offset, u32* words, int* parent, const u32* root_bits, const int* firsts,
                 const double* sums, double trim) {
    each_busy_word(words, count, width, [&](Place at, u32 bits) {
        bool kept = false;
        if (bits >> lane_index() & 1) {
            int run = at.word * WARP + start_of_run(run_starts(bits), lane_index());
            int blob = blob_of(run, parent, root_bits, firsts);
            float level = trim * sums[2 * blob + 1] / sums[2 * blob];
            kept = !(contrast_at(frame, background, at.pixel, sign) - offset < level);
        }
        __syncwarp();
        publish(kept, at.word, words, parent);
    });
}

// `cuts`, if given, are the starts of runs that splitting has added.
KERNEL measure_blobs(const PIXEL* frame, const PIXEL* background, int width, int count, int sign,
                     float offset, const u32* words, const int* parent, const u32* root_bits,
                     const int* firsts, const u32* cuts, double* sums, int* bounds) {
    each_busy_word(words, count, width, [&](Place at, u32 bits) {
        u32 starts = run_starts(bits) | (cuts ? cuts[at.word] : 0);
        int lane = lane_index(), length = run_length(bits, starts, lane);
        double intensity = run_sum(length ? frame[at.pixel] : 0, length);
        double behind = run_sum(length ? background[at.pixel] : 0, length);
        if (!(starts >> lane & 1)) return;
        int blob = blob_of(at.word * WARP + lane, parent, root_bits, firsts), last = at.x + length - 1;
        double n = length, y = at.y, sum_x = (at.x + last) * n / 2;
        double sum_xx = (double)at.x * last * n + (n - 1) * n * (2 * n - 1) / 6;
        double parts[SUMS] = {n,         sum_x,     y * n,     sum_xx,
                              y * sum_x, y * y * n, intensity, sign * (intensity - behind) - offset * n};
        int edges[BOUNDS] = {FAR - at.x, FAR - at.y, last, at.y};
#pragma unroll
        for (int part = 0; part < SUMS; ++part) atomicAdd(sums + (i64)SUMS * blob + part, parts[part]);
#pragma unroll
        for (int edge = 0; edge < BOUNDS; ++edge) atomicMax(bounds + BOUNDS * blob + edge, edges[edge]);
    });
}

// The searched pixel (0, 0) is at `origin` of the colour image.
KERNEL sum_colours(const PIXEL* colour, i64 origin, int stride, int channels, int width, int count,
                   const u32* words, const int* parent, const u32* root_bits, const int* firsts,
                   const u32* cuts, const double* sums, double* colours) {
    each_busy_word(words, count, width, [&](Place at, u32 bits) {
        u32 starts = run_starts(bits) | (cuts ? cuts[at.word] : 0);
        int lane = lane_index(), length = run_length(bits, starts, lane);
        int run = at.word * WARP + (length ? start_of_run(starts, lane) : 0);
        i64 blob = length ? blob_of(run, parent, root_bits, firsts) : 0;
        bool inner = length && Shape(sums + SUMS * blob).is_inner(at.x, at.y);
        for (int part = 0; part < 4; ++part) {  // three channels, and the pixels counted
            i64 place = origin + (i64)at.y * stride + at.x * channels + part;
            double sum = run_sum(!inner ? 0. : part < 3 ? colour[place] : 1., length);
            if (starts >> lane & 1) atomicAdd(colours + 4 * blob + part, sum);
        }
    });
}

KERNEL mark_large(const double* sums, int count, int least_area, int* large) {
    i64 blob = thread_index();
    if (blob < count) large[blob] = sums[SUMS * blob] >= least_area;
}

// With `places`, the scan of those marks, specks stay on the device: noise makes them by the myriad.
KERNEL list_blobs(const double* sums, const int* bounds, const double* colours, int count,
                  const int* places, double* rows) {
    i64 blob = thread_index();
    if (blob >= count || (places && places[blob + 1] == places[blob])) return;
    double* row = rows + (SUMS + BOUNDS + (colours ? 3 : 0)) * (places ? places[blob] : blob);
    for (int part = 0; part < SUMS; ++part) row[part] = sums[SUMS * blob + part];
    for (int edge = 0; edge < BOUNDS; ++edge)
        row[SUMS + edge] = edge < 2 ? FAR - bounds[BOUNDS * blob + edge] : bounds[BOUNDS * blob + edge];
    for (int channel = 0; colours && channel < 3; ++channel)
        row[SUMS + BOUNDS + channel] = colours[4 * blob + channel] / colours[4 * blob + 3];
}
