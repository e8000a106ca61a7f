// Put ahead of every .cu file. Nothing is included, so NVRTC needs no header of ours or of C++.
// All launches are one-dimensional, in blocks of whole warps, and all arrays are C-contiguous.

typedef long long int64;
typedef unsigned long long uint64;

[[maybe_unused]] constexpr int WARP = 32;
[[maybe_unused]] constexpr unsigned ALL_LANES = 0xffffffffu;

__device__ inline int64 thread_number() { return (int64)blockIdx.x * blockDim.x + threadIdx.x; }

__device__ inline int64 thread_count() { return (int64)gridDim.x * blockDim.x; }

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
