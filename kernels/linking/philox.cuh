// Philox 4x32-10 and the elementary functions of compiled/vector_math.py, operation for
// operation, so that both back ends draw the very same samples.
#include "specs/particle_filter.h"

DEVICE float plain_exp(float power) {
    power = fmaxf(power, -80);
    float halvings = floorf(power * (float)(1 / LN2) + 0.5f);
    float rest = power - halvings * 0.693359375f + halvings * (float)(0.693359375 - LN2);
    float series = 1.f / 24 + rest * (1.f / 120 + rest * (1.f / 720));
    series = 1 + rest * (1 + rest * (0.5f + rest * (1.f / 6 + rest * series)));
    return series * __int_as_float(((int)halvings + 127) << 23);
}

DEVICE float plain_log(float value) {
    u32 raw = __float_as_uint(value);
    float exponent = (int)(raw >> 23) - 127,
          mantissa = __uint_as_float((raw & 0x7FFFFF) | 0x3F800000);
    if (mantissa > 1.41421356237f) mantissa *= 0.5f, exponent += 1;
    float ratio = (mantissa - 1) / (mantissa + 1), square = ratio * ratio;
    float series = 2.f / 5 + square * (2.f / 7 + square * (2.f / 9));
    return exponent * (float)LN2 + ratio * (2 + square * (2.f / 3 + square * series));
}

DEVICE void normal_pair(u32 one, u32 other, float* pair) {
    float length = sqrtf(-2 * plain_log(((one >> 12) + 0.5f) * 0x1p-20f));
    float half = (((other >> 12) + 0.5f) * 0x1p-20f - 0.5f) * 3.14159265358979f,
          square = half * half;
    float series = -1.f / 5040 + square * (1.f / 362880 + square * (-1.f / 39916800));
    float sine = half * (1 + square * (-1.f / 6 + square * (1.f / 120 + square * series)));
    series = -1.f / 720 + square * (1.f / 40320 + square * (-1.f / 3628800));
    float cosine = 1 + square * (-0.5f + square * (1.f / 24 + square * series));
    pair[0] = length * (1 - 2 * sine * sine), pair[1] = length * (2 * sine * cosine);
}

// Four standard normals and two uniform integers of 24 bits.
struct Draws {
    float normals[4];
    u32 first, second;

    DEVICE Draws(u32 sample, u64 track, u32 frame, u32 seed) {
        u32 a = sample, b = track, c = frame, d = track >> 32, key = seed, other_key = 0;
#pragma unroll
        for (int round = 0; round < 10; ++round, key += 0x9E3779B9u, other_key += 0xBB67AE85u) {
            u64 left = (u64)a * 0xD2511F53u, right = (u64)c * 0xCD9E8D57u;
            a = right >> 32 ^ b ^ key, b = right, c = left >> 32 ^ d ^ other_key, d = left;
        }
        normal_pair(a, b, normals), normal_pair(c, d, normals + 2);
        first = (a & 0xFFF) << 12 | (b & 0xFFF), second = (c & 0xFFF) << 12 | (d & 0xFFF);
    }
};
