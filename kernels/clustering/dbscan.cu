// Exact DBSCAN on hashed blocks of 4×4×4 cells, as in cpu_fallback/clustering/dbscan.py.
//
// One thread a point. A block goes by the point that entered it into the table, and its 27
// neighbours are searched once for all its cells. The union-find joins cells. No result depends on
// the order of the threads. A point's group is its cloud counted from 1, or 0 if it is left out.
#include "device/common.cuh"
#include "clustering/union_find.cuh"
#include "specs/clustering.h"

DEVICE i64 cell_of(double scaled) {
    return fabs(scaled) < PRECISE ? (i64)floor(scaled) : __double_as_longlong(scaled) >> 1;
}

struct Place {
    i64 x, y, z;  // in cells
    int group;

    DEVICE int bit() const { return (x & 3) + 4 * (y & 3) + 16 * (z & 3); }
    DEVICE bool in_block_of(Place other) const {
        return ((x ^ other.x) | (y ^ other.y) | (z ^ other.z)) >> 2 == 0 && group == other.group;
    }
    DEVICE u32 hash() const {
        return ((u64)(x >> 2) * 0x9E3779B97F4A7C15ull + (u64)(y >> 2) * 0xC2B2AE3D27D4EB4Full +
                (u64)(z >> 2) * 0x165667B19E3779F9ull + group * 0xD6E8FEB86659FD93ull) >>
               32;
    }
};

struct Points {
    const double* values;
    const int* groups;
    int dimensions;
    double eps;

    DEVICE double at(i64 point, int axis) const {
        return axis < dimensions ? values[point * dimensions + axis] : 0;
    }
    DEVICE Place place(i64 point) const {
        double scale = 1 / (eps * (dimensions == 2 ? FLAT_SIDE : SOLID_SIDE));
        return {cell_of(at(point, 0) * scale), cell_of(at(point, 1) * scale),
                cell_of(at(point, 2) * scale), groups[point]};
    }
    DEVICE bool near(int one, int other) const {
        double dx = at(one, 0) - at(other, 0), dy = at(one, 1) - at(other, 1),
               dz = at(one, 2) - at(other, 2);
        return dx * dx + dy * dy + dz * dz <= eps * eps;
    }
};

#define OWN_POINT                                   \
    Points points{values, groups, dimensions, eps}; \
    int point = thread_index();                     \
    if (point >= size || !groups[point]) return

// `table` holds points counted from 1, and `places` gets each one's block and bit.
KERNEL enter_blocks(const double* values, const int* groups, int dimensions, double eps, int size,
                    int* table, int slots, u64* masks, int* cells_in, i64* places) {
    OWN_POINT;
    Place own = points.place(point);
    int block;
    for (u32 slot = own.hash();; ++slot) {
        block = atomicCAS(table + (slot & (slots - 1)), 0, point + 1) - 1;
        if (block < 0) block = point;
        if (own.in_block_of(points.place(block))) break;
    }
    if (!(atomicOr(masks + block, 1ull << own.bit()) >> own.bit() & 1))
        atomicAdd(cells_in + block, 1);
    places[point] = (i64)block << 6 | own.bit();
}

DEVICE int cell_number(const u64* masks, const int* firsts, i64 block, int bit) {
    return firsts[block] + __popcll(masks[block] & ((1ull << bit) - 1));
}

KERNEL count_in_cells(const double* values, const int* groups, int dimensions, double eps, int size,
                      const int* table, int slots, const u64* masks, const int* firsts,
                      const i64* places, int* beside, int* sizes, int* turns) {
    OWN_POINT;
    turns[point] =
        atomicAdd(sizes + cell_number(masks, firsts, places[point] >> 6, places[point] & 63), 1);
    Place own = points.place(point);
#pragma unroll 1
    for (int near = 0; near < 27 && places[point] >> 6 == point; ++near) {
        Place other{own.x + 4 * (near % 3 - 1), own.y + 4 * (near / 3 % 3 - 1),
                    own.z + 4 * (near / 9 - 1), own.group};
        int block;
        for (u32 slot = other.hash(); (block = table[slot & (slots - 1)] - 1) >= 0; ++slot)
            if (other.in_block_of(points.place(block))) break;
        beside[27ll * point + near] = block;
    }
}

KERNEL sort_points(const int* groups, int size, const u64* masks, const int* firsts,
                   const i64* places, const int* starts, const int* turns, int* members,
                   int* parent, int* leaders) {
    int point = thread_index();
    if (point >= size) return;
    parent[point] = point, leaders[point] = NONE;  // there are no more cells than points
    if (groups[point])
        members[starts[cell_number(masks, firsts, places[point] >> 6, places[point] & 63)] +
                turns[point]] = point;
}

struct Grid {
    const u64* masks;
    const int *firsts, *beside, *starts, *members;
    i64 place;

    DEVICE int own_cell() const { return cell_number(masks, firsts, place >> 6, place & 63); }

    // The 5×5×5 cells around lie in eight blocks. It goes on until `visit` returns false.
    template <typename Visit>
    DEVICE void each_cell_around(Visit visit) const {
#pragma unroll 1
        for (int part = 0; part < 8; ++part) {
            int near = 0;
            u64 wanted = 1;
#pragma unroll
            for (int axis = 0, weight = 1; axis < 3; ++axis, weight *= 3) {
                int at = place >> 2 * axis & 3, side = (part >> axis & 1) + (at >= 2);
                u32 four = 31u << (at + 2) >> 4 * side & 15;
                u64 spread = 0;
                for (int step = 0; step < 4; ++step)
                    spread |= (u64)(four >> step & 1) << (step << 2 * axis);
                near += side * weight, wanted *= spread;
            }
            int block = beside[27 * (place >> 6) + near];
            for (u64 bits = block < 0 ? 0 : masks[block] & wanted; bits; bits &= bits - 1)
                if (!visit(cell_number(masks, firsts, block, __ffsll(bits) - 1))) return;
        }
    }

    DEVICE bool reaches(Points points, int point, int cell, const u8* core) const {
        for (int member = starts[cell]; member < starts[cell + 1]; ++member)
            if (core[members[member]] && points.near(point, members[member])) return true;
        return false;
    }
};

#define OWN_GRID \
    Grid grid { masks, firsts, beside, starts, members, places[point] }

KERNEL mark_cores(const double* values, const int* groups, int dimensions, double eps, int size,
                  const u64* masks, const int* firsts, const int* beside, const int* starts,
                  const int* members, const i64* places, int min_samples, u8* core) {
    OWN_POINT;
    OWN_GRID;
    int cell = grid.own_cell(), count = starts[cell + 1] - starts[cell];
    if (count < min_samples)
        grid.each_cell_around([&](int near) {
            for (int member = starts[near];
                 near != cell && member < starts[near + 1] && count < min_samples; ++member)
                count += points.near(point, members[member]);
            return count < min_samples;
        });
    core[point] = count >= min_samples;
}

KERNEL join_cells(const double* values, const int* groups, int dimensions, double eps, int size,
                  const u64* masks, const int* firsts, const int* beside, const int* starts,
                  const int* members, const i64* places, const u8* core, int* parent) {
    OWN_POINT;
    OWN_GRID;
    int cell = grid.own_cell();
    if (core[point])
        grid.each_cell_around([&](int near) {
            if (near < cell && shortened_root(parent, near) != shortened_root(parent, cell) &&
                grid.reaches(points, point, near, core))
                unite(parent, near, cell);
            return true;
        });
}

KERNEL elect_leaders(const int* groups, int size, const u64* masks, const int* firsts,
                     const i64* places, const u8* core, const int* parent, int* leaders) {
    int point = thread_index();
    if (point >= size || !groups[point] || !core[point]) return;
    int* leader = leaders + root_of(parent, cell_number(masks, firsts, places[point] >> 6,
                                                        places[point] & 63));
    if (point < *leader) atomicMin(leader, point);  // most threads need no atomic
}

KERNEL label_points(const double* values, const int* groups, int dimensions, double eps, int size,
                    const u64* masks, const int* firsts, const int* beside, const int* starts,
                    const int* members, const i64* places, const u8* core, const int* parent,
                    const int* leaders, int* labels) {
    if (thread_index() < size) labels[thread_index()] = -1;
    OWN_POINT;
    OWN_GRID;
    int label = leaders[root_of(parent, grid.own_cell())];
    if (!core[point])
        grid.each_cell_around([&](int near) {
            int leader = leaders[root_of(parent, near)];
            if (leader < label && grid.reaches(points, point, near, core)) label = leader;
            return true;
        });
    labels[point] = label == NONE ? -1 : label;
}

// A point that is not finite has no group, and `faults` then holds the first from the end.
KERNEL find_groups(const double* values, int dimensions, int size, const i64* offsets, int clouds,
                   int* groups, int* faults) {
    i64 point = thread_index();
    if (point >= size) return;
    int low = 1;
    for (int high = clouds; low < high;) {
        int middle = (low + high) / 2;
        if (offsets[middle] <= point) low = middle + 1;
        else high = middle;
    }
    for (int axis = 0; axis < dimensions; ++axis)
        if (!(fabs(values[point * dimensions + axis]) < infinity()))
            low = 0, atomicMax(faults, (int)(size - point));
    groups[point] = low;
}

KERNEL mark_leaders(const int* leaders, int size, int* marks) {
    i64 point = thread_index();
    if (point < size) marks[point] = leaders[point] == point;
}

KERNEL number_clusters(const int* leaders, int size, const int* groups, const i64* offsets,
                       const int* before, i64* labels) {
    i64 point = thread_index();
    if (point < size)
        labels[point] =
            leaders[point] < 0 ? -1 : before[leaders[point]] - before[offsets[groups[point] - 1]];
}
