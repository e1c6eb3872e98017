// Middles and spreads, as in compiled/robust.py. Every thread of a block must call these.
#include "device/common.cuh"

// Keys are unsigned integers that sort as the floats do.
DEVICE u32 key_of(float value) {
    u32 raw = __float_as_uint(value);
    return raw >> 31 ? ~raw : raw | 0x80000000u;
}
DEVICE float value_of(u32 key) { return __uint_as_float(key >> 31 ? key << 1 >> 1 : ~key); }

// The `wanted`th least `value(i)` of those that are `taken(i)`, a byte at a time. A thread has a
// bin.
template <typename Value, typename Taken>
DEVICE float reaching(int count, int wanted, Value value, Taken taken) {
    __shared__ int bins[256];
    static_assert(sizeof(Value) && BLOCK == 256);
    u32 known = 0;
#pragma unroll 1
    for (int shift = 24; shift >= 0; shift -= 8) {
        bins[threadIdx.x] = 0;
        __syncthreads();
        for (int at = threadIdx.x; at < count; at += BLOCK) {
            u32 key = key_of(value(at));
            if ((key ^ known) >> shift >> 8 == 0 && taken(at))
                atomicAdd(bins + (key >> shift & 255), 1);
        }
        __syncthreads();
        int own = bins[threadIdx.x], total;
        bool below = block_scan(own, &total) < wanted && threadIdx.x < 255;
        u64 passed = block_sum(below ? (u64)own << 32 | 1 : 0);  // their values, and their bins
        wanted -= passed >> 32, known |= (u32)passed << shift;
    }
    return value_of(known);
}

template <typename Test>
DEVICE int counted(int count, Test test) {
    int own = 0;
    for (int at = threadIdx.x; at < count; at += BLOCK) own += test(at);
    return block_sum(own);
}

template <typename Value>
DEVICE float ranked(int count, int rank, Value value) {
    return reaching(count, rank + 1, value, [](int) { return true; });
}

// `young` is the count of frames in a median so short that it often is the frame, or 0.
template <typename Value>
DEVICE double spread(int count, float centre, int young, Value value) {
    int rank = young < 2 ? count / 2 : (count - 1) * (young + 1) / (2 * young);
    return 1.4826 * ranked(count, rank, [&](int at) { return fabsf(value(at) - centre); });
}

// Of a thread's own few values. Of equal ones the earlier ranks lower.
template <typename T>
DEVICE int place_of_rank(const T* values, int count, int rank) {
#pragma unroll 1
    for (int one = 0; one < count; ++one) {
        int under = 0;
        for (int other = 0; other < count; ++other)
            under += values[other] < values[one] || (values[other] == values[one] && other < one);
        if (under == rank) return one;
    }
    return 0;
}
