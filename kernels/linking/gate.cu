// Mahalanobis gating through a hashed grid, into a sparse cost matrix.
//
// Points are counting-sorted into buckets. Then one thread a track walks the few cells under its
// gates twice: to count its pairs and, after a scan, to write them. Tracks stand in reading order,
// so the threads of a warp visit neighbouring cells.
#include "device/common.cuh"
#include "linking/grid.cuh"
#include "linking/motion.cuh"

DEVICE double cells_per_unit(const Motion& motion, double cell, int axis) {
    return axis < motion.dimensions ? 1 / (cell * motion.extent[axis]) : 0;
}

// One thread a point. The atomic's old value is the point's place inside its bucket.
KERNEL count_points(const double* points, int count, Motion motion, double cell, int buckets,
                    u64* keys, int* places, int* sizes) {
    i64 point = thread_index();
    if (point >= count) return;
    int cells[3];
#pragma unroll
    for (int axis = 0; axis < 3; ++axis)
        cells[axis] = cell_of(points[3 * point + axis] * cells_per_unit(motion, cell, axis));
    u64 key = keys[point] = key_of_cell(cells[0], cells[1], cells[2]);
    places[point] = atomicAdd(sizes + (key & (buckets - 1)), 1);
}

KERNEL sort_points(const u64* keys, const int* places, int count, int buckets, const int* firsts,
                   int* members) {
    i64 point = thread_index();
    if (point < count) members[firsts[keys[point] & (buckets - 1)] + places[point]] = point;
}

DEVICE double radius(Column<const double> forecast, int calm, double gate) {
    double widest = fmax(forecast[HEIGHT + calm] > 0 ? forecast[VARIANCE + calm] : 0.0,
                         forecast[HEIGHT + calm + 1] > 0 ? forecast[VARIANCE + calm + 1] : 0.0);
    return widest > 0 ? sqrt(widest * gate) : -infinity();
}

DEVICE float density_at(Column<const double> forecast, const double* point, const Motion& motion) {
    double dx = point[0] - forecast[ORIGIN], dy = point[1] - forecast[ORIGIN + 1];
    double dz = point[2] - forecast[ORIGIN + 2];
    if (dx * dx + dy * dy + dz * dz > forecast[REACH] * forecast[REACH]) return 0;
    float total = 0;
#pragma unroll
    for (int mode = 0; mode < 4; ++mode) total += density(forecast, mode, point, motion);
    return total;
}

// With no `starts` it counts, and with them it writes.
KERNEL gate_tracks(const double* __restrict__ forecasts, int count, int width,
                   const double* __restrict__ points, int size, Motion motion, double cell,
                   int buckets, const int* firsts, const int* members, const u64* keys,
                   int* lengths, u64* total, const int* starts, int room, int* columns,
                   float* costs) {
    if (starts && *total > room) return;
    i64 track = thread_index();
    int found = 0;
    if (track < count) {
        Column<const double> forecast{forecasts + track, width};
        float peak = motion.dimensions / 2 * log(6.283185307179586 * motion.noise[0]);
        auto offer = [&](int point) {
            float density = density_at(forecast, points + 3ll * point, motion);
            if (density > 0 && starts) {
                columns[starts[track] + found] = point;
                costs[starts[track] + found] = peak - logf(density);
            }
            found += density > 0;
        };

        double wandering = radius(forecast, 0, motion.gate),
               flying = radius(forecast, 2, motion.gate);
        int low[3], high[3];
#pragma unroll
        for (int axis = 0; axis < 3; ++axis) {
            double wander = forecast[WANDER + axis], flight = forecast[FLIGHT + axis];
            double origin = forecast[ORIGIN + axis], extent = motion.extent[axis];
            double from = fmin(wander - wandering * extent, flight - flying * extent);
            double to = fmax(wander + wandering * extent, flight + flying * extent);
            low[axis] =
                cell_of(fmax(from, origin - forecast[REACH]) * cells_per_unit(motion, cell, axis));
            high[axis] =
                cell_of(fmin(to, origin + forecast[REACH]) * cells_per_unit(motion, cell, axis));
        }
        Grid{size, buckets, firsts, members, keys}.each(low, high, offer);
        lengths[track] = found;
    }
    if (starts) return;
    u64 in_block;  // in 64 bits, since the scan of the lengths would overflow silently
    block_scan((u64)found, &in_block);
    if (threadIdx.x == 0) atomicAdd(total, in_block);
}
