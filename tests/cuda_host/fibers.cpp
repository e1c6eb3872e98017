// Runs a grid on one host thread: blocks in random order, and a block's threads as fibers.
//
// A fiber gives way at barriers and, when the kernel is built with -fsanitize=thread, at random
// writes, through the hooks at the end. The next fiber is always drawn at random. So a missing
// barrier reads stale values, and a missing atomic loses updates.
#include <stdlib.h>
#include <ucontext.h>

#include "cuda.h"

Index threadIdx, blockIdx, blockDim, gridDim;

namespace {

constexpr unsigned MOST = 1024, STACK = 128 << 10;
enum Outcome { FINISHED, DEADLOCK, BAD_SHUFFLE };

struct Barrier {
    unsigned alive, waiting, waiters[MOST];
};

// ucontext starts each fiber once. After that, jumps switch them without a system call.
void* places[MOST + 1][5];
unsigned started, ready[MOST], ready_count;
bool running, done[MOST];
Barrier whole_block, warps[MOST / 32];
unsigned long long random_state, offered[MOST];
void (*thread_body)(void**);
void** thread_args;
Outcome outcome;

unsigned draw(unsigned bound) {
    random_state = random_state * 6364136223846793005ull + 1442695040888963407ull;
    return (random_state >> 32) * bound >> 32;
}

__attribute__((noinline)) void jump(unsigned to) { __builtin_longjmp(places[to], 1); }

__attribute__((noinline)) void switch_from(unsigned from, unsigned to) {
    if (!__builtin_setjmp(places[from])) jump(to);
}

void give_way() { switch_from(threadIdx.x, MOST); }

// Threads that have returned no longer count, as on a GPU.
void open_if_complete(Barrier& barrier) {
    if (barrier.waiting < barrier.alive) return;
    while (barrier.waiting) ready[ready_count++] = barrier.waiters[--barrier.waiting];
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
        thread_body(thread_args);
        done[threadIdx.x] = true;
        leave(whole_block);
        leave(warps[threadIdx.x / 32]);
    }
}

__attribute__((noinline)) void enter(ucontext_t* context) {
    if (!__builtin_setjmp(places[MOST])) setcontext(context);
}

void start_fibers(unsigned threads) {
    for (; started < threads; ++started) {
        ucontext_t context;
        getcontext(&context);
        context.uc_stack = {malloc(STACK), 0, STACK};
        makecontext(&context, fiber, 0);
        threadIdx.x = started;
        enter(&context);
    }
}

void run_block(unsigned threads) {
    whole_block.alive = ready_count = threads, whole_block.waiting = 0;
    for (unsigned thread = 0; thread < threads; ++thread) {
        ready[thread] = thread, done[thread] = false;
        warps[thread / 32].alive = thread % 32 + 1, warps[thread / 32].waiting = 0;
    }
    while (ready_count) {
        unsigned pick = draw(ready_count);
        threadIdx.x = ready[pick];
        ready[pick] = ready[--ready_count];
        switch_from(MOST, threadIdx.x);
    }
    if (whole_block.alive) outcome = DEADLOCK, started = 0;  // the stuck fibers are abandoned
}

void maybe_interrupt() {
    if (!running || draw(4)) return;
    ready[ready_count++] = threadIdx.x;
    give_way();
}

}  // namespace

void __syncthreads() { wait_at(whole_block); }

void __syncwarp(unsigned mask) {
    if (mask != 0xffffffffu) outcome = BAD_SHUFFLE;
    wait_at(warps[threadIdx.x / 32]);
}

unsigned long long exchange_in_warp(unsigned mask, unsigned long long value, int lane) {
    offered[threadIdx.x] = value;
    __syncwarp(mask);
    unsigned other = threadIdx.x / 32 * 32 + lane;
    if (done[other]) outcome = BAD_SHUFFLE;
    value = offered[other];
    __syncwarp(mask);
    return value;
}

unsigned __ballot_sync(unsigned mask, bool vote) {
    offered[threadIdx.x] = vote;
    __syncwarp(mask);
    unsigned word = 0;
    for (unsigned lane = 0, first = threadIdx.x / 32 * 32; lane < 32; ++lane)
        word |= (unsigned)(!done[first + lane] && offered[first + lane]) << lane;
    __syncwarp(mask);
    return word;
}

extern "C" int run_grid(void (*thread)(void**), void** args, unsigned blocks, unsigned threads,
                        unsigned long long seed) {
    thread_body = thread, thread_args = args, random_state = seed, outcome = FINISHED;
    gridDim.x = blocks, blockDim.x = threads;
    start_fibers(threads);
    unsigned* order = (unsigned*)malloc(blocks * sizeof(unsigned));
    for (unsigned block = 0; block < blocks; ++block) {
        unsigned other = draw(block + 1);
        order[block] = other < block ? order[other] : block, order[other] = block;
    }
    running = true;
    for (unsigned block = 0; block < blocks && outcome == FINISHED; ++block) {
        blockIdx.x = order[block];
        run_block(threads);
    }
    running = false;
    free(order);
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

#define HOOKS(size)                                                                     \
    extern "C" void __tsan_read##size(void* at) { touch(at, 1); }                       \
    extern "C" void __tsan_unaligned_read##size(void* at) { touch(at, 1); }             \
    extern "C" void __tsan_write##size(void* at) { touch(at, 2), maybe_interrupt(); }   \
    extern "C" void __tsan_unaligned_write##size(void* at) { touch(at, 2), maybe_interrupt(); }
HOOKS(1) HOOKS(2) HOOKS(4) HOOKS(8) HOOKS(16)
extern "C" void __tsan_read_range(void*, size_t) {}
extern "C" void __tsan_write_range(void*, size_t) { maybe_interrupt(); }
extern "C" void __tsan_init() {}
