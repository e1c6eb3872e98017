// How far each pixel deviation from its level, as in cpu_fallback/image/texture.py.
#include "device/common.cuh"

// One thread a pixel.
KERNEL deviations(const PIXEL* __restrict__ frame, const PIXEL* __restrict__ background,
                  const float* __restrict__ level, float most, i64 count, float* deviation) {
    i64 pixel = thread_index();
    if (pixel >= count) return;
    float contrast = (float)frame[pixel] - (float)background[pixel];
    deviation[pixel] = fminf(fabsf(contrast - level[pixel]), most);
}
