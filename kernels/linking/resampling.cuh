// Which sample each new sample descends from. A block works together on its own arrays.
#include "specs/particle_filter.h"

// Running sums of `value(sample)` into `sums`, and their total.
template <typename T, typename Value>
DEVICE T running_sums(T* sums, int count, Value value) {
    T carried = 0, total;
    for (int first = 0; first < count; first += BLOCK) {
        int sample = first + threadIdx.x;
        T through = block_scan(sample < count ? value(sample) : (T)0, &total);
        if (sample < count) sums[sample] = carried + through;
        carried += total;
    }
    __syncthreads();
    return carried;
}

// The first sample whose running sum passes the ticket.
template <typename T>
DEVICE int owner(const T* sums, int count, i64 ticket) {
    int low = 0;
    for (int half; count > 1; count -= half)
        half = count / 2, low += half * (sums[low + half - 1] <= ticket);
    return low;
}

struct Resampler {
    int method, count, sure;
    i64 whole;
    const int* copies;
    const i64* running;

    // Every thread of the block must construct it. `weights` is overwritten.
    DEVICE Resampler(int method, int count, int* weights, i64* sums)
        : method(method), count(count), sure(0), copies(weights), running(sums) {
        i64 all = whole = running_sums(sums, count, [&](int at) { return (i64)weights[at]; });
        if (method != RESIDUAL) return;
        whole = running_sums(sums, count, [&](int at) { return (i64)weights[at] * count % all; });
        sure = running_sums(weights, count,
                            [&](int at) { return (int)((i64)weights[at] * count / all); });
    }

    DEVICE int ancestor(int sample, const int* uniforms) const {
        if (sample < sure) return owner(copies, count, sample);
        if (method > STRATIFIED)
            return owner(running, count, (i64)(uniforms[sample] * 0x1p-24 * whole));
        i64 offset = uniforms[method == SYSTEMATIC ? 0 : sample] * whole >> 24;
        return owner(running, count, (sample * whole + offset) / count);
    }
};
