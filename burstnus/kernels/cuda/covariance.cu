// The covariances of the Gaussian model; ChunkPairs and ErrorTables give the equations.
// A tile is TILE segments with one schedule. Matrices are (segments, n, n) with n = K x numbers; the rows of chunks
// that a tile lacks are those of the unit matrix.

constexpr int TILE = 16;

// total + a conj(b)
__device__ inline float2 plus_conjugate_product(float2 total, float2 a, float2 b) {
    return float2{total.x + a.x * b.x + a.y * b.y, total.y + a.y * b.x - a.x * b.y};
}

// total + a b
__device__ inline float2 plus_product(float2 total, float2 a, float2 b) {
    return float2{total.x + a.x * b.x - a.y * b.y, total.y + a.x * b.y + a.y * b.x};
}

// Launch: a thread an entry, looping. Writes each lower triangle by columns: C[i, j] at (j, i).
extern "C" __global__ void assemble(
    float2* matrices, int segments, int keep, int numbers, const float* by_lag, int families, int lags,
    const int* chunks, int all, const int* places, const int* counts, const int* lag_rows, const float* envelopes, float ridge) {
    const int n = keep * numbers;
    const int64 table = (int64)lags * numbers * numbers * segments;
    for (int64 entry = thread_number(); entry < (int64)segments * n * n; entry += thread_count()) {
        const int i = entry % n, j = entry / n % n, segment = entry / n / n, tile = segment / TILE;
        float2 value = {0, 0};
        if (j <= i && i / numbers < counts[tile]) {
            const int place = places[tile * keep + i / numbers], other = places[tile * keep + j / numbers];
            const int64 first = (int64)lag_rows[chunks[place] - chunks[other]] * numbers * numbers;
            const int64 cell = (first + i % numbers * numbers + j % numbers) * segments + segment;
            const int64 across = (first + j % numbers * numbers + i % numbers) * segments + segment;
            for (int family = 0; family < families; ++family) {
                const float weight = envelopes[family * all + place] * envelopes[family * all + other];
                const float* cosine = by_lag + 2 * family * table;
                const float* sine = cosine + table;
                value.x += weight * (cosine[cell] + cosine[across] - sine[cell] + sine[across]);
                value.y += weight * (cosine[cell] - cosine[across] + sine[cell] + sine[across]);
            }
        }
        matrices[entry] = i == j ? float2{1 + value.x * (1 + ridge), 0} : value;
    }
}

// Launch: a block a matrix, a thread a row. Turns C into its factor L, still by columns, with 1 / L[j, j] in `scales`.
// Every thread works out the pivot for itself, which spares a barrier. A pivot under 1 can only be rounding.
extern "C" __global__ void factorise(float2* matrices, float* scales, int n) {
    float2* matrix = matrices + (int64)blockIdx.x * n * n;
    for (int j = 0; j < n; ++j) {
        for (int i = j + threadIdx.x; i < n; i += blockDim.x) {
            float2 total = {0, 0};
            float pivot = matrix[j * n + j].x;
            for (int k = 0; k < j; ++k) {
                const float2 above = matrix[k * n + j];
                total = plus_conjugate_product(total, matrix[k * n + i], above);
                pivot -= above.x * above.x + above.y * above.y;
            }
            const float scale = 1 / sqrtf(fmaxf(pivot, 1.f));
            if (i == j) scales[(int64)blockIdx.x * n + j] = scale;
            else matrix[j * n + i] = float2{(matrix[j * n + i].x - total.x) * scale, (matrix[j * n + i].y - total.y) * scale};
        }
        __syncthreads();
    }
}

// Launch: a thread a column, looping. Writes L^-1 by rows.
extern "C" __global__ void invert(float2* inverses, const float2* factors, const float* scales, int segments, int n) {
    for (int64 column = thread_number(); column < (int64)segments * n; column += thread_count()) {
        const int j = column % n;
        const int64 first = column / n * n;
        float2* inverse = inverses + first * n;
        for (int i = 0; i < n; ++i) {
            float2 total = {i == j ? -1.f : 0.f, 0};
            for (int k = j; k < i; ++k) total = plus_product(total, factors[(first + k) * n + i], inverse[k * n + j]);
            inverse[i * n + j] = float2{-total.x * scales[first + i], -total.y * scales[first + i]};
        }
    }
}

// Launch: a thread a value of `halfway`, looping. Takes (all, numbers, segments, members) values y to L^-1 y,
// which is (segments, n, members).
extern "C" __global__ void solve_forwards(
    float2* halfway, const float2* values, int members, const float2* inverses, int segments, int keep, int numbers,
    const int* places, const int* counts) {
    const int n = keep * numbers;
    for (int64 entry = thread_number(); entry < (int64)segments * n * members; entry += thread_count()) {
        const int member = entry % members, i = entry / members % n, segment = entry / members / n, tile = segment / TILE;
        const float2* inverse = inverses + entry / members * n;
        float2 total = {0, 0};
        for (int k = 0; k <= i / numbers && i / numbers < counts[tile]; ++k) {
            const float2* own = values + ((int64)places[tile * keep + k] * numbers * segments + segment) * members + member;
            for (int u = 0; u < numbers; ++u) total = plus_product(total, inverse[k * numbers + u], own[(int64)u * segments * members]);
        }
        halfway[entry] = total;
    }
}

// Launch: a thread a value of `solved`, looping. Goes on through L^-1* to C^-1 y, in the layout of y.
// `ranks` is (tiles, all): where each chunk stands among a tile's own, or -1.
extern "C" __global__ void solve_backwards(
    float2* solved, const float2* halfway, int members, const float2* inverses, int segments, int keep, int numbers,
    const int* ranks, int all) {
    const int n = keep * numbers;
    for (int64 entry = thread_number(); entry < (int64)all * numbers * segments * members; entry += thread_count()) {
        const int member = entry % members, segment = entry / members % segments, row = entry / members / segments;
        const int rank = ranks[segment / TILE * all + row / numbers], j = rank * numbers + row % numbers;
        float2 total = {0, 0};
        for (int64 i = (int64)segment * n + j; rank >= 0 && i < (int64)(segment + 1) * n; ++i)
            total = plus_conjugate_product(total, halfway[i * members + member], inverses[i * n + j]);
        solved[entry] = total;
    }
}

// Launch: a thread a (lag, cell, segment), looping. Sums the (segments, n, n) precisions over the pairs at each lag.
extern "C" __global__ void sum_by_lag(
    float* by_lag, int families, int lags, const float2* precisions, int segments, int keep, int numbers,
    const int* chunks, int all, const int* places, const int* counts, const int* distances, const float* envelopes) {
    const int n = keep * numbers, cells = numbers * numbers;
    const int64 table = (int64)lags * cells * segments;
    for (int64 entry = thread_number(); entry < table; entry += thread_count()) {
        const int segment = entry % segments, u = entry / segments % cells / numbers, v = entry / segments % numbers;
        const int distance = distances[entry / segments / cells];
        const int* own = places + segment / TILE * keep;
        const float2* precision = precisions + (int64)segment * n * n;
        for (int part = 0; part < 2 * families; ++part) by_lag[part * table + entry] = 0;
        for (int k = 0, other = 0; k < counts[segment / TILE]; ++k) {
            while (chunks[own[k]] - chunks[own[other]] > distance) ++other;
            if (chunks[own[k]] - chunks[own[other]] != distance) continue;
            const float2 cell = precision[(k * numbers + u) * n + other * numbers + v];
            const float2 across = precision[(k * numbers + v) * n + other * numbers + u];
            for (int family = 0; family < families; ++family) {
                const float weight = (distance ? 2 : 1) * envelopes[family * all + own[k]] * envelopes[family * all + own[other]];
                by_lag[2 * family * table + entry] += weight * (cell.x + across.x + cell.y - across.y);
                by_lag[(2 * family + 1) * table + entry] += weight * (across.x - cell.x + cell.y + across.y);
            }
        }
    }
}

// Launch: a thread a (schedule, segment). Gives tr(C_SS^-1 Q_SS) as the sum of y Q y* over the rows y of L^-1.
// `inverses` is (n (n + 1) / 2, threads in use), so that neighbouring threads use neighbouring memory.
extern "C" __global__ void explain(
    float* explained, const int* schedules, int count, int keep, int numbers,
    const float2* covariances, const float2* targets, int segments, int size, float2* inverses) {
    const int64 own = thread_number(), stride = (int64)count * segments;
    if (own >= stride) return;
    const int* schedule = schedules + own / segments * keep;
    const int64 first = own % segments * size;
    const auto row = [&](int i) { return schedule[i / numbers] * numbers + i % numbers; };
    const auto y = [&](int i, int k) -> float2& { return inverses[(i * (i + 1) / 2 + k) * stride + own]; };
    float sum = 0;
    for (int i = 0; i < keep * numbers && schedule[i / numbers] >= 0; ++i) {
        const float2* covariance = covariances + (first + row(i)) * size;
        float pivot = covariance[row(i)].x;
        for (int k = 0; k < i; ++k) y(i, k) = float2{0, 0};
        for (int j = 0; j < i; ++j) {
            float2 factor = {0, 0};
            for (int k = 0; k <= j; ++k) factor = plus_conjugate_product(factor, covariance[row(k)], y(j, k));
            pivot -= factor.x * factor.x + factor.y * factor.y;
            for (int k = 0; k <= j; ++k) y(i, k) = plus_product(y(i, k), factor, y(j, k));
        }
        const float scale = 1 / sqrtf(fmaxf(pivot, 1.f));
        for (int k = 0; k < i; ++k) y(i, k) = float2{-y(i, k).x * scale, -y(i, k).y * scale};
        y(i, i) = float2{scale, 0};
        for (int j = 0; j <= i; ++j) {
            const float2* target = targets + (first + row(j)) * size;
            const float2 value = y(i, j);
            float2 below = {0, 0};
            for (int k = 0; k < j; ++k) below = plus_conjugate_product(below, target[row(k)], y(i, k));
            sum += 2 * (value.x * below.x - value.y * below.y) + target[row(j)].x * (value.x * value.x + value.y * value.y);
        }
    }
    explained[own] = sum;
}
