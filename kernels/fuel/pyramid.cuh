// The foreground's levels, as in cpu_fallback/fuel/pyramid.py.
#include "device/common.cuh"
#include "specs/fuel.h"

struct Pyramid {
    const PIXEL *frame, *background;
    const int* layout;
    const float* levels;

    DEVICE int of(int level, int field) const { return layout[PER_LEVEL * level + field]; }

    DEVICE float pixel(int level, int y, int x) const {
        int at = clamped(y, 0, of(level, HEIGHT) - 1) * of(level, WIDTH) +
                 clamped(x, 0, of(level, WIDTH) - 1);
        return level ? levels[of(level, START) + at] : (float)frame[at] - (float)background[at];
    }

    DEVICE float excess(int level, int y, int x) const {
        float across = pixel(level, y, x - 2) + pixel(level, y, x + 2);
        return pixel(level, y, x) -
               (across + (pixel(level, y - 2, x) + pixel(level, y + 2, x))) * 0.25f;
    }

    DEVICE double contrast(int level, double x, double y) const {
        x = (x + 0.5) / (1 << level) - 0.5, y = (y + 0.5) / (1 << level) - 0.5;
        int left = floor(x), top = floor(y);
        double value = 0;
#pragma unroll 1
        for (int down = 0; down < 2; ++down) {
            float one = pixel(level, top + down, left), other = pixel(level, top + down, left + 1);
            value += (one + (x - left) * (other - one)) * (down ? y - top : 1 - (y - top));
        }
        return value;
    }
};
