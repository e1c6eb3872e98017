// What the formulas in instructions.py are written with. A register is 64 raw bits.
#include <math.h>
#include <stdint.h>
#include <string.h>

#include <limits>
typedef uint64_t u64;

template <class T>
T get(u64 raw) {
    T value;
    memcpy(&value, &raw, sizeof value);
    return value;
}

template <class T>
u64 put(T value) {
    u64 raw = 0;
    memcpy(&raw, &value, sizeof value);
    return raw;
}

template <class T>
T flushed(T value) {
    return value;
}
inline float flushed(float value) { return fabsf(value) < 0x1p-126f ? copysignf(0, value) : value; }

// A conversion saturates, and takes NaN to zero.
template <class T>
T whole(double value) {
    using Limits = std::numeric_limits<T>;
    if (value != value) return 0;
    if (value <= (double)Limits::min()) return Limits::min();
    return value >= (double)Limits::max() ? Limits::max() : (T)value;
}

// The approximate instructions on doubles keep only the upper word.
inline double coarse(double value) { return get<double>(put(value) >> 32 << 32); }

inline float down(double value) {
    float near = value;
    return near > value ? nextafterf(near, -INFINITY) : near;
}

inline u64 field(u64 start, u64 bits) {
    return start > 63 ? 0 : (bits > 63 ? ~0ull : (1ull << bits) - 1) << start;
}

inline u64 permuted(u64 bytes, u64 picks) {
    u64 out = 0;
    for (int at = 0; at < 4; ++at, picks >>= 4) {
        u64 byte = bytes >> 8 * (picks & 7) & 255;
        out |= (picks & 8 ? (byte >> 7) * 255 : byte) << 8 * at;
    }
    return out;
}

inline uint32_t reversed(uint32_t bits) {
    uint32_t out = 0;
    for (int at = 0; at < 32; ++at) out |= (bits >> at & 1) << (31 - at);
    return out;
}
