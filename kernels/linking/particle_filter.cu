// One step of a bootstrap particle filter: one block a track.
//
// The reductions and the resampler's scan stay inside the block. Its samples lie in scratch memory,
// or if there are few in shared memory.
#include "device/common.cuh"
#include "linking/philox.cuh"
#include "linking/resampling.cuh"
#include "specs/particle_filter.h"

// An index that is not a constant would move the whole plan to local memory.
DEVICE int kind_of(const FilterPlan& plan, int term) {
    int chosen = 0;
#pragma unroll
    for (int each = 0; each < MOST_TERMS; ++each) chosen |= plan.kinds[each] * (each == term);
    return chosen;
}

struct Cloud {
    float* first;
    int width;

    DEVICE float* operator[](int row) const { return first + row * width; }
};

#define EACH_SAMPLE for (int sample = threadIdx.x; sample < plan.samples; sample += BLOCK)

DEVICE float add_row(float result, const float* row, const float* vector) {
    return result + row[0] * vector[0] + row[1] * vector[1] + row[2] * vector[2] +
           row[3] * vector[3];
}

DEVICE void propagate(const float* old, int width, const Draws& draws, const float* given,
                      const float* models, int modes, const float* guide, float rate, Cloud cloud,
                      int sample) {
    const float* switches = models + (int)old[MODE * width] * MODEL_SIZE + SWITCH;
    int mode = 0;
    for (int passed = 0; passed < modes - 1; ++passed)
        mode += draws.first * 0x1p-24f >= switches[passed];
    float state[4] = {old[0] - given[SHIFT], old[width] - given[SHIFT + 1], old[2 * width],
                      old[3 * width]};
    const float* model = models + mode * MODEL_SIZE;
    float weight = old[LOG_WEIGHT * width], narrowed = 1;
#pragma unroll
    for (int row = 0; row < 4; ++row) {
        if (row < U && rate > 0) {
            float sigma = model[NOISE + 5 * row] * given[NOISE_SCALE],
                  due = add_row(0, model + MOVE + 4 * row, state);
            float kept = 1 / (1 + sigma * sigma * rate), normal = draws.normals[row];
            float drawn = (guide[row] - due) * sigma * rate * kept + sqrtf(kept) * normal;
            cloud[row][sample] = due + sigma * drawn;
            weight += (normal * normal - drawn * drawn) * 0.5f, narrowed *= kept;
            continue;
        }
        float noise = add_row(0, model + NOISE + 4 * row, draws.normals) * given[NOISE_SCALE];
        cloud[row][sample] = add_row(noise, model + MOVE + 4 * row, state);
    }
    cloud[MODE][sample] = mode;
    cloud[LOG_WEIGHT][sample] = rate > 0 ? weight + plain_log(narrowed) * 0.5f : weight;
}

DEVICE float log_term(const Cloud cloud, int sample, int kind, const float* term) {
    int row = kind == NEAR_VELOCITY ? U : X;
    float dx = cloud[row][sample] - term[0], dy = cloud[row + 1][sample] - term[1];
    float squared = dx * dx + dy * dy;
    return fmaxf(term[2] - (kind == CONFIDENCE ? sqrtf(squared) : squared) * term[3],
                 (float)NEVER / 100);
}

// Replaces the log weights by weights relative to the largest term, which cannot all underflow.
DEVICE void weigh(Cloud cloud, const float* terms, int count, const FilterPlan& plan,
                  int* weights) {
    float highest = (float)NEVER;
    EACH_SAMPLE {
        float running = cloud[LOG_WEIGHT][sample];
        for (int term = 0; term < count; ++term) {
            float value = log_term(cloud, sample, kind_of(plan, term), terms + 4 * term);
            if (!plan.product) highest = fmaxf(highest, running + value);
            else running += plan.floor > 0 ? plain_log(plain_exp(value) + plan.floor) : value;
        }
        if (plan.product) highest = fmaxf(highest, cloud[LOG_WEIGHT][sample] = running);
    }
    float top = block_reduce(highest, [](float one, float other) { return fmaxf(one, other); });
    float unit = (1 << 30) / (min(plan.samples, SHARING) * (plan.product ? 1 : count));
    EACH_SAMPLE {
        float before = cloud[LOG_WEIGHT][sample],
              weight = plan.product ? plain_exp(before - top) : 0;
        for (int term = 0; term < count && !plan.product; ++term)
            weight += plain_exp(
                before + log_term(cloud, sample, kind_of(plan, term), terms + 4 * term) - top);
        cloud[LOG_WEIGHT][sample] = weight > 1e-15f ? weight : 0;
        weights[sample] = weight * unit;
    }
}

// Heavier samples have higher ranks, and of equal ones the earlier.
DEVICE u64 rank_of(const float* weights, int sample) {
    return (u64)__float_as_uint(weights[sample]) << 20 | (1 << 20) - 1 - sample;
}

// What just the best samples reach, a bit at a time.
DEVICE u64 least_rank(const float* weights, const FilterPlan& plan) {
    u64 least = 0;
    for (int bit = 50, reaching = 0; plan.best && reaching != plan.best && bit >= 0; --bit) {
        reaching = 0;
        EACH_SAMPLE reaching += rank_of(weights, sample) >= (least | 1ull << bit);
        reaching = block_sum(reaching);
        if (reaching >= plan.best) least |= 1ull << bit;
    }
    return least;
}

// Writes x, y, u, v, the effective sample size and each mode's share, and gives that size.
DEVICE float estimate(const Cloud cloud, int modes, const FilterPlan& plan, float* out) {
    const float* weights = cloud[LOG_WEIGHT];
    float whole = 0, squares = 0, sums[4] = {0, 0, 0, 0};
    u64 least = least_rank(weights, plan);
    EACH_SAMPLE {
        float weight = weights[sample];
        whole += weight, squares += weight * weight;
        if (plan.best) weight = rank_of(weights, sample) >= least;
#pragma unroll
        for (int row = 0; row < 4; ++row) sums[row] += weight * cloud[row][sample];
    }
    whole = block_sum(whole);
    float effective = whole * whole / block_sum(squares);
#pragma unroll
    for (int row = 0; row < 4; ++row) {
        float mean = block_sum(sums[row]) / (plan.best ? plan.best : whole);
        if (threadIdx.x == 0) out[row] = mean;
    }
    for (int mode = 0; mode < modes; ++mode) {
        float share = 0;
        EACH_SAMPLE share += cloud[MODE][sample] == mode ? weights[sample] : 0;
        share = block_sum(share) / whole;
        if (threadIdx.x == 0) out[5 + mode] = share;
    }
    if (threadIdx.x == 0) out[4] = effective;
    return effective;
}

KERNEL filter_step(const float* clouds, float* out, int width, const int* sources, const i64* ids,
                   const float* inputs, const float* terms, int term_count, const float* models,
                   int modes, FilterPlan plan, float* floats, int* wholes, i64* sums,
                   float* estimates) {
    i64 slot = blockIdx.x, source = sources[slot];
#ifdef IN_SHARED_MEMORY
    __shared__ float own[ROWS * FEW_SAMPLES];
    __shared__ int uniforms[FEW_SAMPLES], weights[FEW_SAMPLES];
    __shared__ i64 running[FEW_SAMPLES];
    Cloud cloud{own, FEW_SAMPLES};
#else
    int *uniforms = wholes + 2 * slot * width, *weights = uniforms + width;
    i64* running = sums + slot * width;
    Cloud cloud{floats + ROWS * slot * width, width};
#endif
    const float* given = inputs + slot * INPUTS;
    EACH_SAMPLE {
        Draws draws(sample, ids[slot], plan.frame, plan.seed);
        uniforms[sample] = draws.second;
        if (source >= 0) {
            const float* guide = terms + slot * term_count * 4;
            propagate(clouds + source * ROWS * width + sample, width, draws, given, models, modes,
                      guide, guide[3] * (2 * plan.guided), cloud, sample);
            continue;
        }
#pragma unroll
        for (int row = 0; row < 4; ++row)
            cloud[row][sample] = draws.normals[row] * plan.first_spread[row] +
                                 (row >= U ? given[FIRST_VELOCITY + row - U] : 0);
        cloud[MODE][sample] = plan.first_mode;
        cloud[LOG_WEIGHT][sample] = 0;
    }
    weigh(cloud, terms + slot * term_count * 4, term_count, plan, weights);
    float effective = estimate(cloud, modes, plan, estimates + slot * (5 + modes));

    out += slot * ROWS * width;
    if (effective < plan.resample_below * plan.samples) {
        Resampler resampler(plan.resampler, plan.samples, weights, running);
        EACH_SAMPLE {
            int ancestor = resampler.ancestor(sample, uniforms);
            for (int row = 0; row < LOG_WEIGHT; ++row)
                out[row * width + sample] = cloud[row][ancestor];
            out[LOG_WEIGHT * width + sample] = 0;
        }
        return;
    }
    EACH_SAMPLE {
        for (int row = 0; row < LOG_WEIGHT; ++row) out[row * width + sample] = cloud[row][sample];
        out[LOG_WEIGHT * width + sample] = plain_log(fmaxf(cloud[LOG_WEIGHT][sample], 1e-35f));
    }
}
