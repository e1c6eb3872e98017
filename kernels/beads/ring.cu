// Normalised correlation of a clipped top-hat with a ring, from prefix sums of the rows, and the
// test of a ring's rim. cpu_fallback/beads/ring.py explains the method.
#include "beads/search.cuh"
#include "spots/summits.cuh"

// One thread a pixel of every second row. A tile's mark has a bit for each of its rows to search.
KERNEL mark_grey_tiles(const u8* __restrict__ flat, int height, int width, const u8* ignore,
                       const int* rim, const double* levels, u32* marks) {
    u32 pixel = thread_index();
    int x = pixel % width, y = pixel / width * 2, grey = 0;
    if (y >= height || flat[(i64)y * width + x] < (int)levels[BRIGHT]) return;
    auto mirrored = [](int at, int away, int size) {
        return at + away >= 0 && at + away < size ? at + away : clamped(at - away, 0, size - 1);
    };
    int pale = levels[PALE], dark = levels[DARK];
    for (int probe = 0; probe < PROBES; ++probe) {
        const int* offset = rim + 2 * probe * RADII * 2;
        int value =
            flat[(i64)mirrored(y, offset[1], height) * width + mirrored(x, offset[0], width)];
        grey += value < pale && value >= dark;
    }
    if (grey < LEAST_GREY || (ignore && ignore[(i64)y * width + x])) return;
    for (int row = max(y - NEAR, 0); row < min(y + NEAR + 1, height); ++row)
        for (int side = -NEAR; side <= NEAR; side += 2 * NEAR) {
            int column = clamped(x + side, 0, width - 1);
            atomicOr(marks + row / CORE * ((width + CORE - 1) / CORE) + column / CORE,
                     1u << row % CORE);
        }
}

// One block a row, scanning a stretch at a time. Sums wrap around, and their differences are exact.
KERNEL sum_rows(const u8* flat, int width, const double* depths, const BeadPlan* plan, int margin,
                u32* prefixes) {
    int length = width + 2 * margin + 1;
    u32 *sums = prefixes + 2ll * blockIdx.x * length, carried = 0, carried_squares = 0;
    for (int left = 0; left < length; left += BLOCK) {
        int at = left + threadIdx.x,
            level = flat[(i64)blockIdx.x * width + clamped(at - 1 - margin, 0, width - 1)];
        u32 depth = at ? fmin(depths[level] / plan->h, 1.) * FULL_DEPTH : 0, total, total_squares;
        u32 sum = block_scan(depth, &total), squares = block_scan(depth * depth, &total_squares);
        if (at < length) sums[at] = carried + sum, sums[length + at] = carried_squares + squares;
        carried += total, carried_squares += total_squares;
    }
}

// Neighbours read neighbouring prefixes, so every load is coalesced.
DEVICE float correlation(const u32* __restrict__ prefixes, int height, int width, int y, int x,
                         const int* inner, int inner_reach, const int* outer, int margin) {
    int length = width + 2 * margin + 1, area = 0, core_area = 0;
    u32 whole = 0, squares = 0, core = 0;
    for (int away = -margin; away <= margin; ++away) {
        const u32* at = prefixes + 2ll * clamped(y + away, 0, height - 1) * length + margin + x;
        int distance = max(away, -away), half = outer[distance];
        whole += at[half + 1] - at[-half];
        squares += at[length + half + 1] - at[length - half];
        area += 2 * half + 1;
        if (distance > inner_reach) continue;
        half = inner[distance];
        core += at[half + 1] - at[-half];
        core_area += 2 * half + 1;
    }
    float each = 1.0f / area, share = core_area * each, mean = whole * each;
    float variance = squares * each - mean * mean + (float)(FLAT * FLAT);
    return (mean * share - core * each) / sqrtf(variance * share * (1 - share));
}

DEVICE float smoothed(const float* middle, int step) {
    return *middle * (float)(3. / 9) + (middle[-step] + middle[step]) * (float)(2. / 9) +
           (middle[-2 * step] + middle[2 * step]) * (float)(1. / 9);
}

struct Rim {
    double mean, unevenness, grey;
    int gaps;

    DEVICE Rim(const u8* flat, int height, int width, const double* depths, const int* rim, int x,
               int y) {
        double total = 0, squares = 0;
        int greys = gaps = 0;
        for (int ray = 0; ray < RAYS; ++ray) {
            double deepest = 0;
            for (int radius = 0; radius < RADII; ++radius, rim += 2) {
                int column = x + rim[0], row = y + rim[1];
                if (column < 0 || row < 0 || column >= width || row >= height)
                    column = clamped(x - rim[0], 0, width - 1),
                    row = clamped(y - rim[1], 0, height - 1);
                double depth = depths[flat[(i64)row * width + column]];
                if (radius == 0) total += depth, squares += depth * depth;
                greys += radius < 3 && depth > PALEST && depth < DARKEST;
                deepest = fmax(deepest, depth);
            }
            gaps += deepest <= CLOSED;
        }
        mean = total / RAYS, unevenness = sqrt(fmax(squares / RAYS - mean * mean, 0.)),
        grey = greys / (3. * RAYS);
    }
    DEVICE bool even() const { return PALEST < mean && mean < DARKEST && unevenness < MOST_UNEVEN; }
    DEVICE bool closed() const { return gaps < 2 && grey - 1.5 * unevenness > LEAST_RIM; }
};

// One block a tile, whose scores stay in shared memory.
KERNEL find_rings(const u8* flat, int height, int width, const u8* ignore, const u32* marks,
                  const u32* prefixes, const int* inner, int inner_reach, const int* outer,
                  int margin, const double* depths, const int* rim, const BeadPlan* plan, int room,
                  int* counts, double* rings) {
    __shared__ float scores[TILE * TILE], lines[TILE * TILE];
    int across = (width + CORE - 1) / CORE, column = blockIdx.x % across;
    if (!marks[blockIdx.x]) return;
    int top = blockIdx.x / across * CORE - HALO, left = column * CORE - HALO;
    for (int at = threadIdx.x; at < TILE * TILE; at += BLOCK) {
        int y = clamped(top + at / TILE, 0, height - 1),
            x = clamped(left + at % TILE, 0, width - 1);
        scores[at] = correlation(prefixes, height, width, y, x, inner, inner_reach, outer, margin);
    }
    __syncthreads();
    for (int at = 2 * TILE + threadIdx.x; at < (TILE - 2) * TILE; at += BLOCK)
        lines[at] = smoothed(scores + at, TILE);
    __syncthreads();
    for (int at = 2 * TILE + 2 + threadIdx.x; at < (TILE - 2) * TILE - 2; at += BLOCK)
        scores[at] = smoothed(lines + at, 1);
    __syncthreads();
    for (int own = threadIdx.x; own < CORE * CORE; own += BLOCK) {
        int y = top + HALO + own / CORE, x = left + HALO + own % CORE;
        const float* score = scores + (y - top) * TILE + x - left;
        bool peak =
            y > 0 && x > 0 && y < height - 1 && x < width - 1 && *score > (float)plan->least_score;
        peak = peak && marks[blockIdx.x] >> own / CORE & 1;
        for (int near = 0; near < 9 && peak; ++near) {
            float other = score[(near / 3 - 1) * TILE + near % 3 - 1];
            peak = near < 4 ? *score > other : *score >= other;
        }
        if (!peak || (ignore && ignore[(i64)y * width + x]) ||
            !Rim(flat, height, width, depths, rim, x, y).even())
            continue;
        Summit summit(score, TILE);
        if (!Rim(flat, height, width, depths, rim, x + summit.dx + 0.5, y + summit.dy + 0.5)
                 .closed())
            continue;
        int ring = atomicAdd(counts + RINGS, 1);
        if (ring < room)
            rings[3 * ring] = x + summit.dx, rings[3 * ring + 1] = y + summit.dy,
                      rings[3 * ring + 2] = *score;
    }
}
