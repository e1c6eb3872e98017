// SIFT's keypoints in the marked tiles, and their outlines.
#define THREADS 64
#include "fuel/search.cuh"
#include "fuel/pyramid.cuh"
#include "spots/summits.cuh"

constexpr int KEPT_SIDE = CORE + 2, TAPS = 8;

// One block a tile, which is read once and blurred three times in shared memory.
KERNEL find_keypoints(const PIXEL* frame, const PIXEL* background, const int* layout,
                      const float* images, const u8* marks, const float* taps, const double* levels,
                      const FuelPlan* plan, int room, int* counts, double* peaks) {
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
    double noise = fmax(levels[NOISES + octave], 2 * levels[NOISES + octave + 1]),
           size = 1 << octave;
    for (int at = threadIdx.x; at < 2 * CORE * CORE; at += BLOCK) {
        int level = at / (CORE * CORE), row = at / CORE % CORE, column = at % CORE;
        const float* middle = blurs[level] + (row + 1) * KEPT_SIDE + column + 1;
        double gain = level ? plan->coarse_noise : plan->fine_noise,
               fine = plan->finest * plan->finest * (1 + level);
        double needed = plan->threshold > 0 ? plan->threshold : plan->snr * noise * gain;
        bool peak = *middle > (float)(WEAKEST * needed * plan->gain) &&
                    top + row < pyramid.of(octave, HEIGHT) &&
                    left + column < pyramid.of(octave, WIDTH);
        for (int near = 0; near < 9 && peak; ++near) {
            float other = middle[(near / 3 - 1) * KEPT_SIDE + near % 3 - 1];
            peak = near < 4 ? *middle > other : *middle >= other;
        }
        if (!peak) continue;
        Summit spot(middle, KEPT_SIDE, fine, 2 * fine);
        if (spot.elongation > plan->edge_ratio) continue;
        if (octave != plan->first_octave && spot.sigma * spot.sigma <= 0.3 * fine) continue;
        int slot = atomicAdd(counts + PEAKS, 1);
        if (slot >= room) continue;
        double* out = peaks + (i64)slot * PER_PEAK;
        out[X] = (left + column + spot.dx + 0.5) * size - 0.5,
        out[Y] = (top + row + spot.dy + 0.5) * size - 0.5;
        out[STRENGTH] = *middle / plan->gain, out[OCTAVE] = octave, out[BLUR] = sqrt(fine) * size;
        out[SIZE] = fmin(spot.sigma * size, 2 * out[BLUR]), out[EXTENT] = 1.5 * out[SIZE] + 1;
        out[REACH] = fmax(fmax(out[SIZE], out[BLUR]), 2.),
        out[STATE] = out[STRENGTH] > needed ? KEPT : WEAK;
    }
}

#define EACH_RAY _Pragma("unroll 1") for (int ray = 0; ray < RAYS; ++ray)

DEVICE double of_ray(double own, int ray) { return __shfl_sync(EVERY_LANE, own, ray); }

// Of the rays' values, as `place_of_rank` ranks them.
DEVICE double of_rank(double own, int rank) {
    int under = 0;
    EACH_RAY {
        double other = of_ray(own, ray);
        under += other < own || (other == own && ray < lane_index());
    }
    return of_ray(own, __ffs(__ballot_sync(EVERY_LANE, under == rank)) - 1);
}

// In the rays' order, so that it rounds as on the CPU.
DEVICE double ray_sum(double own) {
    double total = 0;
    EACH_RAY total += of_ray(own, ray);
    return total;
}

// With a whole warp: a lane walks a ray, and the lanes beyond the last ray repeat the first ones.
DEVICE bool outline(Pyramid pyramid, const double* noises, double* peak) {
    int level = max((int)peak[OCTAVE] - 1, 0), height = pyramid.of(0, HEIGHT),
        width = pyramid.of(0, WIDTH), own = lane_index() % RAYS, after = (own + 1) % RAYS;
    double blur = peak[BLUR], x = peak[X], y = peak[Y], step = 0.7 * (1 << level), radius = 0;
    auto along = [&](double out) {
        return pyramid.contrast(level, x + out * cosine(own), y + out * sine(own));
    };
    double around = along(4 * blur), top = ray_sum(own % 3 ? 0 : along(0.3 * blur) / 4);
    double base = of_rank(around, 3), high = top - base;
    if (fmax(high, peak[STRENGTH]) < CLEAR * noises[0] && peak[OCTAVE] < 2) return true;
    if (high < fmax(0.4 * peak[STRENGTH], 3 * noises[0])) return false;
    double low = base + high / 2, brighter = top + 0.7 * high + 3 * noises[level], length = 0;
#pragma unroll 1
    for (int attempt = 0; attempt < 3; ++attempt) {
        double out = 0, value = along(0), before = value;
        bool inside = true, endless = false;
        while (low <= value && value <= brighter && inside && !(endless = out >= 6 * blur)) {
            out += step, before = value, value = along(out);
            double across = x + out * cosine(own), down = y + out * sine(own);
            inside = across > 0 && across < width - 1 && down > 0 && down < height - 1;
        }
        if (__ballot_sync(EVERY_LANE, endless)) return false;
        length = value < low && low <= before ? out - step * (low - value) / (before - value) : out;
        double next = of_ray(length, after), wedge = length * next, area = ray_sum(wedge);
        double dx = ray_sum(wedge * (length * cosine(own) + next * cosine(after)));
        double dy = ray_sum(wedge * (length * sine(own) + next * sine(after)));
        radius = sqrt(area / RAYS);
        if (radius < FLAKE && attempt == 0) return peak[OCTAVE] == 0 || radius > 0.7 * blur;
        if (attempt < 2 && area > 0) x += dx / (3 * area), y += dy / (3 * area);
    }
    double fall = ray_sum((along(0.7 * length) - along(1.3 * length)) / RAYS);
    double rough = of_rank(around, 9) - of_rank(around, 2);
    peak[X] = x, peak[Y] = y, peak[SIZE] = 0.6 * radius, peak[REACH] = 0.8 * radius,
    peak[EXTENT] = of_rank(length, RAYS - 1) + 2;
    return radius > 0.7 * blur && (fall > 0.6 * high || rough < 0.15 * high + 3 * noises[level]);
}

// A warp a peak, of which each lane has a copy.
KERNEL outline_peaks(const PIXEL* frame, const PIXEL* background, const int* layout,
                     const float* images, const double* levels, const u8* closed, const u8* flame,
                     const FuelPlan* plan, int room, const int* counts, double* peaks) {
    Pyramid pyramid{frame, background, layout, images};
    i64 index = thread_index() / WARP;
    if (index >= min(counts[PEAKS], room)) return;
    double peak[PER_PEAK], *stored = peaks + index * PER_PEAK;
    for (int part = 0; part < PER_PEAK; ++part)
        peak[part] = of_ray(lane_index() ? 0 : stored[part], 0);
    Openings openings{closed, flame, pyramid.of(0, HEIGHT), pyramid.of(0, WIDTH), plan};
    bool failed = !openings.allow(peak[X], peak[Y], 0) ||
                  (peak[STATE] == KEPT && !outline(pyramid, levels + NOISES, peak));
    if (lane_index()) return;
    if (failed || !openings.allow(peak[X], peak[Y], peak[SIZE])) peak[STATE] = REJECTED;
    for (int part = 0; part < PER_PEAK; ++part) stored[part] = peak[part];
}
