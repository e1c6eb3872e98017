// Enough of CUDA for g++ to build a kernel file unchanged. fibers.cpp runs the threads.
#include <math.h>
#include <string.h>

#include <utility>

#define __global__
#define __device__
#define __forceinline__ inline
#define __launch_bounds__(...)
#define __shared__ static  // fibers.cpp swaps it between blocks
#define UNINTERRUPTED __attribute__((noinline, no_sanitize("thread")))

struct Index { unsigned x; };
extern Index threadIdx, blockIdx, blockDim, gridDim;

void before_atomic();
void __syncthreads();
void __syncwarp(unsigned mask = 0xffffffffu);
unsigned __ballot_sync(unsigned mask, bool vote);
unsigned long long exchange_in_warp(unsigned mask, unsigned long long value, int lane);

template <typename To, typename From>
To same_bits(From from) {
    To to = 0;
    memcpy(&to, &from, sizeof(From) < sizeof(To) ? sizeof(From) : sizeof(To));
    return to;
}

template <typename T>
T __shfl_sync(unsigned mask, T value, int lane) {
    return same_bits<T>(exchange_in_warp(mask, same_bits<unsigned long long>(value), lane & 31));
}
template <typename T>
T __shfl_up_sync(unsigned mask, T value, int distance) {
    int lane = threadIdx.x % 32;
    return __shfl_sync(mask, value, lane >= distance ? lane - distance : lane);
}
template <typename T>
T __shfl_down_sync(unsigned mask, T value, int distance) {
    int lane = threadIdx.x % 32;
    return __shfl_sync(mask, value, lane + distance < 32 ? lane + distance : lane);
}
template <typename T>
T __shfl_xor_sync(unsigned mask, T value, int flip) {
    return __shfl_sync(mask, value, threadIdx.x % 32 ^ flip);
}

template <typename T> T min(T a, T b) { return b < a ? b : a; }
template <typename T> T max(T a, T b) { return b > a ? b : a; }

// Each atomic has a plain twin, which is what a mutant gets.
#define ATOMIC(name, result)                                                                          \
    template <typename T> UNINTERRUPTED T atomic##name(T* at, T value, T other = T()) {               \
        before_atomic();                                                                              \
        T old = *at;                                                                                  \
        return *at = result, old;                                                                     \
    }                                                                                                 \
    template <typename T> T plain##name(T* at, T value, T other = T()) {                              \
        T old = *(volatile T*)at;                                                                     \
        return *(volatile T*)at = result, old;                                                        \
    }
ATOMIC(Add, old + value)
ATOMIC(Or, old | value)
ATOMIC(Min, value < old ? value : old)
ATOMIC(Max, value > old ? value : old)
ATOMIC(CAS, old == value ? other : old)

inline void sincospi(double turn, double* sine, double* cosine) {
    *sine = sin(turn * M_PI), *cosine = cos(turn * M_PI);
}
inline int __popc(unsigned word) { return __builtin_popcount(word); }
inline int __popcll(unsigned long long word) { return __builtin_popcountll(word); }
inline long long __double_as_longlong(double value) { return same_bits<long long>(value); }
inline int __ffs(unsigned word) { return __builtin_ffs(word); }
inline int __ffsll(unsigned long long word) { return __builtin_ffsll(word); }
inline int __clz(unsigned word) { return word ? __builtin_clz(word) : 32; }
inline unsigned __umulhi(unsigned a, unsigned b) { return (unsigned long long)a * b >> 32; }
inline float __int_as_float(int word) { return same_bits<float>(word); }
inline float __uint_as_float(unsigned word) { return same_bits<float>(word); }
inline unsigned __float_as_uint(float value) { return same_bits<unsigned>(value); }

// Calls a kernel with arguments packed as the driver takes them: one pointer to each value.
template <typename... Args, size_t... I>
void unpack(void (*kernel)(Args...), void** args, std::index_sequence<I...>) {
    kernel(*static_cast<Args*>(args[I])...);
}
template <typename... Args>
void call(void (*kernel)(Args...), void** args) {
    unpack(kernel, args, std::index_sequence_for<Args...>{});
}
template <typename... Args>
size_t size_of_argument(void (*)(Args...), size_t index) {
    size_t sizes[] = {sizeof(Args)..., 0};
    return sizes[min(index, sizeof...(Args))];
}

#define EXPORT(kernel)                                                                     \
    extern "C" void thread_##kernel(void** args) { call(kernel, args); }                   \
    extern "C" size_t size_##kernel(size_t index) { return size_of_argument(kernel, index); }

// The library's only uninitialised data is its kernels' shared memory.
extern "C" char __bss_start[] __attribute__((visibility("hidden"))), _end[] __attribute__((visibility("hidden")));
static volatile char never_empty __attribute__((used));
extern "C" void shared_memory(size_t* bounds) { bounds[0] = (size_t)__bss_start, bounds[1] = _end - __bss_start; }
