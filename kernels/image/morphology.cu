// Grey dilation and erosion by a disc.
//
// One block a tile, which it first reads into shared memory with its margins. A disc is a row of
// vertical chords that grow towards its middle, so the block keeps each column's running extreme,
// lengthens it chord by chord, and a pixel reads two columns a chord: 4r operations instead of 3r².
// A disc too wide for that takes one row of a tile at a time, straight from the image.
#include "device/common.cuh"
#include "specs/image.h"

constexpr int EACH = TILE_ACROSS * TILE_DOWN / BLOCK;
static_assert(TILE_ACROSS + 2 * WIDEST_RADIUS <= (TILE_ACROSS + 2 * STAGED_RADIUS) * TILE_DOWN);

KERNEL disc_extreme(const PIXEL* __restrict__ image, int height, int width, const int* chords,
                    int radius, int highest, PIXEL* out) {
    __shared__ PIXEL tile[(TILE_ACROSS + 2 * STAGED_RADIUS) * (TILE_DOWN + 2 * STAGED_RADIUS)],
        columns[(TILE_ACROSS + 2 * STAGED_RADIUS) * TILE_DOWN];
    bool staged = radius <= STAGED_RADIUS;
    int across = (width + TILE_ACROSS - 1) / TILE_ACROSS, rows = staged ? TILE_DOWN : 1,
        span = TILE_ACROSS + 2 * radius;
    int left = blockIdx.x % across * TILE_ACROSS, top = blockIdx.x / across * rows;
    auto pick = [&](PIXEL one, PIXEL other) {
        return (one > other) == (bool)highest ? one : other;
    };
    auto read = [&](int row, int column) {
        return image[(i64)clamped(top + row, 0, height - 1) * width +
                     clamped(left + column - radius, 0, width - 1)];
    };
    auto pixel = [&](int row, int column) {
        return staged ? tile[(row + radius) * span + column] : read(row, column);
    };
    for (int at = threadIdx.x; staged && at < span * (TILE_DOWN + 2 * radius); at += BLOCK)
        tile[at] = read(at / span - radius, at % span);
    PIXEL best[EACH];
    for (int away = radius, reached = -1; away >= 0; reached = chords[away--]) {
        if (chords[away] > reached) {
            __syncthreads();
            for (int at = threadIdx.x; at < span * rows; at += BLOCK) {
                int row = at / span, x = at % span;
                PIXEL column = reached < 0 ? pixel(row, x) : columns[at];
                for (int step = max(reached, 0) + 1; step <= chords[away]; ++step)
                    column = pick(column, pick(pixel(row - step, x), pixel(row + step, x)));
                columns[at] = column;
            }
            __syncthreads();
        }
#pragma unroll
        for (int own = 0; own < EACH; ++own) {
            int at = own * BLOCK + threadIdx.x,
                middle = min(at / TILE_ACROSS, rows - 1) * span + radius + at % TILE_ACROSS;
            PIXEL both = pick(columns[middle - away], columns[middle + away]);
            best[own] = reached < 0 ? both : pick(best[own], both);
        }
    }
#pragma unroll
    for (int own = 0; own < EACH; ++own) {
        int at = own * BLOCK + threadIdx.x, x = left + at % TILE_ACROSS, y = top + at / TILE_ACROSS;
        if (at < TILE_ACROSS * rows && x < width && y < height) out[(i64)y * width + x] = best[own];
    }
}
