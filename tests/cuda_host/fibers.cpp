// Runs a grid on one host thread: blocks in random order, and a block's threads as fibers.
//
// A fiber gives way at barriers, before atomics and, when the kernel is built with -fsanitize=thread,
// at writes, through the hooks at the end. Each block draws a schedule: any thread next, or always
// the first or last warp that can run, so that one warp gets as far ahead as barriers let it. Before
// an atomic, and between a read and a write of one address, a whole other block may run, or
// the thread may wait until no other can go on. So a missing barrier reads stale values, and a missing atomic loses updates.
#include <stdlib.h>
#include <ucontext.h>

#include "cuda.h"

Index threadIdx, blockIdx, blockDim, gridDim;

namespace {

constexpr unsigned MOST = 1024, WARPS = MOST / 32, STACK = 64 << 10, SCHEDULER = MOST;
enum Outcome { FINISHED, DEADLOCK, BAD_SHUFFLE };
enum Schedule { ANY, FIRST_WARP, LAST_WARP, FROM_A_WARP, SCHEDULES };

struct Barrier {
    unsigned alive, waiting, waiters[MOST];
};

// ucontext starts each fiber once. After that, jumps switch them without a system call.
struct Block {
    void* places[MOST + 1][5];
    void* last_read[MOST];
    unsigned started, ready[WARPS][32], ready_count[WARPS], ready_warps, done[WARPS];
    Barrier whole, held, warps[WARPS];
    unsigned long long offered[2][MOST];
    unsigned char turn[MOST];
    bool overtaken;
} outer, inner, *block;

struct Grid {
    void (*body)(void**);
    void** args;
    unsigned *order, next;
    char* shared;
    size_t shared_size;
} grid;

bool running;
unsigned long long random_state;
Outcome outcome;

unsigned draw(unsigned bound) {
    random_state = random_state * 6364136223846793005ull + 1442695040888963407ull;
    return (random_state >> 32) * bound >> 32;
}

__attribute__((noipa)) void jump(unsigned to) { __builtin_longjmp(block->places[to], 1); }

__attribute__((noipa)) void switch_from(unsigned from, unsigned to) {
    if (!__builtin_setjmp(block->places[from])) jump(to);
}

void give_way() { switch_from(threadIdx.x, SCHEDULER); }

void make_ready(unsigned thread) {
    block->ready[thread / 32][block->ready_count[thread / 32]++] = thread;
    block->ready_warps |= 1u << thread / 32;
}

// Threads that have returned no longer count, as on a GPU.
void open_if_complete(Barrier& barrier) {
    if (barrier.waiting < barrier.alive) return;
    while (barrier.waiting) make_ready(barrier.waiters[--barrier.waiting]);
}

void wait_at(Barrier& barrier) {
    barrier.waiters[barrier.waiting++] = threadIdx.x;
    open_if_complete(barrier);
    give_way();
}

void leave(Barrier& barrier) {
    --barrier.alive;
    open_if_complete(barrier);
}

void fiber() {
    while (true) {
        give_way();
        grid.body(grid.args);
        block->done[threadIdx.x / 32] |= 1u << threadIdx.x % 32;
        leave(block->whole);
        leave(block->warps[threadIdx.x / 32]);
    }
}

__attribute__((noipa)) void enter(ucontext_t* context) {
    if (!__builtin_setjmp(block->places[SCHEDULER])) setcontext(context);
}

void start_fibers(unsigned threads) {
    for (; block->started < threads; ++block->started) {
        ucontext_t context;
        getcontext(&context);
        context.uc_stack = {malloc(STACK), 0, STACK};
        makecontext(&context, fiber, 0);
        threadIdx.x = block->started;
        enter(&context);
    }
}

unsigned next_thread(unsigned schedule, unsigned favourite) {
    unsigned warps = block->ready_warps, from = schedule == ANY ? draw(blockDim.x / 32) : schedule == FROM_A_WARP ? favourite : 0;
    unsigned warp = schedule == LAST_WARP ? 31 - __builtin_clz(warps) : warps >> from ? from + __builtin_ctz(warps >> from) : __builtin_ctz(warps);
    unsigned &count = block->ready_count[warp], &pick = block->ready[warp][draw(count)], thread = pick;
    pick = block->ready[warp][--count];
    if (!count) block->ready_warps &= ~(1u << warp);
    return thread;
}

void run_block(Block& own);

void overtake() {
    unsigned paused = blockIdx.x;
    void* shared = memcpy(malloc(grid.shared_size), grid.shared, grid.shared_size);
    run_block(inner);
    memcpy(grid.shared, shared, grid.shared_size), free(shared);
    block = &outer, blockIdx.x = paused;
}

void run_block(Block& own) {
    block = &own, blockIdx.x = grid.order[grid.next++];
    start_fibers(blockDim.x);
    memset(grid.shared, 0x7B, grid.shared_size);
    own.whole.alive = blockDim.x, own.whole.waiting = 0;
    for (unsigned thread = 0; thread < blockDim.x; ++thread) {
        own.warps[thread / 32].alive = 32, own.warps[thread / 32].waiting = own.done[thread / 32] = own.turn[thread] = 0;
        make_ready(thread);
    }
    for (unsigned schedule = draw(SCHEDULES), favourite = draw(blockDim.x / 32); own.ready_warps;) {
        switch_from(SCHEDULER, threadIdx.x = next_thread(schedule, favourite));
        if (own.overtaken) own.overtaken = false, overtake();
        if (!own.ready_warps) open_if_complete(own.held);
    }
    if (own.whole.alive) outcome = DEADLOCK, own.started = 0;  // the stuck fibers are abandoned
}

void interrupt(bool by_a_block) {
    block->overtaken = by_a_block && block == &outer && grid.shared_size && grid.next < gridDim.x;
    if (by_a_block && draw(2)) block->held.waiters[block->held.waiting++] = threadIdx.x;
    else make_ready(threadIdx.x);
    give_way();
}

// Two rows take turns, so that a lane may offer again while a slower one still reads.
const unsigned long long* offer_in_warp(unsigned mask, unsigned long long value) {
    unsigned long long* row = block->offered[block->turn[threadIdx.x] ^= 1];
    row[threadIdx.x] = value;
    if (block->done[threadIdx.x / 32]) outcome = BAD_SHUFFLE;
    __syncwarp(mask);
    for (unsigned gone = block->done[threadIdx.x / 32]; gone; gone &= gone - 1)  // did it offer before it left?
        if (block->turn[threadIdx.x / 32 * 32 + __builtin_ctz(gone)] != block->turn[threadIdx.x]) outcome = BAD_SHUFFLE;
    return row + threadIdx.x / 32 * 32;
}

}  // namespace

void __syncthreads() { wait_at(block->whole); }

void __syncwarp(unsigned mask) {
    if (mask != 0xffffffffu) outcome = BAD_SHUFFLE;
    wait_at(block->warps[threadIdx.x / 32]);
}

void before_atomic() { interrupt(draw(2)); }

unsigned long long exchange_in_warp(unsigned mask, unsigned long long value, int lane) {
    return offer_in_warp(mask, value)[lane];
}

unsigned __ballot_sync(unsigned mask, bool vote) {
    const unsigned long long* votes = offer_in_warp(mask, vote);
    unsigned word = 0;
    for (unsigned lane = 0; lane < 32; ++lane) word |= (unsigned)votes[lane] << lane;
    return word;
}

// `shared` is all of the kernels' shared memory. With none given, blocks run strictly in turn.
extern "C" int run_grid(void (*thread)(void**), void** args, unsigned blocks, unsigned threads,
                        unsigned long long seed, char* shared, size_t shared_size) {
    grid = {thread, args, (unsigned*)malloc(blocks * sizeof(unsigned)), 0, shared, shared_size};
    gridDim.x = blocks, blockDim.x = threads, random_state = seed * 0x9E3779B97F4A7C15ull, outcome = FINISHED;
    for (unsigned at = 0; at < blocks; ++at) {
        unsigned other = draw(at + 1);
        grid.order[at] = other < at ? grid.order[other] : at, grid.order[other] = at;
    }
    for (running = true; grid.next < blocks && outcome == FINISHED;) run_block(outer);
    running = false;
    free(grid.order);
    return outcome;
}

// For each watched array, a byte a sector of 32: bit 0 if it was read and bit 1 if written.
struct Span { size_t start, size; unsigned char* marks; };
static const Span* spans;
static int span_count;

extern "C" void watch(const Span* given, int count) { spans = given, span_count = count; }

static void touch(void* address, int bit) {
    for (const Span* span = spans; span < spans + span_count; ++span)
        if (size_t at = (size_t)address - span->start; at < span->size) {
            span->marks[at / 32] |= bit;
            return;
        }
}

static bool is_private(void* address) { return (size_t)address - (size_t)__builtin_frame_address(0) < 4096; }

static void read(void* address) {
    touch(address, 1);
    if (running && !is_private(address)) block->last_read[threadIdx.x] = address;
}

static void write(void* address) {
    touch(address, 2);
    if (!running || is_private(address)) return;
    bool updates = address == block->last_read[threadIdx.x];
    if (updates || !draw(4)) interrupt(updates && draw(2));
}

#define HOOKS(size)                                                             \
    extern "C" void __tsan_read##size(void* at) { read(at); }                   \
    extern "C" void __tsan_unaligned_read##size(void* at) { read(at); }         \
    extern "C" void __tsan_write##size(void* at) { write(at); }                 \
    extern "C" void __tsan_unaligned_write##size(void* at) { write(at); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
extern "C" void __tsan_read_range(void*, size_t) {}
extern "C" void __tsan_write_range(void* at, size_t) { write(at); }
extern "C" void __tsan_init() {}
