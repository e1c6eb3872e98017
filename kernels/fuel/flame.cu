// The flame in the burner's box. One block does it all, since the box has a few thousand samples.
#include "fuel/search.cuh"
#include "clustering/union_find.cuh"

#define EACH_CELL for (int cell = threadIdx.x; cell < size; cell += BLOCK)

KERNEL find_flame(const PIXEL* frame, int width, const double* levels, const FuelPlan* plan,
                  int* parent, int* sizes, u8* flame) {
    __shared__ int counts[256];
    int left = plan->burner_left, top = plan->burner_top, across = plan->burner_width,
        down = plan->burner_height;
    int rows = (down + FLAME_STEP - 1) / FLAME_STEP,
        columns = (across + FLAME_STEP - 1) / FLAME_STEP, size = rows * columns;
    auto grey = [&](int row, int column) {
        int y = top + min(clamped(row, 0, rows - 1) * FLAME_STEP + 1, down - 1);
        return (double)frame[y * width + left +
                             min(clamped(column, 0, columns - 1) * FLAME_STEP + 1, across - 1)];
    };
    double low = infinity(), high = -infinity();
    counts[threadIdx.x] = 0;
    EACH_CELL {
        double value = grey(cell / columns, cell % columns);
        low = fmin(low, value), high = fmax(high, value), parent[cell] = cell, sizes[cell] = 0;
    }
    low = block_reduce(low, [](double one, double other) { return fmin(one, other); });
    high = block_reduce(high, [](double one, double other) { return fmax(one, other); });
    auto level_at = [&](int row, int column) {
        return low < high ? (int)((grey(row, column) - low) * (255 / (high - low))) : 0;
    };
    EACH_CELL atomicAdd(counts + level_at(cell / columns, cell % columns), 1);
    __syncthreads();

    i64 total = 0, dim = 0, dim_total = 0;
    for (int level = 0; level < 256; ++level) total += (i64)level * counts[level];
    double best = 0, apart = 0;
    int cut = 0;
    for (int level = 0; level < 255; ++level) {
        dim += counts[level], dim_total += (i64)level * counts[level];
        if (dim == 0 || dim == size) continue;
        double gap = (double)(total - dim_total) / (size - dim) - (double)dim_total / dim;
        if (gap * gap * dim * (size - dim) > best)
            best = gap * gap * dim * (size - dim), cut = level, apart = gap;
    }
    EACH_CELL {
        bool solid = apart * (high - low) / 255 > 12 * levels[NOISE];
        for (int near = 0; near < 9 && solid; ++near)
            solid = level_at(cell / columns + near / 3 - 1, cell % columns + near % 3 - 1) > cut;
        flame[cell] = solid;
    }
    __syncthreads();
    EACH_CELL {
        if (flame[cell] && cell % columns && flame[cell - 1]) unite(parent, cell, cell - 1);
        if (flame[cell] && cell >= columns && flame[cell - columns])
            unite(parent, cell, cell - columns);
    }
    __syncthreads();
    int largest = 0;
    EACH_CELL
        if (flame[cell]) largest = max(largest, 1 + atomicAdd(sizes + root_of(parent, cell), 1));
    largest = block_reduce(largest, [](int one, int other) { return max(one, other); });
    EACH_CELL flame[cell] = flame[cell] && 2 * sizes[root_of(parent, cell)] > largest;
}
