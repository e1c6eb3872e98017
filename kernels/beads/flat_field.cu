// A backlit frame as the share of the light that each pixel lets through, as in
// cpu_fallback/beads/flat_field.py.
#include "beads/search.cuh"
#include "device/robust.cuh"

// One block.
KERNEL measure_light(const PIXEL* frame, i64 size, const i64* pixels, int count, double* levels) {
    auto level = [&](int at) { return (float)frame[pixels[at]]; };
    double light = ranked(count, count - 1 - count / 10, level),
           dark = ranked(count, count / 50, level);
    dark = dark < NO_BLACK * light ? dark : 0;
    auto lit = [&](int at) { return level(at) > (light + dark) / 2; };
    auto roughness = [&](int at) {
        float sides =
            (float)frame[max(pixels[at] - 1, 0ll)] + (float)frame[min(pixels[at] + 1, size - 1)];
        return fabsf(sides - (level(at) + level(at)));
    };
    int kept = counted(count, lit);
    double noise =
        kept ? 1.4826 / sqrt(6.) * reaching(count, kept / 2 + 1, roughness, lit) / (light - dark)
             : 0;
    double side = fmin(fmax((noise - QUIET) / (NOISY - QUIET), 0.), 1.) * MOST_SMOOTHING;
    if (threadIdx.x == 0)
        levels[LIGHT] = light, levels[NOISE] = noise * (1 - 2 * side), levels[SMOOTHING] = side;
}

DEVICE PIXEL smoothed(const PIXEL* frame, int height, int width, int y, int x, float side) {
    if (side == 0) return frame[(i64)y * width + x];
    const PIXEL *above = frame + (i64)max(y - 1, 0) * width,
                *below = frame + (i64)min(y + 1, height - 1) * width;
    float own = 1 - (side + side);
    auto column = [&](int at) {
        return frame[(i64)y * width + at] * own + ((float)above[at] + (float)below[at]) * side;
    };
    return column(x) * own + (column(max(x - 1, 0)) + column(min(x + 1, width - 1))) * side +
           (sizeof(PIXEL) < 4 ? 0.5f : 0);
}

// One thread a square of `block` pixels a side.
KERNEL block_maxima(const PIXEL* __restrict__ frame, int height, int width, int block,
                    const double* levels, PIXEL* maxima) {
    int columns = (width + block - 1) / block, square = thread_index();
    int top = square / columns * block, left = square % columns * block;
    if (top >= height) return;
    float highest = -infinity(), side = levels[SMOOTHING];
    for (int y = top; y < min(top + block, height); ++y)
        for (int x = left; x < min(left + block, width); ++x)
            highest = fmaxf(highest, smoothed(frame, height, width, y, x, side));
    maxima[square] = highest;
}

// One block.
KERNEL find_black(const PIXEL* frame, int height, int width, int block, const PIXEL* around,
                  int rows, int columns, const double* levels, double* found) {
    u64 least = ~0ull;
    for (int at = threadIdx.x; at < rows * columns; at += BLOCK)
        least = min(least, (u64)key_of((float)around[at]) << 32 | at);
    int darkest = (u32)block_reduce(least, [](u64 one, u64 other) { return min(one, other); });
    int top = max(darkest / columns - 1, 0) * block,
        down = min((darkest / columns + 2) * block, height) - top;
    int left = max(darkest % columns - 1, 0) * block,
        across = min((darkest % columns + 2) * block, width) - left;
    double own = 0;
    for (int at = threadIdx.x; at < down * across; at += BLOCK)
        own += frame[(i64)(top + at / across) * width + left + at % across];
    double black = block_sum(own) / (down * across);
    if (threadIdx.x == 0) *found = black < NO_BLACK * levels[LIGHT] ? black : 0;
}

// A warp a column. `gains` has the black level after its last square.
KERNEL find_gains(const PIXEL* lights, int rows, int columns, const double* found, float* gains) {
    int column = thread_index() / WARP, first = lane_index() * columns + column;
    if (column >= columns) return;
    float brightest = -infinity();
    for (int at = first; at < rows * columns; at += WARP * columns)
        brightest = fmaxf(brightest, lights[at]);
    brightest = warp_reduce(brightest, [](float one, float other) { return fmaxf(one, other); });
    double black = *found, dimmest = (float)fmax(DIMMEST * (brightest - black), 0.);
    for (int at = first; at < rows * columns; at += WARP * columns)
        gains[at] = WHITE / fmax(fmax(lights[at] - black, dimmest), 1e-30);
    if (thread_index() == 0) gains[rows * columns] = black;
}

// One thread a pixel.
KERNEL flatten(const PIXEL* __restrict__ frame, int height, int width, int block,
               const float* gains, int rows, int columns, const double* levels, u8* flat) {
    u32 pixel = thread_index(), x = pixel % width, y = pixel / width;
    if (y >= height) return;
    float above_black =
        smoothed(frame, height, width, y, x, levels[SMOOTHING]) - gains[rows * columns];
    flat[pixel] =
        fminf(fmaxf(above_black * gains[y / block * columns + x / block] + 0.5f, 0), WHITE);
}

DEVICE float valley(const u8* at, int width, int reach) {
    int slant = (7 * reach + 5) / 10, low = WHITE, high = 0;
    int steps[4] = {reach, reach * width, slant * (width + 1), slant * (width - 1)};
#pragma unroll
    for (int way = 0; way < 4; ++way) {
        int sides = min(at[steps[way]], at[-steps[way]]);
        low = min(low, sides), high = max(high, sides);
    }
    return low > 0.7 * *at && high > 0.6 * WHITE ? (float)high / *at : 0;
}

// One block, of which each thread then takes a grey level. `probes` has room for every probe.
KERNEL find_tone(const u8* flat, int height, int width, int pitch, const BeadPlan* plan,
                 float* probes, double* levels, double* depths) {
    static_assert(BLOCK == WHITE + 1);
    int reach = plan->rim_reach, across = max(width - 2 * reach + pitch - 1, 0) / pitch, own = 0;
    int count = plan->transparent ? max(height - 2 * reach + pitch - 1, 0) / pitch * across : 0;
    double least = exp(0.03 + 2 * levels[NOISE]), exponent = 1;
    for (int probe = threadIdx.x; probe < count; probe += BLOCK) {
        const u8* at =
            flat + (i64)(reach + probe / across * pitch) * width + reach + probe % across * pitch;
        probes[probe] = 0.1 * WHITE < *at && *at < WHITE / least ? valley(at, width, reach) : 0;
        own += probes[probe] > least;
    }
    if (int rims = block_sum(own); rims >= FEWEST_RIMS) {
        auto depth = [&](int at) { return probes[at]; };
        double usual =
            reaching(count, rims * 6 / 10 + 1, depth, [&](int at) { return probes[at] > least; });
        double off = log(USUAL_RIM / log(usual));
        exponent = exp(off - fmin(fmax(off, -LEEWAY), LEEWAY));
    }
    double share = (double)threadIdx.x / WHITE,
           depth = 1 - (exponent == 1 ? share : pow(share, exponent));
    depths[threadIdx.x] = depth;
    int black = block_sum<int>(1 - depth < plan->black_level),
        pale = block_sum<int>(depth > PALEST);
    int dark = block_sum<int>(depth >= DARKEST), bright = block_sum<int>(depth >= 0.5);
    if (threadIdx.x == 0)
        levels[THRESHOLD] = -black, levels[PALE] = pale, levels[DARK] = dark,
        levels[BRIGHT] = bright;
}
