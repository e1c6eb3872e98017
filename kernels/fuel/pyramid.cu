// The foreground at half, a quarter, … of its size, its noise, and the tiles where anything shows.
#include "fuel/search.cuh"
#include "fuel/pyramid.cuh"
#include "device/robust.cuh"

// One block.
KERNEL measure_noise(const PIXEL* frame, const PIXEL* background, const i64* pixels, int count,
                     int young, const FuelPlan* plan, double* levels) {
    auto contrast = [&](int at) {
        return (float)frame[pixels[at]] - (float)background[pixels[at]];
    };
    float offset = ranked(count, count / 2, contrast);
    double measured = spread(count, offset, young, contrast), squares = 0;
    double rough = fmax(measured, plan->least_noise);
    for (int at = threadIdx.x; at < count; at += BLOCK) {
        double away = fmin(fabs((double)contrast(at) - offset), 3 * rough);
        squares += away * away;
    }
    double noise = fmax(sqrt(block_sum(squares) / count), rough / 2);
    if (threadIdx.x == 0)
        levels[OFFSET] = offset, levels[NOISE] = fmax(noise, young > 1 ? measured : 0.);
}

template <typename T>
DEVICE float square(const T* corner, int width) {
    return ((float)corner[0] + (float)corner[1]) +
           ((float)corner[width] + (float)corner[width + 1]);
}

// One thread a pixel of the new level.
KERNEL halve(const PIXEL* frame, const PIXEL* background, const int* layout, int level,
             float* levels) {
    Pyramid pyramid{frame, background, layout, levels};
    int at = thread_index(), width = pyramid.of(level, WIDTH), wider = pyramid.of(level - 1, WIDTH);
    if (at >= width * pyramid.of(level, HEIGHT)) return;
    int first = 2 * (at / width) * wider + 2 * (at % width);
    float sum = level == 1 ? square(frame + first, wider) - square(background + first, wider)
                           : square(levels + pyramid.of(level - 1, START) + first, wider);
    levels[pyramid.of(level, START) + at] = sum * 0.25f;
}

// One block a level.
KERNEL level_noises(const PIXEL* frame, const PIXEL* background, const int* layout,
                    const float* images, double* levels) {
    Pyramid pyramid{frame, background, layout, images};
    int level = blockIdx.x, height = pyramid.of(level, HEIGHT), width = pyramid.of(level, WIDTH);
    double white = 1.4826 / FOUR_OFF * ranked(NOISE_SAMPLES, NOISE_SAMPLES / 2, [&](int at) {
                       return fabsf(pyramid.excess(level, at * height / NOISE_SAMPLES,
                                                   (i64)(at * STRIDE & 65535) * width >> 16));
                   });
    if (threadIdx.x) return;
    levels[NOISES + level] = fmin(fmax(white, levels[NOISE] / (1 << level)), levels[NOISE]);
    if (level == 0) levels[WHITE] = fmin(white, levels[NOISE]);
}

// One thread an octave. It spares the pixels all doubles.
KERNEL set_bars(int octaves, const double* levels, const FuelPlan* plan, float* bars) {
    int octave = thread_index();
    if (octave >= octaves) return;
    for (int level = 0; level < 2; ++level)
        bars[BARS * octave + level] = WEAKEST * needed_at(levels, plan, octave, level) * plan->gain;
    double snr =
        plan->threshold > 0 ? plan->threshold / (levels[NOISE] * plan->fine_noise) : plan->snr;
    bars[BARS * octave + 2] = fmin(snr / 5, 1.) * SHOWS * FOUR_OFF * levels[NOISES + octave + 1];
}

// One thread a pixel of any level but the frame's own. Those that mark one tile write the same.
KERNEL mark_tiles(const float* images, const int* layout, int count, const float* bars, u8* marks) {
    Pyramid pyramid{nullptr, nullptr, layout, images};
    int at = thread_index() + pyramid.of(1, START), level = 1;
    while (level < count - 1 && at >= pyramid.of(level + 1, START)) ++level;
    at -= pyramid.of(level, START);
    int y = at / pyramid.of(level, WIDTH), x = at % pyramid.of(level, WIDTH);
    float least = bars[BARS * (level - 1) + 2];
    if (y >= pyramid.of(level, HEIGHT) || !(pyramid.excess(level, y, x) > least)) return;
    int rows = (pyramid.of(level - 1, HEIGHT) + CORE - 1) / CORE;
    int columns = (pyramid.of(level - 1, WIDTH) + CORE - 1) / CORE;
    for (int corner = 0; corner < 4; ++corner) {
        int row = min(max(2 * y - 1 + 3 * (corner / 2), 0) / CORE, rows - 1);
        int column = min(max(2 * x - 1 + 3 * (corner % 2), 0) / CORE, columns - 1);
        marks[pyramid.of(level - 1, FIRST_TILE) + row * columns + column] = 1;
    }
}
