// The few tiles of a frame that hold anything, packed into one small image. One thread a pixel.
#include "common.cuh"

constexpr int ACROSS = 4;

KERNEL gather_tiles(const PIXEL* frame, const PIXEL* background, int height, int width,
                    const int* corners, int count, int side, float* atlas) {
    u32 index = thread_index();
    int column = index % (ACROSS * side), row = index / (ACROSS * side);
    int tile = row / side * ACROSS + column / side;
    if (tile >= count) return;
    int x = corners[2 * tile] + column % side, y = corners[2 * tile + 1] + row % side;
    i64 pixel = (i64)y * width + x;
    if (x >= 0 && y >= 0 && x < width && y < height) atlas[index] = (float)frame[pixel] - (float)background[pixel];
}
