// Rays outline each peak, as in cpu_fallback/fuel/outlines.py.
#define THREADS 64
#include "fuel/search.cuh"
#include "fuel/pyramid.cuh"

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
    if (peak[STATE] == REJECTED) return;
    Openings openings{closed, flame, pyramid.of(0, HEIGHT), pyramid.of(0, WIDTH), plan};
    bool failed = !openings.allow(peak[X], peak[Y], 0) ||
                  (peak[STATE] == KEPT && !outline(pyramid, levels + NOISES, peak));
    if (lane_index()) return;
    if (failed || !openings.allow(peak[X], peak[Y], peak[SIZE])) peak[STATE] = REJECTED;
    for (int part = 0; part < PER_PEAK; ++part) stored[part] = peak[part];
}
