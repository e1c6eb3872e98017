// A depth map's points, less the wall, ready to be clustered.
#include "fuel/cloud.cuh"
#include "device/robust.cuh"

// One thread a pixel, and a ballot packs a warp's verdicts. With no `wall` every point counts.
KERNEL mark_points(const PIXEL* values, int height, int width, int layers, const float* wall,
                   u32* words, int* sizes) {
    Depth depth{values, height, width, layers};
    i64 pixel = thread_index();
    if (pixel - lane_index() >= height * width) return;
    bool ahead = pixel < height * width && depth.known(pixel) &&
                 !(wall && depth.z(pixel) >= wall[depth.cell(pixel)]);
    u32 bits = __ballot_sync(EVERY_LANE, ahead);
    if (lane_index() == 0) words[pixel / WARP] = bits, sizes[pixel / WARP] = __popc(bits);
}

// One thread a word. `groups` is zero before, and 1 for a point that takes part.
KERNEL list_points(const PIXEL* values, int height, int width, int layers, const u32* words,
                   int count, const int* starts, const FuelPlan* plan, int room, int* counts,
                   int* points, double* places, int* groups) {
    Depth depth{values, height, width, layers};
    int word = thread_index();
    if (word == 0) counts[POINTS] = starts[count];
    if (word >= count) return;
    i64 point = starts[word];
    for (u32 bits = words[word]; bits && point < room; bits &= bits - 1, ++point) {
        int pixel = points[point] = word * WARP + __ffs(bits) - 1;
        depth.place(pixel, pixel % width, pixel / width, plan, places + 3 * point);
        groups[point] = 1;
    }
}

KERNEL size_clusters(const int* leaders, int room, int* sizes) {
    i64 point = thread_index();
    if (point < room && leaders[point] >= 0) atomicAdd(sizes + leaders[point], 1);
}

// One thread a point. `leaders` and `sizes` are those of a first clustering, if there was one.
KERNEL drop_points(const int* points, int room, const int* counts, const int* leaders,
                   const int* sizes, const u8* closed, const u8* flame, int height, int width,
                   const FuelPlan* plan, int* groups) {
    i64 point = thread_index();
    if (point >= room || !groups[point]) return;
    bool wall = leaders && leaders[point] >= 0 &&
                sizes[leaders[point]] > fmax(WALL_SHARE * counts[POINTS], (double)WALL_POINTS);
    if (wall || !Openings{closed, flame, height, width, plan}.allow(points[point] % width,
                                                                    points[point] / width, 0))
        groups[point] = 0;
}

// One block. It writes the radius in pixels, and in the logarithm of depth.
KERNEL measure_spacing(const int* points, const double* places, const int* groups, int room,
                       const int* counts, int width, double neighbours, int widest, double* radii) {
    int size = min(counts[POINTS], room), stride = size / PAIRS + 1,
        pairs = (max(size - 1, 0) + stride - 1) / stride;
    auto step = [&](int pair) {
        return fabs(places[3ll * pair * stride + 5] / places[3ll * pair * stride + 2] - 1);
    };
    auto gap = [&](int pair) {
        const int *own = points + pair * stride, *group = groups + pair * stride;
        bool near =
            own[0] / width == own[1] / width && own[1] - own[0] <= widest && step(pair) < 0.1;
        return near && group[0] && group[1] ? own[1] - own[0] : 0;
    };
    int count = 0, gaps = 0;
    for (int pair = threadIdx.x; pair < pairs; pair += BLOCK)
        count += gap(pair) > 0, gaps += gap(pair);
    count = block_sum(count), gaps = block_sum(gaps);
    float usual = reaching(
        pairs, count / 2 + 1, [&](int pair) { return (float)step(pair); },
        [&](int pair) { return gap(pair) > 0; });
    if (threadIdx.x) return;
    radii[0] = fmax(sqrt(neighbours * (count ? (double)gaps / count : 4) / 3.141592653589793), 1.5);
    radii[1] = 4.5 * fmax(count ? usual : 0.01, 0.001);
}

// One thread a point, which it puts in units of the clustering radius.
KERNEL space_points(const int* points, const double* places, int room, int width, double eps,
                    const double* radii, const FuelPlan* plan, int* groups, double* spaced) {
    i64 point = thread_index();
    if (point >= room || !groups[point]) return;
    const double* own = places + 3 * point;
    double* out = spaced + 3 * point;
    groups[point] = fabs(own[0] + own[1]) < infinity();
    out[0] = eps ? own[0] / eps : points[point] % width / radii[0];
    out[1] = eps ? own[1] / eps : points[point] / width / radii[0];
    out[2] = eps ? own[2] * plan->depth_weight / eps : log(own[2]) / radii[1];
}

// One thread a keypoint: the place of the middle point on it, or a depth of 0.
KERNEL depth_on_keys(const PIXEL* values, int height, int width, int layers, const float* wall,
                     const double* peaks, const u8* is_key, int room, const FuelPlan* plan,
                     double* places) {
    Depth depth{values, height, width, layers};
    i64 key = thread_index();
    if (key >= room || !is_key[key]) return;
    const double* own = peaks + key * PER_PEAK;
    double radius = fmax(1.5 * own[SIZE], 2.);
    int stride = (int)(radius / 8) + 1, column = rounded(own[X]), row = rounded(own[Y]),
        reach = (int)radius / stride * stride;
    int found[2][SHOWN], ahead = 0, behind = 0, area = 0;
    float depths[2][SHOWN];
    for (int down = row - reach; down <= row + reach; down += stride)
        for (int across = column - reach; across <= column + reach; across += stride) {
            if ((across - column) * (across - column) + (down - row) * (down - row) >
                radius * radius)
                continue;
            if (down < 0 || down >= height || across < 0 || across >= width) continue;
            int pixel = down * width + across;
            if (++area, !depth.known(pixel)) continue;
            int side = depth.z(pixel) >= wall[depth.cell(pixel)],
                slot = (side ? behind++ : ahead++) % SHOWN;
            found[side][slot] = pixel, depths[side][slot] = depth.z(pixel);
        }
    int side = behind > ahead && 4 * behind >= area, count = min(side ? behind : ahead, SHOWN);
    places[3 * key + 2] = 0;
    if (count)
        depth.place(found[side][place_of_rank(depths[side], count, (count - 1) / 2)], own[X],
                    own[Y], plan, places + 3 * key);
}
