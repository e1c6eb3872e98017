// A depth map or a cloud with a point for each pixel. PIXEL is the type of the depth.
#include "fuel/search.cuh"

struct Depth {
    const PIXEL* values;
    int height, width, layers;

    DEVICE float z(i64 pixel) const { return values[(pixel + 1) * layers - 1]; }
    DEVICE bool known(i64 pixel) const { return z(pixel) > 0 && z(pixel) < infinity(); }
    DEVICE int cell(int pixel) const {
        return pixel / width / WALL_CELL * ((width + WALL_CELL - 1) / WALL_CELL) +
               pixel % width / WALL_CELL;
    }

    DEVICE void place(i64 pixel, double x, double y, const FuelPlan* plan, double* out) const {
        out[2] = z(pixel) * plan->scale;
        out[0] = layers == 3 ? values[3 * pixel] * plan->scale : (x - plan->cx) / plan->fx * out[2];
        out[1] =
            layers == 3 ? values[3 * pixel + 1] * plan->scale : (y - plan->cy) / plan->fy * out[2];
    }
};
