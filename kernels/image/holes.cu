// Holes filled up to the lowest point of their rim, as in cpu_fallback/image/holes.py.
#include "device/common.cuh"

// One thread a row or a column, there and back: each pixel drains through the one before it.
// `along` is the step within a line, and `across` that between two lines.
KERNEL drain_lines(const float* __restrict__ image, const float* __restrict__ level, float floor,
                   int lines, int length, int along, int across, int flooded, float* water) {
    i64 line = thread_index();
    if (line >= lines) return;
    for (int back = 0; back < 2; ++back) {
        float before = floor;
        for (int step = 0; step < length; ++step) {
            i64 pixel = line * across + (i64)(back ? length - 1 - step : step) * along;
            if (back || !flooded) before = fminf(before, water[pixel]);
            water[pixel] = before = fmaxf(fmaxf(image[pixel] - level[pixel], floor), before);
        }
    }
}
