// Runs decoded PTX a warp at a time, counts its work, and follows each block's critical path.
// decoding.py makes the steps. Latencies are round figures for Turing to Ada, in cycles.
#include <algorithm>
#include <cstdint>
#include <cstring>
#include <unordered_map>
#include <vector>
using std::max;
typedef uint64_t u64;
typedef uint32_t u32;
typedef int64_t i64;

enum Kind { MATH, LOAD, STORE, ATOMIC, BRANCH, RETURN, BARRIER, SHUFFLE, BALLOT };
enum Space { GLOBAL, SHARED, LOCAL, PARAM };
enum Access { PLAIN, VOLATILE, SIGNED };
enum Shuffle { INDEX, BUTTERFLY, UP };
enum Fault { NONE, OUT_OF_BOUNDS, MISALIGNED, MISSING_LANE };
enum Count {
    SLOTS,     // machine instructions
    LANES,     // active lanes, summed over the steps
    STEPS,     // PTX instructions
    FP64,      // instructions on the unit for doubles
    SPECIAL,   // and on that for conversions and special functions
    REQUESTS,  // a warp's accesses to global memory
    SECTORS,   // of 32 bytes, that those touch
    USEFUL,    // bytes that they ask for
    MISSES,    // sectors that come from the card's memory
    ATOMICS,   // in global memory
    HOTTEST,   // the most of those on one address
    LONGEST,   // cycles of the slowest block
    CYCLES,    // of all blocks' critical paths
    AT,        // the last step, for a fault
};
constexpr int L1_HIT = 32, L2_HIT = 200, DRAM = 450, SHARED_HIT = 24, SPIN = 50, FP64_ISSUE = 16, JUMP = 10;
constexpr int L1 = 1 << 11, L2 = 1 << 17;  // sectors: 64 KB and 4 MB
constexpr int WARP = 32;

typedef void Math(u64*, const u64*, const u64*, const u64*, const u64*, u32);
struct Step {
    Math* math;
    i64 kind, to, from[4], guard, negated, offset, target, space, size, mode, slots, fp64, special, latency;
};

// Lanes that have come to one step.
struct Path {
    i64 at;
    u32 lanes;
};

struct Warp {
    std::vector<u64> values;
    std::vector<double> ready;  // when each register has its value
    std::vector<char> local;
    std::vector<Path> paths;
    double opened, issued, latest;  // its last branch, its last instruction, and its longest wait
};

struct Visit {
    i64 thread = -1, block, epoch, at;  // an epoch ends at a barrier
    bool many;
};

// Who last changed an address, and who last read it.
struct Shadow {
    Visit write, read;
};

static u64 l1[L1], l2[L2];

static bool missed(u64* tags, int size, u64 sector) {
    u64& tag = tags[(sector ^ sector >> 11 ^ sector >> 22) & (size - 1)];
    return tag != sector && (tag = sector);
}

struct Launch {
    const Step* steps;
    const u64* constants;  // the registers with negative numbers
    char* parameters;
    int shared_size, local_size;
    const u64* spans;  // the first and the end of each array
    int span_count;
    i64* races;  // if wanted: for each step, one that it races with
    double *count, *profile;

    std::vector<char> shared;
    std::unordered_map<u64, int> heat;
    std::unordered_map<u64, Shadow> shadows;
    int span = 0;
    i64 block = 0, epoch = 0;

    const u64* value(Warp& warp, i64 at) const { return at < 0 ? constants + WARP * ~at : &warp.values[WARP * at]; }

    // Lanes at one step are joined, and the earliest go on, unless they must wait for the others.
    void choose(std::vector<Path>& paths) const {
        auto rank = [&](Path path) { return path.at + ((i64)(steps[path.at].kind >= BARRIER) << 32); };
        std::sort(paths.begin(), paths.end(), [&](Path one, Path other) { return rank(one) > rank(other); });
        for (; paths.size() > 1 && paths.end()[-2].at == paths.back().at; paths.pop_back())
            paths.end()[-2].lanes |= paths.back().lanes;
    }

    bool in_bounds(const Step& step, u64 place) {
        if (step.space == PARAM) return true;
        if (step.space != GLOBAL) return place + step.size <= u64(step.space == SHARED ? shared_size : local_size);
        for (int tried = 0; tried < span_count; ++tried, span = (span + 1) % span_count)
            if (place >= spans[2 * span] && place + step.size <= spans[2 * span + 1]) return true;
        return false;
    }

    char* memory_at(const Step& step, u64 place, Warp& warp, int lane) {
        if (step.space == GLOBAL) return (char*)place;
        if (step.space == LOCAL) return &warp.local[lane * local_size] + place;
        return place + (step.space == SHARED ? shared.data() : parameters);
    }

    // A store of the value that is already there changes nothing, and so races with nothing.
    void look_for_race(i64 at, i64 thread, u64 place, bool changes) {
        const Step& step = steps[at];
        Shadow& seen = shadows[step.space == SHARED ? ~(place + ((u64)block << 20)) : place];
        Visit own{thread, block, epoch, at, false};
        auto unordered = [&](Visit other) {
            bool same_epoch = other.epoch == epoch && (other.many || other.thread != thread);
            return other.thread >= 0 && (other.block != block || same_epoch);
        };
        auto strong = [&](i64 one) { return steps[one].kind == ATOMIC || steps[one].mode == VOLATILE; };
        auto races_with = [&](Visit other) { return unordered(other) && !(strong(at) && strong(other.at)); };
        if ((step.kind == LOAD || changes) && races_with(seen.write)) races[at] = seen.write.at;
        if (changes && races_with(seen.read)) races[at] = seen.read.at;
        if (changes) seen.write = own;
        if (step.kind == LOAD) own.many = unordered(seen.read), seen.read = own;
    }

    double latency_of_sector(const Step& step, u64 sector) {
        bool far = missed(l1, L1, sector) || step.kind == ATOMIC || step.mode == VOLATILE;
        bool farther = far && missed(l2, L2, sector);
        count[MISSES] += farther;
        return farther ? DRAM : far ? L2_HIT : L1_HIT;
    }

    Fault access(i64 at, Warp& warp, int first_thread, u32 lanes, double& latency) {
        const Step& step = steps[at];
        u64 *to = &warp.values[WARP * max<i64>(step.to, 0)], sectors[WARP], places[WARP];
        const u64 *a = value(warp, step.from[0]), *b = value(warp, step.from[1]), *c = value(warp, step.from[2]);
        int touched = 0, used = 0, crowd = 1;
        for (; lanes; lanes &= lanes - 1) {
            int lane = __builtin_ctz(lanes);
            u64 place = step.space == GLOBAL ? a[lane] + step.offset : u32(a[lane] + step.offset);
            if (!in_bounds(step, place)) return OUT_OF_BOUNDS;
            if (place & (step.size - 1)) return MISALIGNED;
            char* memory = memory_at(step, place, warp, lane);
            u64 old = 0, fresh = b[lane];
            memcpy(&old, memory, step.size);
            if (step.kind == ATOMIC) {
                step.math(&fresh, &old, b + lane, c + lane, c + lane, 1);
                crowd = max(crowd, 1 + (int)std::count(places, places + used, place));
            }
            if (step.kind != LOAD) memcpy(memory, &fresh, step.size);
            if (step.kind != STORE) to[lane] = step.mode == SIGNED ? (u64)(i64)(int32_t)old : old;
            places[used++] = place;
            if (races && step.space <= SHARED)
                look_for_race(at, first_thread + lane, place, step.kind != LOAD && memcmp(&old, &fresh, step.size));
            if (step.space != GLOBAL) continue;
            if (step.kind == ATOMIC) count[ATOMICS] += 1, count[HOTTEST] = max<double>(count[HOTTEST], ++heat[place]);
            if (std::count(sectors, sectors + touched, place >> 5)) continue;
            sectors[touched++] = place >> 5;
            latency = max(latency, latency_of_sector(step, place >> 5));
        }
        if (step.space == GLOBAL) {
            count[REQUESTS] += 1, count[SECTORS] += touched, count[USEFUL] += used * step.size;
            warp.issued += touched / 2;
        } else if (step.space != PARAM) {
            latency = step.space == SHARED ? SHARED_HIT : L1_HIT;
        }
        // 64-bit sums in shared memory are a compare-and-swap loop.
        if (step.kind == ATOMIC) warp.issued += crowd * (step.space == SHARED && step.size == 8 ? SPIN : 2);
        return NONE;
    }

    void exchange(const Step& step, Warp& warp) const {
        const u64 *a = value(warp, step.from[0]), *b = value(warp, step.from[1]);
        u64 got[WARP], votes = 0;
        for (int lane = 0; lane < WARP; ++lane) {
            int given = b[lane] & 31;
            int other = step.mode == INDEX ? given : step.mode == BUTTERFLY ? lane ^ given : lane - given;
            got[lane] = a[other < 0 ? lane : other], votes |= (a[lane] & 1) << lane;
        }
        for (int lane = 0; lane < WARP; ++lane) warp.values[WARP * step.to + lane] = step.kind == BALLOT ? votes : got[lane];
    }

    // One step of the warp's last path. It starts when its operands are ready.
    Fault take_step(Warp& warp, int first_thread) {
        Path& path = warp.paths.back();
        i64 at = path.at++;
        const Step& step = steps[at];
        u32 lanes = path.lanes;
        double start = warp.opened, latency = step.latency, before = max(warp.issued, warp.latest);
        if (step.guard >= 0) {
            const u64* guards = value(warp, step.guard);
            for (int lane = 0; lane < WARP; ++lane) lanes &= ~(u32((guards[lane] & 1) == step.negated) << lane);
            start = max(start, warp.ready[step.guard]);
        }
        for (i64 from : step.from)
            if (from >= 0) start = max(start, warp.ready[from]);
        count[SLOTS] += step.slots, count[FP64] += step.fp64, count[SPECIAL] += step.special;
        count[STEPS] += 1, count[LANES] += __builtin_popcount(path.lanes), count[AT] = at;
        warp.issued += 2 * step.slots + (FP64_ISSUE - 2) * step.fp64, warp.latest = max(warp.latest, start);

        if (step.kind == MATH) {
            auto operand = [&](int which) { return value(warp, step.from[which]); };
            step.math(&warp.values[WARP * step.to], operand(0), operand(1), operand(2), operand(3), lanes);
        } else if (step.kind == SHUFFLE || step.kind == BALLOT) {
            if (lanes != ~0u) return MISSING_LANE;
            exchange(step, warp);
        } else if (step.kind <= ATOMIC) {
            if (Fault fault = access(at, warp, first_thread, lanes, latency)) return fault;
        } else {
            warp.opened = warp.issued = max(warp.issued, warp.latest) + JUMP;
        }
        if (step.to >= 0) warp.ready[step.to] = start + latency;
        profile[at] += max(warp.issued, warp.latest) - before;

        if (step.kind == BARRIER && warp.paths.size() > 1) return MISSING_LANE;
        if (step.kind == BRANCH || step.kind == RETURN) {
            if (!(path.lanes &= ~lanes)) warp.paths.pop_back();
            if (step.kind == BRANCH && lanes) warp.paths.push_back({step.target, lanes});
        }
        return NONE;
    }

    // Each warp runs to its next barrier in turn, all from the moment at which the last one opened.
    Fault run_block(std::vector<Warp>& warps, double& now) {
        std::fill(shared.begin(), shared.end(), 0x7B);
        for (size_t number = 0; number < warps.size(); ++number) {
            warps[number].paths = {{0, ~0u}};
            for (int lane = 0; lane < WARP; ++lane)
                warps[number].values[lane] = WARP * number + lane, warps[number].values[WARP + lane] = block;
        }
        bool waiting = true;
        for (epoch = 0; waiting; ++epoch) {
            double opened = now;
            waiting = false;
            for (size_t number = 0; number < warps.size(); ++number) {
                Warp& warp = warps[number];
                warp.opened = warp.issued = warp.latest = opened;
                for (bool at_barrier = false; !at_barrier && !warp.paths.empty(); waiting |= at_barrier) {
                    if (warp.paths.size() > 1) choose(warp.paths);
                    at_barrier = steps[warp.paths.back().at].kind == BARRIER;
                    if (Fault fault = take_step(warp, WARP * number)) return fault;
                }
                now = max(now, warp.issued);
            }
        }
        return NONE;
    }
};

extern "C" int run(const Step* steps, int registers, const u64* constants, char* parameters, int blocks, int threads,
                   int shared_size, int local_size, const u64* spans, int span_count, i64* races, double* count,
                   double* profile) {
    Launch launch{steps, constants, parameters, shared_size, local_size, spans, span_count, races, count, profile};
    launch.shared.resize(shared_size);
    std::vector<Warp> warps(threads / WARP);
    for (Warp& warp : warps)
        warp.values.resize(WARP * registers), warp.ready.resize(registers), warp.local.resize(WARP * local_size);
    double now = 0;
    for (; launch.block < blocks; ++launch.block) {
        double began = now, slots = count[SLOTS], fp64 = count[FP64];
        // In a large grid, eight blocks in a row are taken to share a multiprocessor's cache.
        if (blocks < 4096 || launch.block % 8 == 0) memset(l1, 0, sizeof l1);
        if (Fault fault = launch.run_block(warps, now)) return fault;
        double cycles = max({now - began, (count[SLOTS] - slots) / 3, (count[FP64] - fp64) * FP64_ISSUE});
        count[LONGEST] = max(count[LONGEST], cycles), count[CYCLES] += now - began, now += DRAM * 4;
    }
    return NONE;
}
