// Grains that touch, parted where their blob narrows. cpu_fallback/blobs/clumps.py and shadows.py
// explain how.
//
// A block takes one blob, in a box of scratch memory with a margin of two pixels. Most blobs are
// ellipses and get no box. Threads stride over the box's pixels, and every step is one whose result
// does not depend on their order. A region is named by the pixel of its summit.
#include "device/common.cuh"
#include "blobs/moments.cuh"
#include "blobs/runs.cuh"
#include "clustering/union_find.cuh"
#include "specs/clumps.h"

constexpr int UNCHANGED = -1, SHADOW = -2;
constexpr u8 OWN = 1, FILLED = 2;

DEVICE double bar_set_by(double simpler) { return 1 - LEFT_OVER * (1 - simpler); }

struct Box {
    int left, top, width, size;

    DEVICE Box(const u64* sums) : left((int)sums[LEFT] - MARGIN), top((int)sums[TOP] - MARGIN) {
        width = (int)sums[RIGHT] - left + 1 + MARGIN,
        size = width * ((int)sums[BOTTOM] - top + 1 + MARGIN);
    }
    DEVICE int x(int at) const { return left + at % width; }
    DEVICE int y(int at) const { return top + at / width; }
    DEVICE int bit(int at, int across) const { return y(at) * across * WARP + x(at); }

    template <typename Visit>
    DEVICE void each(Visit visit) const {
        for (int at = threadIdx.x; at < size; at += BLOCK) visit(at);
        __syncthreads();
    }

    // Each pixel with the nearest one that is `marked`, at or behind it. A warp walks a row, to the
    // right if `way` is 1 and to the left if it is -1. Only the margin may have none.
    template <typename Marked, typename Visit>
    DEVICE void sweep(int way, Marked marked, Visit visit) const {
        for (int row = threadIdx.x / WARP * width; row < size; row += BLOCK / WARP * width) {
            int start = way > 0 ? row : row + width - 1, latest = 0;
            for (int done = 0; done < width; done += WARP) {
                int step = done + lane_index(), at = start + way * step;
                u32 marks = __ballot_sync(EVERY_LANE, step < width && marked(at));
                u32 behind = marks << (WARP - 1 - lane_index());
                if (step < width) visit(at, start + way * (behind ? step - __clz(behind) : latest));
                if (marks) latest = done + WARP - 1 - __clz(marks);
            }
        }
        __syncthreads();
    }
};

// One thread a blob. A clump is listed with its box's place, or -1 if there is no room.
KERNEL list_clumps(const u64* sums, int blobs, int room, int box_room, int* counts, int* clumps) {
    i64 blob = thread_index();
    if (blob >= min(counts[BLOBS], blobs)) return;
    Box box(sums += SUMS * blob);
    double inner = (double)(box.width - 2 * MARGIN) * (box.size / box.width - 2 * MARGIN);
    if (sums[AREA] < LEAST_AREA || inner > SPARSEST * sums[AREA] || inner > LARGEST_BOX ||
        Shape(sums).fullness() >= fmin(ELLIPSE, ROUND - RAGGED / sums[AREA]))
        return;
    int clump = atomicAdd(counts + CLUMPS, 1), place = atomicAdd(counts + BOXES, box.size);
    if (clump < room)
        clumps[2 * clump] = blob,
                   clumps[2 * clump + 1] = place >= 0 && place <= box_room - box.size ? place : -1;
}

DEVICE void measure_depth(Box box, const u8* inside, int* depth) {
    int rows = box.size / box.width;
    auto outside = [&](int at) { return !inside[at]; };
    box.sweep(1, outside,
              [&](int at, int end) { depth[at] = min((at - end) * STRAIGHT, DEEPEST); });
    box.sweep(-1, outside,
              [&](int at, int end) { depth[at] = min(depth[at], (end - at) * STRAIGHT); });
    for (int step = 0, inner = rows - 2 * MARGIN; step < 2 * inner; ++step) {
        int way = step < inner ? box.width : -box.width;
        int row = MARGIN + (step < inner ? step : 2 * inner - 1 - step);
        for (int x = MARGIN + threadIdx.x; x < box.width - MARGIN; x += BLOCK) {
            int *own = depth + row * box.width + x, *near = own - way, *far = near - way;
            int knight = min(min(near[-2], near[2]), min(far[-1], far[1])) + KNIGHT;
            *own = min(min(*own, *near + STRAIGHT), min(min(near[-1], near[1]) + DIAGONAL, knight));
        }
        __syncthreads();
    }
}

// Leaves each pixel's summit in `label`.
DEVICE void join(Box box, const int* depth, double neck, int* label, u64* best) {
    auto rises = [&](int at) { return depth[at] && depth[at] > depth[at - 1]; };
    box.sweep(1, rises, [&](int at, int top) { label[at] = depth[at] ? top : at; });
    box.sweep(
        -1, [&](int at) { return depth[at] && !rises(at + 1); },
        [&](int at, int top) {
            if (rises(at)) label[at] = top;
        });
    auto rank = [&](int summit) { return (u64)depth[summit] << 32 | (FAR - summit); };
    for (int joined = 1; joined;) {
        box.each([&](int at) { best[at] = 0; });
        box.each([&](int at) {
            if (!depth[at]) return;
            int own = label[at], above = at - box.width;
#pragma unroll
            for (int side = 0; side < 4; ++side) {
                int other = side ? above - side + 2 : at - 1, theirs = label[other];
                if (!depth[other] || theirs == own) continue;
                // Of the passes between two regions only the deepest counts, which spares atomics.
                auto pass = [&](int aside) {
                    bool same = label[at + aside] == own && label[above + aside] == theirs;
                    return same ? min(depth[at + aside], depth[above + aside]) : 0;
                };
                int height = side % 2 ? 1 : min(depth[at], depth[other]);
                if (side % 2 ? pass(0) || pass(2 - side)
                             : side && (pass(-1) >= height || pass(1) > height))
                    continue;
                atomicMax(best + own, (u64)height << 48 | rank(theirs));
                atomicMax(best + theirs, (u64)height << 48 | rank(own));
            }
        });
        joined = 0;
        box.each([&](int at) {
            int height = best[at] >> 48, summit = depth[at];
            if (best[at] << 16 >> 16 > rank(at) &&
                (summit < LEAST_SUMMIT || height > summit - LEAST_DIP || height >= neck * summit))
                label[at] = FAR - (int)(best[at] & FAR), joined = 1;
        });
        // A long grain's summits form a chain, which each of its pixels would else walk.
        box.each([&](int at) {
            if (best[at]) shortened_root(label, at);
        });
        box.each([&](int at) { label[at] = root_of(label, at); });  // only ever towards its root
        joined = block_sum(joined);
    }
}

// With a whole warp.
DEVICE void claim_disc(Box box, int summit, int radius, u64* claims) {
    int reach = radius / STRAIGHT, x = summit % box.width, y = summit / box.width;
    for (int dy = max(-reach, -y); dy <= min(reach, box.size / box.width - 1 - y); ++dy)
        for (int dx = max(-reach, -x) + lane_index(); dx <= min(reach, box.width - 1 - x);
             dx += WARP) {
            int power =
                dx || dy ? STRAIGHT * STRAIGHT * (dx * dx + dy * dy) - radius * radius : -(1 << 30);
            if (power < 0)
                atomicMin(claims + summit + dy * box.width + dx,
                          (u64)(power + (1 << 30)) << 32 | summit);
        }
}

// The disc around each summit claims its own pixels.
DEVICE void share_out(Box box, const int* depth, int* label, u64* claims) {
    box.each([&](int at) { claims[at] = ~0ull; });
    for (int first = threadIdx.x - lane_index(); first < box.size; first += BLOCK) {
        int at = first + lane_index();
        u32 summits = __ballot_sync(EVERY_LANE, at < box.size && depth[at] && label[at] == at);
        for (; summits; summits &= summits - 1) {
            int summit = first + __ffs(summits) - 1;
            claim_disc(box, summit, depth[summit] + STRAIGHT, claims);
        }
    }
    __syncthreads();
    box.each([&](int at) {
        if (depth[at] && ~claims[at]) label[at] = claims[at] & FAR;
    });
}

struct Parting {
    double score;  // the pieces' mean fullness
    int pieces, grains;
};

// No two summits touch, so `sums` has room for the pieces in twice the box.
DEVICE Parting judged(Box box, int* depth, const int* label, u64* sums) {
    __shared__ int pieces;
    if (threadIdx.x == 0) pieces = 0;
    box.each([&](int at) { sums[2 * at] = sums[2 * at + 1] = 0; });
    box.each([&](int at) {
        if (depth[at] && label[at] == at) depth[at] = 1 + atomicAdd(&pieces, 1);
    });
    box.sweep(
        1, [&](int at) { return depth[at] && label[at] != label[at - 1]; },
        [&](int at, int start) {  // the last pixel of a run adds the sums of all
            if (!depth[at] || label[at] == label[at + 1]) return;
            u64 n = at - start + 1, x = box.x(start), y = box.y(at), steps = n * (n - 1) / 2;
            u64 across = n * x + steps, squares = x * (across + steps) + steps * (2 * n - 1) / 3;
            u64 parts[6] = {n, across, n * y, squares, across * y, n * y * y};
#pragma unroll
            for (int part = 0; part < 6; ++part)
                atomicAdd(sums + 6 * (depth[label[at]] - 1) + part, parts[part]);
        });
    i64 weighted = 0, area = 0;
    int count = pieces, grains = 0;
    for (int piece = threadIdx.x; piece < count; piece += BLOCK) {
        Shape shape(sums + 6 * piece);
        weighted += (i64)(64. * sums[6 * piece] * shape.fullness()) * shape.compact(),
            area += sums[6 * piece];
        grains += sums[6 * piece] >= FRAGMENT;
    }
    return {block_sum(weighted) / (64. * block_sum(area)), count, block_sum(grains)};
}

DEVICE double fullness_together(const u64* sums, int pieces) {
    u64 together[6];
#pragma unroll
    for (int part = 0; part < 6; ++part) {
        u64 own = 0;
        for (int piece = threadIdx.x; piece < pieces; piece += BLOCK) own += sums[6 * piece + part];
        together[part] = block_sum(own);
    }
    return Shape(together).fullness();
}

// Marks the gaps whose middle has the blob above it and below it, and counts them.
DEVICE int fill(Box box, u8* inside, int* spans) {
    int rows = box.size / box.width, gaps = 0;
    for (int x = threadIdx.x; x < box.width; x += BLOCK) {
        int first = rows, last = 0;
        for (int row = 0; row < rows; ++row)
            if (inside[row * box.width + x]) first = min(first, row), last = row;
        spans[2 * x] = first, spans[2 * x + 1] = last;
    }
    __syncthreads();
    for (int row = threadIdx.x; row < rows; row += BLOCK) {
        u8* line = inside + row * box.width;
        for (int x = 0, stop = 0; x < box.width; ++x) {
            if (!line[x]) continue;
            int middle = (stop + x) / 2;
            if (stop && stop < x && spans[2 * middle] < row && row < spans[2 * middle + 1])
                for (++gaps; stop < x; ++stop) line[stop] = FILLED;
            stop = x + 1;
        }
    }
    return block_sum(gaps);
}

// Leaves in `piece` the first pixel of each pixel's grain, unless the blob stays whole.
DEVICE Parting split(Box box, double neck, u8* inside, int* depth, int* label, u64* best,
                     int* piece) {
    Parting kept = {};
    double whole = 0;
#pragma unroll 1
    for (int attempt = 0; attempt < 2; ++attempt) {
        if (attempt && (kept.score >= CLEAN || !fill(box, inside, label))) break;
        measure_depth(box, inside, depth);
        join(box, depth, neck, label, best);
        share_out(box, depth, label, best);
        Parting other = judged(box, depth, label, best);
        bool heap = kept.score >= GRAINLIKE && kept.pieces > 3 * other.pieces;
        if (attempt && (kept.score >= bar_set_by(other.score) || heap)) break;
        kept = other, whole = fullness_together(best, kept.pieces);
        box.each([&](int at) { depth[at] = FAR; });
        box.each([&](int at) {
            if (inside[at] == OWN && (inside[at - 1] != OWN || label[at - 1] != label[at]))
                atomicMin(depth + label[at], at);
        });
        box.each([&](int at) { piece[at] = inside[at] == OWN ? depth[label[at]] : UNCHANGED; });
    }
    if (kept.score >= min(max(GRAINLIKE, bar_set_by(whole)), SURE)) return kept;
    box.each([&](int at) { piece[at] = UNCHANGED; });
    return {whole, 1, 1};
}

// The blob as it is, and then if it is `shaded` at higher contrasts, whose pieces go to `cores`.
KERNEL split_clumps(const int* clumps, const int* counts, const u64* sums, int across,
                    const u32* words, const int* parent, const int* numbers, const PIXEL* frame,
                    const PIXEL* background, int width, int sign, const double* levels,
                    const double* lights, double neck, int shaded, u8* inside, int* depth,
                    int* label, int* cores, u64* best, int* piece) {
    int blob = clumps[2 * blockIdx.x], place = clumps[2 * blockIdx.x + 1];
    if (blockIdx.x >= counts[CLUMPS] || place < 0) return;
    Box box(sums += (i64)SUMS * blob);
    Labels labels{words, nullptr, parent, numbers};
    inside += place, depth += place, label += place, cores += place, best += 2 * (i64)place,
        piece += place;
    auto own = [&](int at) {
        int x = at % box.width, row = at / box.width, bit = box.bit(at, across);
        bool inner = x >= MARGIN && x < box.width - MARGIN && row >= MARGIN &&
                     at < box.size - MARGIN * box.width;
        return inner && blob == labels.at(bit / WARP, words[bit / WARP], bit % WARP);
    };
    float offset = levels[OFFSET];
    double mean = lights[(i64)LIGHTS * blob + CONTRAST] / sums[AREA] - offset;
    Parting plain = {};
#pragma unroll 1
    for (int cut = 0, last = 0; cut <= CUTS; ++cut) {
        float level = (LOWEST_CUT + CUT_RISE * cut) * mean;
        int area = 0;
        box.each([&](int at) {
            i64 pixel = (i64)box.y(at) * width + box.x(at);
            area += inside[at] =
                own(at) && (!cut || contrast_at(frame, background, pixel, sign) - offset >= level);
        });
        area = block_sum(area);
        if (area < LEAST_LEFT * sums[AREA]) return;
        if (cut && area > LITTLE_CHANGE * last) continue;
        last = area;
        Parting parting = split(box, neck, inside, depth, label, best, cut ? cores : piece);
        if (!cut) plain = parting;
        if (plain.score >= CLEAN || !shaded) return;
        if (parting.grains > max(plain.grains, 1) &&
            parting.score >= max(SURE, bar_set_by(plain.score)))
            return box.each([&](int at) {
                piece[at] = cores[at] == UNCHANGED && own(at) ? SHADOW : cores[at];
            });
    }
}

// A launch of its own, since neighbouring boxes read the labels that it changes.
KERNEL number_pieces(const int* clumps, int* counts, u64* sums, int across, const int* piece,
                     int first, int room, int* parent, int* numbers, u32* cuts, double* lights) {
    int blob = clumps[2 * blockIdx.x], place = clumps[2 * blockIdx.x + 1];
    if (blockIdx.x >= counts[CLUMPS] || place < 0) return;
    Box box(sums + (i64)SUMS * blob);
    piece += place;
    for (int at = threadIdx.x; at < box.size; at += BLOCK) {
        int bit = box.bit(at, across);
        if (piece[at] == UNCHANGED || (piece[at] == piece[at - 1] && bit % WARP)) continue;
        parent[bit] = piece[at] == SHADOW ? bit : box.bit(piece[at], across);
        atomicOr(cuts + bit / WARP, 1u << bit % WARP);
        if (piece[at] == SHADOW) numbers[bit] = -1;
        if (piece[at] != at) continue;
        int number = atomicAdd(counts + PIECES, 1);
        numbers[bit] = number < room ? first + number : -1;
        if (number < room) open_blob(first + number, bit, sums, lights);
        sums[(i64)SUMS * blob + AREA] = 0;
    }
}
