// SIFT's keypoints in the marked tiles, and their outlines.
#define THREADS 64
#include "fuel/search.cuh"
#include "fuel/pyramid.cuh"
#include "device/robust.cuh"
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

DEVICE bool outline(Pyramid pyramid, const double* noises, double* peak) {
    int level = max((int)peak[OCTAVE] - 1, 0), height = pyramid.of(0, HEIGHT),
        width = pyramid.of(0, WIDTH);
    double blur = peak[BLUR], x = peak[X], y = peak[Y], top = 0, step = 0.7 * (1 << level),
           radius = 0;
    double lengths[RAYS];
    auto along = [&](int ray, double out) {
        return pyramid.contrast(level, x + out * cosine(ray), y + out * sine(ray));
    };
    auto rank = [&](int which) { return lengths[place_of_rank(lengths, RAYS, which)]; };
    EACH_RAY {
        lengths[ray] = along(ray, 4 * blur);
        if (ray % 3 == 0) top += along(ray, 0.3 * blur) / 4;
    }
    double base = rank(3), rough = rank(9) - rank(2), high = top - base;
    if (fmax(high, peak[STRENGTH]) < CLEAR * noises[0] && peak[OCTAVE] < 2) return true;
    if (high < fmax(0.4 * peak[STRENGTH], 3 * noises[0])) return false;
    double low = base + high / 2, brighter = top + 0.7 * high + 3 * noises[level];
#pragma unroll 1
    for (int attempt = 0; attempt < 3; ++attempt) {
        double first = along(0, 0), area = 0, dx = 0, dy = 0;
        EACH_RAY {
            double out = 0, value = first, before = first;
            bool inside = true;
            while (low <= value && value <= brighter && inside) {
                if (out >= 6 * blur) return false;
                out += step, before = value, value = along(ray, out);
                double across = x + out * cosine(ray), down = y + out * sine(ray);
                inside = across > 0 && across < width - 1 && down > 0 && down < height - 1;
            }
            lengths[ray] =
                value < low && low <= before ? out - step * (low - value) / (before - value) : out;
        }
        EACH_RAY {
            int after = (ray + 1) % RAYS;
            double wedge = lengths[ray] * lengths[after];
            dx += wedge * (lengths[ray] * cosine(ray) + lengths[after] * cosine(after));
            dy += wedge * (lengths[ray] * sine(ray) + lengths[after] * sine(after));
            area += wedge;
        }
        radius = sqrt(area / RAYS);
        if (radius < FLAKE && attempt == 0) return peak[OCTAVE] == 0 || radius > 0.7 * blur;
        if (attempt < 2 && area > 0) x += dx / (3 * area), y += dy / (3 * area);
    }
    double fall = 0;
    EACH_RAY fall += (along(ray, 0.7 * lengths[ray]) - along(ray, 1.3 * lengths[ray])) / RAYS;
    peak[X] = x, peak[Y] = y, peak[SIZE] = 0.6 * radius, peak[REACH] = 0.8 * radius,
    peak[EXTENT] = rank(RAYS - 1) + 2;
    return radius > 0.7 * blur && (fall > 0.6 * high || rough < 0.15 * high + 3 * noises[level]);
}

// One thread a peak.
KERNEL outline_peaks(const PIXEL* frame, const PIXEL* background, const int* layout,
                     const float* images, const double* levels, const u8* closed, const u8* flame,
                     const FuelPlan* plan, int room, const int* counts, double* peaks) {
    Pyramid pyramid{frame, background, layout, images};
    if (thread_index() >= min(counts[PEAKS], room)) return;
    double* peak = peaks + thread_index() * PER_PEAK;
    Openings openings{closed, flame, pyramid.of(0, HEIGHT), pyramid.of(0, WIDTH), plan};
    if ((peak[STATE] == KEPT && !outline(pyramid, levels + NOISES, peak)) ||
        !openings.allow(peak[X], peak[Y], peak[SIZE]))
        peak[STATE] = REJECTED;
}
