// Candidates made on the device. Each kernel writes (count, keep) chunk indices, every row ascending.

// The draws of Drawn.schedules, bit for bit.
// Launch: a thread a schedule. Shared memory: `words` unsigned a thread, one bit a chunk.
extern "C" __global__ void draw_schedules(
    int* schedules, int count, int keep, uint64 key, int64 first,
    const int* required, int required_count, const int* free_chunks, int free_count, int words) {
    extern __shared__ unsigned taken_bits[];
    const int64 number = thread_number();
    if (number >= count) return;
    unsigned* taken = taken_bits + threadIdx.x;  // a thread's words are a block apart, so banks differ
    for (int word = 0; word < words; ++word) taken[word * blockDim.x] = 0;
    for (int i = 0; i < required_count; ++i) taken[required[i] / 32 * blockDim.x] |= 1u << required[i] % 32;

    const int picks = keep - required_count;
    uint64 counter = mix(key + (uint64)(first + number) * GOLDEN_GAMMA), random = 0;
    for (int step = 0; step < picks; ++step, random >>= 32) {
        if (step % 2 == 0) random = mix(counter += GOLDEN_GAMMA);
        const int last = free_count - picks + step;
        int chunk = free_chunks[(random & 0xffffffffull) * (last + 1) >> 32];
        if (taken[chunk / 32 * blockDim.x] >> chunk % 32 & 1) chunk = free_chunks[last];
        taken[chunk / 32 * blockDim.x] |= 1u << chunk % 32;
    }
    int* out = schedules + number * keep;
    for (int word = 0; word < words; ++word)
        for (unsigned bits = taken[word * blockDim.x]; bits; bits &= bits - 1) *out++ = 32 * word + __ffs(bits) - 1;
}

// The first and the last schedule of each piece of `stride` ranks, among `total` ranks from `base` on.
// Counting from a schedule, and not from rank 0, keeps every number within 64 bits however large the space.
// Launch: a thread a schedule, two a piece. No shared memory. ways: (keep, states).
extern "C" __global__ void unrank_ends(
    int* schedules, int count, int keep, const int* base, const int* base_states, int64 stride, int64 total,
    const int* stops, const int64* ways, int states, int shortest_run) {
    const int64 number = thread_number();
    if (number >= count) return;
    int64 ahead = min(number / 2 * stride + number % 2 * (stride - 1), total - 1);
    int* out = schedules + number * keep;
    for (int position = 0; position < keep; ++position) out[position] = base[position];

    // Climb until a later branch holds the rank, then descend into it.
    int position = keep - 1, chunk = base[position], state = base_states[position - 1];
    while (position < keep) {
        if (chunk >= stops[state]) {
            --position;
            chunk = base[position] + 1;
            state = base_states[position - 1];
            continue;
        }
        const int next = follow(state, chunk, shortest_run);
        const int64 below = ways[(int64)(keep - 1 - position) * states + next];
        if (ahead < below) {
            out[position++] = chunk;
            state = next;
        } else {
            ahead -= below;
        }
        ++chunk;
    }
}

// Walks pieces of the space in order, skips every beginning that the bounds rule out, and writes the
// schedules that are left. A piece stops when it has used its budget or the output is full; its row
// of `ends` then begins what it has not done, and `left_lengths` says how long that beginning is.
// Launch: a block of one warp a piece, the lanes across the probes. Shared memory: 2 * keep + 1 int.
// costs: (chunks, probes). entry, later: (keep, chunks, probes). rooms: (pieces, keep, probes) scratch.
// tally: schedules offered, the first unfinished piece, the most effort of a piece, and all effort.
extern "C" __global__ void walk_pieces(
    int* schedules, int capacity, int keep, int* ends, int* left_lengths, uint64* tally, int budget, int leaf_effort,
    const int* stops, const int64* ways, int states, int shortest_run,
    const float* costs, const float* entry, const float* later, int chunks, int probes, float* rooms) {
    extern __shared__ int walk_memory[];
    int* const path = walk_memory;
    int* const path_states = path + keep;
    int* const slot = path_states + keep;
    int* const first = ends + 2 * (int64)blockIdx.x * keep;
    const int* const last = first + keep;
    float* const room = rooms + (int64)blockIdx.x * keep * probes;
    const int lane = threadIdx.x;

    if (lane == 0) path[0] = path_states[0] = 0;
    for (int probe = lane; probe < probes; probe += WARP) room[probe] = -costs[probe];
    __syncthreads();
    int depth = 1, chunk = first[1], like_last = 1, effort = 0;
    bool on_first = true;
    while (depth > 0) {
        const int more = keep - 1 - depth, parent = path_states[depth - 1];
        if (chunk >= min(stops[parent], like_last >= depth ? last[depth] + 1 : chunks)) {
            chunk = path[--depth] + 1;
            like_last = min(like_last, depth);
            on_first = false;
            continue;
        }
        const int state = follow(parent, chunk, shortest_run);
        bool alive = ways[(int64)more * states + state] > 0;
        if (alive) {
            const int64 least = ((int64)more * chunks + chunk) * probes;
            int verdict = 0;  // 1: this chunk is ruled out; 3: so are all later ones
            for (int probe = lane; probe < probes; probe += WARP) {
                const float left = room[(depth - 1) * probes + probe];
                if (entry[least + probe] > left) verdict |= later[least + probe] > left ? 3 : 1;
            }
            ++effort;
            alive = !__any_sync(ALL_LANES, verdict);
            if (!alive && __any_sync(ALL_LANES, verdict == 3)) chunk = chunks;
        }
        if (alive) {
            if (lane == 0) {
                path[depth] = chunk;
                path_states[depth] = state;
                if (!more) *slot = (int)min(atomicAdd(tally, 1ull), (uint64)capacity);
            }
            __syncthreads();
            if (more ? effort > budget && !on_first : *slot == capacity) break;
            if (more) {
                for (int probe = lane; probe < probes; probe += WARP)
                    room[depth * probes + probe] = room[(depth - 1) * probes + probe] - costs[chunk * probes + probe];
                if (like_last >= depth && chunk == last[depth]) like_last = depth + 1;
                ++depth;
                ++effort;
                chunk = on_first ? first[depth] : chunk + 1;
                continue;
            }
            for (int position = lane; position < keep; position += WARP)
                schedules[(int64)*slot * keep + position] = path[position];
            effort += leaf_effort;
            __syncthreads();
        }
        ++chunk;
        on_first = false;
    }
    __syncthreads();
    if (lane == 0) {
        left_lengths[blockIdx.x] = depth + 1;
        for (int position = 0; position <= depth; ++position) first[position] = path[position];
        if (depth > 0) atomicMin(tally + 1, (uint64)blockIdx.x);
        atomicMax(tally + 2, (uint64)effort);
        atomicAdd(tally + 3, (uint64)effort);
    }
}
