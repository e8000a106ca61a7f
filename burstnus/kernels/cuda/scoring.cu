// Scores as sums of table rows. `schedules` is (count, keep) chunk indices.

// Lists the schedules whose criterion over the screen stays within `limit`.
// Launch: a thread a schedule, looping. Shared memory: the first `hot_columns` of the screen.
// screen: (columns, chunks), column 0 the peak bin. Most schedules leave within the hot columns.
extern "C" __global__ void screen_schedules(
    const int* schedules, int count, int keep, const float2* screen, const float2* reference,
    int columns, int hot_columns, int chunks, int by_sum, float limit, int* passed, int* passed_count) {
    extern __shared__ float2 hot[];
    for (int i = threadIdx.x; i < hot_columns * chunks; i += blockDim.x) hot[i] = screen[i];
    __syncthreads();
    EACH(number, count) {
        const int* schedule = schedules + number * keep;
        float scale = 0, score = 0;
        for (int column = 0; column < columns && !(score > limit); ++column) {
            const float2* values = (column < hot_columns ? hot : screen) + column * chunks;
            float real = 0, imaginary = 0;
            for (int position = 0; position < keep; ++position) {
                real += values[schedule[position]].x;
                imaginary += values[schedule[position]].y;
            }
            if (column == 0) scale = 1 / hypotf(real, imaginary);
            real = real * scale - reference[column].x;
            imaginary = imaginary * scale - reference[column].y;
            const float size = sqrtf(real * real + imaginary * imaginary);
            score = by_sum ? score + size : fmaxf(score, size);
        }
        if (!(score > limit)) passed[atomicAdd(passed_count, 1)] = (int)number;
    }
}

template <typename Complex>
__device__ Complex add_rows(const int* schedule, int keep, const Complex* table, int bins, int bin) {
    Complex total = {0, 0};
    for (int position = 0; position < keep; ++position) {
        const Complex value = table[(int64)schedule[position] * bins + bin];
        total.x += value.x;
        total.y += value.y;
    }
    return total;
}

template <typename Real, typename Complex>
__device__ void score_in_full(
    const int* schedule, int keep, const Complex* table, const Complex* reference, int bins, int peak, Real* out) {
    __shared__ Real partial[WARP];
    const Complex at_peak = add_rows(schedule, keep, table, bins, peak);
    const Real scale = 1 / hypot(at_peak.x, at_peak.y);
    Real largest = 0, total = 0;
    for (int bin = threadIdx.x; bin < bins; bin += blockDim.x) {
        const Complex value = add_rows(schedule, keep, table, bins, bin);
        const Real real = value.x * scale - reference[bin].x, imaginary = value.y * scale - reference[bin].y;
        const Real size = sqrt(real * real + imaginary * imaginary);
        largest = fmax(largest, size);
        total += size;
    }
    largest = block_reduce(largest, partial, [](Real a, Real b) { return fmax(a, b); });
    total = block_reduce(total, partial, [](Real a, Real b) { return a + b; });
    if (threadIdx.x == 0) {
        out[0] = isinf(scale) ? scale : largest;
        out[1] = isinf(scale) ? scale : total;
    }
}

// (max, sum) of every schedule. Launch: a block a schedule, the threads across the bins. table: (chunks, bins).
extern "C" __global__ void score_schedules(
    const int* schedules, int keep, const float2* table, const float2* reference, int bins, int peak, float* scores) {
    const int64 number = blockIdx.x;
    score_in_full(schedules + number * keep, keep, table, reference, bins, peak, scores + 2 * number);
}

// The same in double precision, for the schedules that passed the screen.
extern "C" __global__ void settle_schedules(
    const int* schedules, int keep, const int* passed, const double2* table, const double2* reference,
    int bins, int peak, double* scores) {
    const int64 number = blockIdx.x;
    score_in_full(schedules + (int64)passed[number] * keep, keep, table, reference, bins, peak, scores + 2 * number);
}

// The best `places` distinct schedules at or under `cut`, in order of (score, chunk indices). Each
// round takes the least entry that comes after the last winner, which also passes over repeats.
// Launch: one block. scores: (count, 2), as from settle_schedules. Places left over are not written.
extern "C" __global__ void pick_best(
    const int* schedules, int keep, const int* passed, const double* scores, int count, int by_sum, double cut,
    int places, double* losses, int* winners, int* winner_count) {
    __shared__ int partial[WARP];
    const auto precedes = [=](int a, int b) {
        if (scores[2 * a + by_sum] != scores[2 * b + by_sum]) return scores[2 * a + by_sum] < scores[2 * b + by_sum];
        const int *left = schedules + (int64)passed[a] * keep, *right = schedules + (int64)passed[b] * keep;
        for (int position = 0; position < keep; ++position)
            if (left[position] != right[position]) return left[position] < right[position];
        return false;
    };
    const auto earlier = [=](int a, int b) { return b >= 0 && (a < 0 || precedes(b, a)) ? b : a; };
    for (int place = 0, winner = -1; place < places; ++place) {
        int best = -1;
        for (int i = threadIdx.x; i < count; i += blockDim.x)
            if (scores[2 * i + by_sum] <= cut && (winner < 0 || precedes(winner, i))) best = earlier(best, i);
        winner = block_reduce(best, partial, earlier);
        if (winner < 0) return;
        for (int position = threadIdx.x; position < keep; position += blockDim.x)
            winners[(int64)place * keep + position] = schedules[(int64)passed[winner] * keep + position];
        if (threadIdx.x == 0) {
            losses[place] = scores[2 * winner + by_sum];
            *winner_count = place + 1;
        }
    }
}
