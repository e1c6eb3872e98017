#include "spots/islands.cuh"

// One thread a peak: there are few, and most rays fall after two samples.
KERNEL are_islands(const PIXEL* __restrict__ frame, const PIXEL* __restrict__ background,
                   int height, int width, int sign, const float* __restrict__ responses,
                   const float* __restrict__ peaks, int count, u8* islands) {
    i64 number = thread_index();
    if (number < count)
        islands[number] =
            is_island(frame, background, height, width, sign, responses, peaks + number * PER_PEAK);
}
