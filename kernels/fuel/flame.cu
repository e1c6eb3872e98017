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
        low = fmin(low, value), high = fmax(high, value), sizes[cell] = 0;
    }
    low = block_reduce(low, [](double one, double other) { return fmin(one, other); });
    high = block_reduce(high, [](double one, double other) { return fmax(one, other); });
    double scale = low < high ? 255 / (high - low) : 0;
    auto level_at = [&](int row, int column) { return (int)((grey(row, column) - low) * scale); };
    EACH_CELL atomicAdd(counts + level_at(cell / columns, cell % columns), 1);
    __syncthreads();

    // Otsu's search, with a thread a level. Of equal cuts the lowest wins.
    i64 own = counts[threadIdx.x], all, total;
    i64 dim = block_scan(own, &all), dim_total = block_scan(own * threadIdx.x, &total);
    double gap = 0;
    if (dim > 0 && dim < size)
        gap = (double)(total - dim_total) / (size - dim) - (double)dim_total / dim;
    double merit = gap * gap * dim * (size - dim);
    double best = block_reduce(merit, [](double one, double other) { return fmax(one, other); });
    int cut = block_reduce<int>(merit == best ? threadIdx.x : BLOCK,
                                [](int one, int other) { return min(one, other); });
    bool burns = block_sum(threadIdx.x == cut ? gap : 0) * (high - low) / 255 > 12 * levels[NOISE];
    for (int first = 0; first < size; first += BLOCK) {
        int cell = first + threadIdx.x;
        bool solid = burns && cell < size;
        for (int near = 0; near < 9 && solid; ++near)
            solid = level_at(cell / columns + near / 3 - 1, cell % columns + near % 3 - 1) > cut;
        // A warp's cells point to the start of their run, so that only runs are left to unite.
        u32 solids = __ballot_sync(EVERY_LANE, solid);
        u32 starts = ~(solids & solids << 1) | __ballot_sync(EVERY_LANE, cell % columns == 0);
        if (cell < size)
            flame[cell] = solid, parent[cell] = cell - __clz(starts << (WARP - 1 - lane_index()));
    }
    __syncthreads();
    EACH_CELL {
        if (!flame[cell]) continue;
        bool follows = cell % columns && flame[cell - 1];
        if (follows && lane_index() == 0) unite(parent, cell, cell - 1);
        if (cell >= columns && flame[cell - columns] && !(follows && flame[cell - columns - 1]))
            unite(parent, cell, cell - columns);
    }
    __syncthreads();
    int largest = 0;
    EACH_CELL
        if (flame[cell])
            largest = max(largest, 1 + atomicAdd(sizes + shortened_root(parent, cell), 1));
    largest = block_reduce(largest, [](int one, int other) { return max(one, other); });
    EACH_CELL flame[cell] = flame[cell] && 2 * sizes[root_of(parent, cell)] > largest;
}
