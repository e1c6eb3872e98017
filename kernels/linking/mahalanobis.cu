// The points inside each track's ellipse, through a hashed grid.
//
// `tally` has the count of pairs, and the first faulty row with its bits inverted, or 0.
#include "linking/mahalanobis.cuh"
#include "linking/grid.cuh"
#include "specs/plain_kalman.h"

DEVICE double coordinate(const double* points, i64 point, int dimensions, int axis) {
    return axis < dimensions ? points[point * dimensions + axis] : 0;
}

// One thread a track. A faulty one gets a negative radius.
KERNEL invert_spreads(const double* means, const double* spreads, int count, int dimensions,
                      double gate, double* ellipses, u64* tally) {
    i64 track = thread_index();
    if (track >= count) return;
    const double* given = spreads + track * dimensions * dimensions;
    Covariance own([&](int row, int at) {
        bool is_given = max(row, at) < dimensions;
        return is_given ? (given[row * dimensions + at] + given[at * dimensions + row]) / 2
                        : row == at;
    });
    double *out = ellipses + track * PER_ELLIPSE, total = own.determinant;
    for (int row = 0; row < 3; ++row) {
        total += out[row] = coordinate(means, track, dimensions, row);
        out[RADII + row] = SLACK * sqrt(gate * own.spread[row][row]);
        for (int at = 0; at < 3; ++at) out[PRECISION + 3 * row + at] = own.precision[row][at];
    }
    bool positive = own.spread[0][0] > 0 && own.cofactor(2, 2) > 0 && own.determinant > 0;
    if (!(positive && fabs(total) < infinity())) out[RADII] = -1, atomicMax(tally + 1, ~(u64)track);
}

// One block, with a thread for each track of a sample. A cell is as wide as a usual ellipse.
KERNEL choose_cells(const double* ellipses, int count, int dimensions, double* density) {
    const double* own = ellipses + (i64)count * threadIdx.x / BLOCK * PER_ELLIPSE;
    bool sound = count > 0 && own[RADII] > 0;
    int voters = max(block_sum<int>(sound), 1);
#pragma unroll 1
    for (int axis = 0; axis < 3; ++axis) {
        double usual = block_sum(sound ? log(own[RADII + axis]) : 0) / voters;
        if (threadIdx.x == 0) density[axis] = axis < dimensions ? 0.5 * exp(-usual) : 0;
    }
}

// One thread a point. The atomic's old value is the point's place inside its bucket.
KERNEL hash_points(const double* points, int size, int dimensions, int count, const double* density,
                   int buckets, u64* keys, int* places, int* sizes, u64* tally) {
    i64 point = thread_index();
    if (point >= size) return;
    auto along = [&](int axis) { return coordinate(points, point, dimensions, axis); };
    auto cell = [&](int axis) { return cell_of(along(axis) * density[axis]); };
    if (!(fabs(along(0) + along(1) + along(2)) < infinity()))
        atomicMax(tally + 1, ~(u64)(count + point));
    u64 key = keys[point] = key_of_cell(cell(0), cell(1), cell(2));
    places[point] = atomicAdd(sizes + (key & (buckets - 1)), 1);
}

// Shell's, since most rows have a few and one may have all.
DEVICE void sort(int* values, int count) {
    int step = 1;
    while (step < count / 9) step = 3 * step + 1;
    for (; step; step /= 3)
        for (int last = step; last < count; ++last) {
            int own = values[last], at = last;
            for (; at >= step && values[at - step] > own; at -= step)
                values[at] = values[at - step];
            values[at] = own;
        }
}

// One thread a track. With no `starts` it counts, and with them it writes.
KERNEL gate_ellipses(const double* ellipses, int count, const double* points, int size,
                     int dimensions, double gate, const double* density, int buckets,
                     const int* firsts, const int* members, const u64* keys, int* lengths,
                     u64* tally, const int* starts, int* columns, double* squares) {
    i64 track = thread_index();
    if (track >= count) return;
    const double* own = ellipses + track * PER_ELLIPSE;
    auto square = [&](int point) {
        double sum = 0, off[3];
        for (int axis = 0; axis < 3; ++axis)
            off[axis] = coordinate(points, point, dimensions, axis) - own[axis];
        for (int at = 0; at < 9; ++at) sum += own[PRECISION + at] * (off[at / 3] * off[at % 3]);
        return sum;
    };
    int low[3], high[3], found = 0, first = starts ? starts[track] : 0;
    for (int axis = 0; axis < 3; ++axis) {
        low[axis] = cell_of((own[axis] - own[RADII + axis]) * density[axis]);
        high[axis] = cell_of((own[axis] + own[RADII + axis]) * density[axis]);
    }
    if (own[RADII] >= 0)
        Grid{size, buckets, firsts, members, keys}.each(low, high, [&](int point) {
            if (!(square(point) <= gate)) return;
            if (starts) columns[first + found] = point;
            ++found;
        });
    if (!starts) {
        lengths[track] = found, atomicAdd(tally, (u64)found);
        return;
    }
    sort(columns + first, found);
    for (int pair = first; pair < first + found; ++pair) squares[pair] = square(columns[pair]);
}
