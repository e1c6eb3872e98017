// Exclusive prefix sums, which turn counts into places so that outputs keep a fixed order.
#include "device/common.cuh"

// One thread an element: each block scans its own and reports its total.
KERNEL scan_blocks(const int* counts, int size, int* starts, int* totals) {
    i64 index = thread_index();
    int count = index < size ? counts[index] : 0, total;
    int through = block_scan(count, &total);
    if (index <= size) starts[index] = through - count;
    if (threadIdx.x == 0) totals[blockIdx.x] = total;
}

KERNEL add_earlier_blocks(int* starts, int size, const int* earlier) {
    i64 index = thread_index();
    if (index <= size) starts[index] += earlier[blockIdx.x];
}
