// Whether a peak is an island, or lies on a ridge or at the edge of a plateau.
#include "device/common.cuh"
#include "specs/spots.h"

template <typename Pixel>
DEVICE bool is_island(const Pixel* frame, const Pixel* background, int height, int width, int sign,
                      const float* responses, const float* peak) {
    const float cosines[RAYS] = {1, .866f, .5f, 0, -.5f, -.866f, -1, -.866f, -.5f, 0, .5f, .866f};
    const float* response = responses + (i64)peak[LEVEL] * height * width;
    float y = peak[ROW], x = peak[COLUMN], reach = peak[REACH], top = 0, rim = 0;
    auto along = [&](int ray, float out) {
        int row = clamped((int)(y + cosines[(ray + 9) % RAYS] * out + 0.5f), 0, height - 1);
        return row * width + clamped((int)(x + cosines[ray] * out + 0.5f), 0, width - 1);
    };
    auto contrast = [&](int at) { return sign * ((float)frame[at] - (float)background[at]); };
    for (int ray = 0; ray < RAYS; ray += RAYS / 4) {
        top += contrast(along(ray, fminf(0.2f * reach, 1)));
        rim += contrast(along(ray, reach * 0.5f));
    }
    float plateau = fmaxf(top, rim) * 0.25f - peak[PLATEAU],
          ridge = response[along(0, 0)] - peak[RIDGE];
    u32 on_plateau = 0, on_ridge = 0;  // a bit a ray
#pragma unroll 1
    for (int ray = 0; ray < RAYS; ++ray) {
        float before = contrast(along(ray, reach));
        bool high = true;
        for (int step = 1; step < STEPS && high; ++step) {
            float here = contrast(along(ray, reach * (1 + 0.5f * step)));
            high = before + here > 2 * plateau, before = here;
        }
        on_plateau |= high << ray;
        on_ridge |=
            (response[along(ray, reach)] > ridge && response[along(ray, reach * 0.7f)] > ridge)
            << ray;
    }
    on_plateau |= on_plateau << RAYS;
    return !(on_plateau & on_plateau >> 1 & on_plateau >> 2) && !(on_ridge & on_ridge >> RAYS / 2);
}
