// The noise at each place of a frame, as in compiled/noise.py.
#include "device/robust.cuh"
#include "specs/image.h"

struct Cells {
    int rows, columns;

    DEVICE Cells(int height, int width)
        : rows(max(height / CELL, 1)), columns(max(width / CELL, 1)) {}
    DEVICE int at(double x, double y) const {
        return min((int)(y / CELL), rows - 1) * columns + min((int)(x / CELL), columns - 1);
    }
};

// With the whole block, on the spread of the least roughness. Gives the middle, and the `least`.
// Other threads see the bounded cells after the next barrier, which `excess` begins with.
DEVICE double bound_noise(const float* levels, int count, bool floating, double most, float* noise,
                          double* least) {
    double floor = floating ? 0 : ROUNDING, lowest = infinity();
    for (int at = threadIdx.x; at < count; at += BLOCK) {
        noise[at] *= (float)PER_ROUGHNESS;
        if (floating) floor = fmax(floor, FLOAT_ROUNDING * fabsf(levels[at]));
        if (noise[at] > 0) lowest = fmin(lowest, (double)noise[at]);
    }
    floor = block_reduce(floor, [](double one, double other) { return fmax(one, other); });
    lowest = block_reduce(lowest, [](double one, double other) { return fmin(one, other); });
    *least = lowest < infinity() ? fmax(fmin(lowest, most), floor) : floor;
    int stride = count / MOST_SAMPLES + 1, samples = (count + stride - 1) / stride;
    auto noisy = [&](int at) { return noise[at * stride] > 0; };
    int known = counted(samples, noisy);
    double usual = reaching(
        samples, known / 2 + 1,
        [&](int at) { return fmax(fmin((double)noise[at * stride], most), floor); }, noisy);
    for (int at = threadIdx.x; at < count; at += BLOCK)
        noise[at] = fmax(fmin((double)noise[at], most), *least);
    return known ? usual : *least;
}

DEVICE double excess(const float* image, int width, const i64* pixels, int count, Cells cells,
                     const float* noise, const float* roughness, double gain) {
    auto cell = [&](int at) { return cells.at((int)pixels[at] % width, (int)pixels[at] / width); };
    auto rough = [&](int at) { return roughness[cell(at)] > 0; };
    auto scaled = [&](int at) { return (float)(image[pixels[at]] / (noise[cell(at)] * gain)); };
    int known = counted(count, rough);
    if (known < FEWEST_SAMPLES) return 1;
    float centre = reaching(count, known / 2 + 1, scaled, rough);
    double spread =
        1.4826 *
        reaching(count, known / 2 + 1, [&](int at) { return fabsf(scaled(at) - centre); }, rough);
    return fmin(fmax(spread, 1.), MOST_EXCESS);
}
