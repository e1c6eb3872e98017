// Spots: peaks of a band-pass that stand clear of the noise, are round, and are islands.
#include "spots/islands.cuh"
#include "image/noise.cuh"
#include "spots/summits.cuh"

enum { USUALLY_NEEDED, LEAST_NOISE, NEEDED };  // of the levels, with one of the last for each scale

// One block.
KERNEL find_needs(const float* responses, int depth, int height, int width, const i64* pixels,
                  int count, const float* statistics, const double* scales, const SpotPlan* plan,
                  int floating, float* noise, double* levels) {
    Cells cells(height, width);
    double least, usual = bound_noise(statistics, cells.rows * cells.columns, floating,
                                      plan->most_noise, noise, &least);
    double lowest = infinity();
    for (int level = 0; level < depth; ++level, responses += (i64)height * width) {
        double gain = scales[PER_SCALE * level + NOISE_GAIN];
        double needed = plan->snr * gain *
                        excess(responses, width, pixels, count, cells, noise,
                               statistics + cells.rows * cells.columns, gain * plan->gain);
        lowest = fmin(lowest, needed);
        if (threadIdx.x == 0) levels[NEEDED + level] = needed;
    }
    if (threadIdx.x == 0) levels[USUALLY_NEEDED] = lowest * usual, levels[LEAST_NOISE] = least;
}

// Of equal neighbours, the first in memory is the peak.
DEVICE bool is_peak(const float* response, int level, int depth, i64 size, int width) {
    for (int near = level ? -1 : 0; near <= (level < depth - 1); ++near)
        for (int dy = -1; dy <= 1; ++dy)
            for (int dx = -1; dx <= 1; ++dx) {
                i64 away = near * size + dy * width + dx;
                if (response[away] > *response || (away < 0 && response[away] == *response))
                    return false;
            }
    return true;
}

DEVICE double near_edge(double x, double y, int height, int width, const double* edges, int stride,
                        int far) {
    int across = min((int)(fmin(x, width - 1 - x) + 0.5), far),
        down = min((int)(fmin(y, height - 1 - y) + 0.5), far);
    double here = 0, inside = 0;
    for (int term = 0; term < 3 && min(across, down) < far; ++term, edges += stride) {
        double weight = term == 2 ? -2 : 1;
        here += weight * edges[across] * edges[down], inside += weight * edges[far] * edges[far];
    }
    return here > inside ? sqrt(here / inside) : 1;
}

// One thread a pixel. Most leave after one load a scale.
KERNEL find_spots(const PIXEL* frame, const PIXEL* background, int sign,
                  const float* __restrict__ responses, int depth, int height, int width,
                  const u8* ignore, const float* noise, const double* levels, const double* scales,
                  const double* edges, int margin, const SpotPlan* plan, int room, int* counts,
                  Spot* rows) {
    int pixel = thread_index(), column = pixel % width, row = pixel / width;
    if (column == 0 || row == 0 || column == width - 1 || row >= height - 1) return;
    for (int level = 0; level < depth; ++level, scales += PER_SCALE) {
        i64 size = (i64)height * width, index = level * size + pixel;
        if (responses[index] <=
                (float)(levels[NEEDED + level] * levels[LEAST_NOISE] * plan->gain) ||
            (ignore && ignore[pixel]) || !is_peak(responses + index, level, depth, size, width))
            continue;
        Summit top(responses + index, width, scales[FINE] * scales[FINE],
                   scales[COARSE] * scales[COARSE]);
        double x = column + top.dx, y = row + top.dy, contrast = responses[index] / plan->gain;
        double own = noise ? noise[Cells(height, width).at(x, y)] *
                                 near_edge(x, y, height, width, edges + level * margin,
                                           depth * margin, margin - 1)
                           : 0;
        float asked[PER_PEAK] = {(float)level,
                                 (float)y,
                                 (float)x,
                                 (float)(plan->reach * scales[FINE]),
                                 (float)(plan->ridge * plan->gain * contrast),
                                 (float)(plan->prominence * contrast)};
        if (!(top.elongation <= plan->max_elongation && contrast > levels[NEEDED + level] * own) ||
            !is_island(frame, background, height, width, sign, responses, asked))
            continue;
        i64 place = atomicAdd(counts, 1);
        if (place >= room) continue;
        Spot& spot = rows[place];
        spot.x = x, spot.y = y, spot.level = level, spot.contrast = contrast;
        spot.size = top.sigma, spot.elongation = top.elongation, spot.order = index;
        spot.diameter = spot.mass = spot.eccentricity = spot.error = 0;
    }
}
