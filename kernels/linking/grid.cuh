// A hashed grid: cells are not laid over a bounding box, so far outliers cost nothing.
#include "specs/kalman.h"

DEVICE int cell_of(double scaled) {
    return (int)floor(fmin(fmax(scaled, -FARTHEST_CELL), FARTHEST_CELL));
}
DEVICE u64 key_of_cell(i64 column, i64 row, i64 layer) {
    return column + (u64)row * ROW_STEP + (u64)layer * LAYER_STEP;
}
