// Put ahead of every .cu file. Nothing is included, so NVRTC needs no header of ours or of C++.
// All launches are one-dimensional, in blocks of whole warps, and all arrays are C-contiguous.

typedef long long int64;
typedef unsigned long long uint64;

[[maybe_unused]] constexpr int WARP = 32;
[[maybe_unused]] constexpr unsigned ALL_LANES = 0xffffffffu;
[[maybe_unused]] constexpr uint64 GOLDEN_GAMMA = 0x9E3779B97F4A7C15ull;

__device__ inline int64 thread_number() { return (int64)blockIdx.x * blockDim.x + threadIdx.x; }

__device__ inline int64 thread_count() { return (int64)gridDim.x * blockDim.x; }

// The threads share a loop. The cast reaches the first factor of `count`, so that a product cannot overflow.
#define EACH(i, count) for (int64 i = thread_number(); i < (int64)count; i += thread_count())

__device__ inline uint64 mix(uint64 word) {
    word = (word ^ (word >> 30)) * 0xBF58476D1CE4E5B9ull;
    word = (word ^ (word >> 27)) * 0x94D049BB133111EBull;
    return word ^ (word >> 31);
}

// Combines one value from each thread of a block, and gives the result to all of them.
// `partial` is shared memory for WARP values; it is free again on return.
template <typename Value, typename Combine>
__device__ Value block_reduce(Value value, Value* partial, Combine combine) {
    for (int distance = WARP / 2; distance > 0; distance /= 2)
        value = combine(value, __shfl_down_sync(ALL_LANES, value, distance));
    if (threadIdx.x % WARP == 0) partial[threadIdx.x / WARP] = value;
    __syncthreads();
    value = partial[0];
    for (unsigned warp = 1; warp < blockDim.x / WARP; ++warp) value = combine(value, partial[warp]);
    __syncthreads();
    return value;
}

// The state of a ScheduleSpace after taking `chunk`.
__device__ inline int follow(int state, int chunk, int shortest_run) {
    const bool beside = chunk == state / shortest_run + 1;
    return chunk * shortest_run + (beside ? min(state % shortest_run + 1, shortest_run - 1) : 0);
}
