// Keypoints and clusters into particles, by the kiln paper's five cases. One thread takes one of
// them, unless a kernel says otherwise.
#define THREADS 64
#include "fuel/search.cuh"
#include "device/robust.cuh"

#define EACH_RAY _Pragma("unroll 1") for (int ray = 0; ray < RAYS; ++ray)

struct Images {
    const PIXEL *frame, *background, *previous;
    int height, width;

    DEVICE double mean(const PIXEL* image, double x, double y, int reach) const {
        double total = 0;
#pragma unroll 1
        for (int down = -reach; down <= reach; ++down)
            for (int across = -reach; across <= reach; ++across)
                total += image[clamped(rounded(y) + down, 0, height - 1) * width +
                               clamped(rounded(x) + across, 0, width - 1)];
        return total / ((2 * reach + 1) * (2 * reach + 1));
    }

    // The frame less another image, if one is given.
    DEVICE double over(const PIXEL* image, double x, double y, int reach) const {
        return mean(frame, x, y, reach) - (image ? mean(image, x, y, reach) : 0);
    }

    DEVICE double ring(const PIXEL* image, double x, double y, double radius, int rank) const {
        double values[RAYS];
        EACH_RAY values[ray] = over(image, x + radius * cosine(ray), y + radius * sine(ray), 0);
        return values[place_of_rank(values, RAYS, rank)];
    }

    DEVICE double standing_out(double x, double y, double radius) const {
        double error = sqrt(1. / 9 + 1.5 / RAYS), across = 0, down = 0;
        double peak = (over(nullptr, x, y, 1) - ring(nullptr, x, y, radius, RAYS / 2)) / error;
        if (!previous) return peak;
        EACH_RAY {
            double change = over(previous, x + 0.55 * (radius * cosine(ray)),
                                 y + 0.55 * (radius * sine(ray)), 1);
            across += change * cosine(ray), down += change * sine(ray);
        }
        double change = over(previous, x, y, 1) - ring(previous, x, y, radius, RAYS / 2);
        return fmin(peak, fmax(change / error / sqrt(2.), sqrt(across * across + down * down) / 3));
    }

    DEVICE bool on_calm_ground(double x, double y, double radius, double white) const {
#pragma unroll 1
        for (int plain = 0; plain < 2; ++plain) {
            const PIXEL* behind = plain ? nullptr : background;
            double base = ring(behind, x, y, radius, 3),
                   rough = ring(behind, x, y, radius, 10) - base;
            if (!plain && rough < 3 * white) return true;
            if (rough > (plain ? CALM_FRAME : CALM) * (over(behind, x, y, 1) - base)) return false;
        }
        return true;
    }

    DEVICE bool valley(double noise, const double* one, const double* other) const {
        double lower =
            fmin(over(background, one[X], one[Y], 1), over(background, other[X], other[Y], 1));
        return lower - over(background, (one[X] + other[X]) / 2, (one[Y] + other[Y]) / 2, 1) >
               fmax(noise, 0.1 * lower);
    }
};

DEVICE double squared(const double* one, const double* other) {
    return (one[X] - other[X]) * (one[X] - other[X]) + (one[Y] - other[Y]) * (one[Y] - other[Y]);
}

// Of two that are alike in all, the later in memory.
DEVICE bool stronger(const double* one, const double* other) {
    if (one[STRENGTH] != other[STRENGTH]) return one[STRENGTH] > other[STRENGTH];
    return one[Y] != other[Y]   ? one[Y] > other[Y]
           : one[X] != other[X] ? one[X] > other[X]
                                : one > other;
}

DEVICE bool meet(const double* key, const double* cluster) {
    return squared(key, cluster) <
           (cluster[RADIUS] + key[EXTENT]) * (cluster[RADIUS] + key[EXTENT]);
}

// A warp a peak, whose lanes share out the others.
KERNEL pick_strongest(const double* peaks, int room, const int* counts, u8* is_key) {
    i64 peak = thread_index() / WARP, count = min(counts[PEAKS], room);
    if (peak >= room) return;
    const double* own = peaks + peak * PER_PEAK;
    bool kept = peak < count && own[STATE] == KEPT;
    for (i64 rival = lane_index(); kept && rival < count; rival += WARP) {
        const double* other = peaks + rival * PER_PEAK;
        double reach = fmax(own[REACH], other[REACH]);
        kept =
            !(other[STATE] == KEPT && squared(own, other) < reach * reach && stronger(other, own));
    }
    kept = !__ballot_sync(EVERY_LANE, !kept);
    if (lane_index() == 0) is_key[peak] = kept;
}

// Multiples of 2^-20 add up without rounding, so that the order of the atomics leaves no trace.
DEVICE double on_grid(double value) { return floor(value * 0x1p20 + 0.5) * 0x1p-20; }

KERNEL sum_clusters(const PIXEL* frame, const PIXEL* background, int width, const int* points,
                    const double* places, const int* leaders, int room, double* sums) {
    i64 point = thread_index();
    if (point >= room || leaders[point] < 0) return;
    int pixel = points[point];
    double x = pixel % width, y = pixel / width,
           weight = on_grid(fmax((double)frame[pixel] - background[pixel], 0.)) + 1. / 1024;
    const double* own = places + 3 * point;
    double parts[CLUSTER_SUMS] = {
        weight,          weight * x,      weight * y,     1, x, y, x * x + y * y,
        on_grid(own[0]), on_grid(own[1]), on_grid(own[2])};
#pragma unroll
    for (int part = 0; part < CLUSTER_SUMS; ++part)
        atomicAdd(sums + (i64)CLUSTER_SUMS * leaders[point] + part, parts[part]);
}

KERNEL list_clusters(const double* sums, const int* leaders, int room, int* counts,
                     double* clusters) {
    i64 point = thread_index();
    if (point >= room || leaders[point] != point) return;
    const double* own = sums + CLUSTER_SUMS * point;
    double* out = clusters + (i64)PER_CLUSTER * atomicAdd(counts + CLUSTERS, 1);
    double x = out[X] = own[WEIGHTED_X] / own[WEIGHT], y = out[Y] = own[WEIGHTED_Y] / own[WEIGHT];
    out[RADIUS] =
        sqrt(2 * fmax((own[SUM_SQUARES] - 2 * (x * own[SUM_X] + y * own[SUM_Y])) / own[MEMBERS] +
                          x * x + y * y,
                      0.));
    for (int axis = 0; axis < 3; ++axis) out[PLACE + axis] = own[SUM_PLACE + axis] / own[MEMBERS];
}

// A warp a peak, whose lanes share out the clusters. Threads that mark one cluster as `taken` write
// the same.
KERNEL meet_clusters(const PIXEL* frame, const PIXEL* background, int height, int width,
                     const double* peaks, const u8* is_key, int room, const double* clusters,
                     const int* counts, const double* levels, const FuelPlan* plan, int* nearest,
                     u8* taken) {
    Images images{frame, background, nullptr, height, width};
    i64 key = thread_index() / WARP;
    if (key >= room || !is_key[key]) return;
    const double* own = peaks + key * PER_PEAK;
    int best = -1, count = counts[CLUSTERS];
    double least = infinity();
    for (int cluster = lane_index(); cluster < count; cluster += WARP) {
        const double* other = clusters + (i64)PER_CLUSTER * cluster;
        if (meet(own, other) && squared(own, other) < least)
            best = cluster, least = squared(own, other);
    }
    double of_all = warp_reduce(least, [](double one, double other) { return fmin(one, other); });
    best = warp_reduce(least == of_all ? best : -1,
                       [](int one, int other) { return max(one, other); });
    if (lane_index() == 0) nearest[key] = best;
    for (i64 cluster = lane_index(); best >= 0 && plan->with_keys && cluster < count;
         cluster += WARP) {
        const double* other = clusters + PER_CLUSTER * cluster;
        if (!meet(own, other)) continue;
        bool behind = sqrt(squared(own, other)) > 1.2 * own[SIZE] &&
                      other[RADIUS] > fmax(0.7 * own[SIZE], 4.) &&
                      fabs(other[PLACE + 2] / clusters[PER_CLUSTER * best + PLACE + 2] - 1) > 0.01;
        if (!behind && !images.valley(levels[NOISE], own, other)) taken[cluster] = 1;
    }
}

DEVICE void put(const double* own, const double* place, double size, double brightness, int seen_by,
                int most, int* counts, Fuel* rows) {
    int slot = atomicAdd(counts + ROWS, 1);
    if (slot >= most) return;
    Fuel& row = rows[slot];
    double none = seen_by == SPECK ? 0 : __int_as_float(0x7fc00000);
    row.x = own[X], row.y = own[Y], row.size = size, row.brightness = brightness,
    row.seen_by = seen_by;
    row.x3d = place ? place[0] : none, row.y3d = place ? place[1] : none,
    row.z = place ? place[2] : none;
}

// A warp a peak. Its lanes all judge that, and share out the others.
KERNEL accept_keys(const PIXEL* frame, const PIXEL* background, const PIXEL* previous, int height,
                   int width, const double* peaks, const u8* is_key, int room, const double* places,
                   const double* clusters, const int* nearest, const double* levels,
                   const FuelPlan* plan, int most, int* counts, Fuel* rows) {
    Images images{frame, background, previous, height, width};
    i64 key = thread_index() / WARP, count = min(counts[PEAKS], room);
    if (key >= count) return;
    const double* own = peaks + key * PER_PEAK;
    double noise = levels[NOISE], x = own[X], y = own[Y];
    if (own[STATE] == WEAK && lane_index() == 0)
        put(own, nullptr, 0,
            2 * 3.141592653589793 * (own[SIZE] * own[SIZE]) * own[STRENGTH] / noise, SPECK, most,
            counts, rows);
    if (!is_key[key] || !plan->with_keys) return;
    i64 cluster = nearest[key];
    if (plan->with_clusters && cluster < 0 &&
        !(images.standing_out(x, y, 2.5 * own[SIZE] + 1.5) > plan->check * noise &&
          images.on_calm_ground(x, y, own[EXTENT] + 2 * own[SIZE], levels[WHITE])))
        return;
    bool beaten = false;
    for (i64 other = lane_index(); cluster >= 0 && !beaten && other < count; other += WARP)
        beaten = is_key[other] && nearest[other] == cluster &&
                 stronger(peaks + other * PER_PEAK, own) &&
                 !images.valley(noise, own, peaks + other * PER_PEAK);
    if (__ballot_sync(EVERY_LANE, beaten) || lane_index()) return;
    const double* place = places && places[3 * key + 2] > 0 ? places + 3 * key
                          : cluster >= 0 ? clusters + PER_CLUSTER * cluster + PLACE
                                         : nullptr;
    put(own, place, own[SIZE], images.over(nullptr, x, y, 1), cluster < 0 ? SIFT : BOTH, most,
        counts, rows);
}

KERNEL accept_clusters(const PIXEL* frame, const PIXEL* background, const PIXEL* previous,
                       int height, int width, const double* clusters, const u8* taken,
                       const u8* closed, const u8* flame, const double* levels,
                       const FuelPlan* plan, int most, int* counts, Fuel* rows) {
    Images images{frame, background, previous, height, width};
    i64 cluster = thread_index();
    if (cluster >= counts[CLUSTERS] || taken[cluster]) return;
    const double* own = clusters + PER_CLUSTER * cluster;
    double x = own[X], y = own[Y];
    if (!Openings{closed, flame, height, width, plan}.allow(x, y, 6 + 2 * own[RADIUS])) return;
    if (plan->with_keys && !(5 * (images.over(background, x, y, 2) - levels[OFFSET]) >
                                 1.6 * (plan->check * levels[NOISE]) &&
                             images.standing_out(x, y, own[RADIUS] + 2.5) > 0))
        return;
    put(own, own + PLACE, own[RADIUS] / 2, images.over(nullptr, x, y, 1), CLUSTER, most, counts,
        rows);
}
