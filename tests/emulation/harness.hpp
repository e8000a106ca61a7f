// Runs CUDA kernels on the CPU, one block at a time and each thread as a fibre.
//
// A thread runs until it meets a barrier or a warp operation, or ends. Threads take turns in forward
// or reverse order, so a missing barrier gives a wrong answer in at least one of the two. Dynamic
// shared memory has exactly the size asked for and starts as garbage. Races between blocks are not seen.

#include <math.h>
#include <setjmp.h>
#include <stdlib.h>
#include <string.h>
#include <ucontext.h>

#include <algorithm>
#include <functional>
#include <memory>
#include <utility>
#include <vector>

#define __global__
#define __device__
#define __shared__ static

using std::max;
using std::min;

struct float2 { float x, y; };
struct double2 { double x, y; };
static struct { unsigned x; } threadIdx, blockIdx, blockDim, gridDim;

namespace harness {

enum State { READY, AT_BARRIER, IN_WARP_OPERATION, DONE };
constexpr size_t STACK_BYTES = 64 << 10;

struct Context {
    ucontext_t full;
    jmp_buf quick;
    bool started = false;
};

struct Fibre {
    Context context;
    State state = DONE;
    unsigned long long offered = 0, published = 0;
    std::unique_ptr<char[]> stack{new char[STACK_BYTES]};
};

static Context scheduler;
static std::vector<std::unique_ptr<Fibre>> fibres;
static std::function<void()> body;
static void* shared_memory;

// swapcontext makes a system call, so it only starts a fibre; AddressSanitizer understands nothing else.
__attribute__((noinline)) static void hand_over(Context& from, Context& to) {
#ifdef __SANITIZE_ADDRESS__
    swapcontext(&from.full, &to.full);
#else
    from.started = true;
    if (_setjmp(from.quick)) return;
    if (to.started) _longjmp(to.quick, 1);
    setcontext(&to.full);
#endif
}

static void pause(State state) {
    fibres[threadIdx.x]->state = state;
    hand_over(fibres[threadIdx.x]->context, scheduler);
}

static void fibre_main() {
    for (;;) {
        body();
        pause(DONE);
    }
}

// Runs one warp until each lane is at a barrier or done. False if only some lanes join a warp operation.
static bool run_warp(unsigned warp, bool reverse) {
    for (;;) {
        int waiting = 0;
        for (unsigned turn = 0; turn < 32; ++turn) {
            threadIdx.x = 32 * warp + (reverse ? 31 - turn : turn);
            Fibre& fibre = *fibres[threadIdx.x];
            if (fibre.state == READY) hand_over(scheduler, fibre.context);
            waiting += fibre.state == IN_WARP_OPERATION;
        }
        if (waiting != 32) return waiting == 0;
        for (unsigned lane = 0; lane < 32; ++lane) {
            Fibre& fibre = *fibres[32 * warp + lane];
            fibre.published = fibre.offered;
            fibre.state = READY;
        }
    }
}

// False if only some threads reach a barrier.
static bool run_block(bool reverse) {
    for (const unsigned warps = blockDim.x / 32;;) {
        for (unsigned thread = 0; thread < blockDim.x; ++thread) fibres[thread]->state = READY;
        for (unsigned turn = 0; turn < warps; ++turn)
            if (!run_warp(reverse ? warps - 1 - turn : turn, reverse)) return false;
        unsigned done = 0;
        for (unsigned thread = 0; thread < blockDim.x; ++thread) done += fibres[thread]->state == DONE;
        if (done) return done == blockDim.x;
    }
}

template <typename... Parameters, size_t... Places>
static void call(void (*kernel)(Parameters...), void** arguments, std::index_sequence<Places...>) {
    kernel(*static_cast<Parameters*>(arguments[Places])...);
}

template <typename... Parameters>
static bool launch(void (*kernel)(Parameters...), unsigned blocks, unsigned threads, size_t shared_bytes,
                   bool reverse, void** arguments) {
    while (fibres.size() < threads) {
        Fibre& fibre = *fibres.emplace_back(new Fibre);
        getcontext(&fibre.context.full);
        fibre.context.full.uc_stack.ss_sp = fibre.stack.get();
        fibre.context.full.uc_stack.ss_size = STACK_BYTES;
        makecontext(&fibre.context.full, fibre_main, 0);
    }
    body = [=] { call(kernel, arguments, std::index_sequence_for<Parameters...>()); };
    gridDim.x = blocks;
    blockDim.x = threads;
    shared_memory = malloc(shared_bytes);
    bool sound = true;
    for (unsigned turn = 0; turn < blocks && sound; ++turn) {
        blockIdx.x = reverse ? blocks - 1 - turn : turn;
        memset(shared_memory, 0x7f, shared_bytes);
        sound = run_block(reverse);
    }
    free(shared_memory);
    if (!sound) fibres.clear();  // some are stuck in mid-kernel
    return sound;
}

template <typename Value>
static void offer(Value value) {
    fibres[threadIdx.x]->offered = 0;
    memcpy(&fibres[threadIdx.x]->offered, &value, sizeof value);
    pause(IN_WARP_OPERATION);
}

}  // namespace harness

static inline void __syncthreads() { harness::pause(harness::AT_BARRIER); }

template <typename Value>
static Value __shfl_down_sync(unsigned, Value value, unsigned distance) {
    harness::offer(value);
    if (threadIdx.x % 32 + distance < 32) memcpy(&value, &harness::fibres[threadIdx.x + distance]->published, sizeof value);
    return value;
}

static inline bool __any_sync(unsigned, int vote) {
    harness::offer(vote);
    for (unsigned lane = 0; lane < 32; ++lane)
        if (harness::fibres[threadIdx.x / 32 * 32 + lane]->published) return true;
    return false;
}

static inline int __ffs(int bits) { return __builtin_ffs(bits); }

template <typename Value>
static Value atomicAdd(Value* place, Value value) { return std::exchange(*place, *place + value); }

template <typename Value>
static Value atomicMin(Value* place, Value value) { return std::exchange(*place, Value(min(*place, value))); }

template <typename Value>
static Value atomicMax(Value* place, Value value) { return std::exchange(*place, Value(max(*place, value))); }
