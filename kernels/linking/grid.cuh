// A hashed grid: cells are not laid over a bounding box, so far outliers cost nothing.
#include "specs/kalman.h"

DEVICE int cell_of(double scaled) {
    return (int)floor(fmin(fmax(scaled, -FARTHEST_CELL), FARTHEST_CELL));
}
DEVICE u64 key_of_cell(i64 column, i64 row, i64 layer) {
    return column + (u64)row * ROW_STEP + (u64)layer * LAYER_STEP;
}

struct Grid {
    int size, buckets;
    const int *firsts, *members;
    const u64* keys;

    // The points in a box of cells. If it has more cells than there are points, all of those.
    template <typename Visit>
    DEVICE void each(const int (&low)[3], const int (&high)[3], Visit visit) const {
        double cells = 1;
        for (int axis = 0; axis < 3; ++axis) cells *= max(high[axis] - low[axis] + 1, 0);
        if (cells > size) {
            for (int point = 0; point < size; ++point) visit(point);
        } else if (cells > 0) {
            for (int layer = low[2]; layer <= high[2]; ++layer)
                for (int row = low[1]; row <= high[1]; ++row)
                    for (int column = low[0]; column <= high[0]; ++column) {
                        u64 key = key_of_cell(column, row, layer), bucket = key & (buckets - 1);
                        for (int slot = firsts[bucket]; slot < firsts[bucket + 1]; ++slot)
                            if (keys[members[slot]] == key) visit(members[slot]);
                    }
        }
    }
};
