// DBSCAN over points sorted into cells so small that all in one cell are neighbours.
//
// One thread a point. Neighbouring threads share cells, so their searches and loads agree. The
// union-find joins cells, and its result does not depend on the order of the threads.
#include "common.cuh"
#include "union_find.cuh"

constexpr int NONE = 0x7fffffff;

struct Grid {
    const double* points;
    const i64 *keys, *rows;
    const int* starts;
    int cells, row_count;
    double limit;

    template <typename T>
    DEVICE int first_at_least(const T* sorted, i64 value) const {
        int low = 0;
        for (int high = cells; low < high;) {
            int middle = (low + high) / 2;
            if (sorted[middle] < value) low = middle + 1;
            else high = middle;
        }
        return low;
    }

    DEVICE int cell_of(int point) const { return first_at_least(starts, point + 1ll) - 1; }

    DEVICE bool near(i64 one, i64 other) const {
        double dx = points[3 * one] - points[3 * other], dy = points[3 * one + 1] - points[3 * other + 1];
        double dz = points[3 * one + 2] - points[3 * other + 2];
        return dx * dx + dy * dy + dz * dz <= limit;
    }

    DEVICE bool near_core(int point, int cell, const u8* core) const {
        for (int other = starts[cell]; other < starts[cell + 1]; ++other)
            if (core[other] && near(point, other)) return true;
        return false;
    }

    // Until `visit` returns false.
    template <typename Visit>
    DEVICE void each_cell_around(int cell, Visit visit) const {
        for (int row = 0; row < row_count; ++row) {
            i64 middle = keys[cell] + rows[row];
            for (int other = first_at_least(keys, middle - 2); other < cells && keys[other] <= middle + 2; ++other)
                if (!visit(other)) return;
        }
    }
};

KERNEL start_cells(int cells, int* parent, int* leaders) {
    i64 cell = thread_index();
    if (cell < cells) parent[cell] = cell, leaders[cell] = NONE;
}

KERNEL mark_cores(const double* points, int size, const i64* keys, const int* starts, int cells,
                  const i64* rows, int row_count, double limit, int min_samples, u8* core) {
    int point = thread_index();
    if (point >= size) return;
    Grid grid{points, keys, rows, starts, cells, row_count, limit};
    int cell = grid.cell_of(point), count = starts[cell + 1] - starts[cell];
    if (count < min_samples)
        grid.each_cell_around(cell, [&](int near) {
            for (int other = starts[near]; near != cell && other < starts[near + 1] && count < min_samples; ++other)
                count += grid.near(point, other);
            return count < min_samples;
        });
    core[point] = count >= min_samples;
}

KERNEL join_cells(const double* points, int size, const i64* keys, const int* starts, int cells,
                  const i64* rows, int row_count, double limit, const u8* core, int* parent) {
    int point = thread_index();
    if (point >= size || !core[point]) return;
    Grid grid{points, keys, rows, starts, cells, row_count, limit};
    int cell = grid.cell_of(point);
    grid.each_cell_around(cell, [&](int near) {
        if (near < cell && shortened_root(parent, near) != shortened_root(parent, cell) &&
            grid.near_core(point, near, core))
            unite(parent, near, cell);
        return true;
    });
}

KERNEL elect_leaders(int size, const int* starts, int cells, const u8* core, const int* indices,
                     const int* parent, int* leaders) {
    int point = thread_index();
    if (point >= size || !core[point]) return;
    Grid grid{nullptr, nullptr, nullptr, starts, cells, 0, 0};
    int* leader = leaders + root_of(parent, grid.cell_of(point));
    if (indices[point] < *leader) atomicMin(leader, indices[point]);  // most threads need no atomic
}

KERNEL label_points(const double* points, int size, const i64* keys, const int* starts, int cells,
                    const i64* rows, int row_count, double limit, const u8* core, const int* parent,
                    const int* leaders, int* labels) {
    int point = thread_index();
    if (point >= size) return;
    Grid grid{points, keys, rows, starts, cells, row_count, limit};
    int cell = grid.cell_of(point), label = leaders[root_of(parent, cell)];
    if (!core[point])
        grid.each_cell_around(cell, [&](int near) {
            int leader = leaders[root_of(parent, near)];
            if (leader < label && grid.near_core(point, near, core)) label = leader;
            return true;
        });
    labels[point] = label == NONE ? -1 : label;
}
