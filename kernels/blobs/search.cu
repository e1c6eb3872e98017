// A frame's threshold, and the sums over its blobs.
//
// A warp walks down a strip of 32×32 pixels, and each lane adds up its own column in registers.
// Shuffles join the lanes of a blob when one of them leaves it for another, so a blob costs one
// round of atomics a strip. Sums of whole pixels are integers, whose order does not matter.
#include "blobs/moments.cuh"
#include "device/robust.cuh"
#include "blobs/runs.cuh"

DEVICE i64 widened(u8 pixel) { return pixel; }
DEVICE i64 widened(u16 pixel) { return pixel; }
DEVICE double widened(float pixel) { return pixel; }
typedef decltype(widened(PIXEL())) Light;

// One block.
KERNEL find_threshold(const PIXEL* frame, const PIXEL* background, const i64* pixels, int count,
                      int sign, int young, const BlobPlan* plan, double* levels) {
    auto contrast = [&](int at) { return contrast_at(frame, background, pixels[at], sign); };
    double offset = ranked(count, count / 2, contrast);
    double threshold = plan->threshold + (plan->levelled ? 0 : offset);
    if (threshold != threshold) {
        double noise = fmax(spread(count, offset, young, contrast), plan->least_noise);
        double light =
            fabs(ranked(count, count / 2, [&](int at) { return (float)frame[pixels[at]]; }));
        threshold = offset + fmax(plan->snr * noise, plan->min_contrast * light);
    }
    if (threadIdx.x == 0) levels[THRESHOLD] = threshold, levels[OFFSET] = offset;
}

struct Strip {
    int across, left, top, x;
    u32 bits;  // of the row with this lane's number

    DEVICE Strip(const u32* words, int height, int width) : across(words_in(width)) {
        int strip = thread_index() / WARP;
        left = strip % across * WARP, top = strip / across * WARP, x = left + lane_index();
        bits = top + lane_index() < height ? words[word(lane_index())] : 0;
    }
    DEVICE int word(int row) const { return (top + row) * across + left / WARP; }

    // Calls `visit(row, blob)` with the whole warp, for each row that is not empty.
    template <typename Visit>
    DEVICE void each_row(Labels labels, Visit visit) const {
        for (u32 busy = __ballot_sync(EVERY_LANE, bits); busy; busy &= busy - 1) {
            int row = __ffs(busy) - 1;
            visit(row, labels.at(word(row), __shfl_sync(EVERY_LANE, bits, row), lane_index()));
        }
    }

    // `add(parts, blob, row)` takes a pixel. One lane gets `hand_in(parts, blob, lanes, rows)`.
    template <int PARTS, typename Add, typename HandIn>
    DEVICE void sum(Labels labels, int first, Add add, HandIn hand_in) const {
        Light own[PARTS] = {};
        int held = -1;
        u32 rows = 0;
        auto flush = [&](int next) {
            while (u32 leaving =
                       __ballot_sync(EVERY_LANE, held >= 0 && next >= 0 && next != held)) {
                int blob = __shfl_sync(EVERY_LANE, held, __ffs(leaving) - 1);
                bool in = held == blob;
                u32 lanes = __ballot_sync(EVERY_LANE, in);
                u32 met =
                    warp_reduce(in ? rows : 0, [](u32 one, u32 other) { return one | other; });
                Light total[PARTS];
#pragma unroll
                for (int part = 0; part < PARTS; ++part) {
                    total[part] = warp_sum(in ? own[part] : 0);
                    if (in) own[part] = 0;
                }
                if (lane_index() == 0) hand_in(total, (i64)blob, lanes, met);
                if (in) held = -1, rows = 0;
            }
        };
        each_row(labels, [&](int row, int blob) {
            flush(blob < first ? -1 : blob);
            if (blob >= first) held = blob, rows |= 1u << row, add(own, (i64)blob, row);
        });
        flush(FAR);
    }
};

KERNEL sum_contrast(const PIXEL* frame, const PIXEL* background, int height, int width, int sign,
                    const double* levels, const u32* words, const int* parent, const int* numbers,
                    double* lights) {
    Strip strip(words, height, width);
    double offset = (float)levels[OFFSET];
    strip.sum<3>(
        Labels{words, nullptr, parent, numbers}, 0,
        [&](Light* parts, i64, int row) {
            Light contrast =
                contrast_at(frame, background, (i64)(strip.top + row) * width + strip.x, sign);
            parts[0] += 1, parts[1] += contrast, parts[2] += contrast * contrast;
        },
        [&](const Light* parts, i64 blob, u32, u32) {
            atomicAdd(lights + LIGHTS * blob, parts[1] - offset * parts[0]);
            atomicAdd(lights + LIGHTS * blob + 1,
                      parts[2] - offset * (2 * parts[1] - offset * parts[0]));
        });
}

// One thread a blob: the contrast under which it loses a pixel.
KERNEL find_trims(const double* lights, int room, const int* counts, double trim, float* trims) {
    i64 blob = thread_index();
    if (blob < min(counts[UNTRIMMED], room))
        trims[blob] = trim * (lights[LIGHTS * blob + 1] / lights[LIGHTS * blob]);
}

// A warp rewrites only its own words and its own runs' parents, after it has read them.
KERNEL trim_rows(const PIXEL* frame, const PIXEL* background, int height, int width, int sign,
                 const double* levels, u32* words, int* parent, const int* numbers,
                 const float* trims) {
    Strip strip(words, height, width);
    float offset = levels[OFFSET];
    strip.each_row(Labels{words, nullptr, parent, numbers}, [&](int row, i64 blob) {
        i64 pixel = (i64)(strip.top + row) * width + strip.x;
        bool kept =
            blob >= 0 && contrast_at(frame, background, pixel, sign) - offset >= trims[blob];
        publish(kept, strip.word(row), words, parent);
    });
}

// Of the blobs from number `first` on.
KERNEL measure_blobs(const PIXEL* frame, const PIXEL* background, int height, int width, int sign,
                     const u32* words, const int* parent, const int* numbers, const u32* cuts,
                     int first, u64* sums, double* lights) {
    Strip strip(words, height, width);
    strip.sum<8>(
        Labels{words, cuts, parent, numbers}, first,
        [&](Light* parts, i64, int y) {
            i64 pixel = (i64)(strip.top + y) * width + strip.x;
            int x = lane_index();
            parts[0] += 1, parts[1] += x, parts[2] += y, parts[3] += x * x, parts[4] += x * y,
                parts[5] += y * y;
            parts[6] += frame[pixel],
                parts[7] += (Light)contrast_at(frame, background, pixel, sign);
        },
        [&](const Light* parts, i64 blob, u32 lanes, u32 rows) {
            u64 left = strip.left, top = strip.top, n = parts[0], x = parts[1], y = parts[2],
                *own = sums + SUMS * blob;
            u64 whole[6] = {n,
                            x + left * n,
                            y + top * n,
                            (u64)parts[3] + left * (2 * x + left * n),
                            (u64)parts[4] + left * y + top * (x + left * n),
                            (u64)parts[5] + top * (2 * y + top * n)};
#pragma unroll
            for (int part = 0; part < 6; ++part) atomicAdd(own + part, whole[part]);
#pragma unroll
            for (int axis = 0; axis < 2; ++axis) {
                u64 corner = axis ? top : left;
                atomicMin(own + LEFT + axis, corner + __ffs(axis ? rows : lanes) - 1);
                atomicMax(own + RIGHT + axis, corner + 31 - __clz(axis ? rows : lanes));
                atomicAdd(lights + LIGHTS * blob + axis, (double)parts[6 + axis]);
            }
        });
}

// The searched pixel (0, 0) is at `origin` of the colour image.
KERNEL sum_colours(const PIXEL* colour, i64 origin, int stride, int channels, int height, int width,
                   const u32* words, const int* parent, const int* numbers, const u32* cuts,
                   const u64* sums, double* lights) {
    Strip strip(words, height, width);
    strip.sum<4>(
        Labels{words, cuts, parent, numbers}, 0,
        [&](Light* parts, i64 blob, int row) {
            if (!Shape(sums + SUMS * blob).is_inner(strip.x, strip.top + row)) return;
            const PIXEL* pixel =
                colour + origin + (i64)(strip.top + row) * stride + strip.x * channels;
            parts[0] += pixel[0], parts[1] += pixel[1], parts[2] += pixel[2], parts[3] += 1;
        },
        [&](const Light* parts, i64 blob, u32, u32) {
#pragma unroll
            for (int part = 0; part < 4; ++part)
                atomicAdd(lights + LIGHTS * blob + RED + part, (double)parts[part]);
        });
}

// One thread a blob, or a piece of one. Specks stay on the device: noise makes them by the myriad.
KERNEL list_blobs(const u64* sums, const double* lights, int blobs, int pieces, int least_area,
                  int stride, const double* levels, int room, int* counts, Blob* rows) {
    i64 blob = thread_index();
    if (blob < blobs ? blob >= counts[BLOBS] : blob - blobs >= min(counts[PIECES], pieces)) return;
    const u64* own = sums + SUMS * blob;
    const double* light = lights + LIGHTS * blob;
    if (own[AREA] < max(least_area, 1)) return;
    i64 place = atomicAdd(counts + ROWS, 1);
    if (place >= room) return;
    Blob& row = rows[place];
    row.area = own[AREA], row.sum_x = own[SUM_X], row.sum_y = own[SUM_Y];
    row.sum_xx = own[SUM_XX], row.sum_xy = own[SUM_XY], row.sum_yy = own[SUM_YY];
    row.sum_intensity = light[INTENSITY],
    row.sum_contrast = light[CONTRAST] - levels[OFFSET] * own[AREA];
    row.left = own[LEFT], row.top = own[TOP], row.right = own[RIGHT], row.bottom = own[BOTTOM];
    double coloured = fmax(light[COLOURED], 1.);
    row.red = light[RED] / coloured, row.green = light[GREEN] / coloured,
    row.blue = light[BLUE] / coloured;
    row.order = (int)own[FIRST] / stride * ROW_ORDER + (int)own[FIRST] % stride;
}
