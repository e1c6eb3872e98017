// A frame's level and roughness in square cells, and a smooth image from such cells.
#include "device/common.cuh"

// One thread a cell. It adds up columns first, in the order of the CPU back end.
KERNEL cell_statistics(const PIXEL* __restrict__ frame, const PIXEL* __restrict__ background,
                       int height, int width, int side, int lag, int rows, int columns,
                       float* cells) {
    i64 cell = thread_index();
    if (cell >= rows * columns) return;
    int row = cell / columns, column = cell % columns, paired = max(width - lag, 0);
    int top = row * side, bottom = row == rows - 1 ? height : top + side;
    int left = column * side, right = column == columns - 1 ? width : left + side;
    auto at = [&](int y, int x) {
        return (float)frame[y * width + x] - (float)background[y * width + x];
    };
    float level = 0, bend = 0;
    for (int x = left; x < right; ++x) {
        float levels = 0, bends = 0;
        for (int y = top; y < bottom; ++y) {
            int other = y + lag < height ? y + lag : max(y - lag, 0);
            levels += at(y, x);
            if (x < paired)
                bends += fabsf(at(y, x) - at(other, x) - (at(y, x + lag) - at(other, x + lag)));
        }
        level += levels, bend += bends;
    }
    cells[cell] = level / ((bottom - top) * (right - left));
    cells[rows * columns + cell] = bend / ((bottom - top) * max(min(right, paired) - left, 1));
}

DEVICE float place_of(int pixel, int side, int count) {
    return fminf(fmaxf((float)(2 * pixel + 1 - side) / (2 * side), 0), count - 1);
}

// One thread a pixel. The few cells stay in cache.
KERNEL enlarge_cells(const float* __restrict__ cells, int rows, int columns, int side, int height,
                     int width, float* image) {
    u32 pixel = thread_index();
    if (pixel >= (u32)(height * width)) return;
    float y = place_of(pixel / width, side, rows), x = place_of(pixel % width, side, columns);
    int upper = y, left = x, right = min(left + 1, columns - 1);
    auto along = [&](int row) {
        const float* line = cells + row * columns;
        return line[left] + (line[right] - line[left]) * (x - left);
    };
    float above = along(upper);
    image[pixel] = above + (along(min(upper + 1, rows - 1)) - above) * (y - upper);
}
