// A hashed grid: cells are not laid over a bounding box, so far outliers cost nothing.

constexpr u64 ROW_STEP = 2654435761ull, LAYER_STEP = 805459861ull << 20;

DEVICE int cell_of(double scaled) { return (int)floor(fmin(fmax(scaled, -1e9), 1e9)); }
DEVICE u64 key_of_cell(i64 column, i64 row, i64 layer) {
    return column + row * ROW_STEP + layer * LAYER_STEP;
}
