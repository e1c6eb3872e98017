// Normalised correlation of a clipped top-hat with a ring, from prefix sums of the rows, and the
// test of a ring's rim.
#include "common.cuh"

constexpr float DEEPEST = 255;
constexpr double FLAT = 0.08 * 255;

// One block a row, scanning a stretch at a time. Sums wrap around, and their differences are exact.
KERNEL sum_rows(const PIXEL* frame, const PIXEL* closed, int width, float scale, int margin,
                u32* prefixes) {
    int length = width + 2 * margin + 1;
    i64 first = (i64)blockIdx.x * width;
    u32* depths = prefixes + 2ll * blockIdx.x * length;
    u32 carried = 0, carried_squares = 0;
    for (int left = 0; left < length; left += BLOCK) {
        int at = left + threadIdx.x;
        i64 pixel = first + clamped(at - 1 - margin, 0, width - 1);
        float dip = ((float)closed[pixel] - (float)frame[pixel]) * scale;
        u32 depth = at ? (u32)fminf(fmaxf(dip, 0), DEEPEST) : 0, total, total_squares;
        u32 sum = block_scan(depth, &total), squares = block_scan(depth * depth, &total_squares);
        if (at < length) depths[at] = carried + sum, depths[length + at] = carried_squares + squares;
        carried += total, carried_squares += total_squares;
    }
}

// One thread a pixel. Neighbours read neighbouring prefixes, so every load is coalesced.
KERNEL correlate(const u32* __restrict__ prefixes, int height, int width, const int* inner,
                 int inner_reach, const int* outer, int margin, float* scores) {
    u32 pixel = thread_index();  // a 64-bit division would cost more than the sums
    if (pixel >= (u32)height * width) return;
    int x = pixel % width, y = pixel / width, length = width + 2 * margin + 1;
    int area = 0, core_area = 0;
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
    scores[pixel] = (mean * share - core * each) / sqrtf(variance * share * (1 - share));
}

// One thread a ring. Its hundred loads are scattered, but over a few rows that stay in cache.
KERNEL rim_measures(const PIXEL* __restrict__ frame, const PIXEL* __restrict__ closed, int height,
                    int width, const int* centres, int count, const int* __restrict__ rim, int rays,
                    int radii, double palest, double darkest, double* measures) {
    i64 ring = thread_index();
    if (ring >= count) return;
    int x = centres[2 * ring], y = centres[2 * ring + 1], grey = 0;
    double total = 0, squares = 0, weakest = infinity(), second = infinity();
    for (int ray = 0; ray < rays; ++ray) {
        double deepest = -infinity();
        for (int radius = 0; radius < radii; ++radius, rim += 2) {
            int column = x + rim[0], row = y + rim[1];
            if (column < 0 || row < 0 || column >= width || row >= height)
                column = clamped(x - rim[0], 0, width - 1), row = clamped(y - rim[1], 0, height - 1);
            double depth = (double)closed[row * width + column] - frame[row * width + column];
            if (radius == 0) total += depth, squares += depth * depth;
            grey += radius < 3 && depth > palest && depth < darkest;
            deepest = fmax(deepest, depth);
        }
        second = fmin(second, fmax(weakest, deepest)), weakest = fmin(weakest, deepest);
    }
    double mean = total / rays, *out = measures + 4 * ring;
    out[0] = mean, out[1] = sqrt(fmax(squares / rays - mean * mean, 0.0));
    out[2] = (double)grey / (rays * min(radii, 3)), out[3] = second;
}
