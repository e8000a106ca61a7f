// The covariances of the Gaussian model; ChunkPairs and ErrorTables give the equations.
// Matrices are (segments, n, n) with n = K x numbers. A shorter schedule's last rows are those of the unit matrix.

struct PairSizes {
    int segments, keep, numbers, all, families, lags;
};

struct Pairs : PairSizes {
    const int *chunks, *places, *counts, *owners, *distances, *lag_rows;
    const float* envelopes;
    int n;

    __device__ Pairs(const int* bundle) : PairSizes(*(const PairSizes*)bundle), n(keep * numbers) {
        const auto table = [&](int number) { return bundled<int, PairSizes>(bundle, number); };
        chunks = table(0), places = table(1), counts = table(2), owners = table(3), distances = table(4), lag_rows = table(5);
        envelopes = (const float*)table(6);
    }
};

// C[i, j] of the signal, for j <= i.
__device__ inline float2 covariance(const Pairs& p, const float* by_lag, int segment, int i, int j) {
    const int owner = p.owners[segment], u = i % p.numbers, v = j % p.numbers;
    float2 value = {0, 0};
    if (i / p.numbers >= p.counts[owner]) return value;
    const int place = p.places[owner * p.keep + i / p.numbers], other = p.places[owner * p.keep + j / p.numbers];
    const int64 table = (int64)p.numbers * p.numbers * p.segments;
    const int cell = (u * p.numbers + v) * p.segments, across = (v * p.numbers + u) * p.segments;
    for (int family = 0; family < p.families; ++family) {
        const float weight = p.envelopes[family * p.all + place] * p.envelopes[family * p.all + other];
        const float* cosine = by_lag + (p.lag_rows[p.chunks[place] - p.chunks[other]] * p.families + family) * table + segment;
        const float* sine = cosine + p.lags * p.families * table;
        value.x += weight * (cosine[cell] + cosine[across] - sine[cell] + sine[across]);
        value.y += weight * (cosine[cell] - cosine[across] + sine[cell] + sine[across]);
    }
    return value;
}

// Launch: a block a matrix, a thread a row. Writes L^-1 by rows, where C = L L*, and L by columns above the diagonal.
// Every thread works out the pivot for itself, which spares a barrier. A pivot under 1 can only be rounding.
extern "C" __global__ void factorise(float2* matrices, const int* bundle, const float* by_lag, float ridge) {
    const Pairs p(bundle);
    const int n = p.n;
    float2* matrix = matrices + (int64)blockIdx.x * n * n;
    for (int j = 0; j < n; ++j) {
        for (int i = j + threadIdx.x; i < n; i += blockDim.x) {
            float2 total = {0, 0};
            float pivot = 1 + covariance(p, by_lag, blockIdx.x, j, j).x * (1 + ridge);
            for (int k = 0; k < j; ++k) {
                const float2 above = matrix[k * n + j];
                total = plus_conjugate_product(total, matrix[k * n + i], above);
                pivot -= above.x * above.x + above.y * above.y;
            }
            const float scale = 1 / sqrtf(fmaxf(pivot, 1.f));
            const float2 entry = covariance(p, by_lag, blockIdx.x, i, j);
            matrix[j * n + i] = i == j ? float2{scale, 0} : float2{(entry.x - total.x) * scale, (entry.y - total.y) * scale};
        }
        __syncthreads();
    }
    for (int j = threadIdx.x; j < n; j += blockDim.x)  // a column for each thread
        for (int i = j + 1; i < n; ++i) {
            float2 total = {0, 0};
            for (int k = j; k < i; ++k) total = plus_product(total, matrix[k * n + i], matrix[k * n + j]);
            matrix[i * n + j] = float2{-total.x * matrix[i * n + i].x, -total.y * matrix[i * n + i].x};
        }
}

// Launch: a block a segment and member, with n values of shared memory. From (all, numbers, members, segments) y to
// C^-1 y through both factors in turn: C^-1 itself, rounded, would misfit a tall solvent line.
extern "C" __global__ void solve(float2* solved, const int* bundle, const float2* values, const float2* matrices) {
    extern __shared__ float2 halfway[];
    const Pairs p(bundle);
    const int segment = blockIdx.x % p.segments, used = p.counts[p.owners[segment]] * p.numbers;
    const int* places = p.places + p.owners[segment] * p.keep;
    const float2* inverse = matrices + (int64)segment * p.n * p.n;
    const auto at = [&](int i) { return ((int64)places[i / p.numbers] * p.numbers + i % p.numbers) * gridDim.x + blockIdx.x; };
    for (int row = threadIdx.x; row < p.all * p.numbers; row += blockDim.x) solved[(int64)row * gridDim.x + blockIdx.x] = float2{0, 0};
    for (int i = threadIdx.x; i < used; i += blockDim.x) {
        float2 total = {0, 0};
        for (int j = 0; j <= i; ++j) total = plus_product(total, inverse[i * p.n + j], values[at(j)]);
        halfway[i] = total;
    }
    __syncthreads();
    for (int j = threadIdx.x; j < used; j += blockDim.x) {
        float2 total = {0, 0};
        for (int i = j; i < used; ++i) total = plus_conjugate_product(total, halfway[i], inverse[i * p.n + j]);
        solved[at(j)] = total;
    }
}

// Launch: a thread a (segment, lag, cell), looping. Sums the entries of C^-1 = L^-1* L^-1 over the pairs at each lag.
extern "C" __global__ void sum_by_lag(float* by_lag, const int* bundle, const float2* matrices) {
    const Pairs p(bundle);
    const int cells = p.numbers * p.numbers;
    const int64 table = (int64)cells * p.segments;
    EACH(entry, p.lags * table) {
        const int cell = entry % cells, lag = entry / cells % p.lags, segment = entry / cells / p.lags;
        const int u = cell / p.numbers, v = cell % p.numbers, distance = p.distances[lag], count = p.counts[p.owners[segment]];
        const int* own = p.places + p.owners[segment] * p.keep;
        const float2* inverse = matrices + (int64)segment * p.n * p.n;
        const auto precision = [&](int i, int j) {
            float2 total = {0, 0};
            for (int row = max(i, j); row < count * p.numbers; ++row)
                total = plus_conjugate_product(total, inverse[row * p.n + j], inverse[row * p.n + i]);
            return total;
        };
        float* cosine = by_lag + lag * p.families * table + cell * p.segments + segment;
        float* sine = cosine + p.lags * p.families * table;
        for (int family = 0; family < p.families; ++family) cosine[family * table] = sine[family * table] = 0;
        for (int k = 0, other = 0; k < count; ++k) {
            while (p.chunks[own[k]] - p.chunks[own[other]] > distance) ++other;
            if (p.chunks[own[k]] - p.chunks[own[other]] != distance) continue;
            const float2 value = precision(k * p.numbers + u, other * p.numbers + v);
            const float2 across = u == v ? value : precision(k * p.numbers + v, other * p.numbers + u);
            for (int family = 0; family < p.families; ++family) {
                const float* envelopes = p.envelopes + family * p.all;
                const float weight = (distance ? 2 : 1) * envelopes[own[k]] * envelopes[own[other]];
                cosine[family * table] += weight * (value.x + across.x + value.y - across.y);
                sine[family * table] += weight * (across.x - value.x + value.y + across.y);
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
