// SIFT's keypoints in the marked tiles.
#define THREADS 64
#include "fuel/search.cuh"
#include "fuel/pyramid.cuh"
#include "spots/summits.cuh"

constexpr int KEPT_SIDE = CORE + 2, TAPS = 8;

// One block a tile, which is read once and blurred three times in shared memory.
KERNEL find_keypoints(const PIXEL* frame, const PIXEL* background, const int* layout,
                      const float* images, const u8* marks, const float* taps, const float* bars,
                      const FuelPlan* plan, int room, int* counts, float* maxima) {
    __shared__ float tile[SIDE * SIDE], lines[KEPT_SIDE * SIDE], blurs[3][KEPT_SIDE * KEPT_SIDE];
    Pyramid pyramid{frame, background, layout, images};
    int index = blockIdx.x, octave = 0;
    if (!marks[index]) return;
    while (index >= pyramid.of(octave + 1, FIRST_TILE)) ++octave;
    if (octave < plan->first_octave) return;
    int columns = (pyramid.of(octave, WIDTH) + CORE - 1) / CORE,
        own = index - pyramid.of(octave, FIRST_TILE);
    int top = own / columns * CORE, left = own % columns * CORE;
    for (int at = threadIdx.x; at < SIDE * SIDE; at += BLOCK)
        tile[at] = pyramid.pixel(octave, top - MARGIN + at / SIDE, left - MARGIN + at % SIDE);
    __syncthreads();
    for (int scale = 0; scale < 3; ++scale, taps += TAPS) {
        auto blurred = [&](const float* middle, int stride) {
            float total = *middle * taps[0];
            for (int tap = 1; tap < TAPS && taps[tap] > 0; ++tap)
                total += (middle[-tap * stride] + middle[tap * stride]) * taps[tap];
            return total;
        };
        for (int at = threadIdx.x; at < KEPT_SIDE * SIDE; at += BLOCK)
            lines[at] = blurred(tile + (MARGIN - 1) * SIDE + at, SIDE);
        __syncthreads();
        for (int at = threadIdx.x; at < KEPT_SIDE * KEPT_SIDE; at += BLOCK) {
            blurs[scale][at] =
                blurred(lines + at / KEPT_SIDE * SIDE + at % KEPT_SIDE + MARGIN - 1, 1);
            if (scale) blurs[scale - 1][at] -= blurs[scale][at];
        }
        __syncthreads();
    }
    for (int at = threadIdx.x; at < 2 * CORE * CORE; at += BLOCK) {
        int level = at / (CORE * CORE), row = at / CORE % CORE, column = at % CORE;
        const float* middle = blurs[level] + (row + 1) * KEPT_SIDE + column + 1;
        auto around = [&](int near) { return middle[(near / 3 - 1) * KEPT_SIDE + near % 3 - 1]; };
        bool peak = *middle > bars[BARS * octave + level] &&
                    top + row < pyramid.of(octave, HEIGHT) &&
                    left + column < pyramid.of(octave, WIDTH);
        for (int near = 0; near < 9 && peak; ++near)
            peak = near < 4 ? *middle > around(near) : *middle >= around(near);
        if (!peak) continue;
        int slot = atomicAdd(counts + PEAKS, 1);
        if (slot >= room) continue;
        float* out = maxima + (i64)slot * PER_MAXIMUM;
        for (int near = 0; near < 9; ++near) out[near] = around(near);
        out[9] = left + column, out[10] = top + row, out[11] = 2 * octave + level;
    }
}

// One thread a maximum. Within a tile's block, one lane of a warp would do all these doubles.
KERNEL describe_peaks(const float* maxima, const double* levels, const FuelPlan* plan, int room,
                      const int* counts, double* peaks) {
    i64 slot = thread_index();
    if (slot >= min(counts[PEAKS], room)) return;
    const float* own = maxima + slot * PER_MAXIMUM;
    int octave = (int)own[11] / 2, level = (int)own[11] % 2;
    double fine = plan->finest * plan->finest * (1 + level), size = 1 << octave;
    Summit spot(own + 4, 3, fine, 2 * fine);
    double* out = peaks + slot * PER_PEAK;
    out[X] = (own[9] + spot.dx + 0.5) * size - 0.5, out[Y] = (own[10] + spot.dy + 0.5) * size - 0.5;
    out[STRENGTH] = own[4] / plan->gain, out[OCTAVE] = octave, out[BLUR] = sqrt(fine) * size;
    out[SIZE] = fmin(spot.sigma * size, 2 * out[BLUR]), out[EXTENT] = 1.5 * out[SIZE] + 1;
    out[REACH] = fmax(fmax(out[SIZE], out[BLUR]), 2.);
    bool fits = octave == plan->first_octave || spot.sigma * spot.sigma > 0.3 * fine;
    out[STATE] = !fits || spot.elongation > plan->edge_ratio              ? REJECTED
                 : out[STRENGTH] > needed_at(levels, plan, octave, level) ? KEPT
                                                                          : WEAK;
}
