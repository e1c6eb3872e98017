// What every kernel file shares. NVRTC has no standard headers.

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;
typedef unsigned long long u64;
typedef long long i64;

#include "specs/device.h"

#ifndef THREADS
#define THREADS USUAL_THREADS
#endif

constexpr int BLOCK = THREADS;
constexpr u32 EVERY_LANE = 0xffffffffu;

#define KERNEL extern "C" __global__ void __launch_bounds__(BLOCK, 2)
#define DEVICE __device__ __forceinline__

DEVICE i64 thread_index() { return (i64)blockIdx.x * BLOCK + threadIdx.x; }
DEVICE int lane_index() { return threadIdx.x % WARP; }
DEVICE float infinity() { return __int_as_float(0x7f800000); }
DEVICE int clamped(int value, int low, int high) { return min(max(value, low), high); }

// The running total up to and including this thread. Every thread of the block must call it.
template <typename T>
DEVICE T block_scan(T value, T* total) {
    __shared__ T warp_totals[BLOCK / WARP];
    for (int distance = 1; distance < WARP; distance *= 2) {
        T earlier = __shfl_up_sync(EVERY_LANE, value, distance);
        if (lane_index() >= distance) value += earlier;
    }
    int warp = threadIdx.x / WARP;
    if (lane_index() == WARP - 1) warp_totals[warp] = value;
    __syncthreads();
    T before = 0, all = 0;
    for (int other = 0; other < BLOCK / WARP; ++other) {
        if (other == warp) before = all;
        all += warp_totals[other];
    }
    __syncthreads();  // the next call writes the totals again
    *total = all;
    return value + before;
}

// Every lane must call it, and every lane gets the result.
template <typename T, typename Combine>
DEVICE T warp_reduce(T value, Combine combine) {
    for (int flip = WARP / 2; flip; flip /= 2)
        value = combine(value, __shfl_xor_sync(EVERY_LANE, value, flip));
    return value;
}

template <typename T>
DEVICE T warp_sum(T value) {
    return warp_reduce(value, [](T one, T other) { return one + other; });
}

// Every thread of the block must call it, and every thread gets the result.
template <typename T, typename Combine>
DEVICE T block_reduce(T value, Combine combine) {
    __shared__ T partial[BLOCK / WARP];
    value = warp_reduce(value, combine);
    if (lane_index() == 0) partial[threadIdx.x / WARP] = value;
    __syncthreads();
    value = partial[0];
    for (int warp = 1; warp < BLOCK / WARP; ++warp) value = combine(value, partial[warp]);
    __syncthreads();  // the next call writes the partial results again
    return value;
}

template <typename T>
DEVICE T block_sum(T value) {
    return block_reduce(value, [](T one, T other) { return one + other; });
}
