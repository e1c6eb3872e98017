// Black beads from their cores, and the list of both kinds, as in cpu_fallback/beads/search.py.
#include "beads/search.cuh"
#include "blobs/moments.cuh"
#include "device/robust.cuh"

// One block.
KERNEL black_beads(const u64* sums, int cores, int height, int width, const BeadPlan* plan,
                   int room, int* counts, double* beads) {
    int count = min(counts[BLOBS], cores);
    double usual = ranked(count, count / 2, [&](int core) { return (float)sums[SUMS * core]; });
    auto length = [&](const u64* own) {
        return hypot(own[RIGHT] - own[LEFT] + 1., own[BOTTOM] - own[TOP] + 1.) /
               plan->black_diameter;
    };
    auto sound = [&](const u64* own) {
        bool whole =
            own[LEFT] > 0 && own[TOP] > 0 && own[RIGHT] < width - 1 && own[BOTTOM] < height - 1;
        return (!whole || own[AREA] > 0.2 * usual) && length(own) < 1.8;
    };
    auto add = [&](double x, double y) {
        int bead = atomicAdd(counts + BLACK_BEADS, 1);
        if (bead < room) beads[2 * bead] = x, beads[2 * bead + 1] = y;
    };
    for (const u64* own = sums + SUMS * threadIdx.x; own < sums + SUMS * count;
         own += SUMS * BLOCK) {
        Shape core(own);
        double nearest = infinity();
        if (!sound(own) && length(own) < 0.5)
            for (const u64* other = sums; other < sums + SUMS * count; other += SUMS)
                if (sound(other))
                    nearest =
                        fmin(nearest, hypot(Shape(other).x - core.x, Shape(other).y - core.y));
        if (sound(own) && length(own) > 0.9) {
            double gap = hypot(core.xx - core.yy, 2 * core.xy),
                   cosine = (core.xx - core.yy) / fmax(gap, 1e-300);
            double dx = sqrt(gap * (1 + cosine) / 2),
                   dy = copysign(sqrt(gap * (1 - cosine) / 2), core.xy);
            add(core.x - dx, core.y - dy), add(core.x + dx, core.y + dy);
        } else if (sound(own) || (0.75 * plan->black_diameter <= nearest &&
                                  nearest < 1.2 * plan->black_diameter)) {
            add(core.x, core.y);
        }
    }
}

// A warp a black bead or a ring. Its lanes share out the others.
KERNEL list_beads(const double* black, int black_room, const double* rings, int ring_room,
                  const BeadPlan* plan, int room, int* counts, Bead* rows) {
    int blacks = min(counts[BLACK_BEADS], black_room), count = min(counts[RINGS], ring_room),
        own = thread_index() / WARP;
    if (own >= blacks + count) return;
    const double* bead = own < blacks ? black + 2 * own : rings + 3 * (own - blacks);
    double x = bead[0], y = bead[1], score = own < blacks ? 1 : bead[2];
    auto within = [&](const double* other, double distance) {
        return (x - other[0]) * (x - other[0]) + (y - other[1]) * (y - other[1]) <
               distance * distance;
    };
    bool beaten = false;
    for (int other = lane_index(); own >= blacks && other < blacks; other += WARP)
        beaten |= within(black + 2 * other, plan->clearance);
    for (int rival = lane_index(); own >= blacks && rival < count; rival += WARP) {
        const double* other = rings + 3 * rival;
        beaten |= within(other, plan->apart) && (other[2] != score ? other[2] > score
                                                 : other[1] != y   ? other[1] > y
                                                                   : other[0] > x);
    }
    if (__ballot_sync(EVERY_LANE, beaten) || lane_index()) return;
    int row = atomicAdd(counts + ROWS, 1);
    if (row >= room) return;
    rows[row] = {x, y, score,
                 own < blacks               ? BLACK
                 : score >= plan->threshold ? TRANSPARENT
                                            : TOO_WEAK};
}
