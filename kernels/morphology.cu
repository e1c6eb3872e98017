// Grey dilation and erosion by a disc.
//
// One block a stretch of a row. A disc is a row of vertical chords that grow towards its middle, so
// the block keeps each column's running extreme in shared memory, lengthens it chord by chord, and
// every thread reads two columns a chord: 4r operations instead of 3r².
#include "common.cuh"

constexpr int WIDEST = 768;  // radius

KERNEL disc_extreme(const PIXEL* __restrict__ image, int height, int width, const int* chords,
                    int radius, int highest, PIXEL* out) {
    __shared__ PIXEL columns[BLOCK + 2 * WIDEST];
    int stretches = (width + BLOCK - 1) / BLOCK, own = threadIdx.x;
    int left = blockIdx.x % stretches * BLOCK, y = blockIdx.x / stretches;
    auto pick = [&](PIXEL one, PIXEL other) { return (one > other) == (bool)highest ? one : other; };
    auto pixel = [&](int row, int x) {
        return image[(i64)clamped(row, 0, height - 1) * width + clamped(x, 0, width - 1)];
    };
    PIXEL best = pixel(y, left + own);
    for (int away = radius, reached = -1; away >= 0; reached = chords[away--]) {
        if (chords[away] > reached) {
            __syncthreads();
            for (int at = own; at < BLOCK + 2 * radius; at += BLOCK) {
                int x = left + at - radius;
                PIXEL column = reached < 0 ? pixel(y, x) : columns[at];
                for (int step = reached + 1; step <= chords[away]; ++step)
                    column = pick(column, pick(pixel(y - step, x), pixel(y + step, x)));
                columns[at] = column;
            }
            __syncthreads();
        }
        best = pick(best, pick(columns[radius + own - away], columns[radius + own + away]));
    }
    if (left + own < width) out[(i64)y * width + left + own] = best;
}
