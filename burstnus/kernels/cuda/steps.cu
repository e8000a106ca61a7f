// The Gaussian model's steps; `Steps` describes them and their arrays. Products of whole matrices go to cuBLAS.
// Launch, unless a kernel says otherwise: a thread a value of its first array, looping.
// Every kernel's second and third arguments are the bundles of its batch and its model.

struct ModelSizes {
    int families, bins, shapes, rank, numbers;
    int width, middle, middles;  // bands in a segment; the first that is believed, and how many are
    int length, points;          // of a chunk, and of a row
};

struct BatchSizes {
    int problems, chunks, lags, segments, bands, used_bands;
    int pooled_problems;  // all of them if they share their variances, or else 1
    int sharpened;        // 0 if they share them, or else 1
};

struct Constants {
    float negligible_envelope, scan_doubt, least_scan_term, least_unsteadiness;
    float sharpness, levelling, usual_freedom, freedom_floor, least_variance;
};

// `Tables`, `Bands` and `ChunkPairs` describe these. The compiler drops those that a kernel leaves alone.
struct Batch : ModelSizes, BatchSizes, Constants {
    const float2 *basis, *in_basis, *analysis, *to_numbers, *matching, *turns, *phases;
    const float *products, *belief, *ends, *rates, *first_shares, *weights, *envelopes;
    const int *of_band, *places, *neighbours, *sources, *owners, *firsts, *in_segment, *distances;

    __device__ Batch(const int* batch, const int* model)
        : ModelSizes(*(const ModelSizes*)model), BatchSizes(*(const BatchSizes*)batch),
          Constants(*bundled<Constants, ModelSizes>(model, 12)) {
        const auto complexes = [&](int number) { return bundled<float2, ModelSizes>(model, number); };
        const auto reals = [&](int number) { return bundled<float, ModelSizes>(model, number); };
        const auto table = [&](int number) { return bundled<int, BatchSizes>(batch, number); };
        basis = complexes(0), in_basis = complexes(1), analysis = complexes(2), to_numbers = complexes(3);
        products = reals(4), belief = reals(5), matching = complexes(6), ends = reals(7), rates = reals(8);
        first_shares = reals(9), turns = complexes(10), phases = complexes(11);
        of_band = table(0), places = table(1), neighbours = table(2), sources = table(3), weights = (const float*)table(4);
        owners = table(5), firsts = table(6), in_segment = table(7), distances = table(8);
        envelopes = (const float*)table(9);
    }
};

__device__ inline float2 times(float factor, float2 value) { return float2{factor * value.x, factor * value.y}; }

// waves: (cosine or sine, lags, t).
extern "C" __global__ void lag_waves(float* waves, const int* batch, const int* model) {
    const Batch n(batch, model);
    EACH(i, n.lags * n.bins) {
        const float2 turn = n.turns[n.distances[i / n.bins] * (i % n.bins) % n.bins];
        waves[i] = turn.x;
        waves[i + n.lags * n.bins] = turn.y;
    }
}

// factors, conjugates: (k, d, t), for each atom at each chunk.
extern "C" __global__ void chunk_factors(
    float2* factors, const int* batch, const int* model, float2* conjugates, const int* chunks, int count) {
    const Batch n(batch, model);
    EACH(i, count * n.families * n.bins) {
        const int chunk = chunks[i / n.bins / n.families];
        const float envelope = expf(-n.rates[i / n.bins % n.families] * chunk);
        const float2 factor = times(envelope > n.negligible_envelope ? envelope : 0, n.turns[chunk * (i % n.bins) % n.bins]);
        conjugates[i] = float2{factor.x, -factor.y};
        factors[i] = factor;
    }
}

// by_bin: (t, d, u u, w).
extern "C" __global__ void sum_by_bin(float* by_bin, const int* batch, const int* model, const float* variances) {
    const Batch n(batch, model);
    const int cells = n.numbers * n.numbers;
    EACH(i, n.bins * n.families * cells * n.segments) {
        const int w = i % n.segments, cell = i / n.segments % cells, row = i / n.segments / cells;
        const int64 atom = row % n.families * n.bins + row / n.families;
        float total = 0;
        for (int j = 0; j < n.width; ++j)
            total += n.products[(atom * cells + cell) * n.width + j] * variances[atom * n.bands + n.in_segment[j * n.segments + w]];
        by_bin[i] = total;
    }
}

// within: (d, u u, w), the table at lag 0 as it arrives. That then gains what each row has to itself.
extern "C" __global__ void add_own_rows(
    float* within, const int* batch, const int* model, float* by_lag, float variance, const float* unsteadiness,
    const float* powers) {
    const Batch n(batch, model);
    const int cells = n.numbers * n.numbers;
    EACH(i, n.families * cells * n.segments) {
        const int owner = n.owners[i % n.segments], row = i / n.segments;
        within[i] = by_lag[i];
        by_lag[i] = within[i] * (1 + variance * unsteadiness[owner]);
        if (row / cells == n.families / 2) by_lag[i] += n.ends[row % cells] * powers[owner];
    }
}

// a* z for one shape and member of band b. `atom` is d x bins + t, and by_bin is (d, t, u, m, w).
__device__ inline float2 match(const Batch& n, int64 atom, int shape, int member, int members, int b, const float2* by_bin) {
    float2 total = {0, 0};
    for (int part = 0; part < 2 && n.weights[part * n.bands + b] > 0; ++part) {
        const float2* factors = n.matching + ((atom * n.shapes + shape) * n.middles + n.sources[part * n.bands + b]) * n.numbers;
        const float2* own = by_bin + (atom * n.numbers * members + member) * n.segments + n.sources[(2 + part) * n.bands + b];
        for (int u = 0; u < n.numbers; ++u) total = plus_product(total, factors[u], own[(int64)u * members * n.segments]);
    }
    return total;
}

// Launch: a thread an atom. slopes: (t, d, u u, w), the precision by bin.
extern "C" __global__ void atom_evidence(
    float* terms, const int* batch, const int* model, const float* variances, const float2* by_bin, int members,
    const float* slopes) {
    const Batch n(batch, model);
    const int cells = n.numbers * n.numbers;
    const int64 count = (int64)n.families * n.bins * n.bands;
    EACH(i, count) {
        const int b = i % n.bands, t = i / n.bands % n.bins;
        const int64 atom = i / n.bands;
        float shown = 0, expected = 0;
        for (int turn = 0; turn < n.shapes * members; ++turn) {
            const float2 value = match(n, atom, turn / members, turn % members, members, b, by_bin);
            shown += value.x * value.x + value.y * value.y;
        }
        for (int part = 0; part < 2 && n.weights[part * n.bands + b] > 0; ++part) {
            const int j = n.sources[part * n.bands + b];
            const float* own = slopes + (t * n.families + atom / n.bins) * cells * n.segments + n.sources[(2 + part) * n.bands + b];
            float total = 0;
            for (int cell = 0; cell < cells; ++cell)
                total += n.products[(atom * cells + cell) * n.width + n.middle + j] * own[cell * n.segments];
            expected += n.belief[t * n.middles + j] * total;
        }
        terms[i] = variances[i] * shown / members;
        terms[count + i] = variances[i] * fmaxf(expected, 0);
    }
}

// Launch: a block a segment. `precision` is the table by lag.
extern "C" __global__ void scan_evidence(
    float* terms, const int* batch, const int* model, const float* within, const float* precision, const float2* weighed,
    int members) {
    __shared__ float partial[WARP];
    const Batch n(batch, model);
    const int cells = n.numbers * n.numbers, w = blockIdx.x;
    float shown = 0, expected = 0;
    for (int i = threadIdx.x; i < n.chunks * cells; i += blockDim.x) {
        const int k = i / cells, cell = i % cells;
        const float2* row = weighed + (int64)k * n.numbers * members * n.segments + w;
        float2 outer = {0, 0};
        for (int member = 0; member < members; ++member) {
            const float2 other = row[(cell % n.numbers * members + member) * n.segments];
            outer = plus_conjugate_product(outer, row[(cell / n.numbers * members + member) * n.segments], other);
        }
        for (int d = 0; d < n.families; ++d) {
            const float envelope = n.envelopes[d * n.chunks + k], lines = within[(d * cells + cell) * n.segments + w];
            shown += 2 * envelope * envelope * (outer.x + outer.y) / members * lines;
            if (k == 0) expected += precision[(d * cells + cell) * n.segments + w] * lines;
        }
    }
    const auto add = [](float a, float b) { return a + b; };
    shown = block_reduce(shown, partial, add);
    expected = block_reduce(expected, partial, add);
    if (threadIdx.x == 0) terms[w] = shown, terms[n.segments + w] = expected;
}

extern "C" __global__ void steady(
    float* next, const int* batch, const int* model, const float* unsteadiness, const float* terms) {
    const Batch n(batch, model);
    EACH(i, n.problems) {
        float factor = 0;
        for (int other = 0; other < n.pooled_problems; ++other) {
            float shown = 0, expected = 0;
            for (int w = 0; w < n.segments; ++w)
                if (n.owners[w] == (i + other) % n.problems) shown += terms[w], expected += terms[n.segments + w];
            factor += n.scan_doubt * fmaxf(shown, n.least_scan_term) / fmaxf(expected, n.least_scan_term) / n.pooled_problems;
        }
        next[i] = fminf(fmaxf(unsteadiness[i] * factor, n.least_unsteadiness), 1);
    }
}

// value(t, b) convolved along the frequency, and averaged over the problems that share their variances.
template <typename Value>
__device__ float pooled(const Batch& n, int t, int b, const float* smoothing, int taps, Value value) {
    float total = 0;
    for (int tap = 0; tap < taps; ++tap) {
        const int source = t + tap - taps / 2;
        const int band = source < 0 ? n.neighbours[b] : source < n.bins ? b : n.neighbours[n.bands + b];
        for (int other = 0; other < n.pooled_problems && band < n.used_bands; ++other)
            total += smoothing[tap] * value((source + n.bins) % n.bins, (band + other * (n.used_bands / n.problems)) % n.used_bands);
    }
    return total / n.pooled_problems;
}

extern "C" __global__ void first_variances(
    float* variances, const int* batch, const int* model, const float* periodogram, const float* smoothing, int taps) {
    const Batch n(batch, model);
    EACH(i, n.families * n.bins * n.bands) {
        const auto power = [&](int t, int b) { return periodogram[(int64)n.of_band[b] * n.bins + t]; };
        variances[i] = n.first_shares[i / n.bands / n.bins] * pooled(n, i / n.bands % n.bins, i % n.bands, smoothing, taps, power);
    }
}

extern "C" __global__ void update_variances(
    float* next, const int* batch, const int* model, float* freedoms, const float* variances, const float* terms,
    const float* unsteadiness, const float* smoothing, int taps, float step) {
    const Batch n(batch, model);
    const int64 count = (int64)n.families * n.bins * n.bands;
    EACH(i, count) {
        const int b = i % n.bands, t = i / n.bands % n.bins;
        const float steadiness = 1 - unsteadiness[n.of_band[b] / n.length % n.problems];
        const float own = n.sharpened * n.sharpness * steadiness * steadiness * steadiness * steadiness;
        const auto term = [&](const float* all) {
            const float* family = all + i - b - (int64)t * n.bands;
            const auto value = [&](int bin, int band) { return family[(int64)bin * n.bands + band]; };
            return (pooled(n, t, b, smoothing, taps, value) + own * all[i]) / (1 + own) + n.least_variance;
        };
        const float shown = term(terms), expected = term(terms + count);
        const float factor = expf(step * logf(shown / expected) - n.levelling * logf(expected / n.usual_freedom + n.freedom_floor));
        next[i] = b < n.used_bands ? fmaxf(variances[i] * factor, n.least_variance) : 0;
        freedoms[i] = expected;
    }
}

// Launch: a thread an atom and member. in_bins: (d, t, m, r, b). A negative `first_draw` is none.
extern "C" __global__ void lines_by_bin(
    float2* in_bins, const int* batch, const int* model, const float* variances, const float2* by_bin, int is_weighed,
    int members, int first_draw) {
    const Batch n(batch, model);
    EACH(i, n.families * n.bins * members * n.bands) {
        const int b = i % n.bands, member = i / n.bands % members;
        const int64 atom = i / n.bands / members, cell = (int64)(first_draw + member) * n.families * n.bins + atom;
        const float variance = variances[atom * n.bands + b];
        const float size = first_draw < 0 ? 0 : is_weighed ? -sqrtf(variance) : sqrtf(variance);
        const uint64 word = mix(GOLDEN_GAMMA * (uint64)(1 + cell * n.problems * n.length + n.of_band[b]));
        float2* out = in_bins + i / n.bands * n.rank * n.bands + b;
        for (int shape = 0; shape < n.shapes; ++shape) {
            float2 amplitude = times(size, n.phases[word >> 8 * shape & 255]);
            if (is_weighed) {
                const float2 value = match(n, atom, shape, member, members, b, by_bin);
                amplitude = plus_product(amplitude, float2{variance, 0}, value);
            }
            for (int r = 0; r < n.rank; ++r) {
                const float2 before = shape ? out[r * n.bands] : float2{0, 0};
                out[r * n.bands] = plus_product(before, n.in_basis[(atom * n.rank + r) * n.shapes + shape], amplitude);
            }
        }
    }
}

// From (k, m, r, b) to (n, m, k, r, L).
extern "C" __global__ void spread_lines(
    float2* lines, const int* batch, const int* model, const float2* at_chunks, int members, int chunks) {
    const Batch n(batch, model);
    EACH(i, n.problems * members * chunks * n.rank * n.length) {
        const int64 row = i / n.length / n.rank;
        const int r = i / n.length % n.rank, member = row / chunks % members, problem = row / chunks / members;
        lines[i] = at_chunks[((row % chunks * members + member) * n.rank + r) * n.bands + n.places[problem * n.length + i % n.length]];
    }
}

// The (n, m, k) row that entry i of (k, u, m, w) numbers comes from.
__device__ inline int64 row_of_number(const Batch& n, int64 i, int members) {
    return ((int64)n.owners[i % n.segments] * members + i / n.segments % members) * n.chunks + i / n.segments / members / n.numbers;
}

extern "C" __global__ void own_numbers(float2* numbers, const int* batch, const int* model, const float2* lines, int members) {
    const Batch n(batch, model);
    EACH(i, n.chunks * n.numbers * members * n.segments) {
        const float2* factors = n.to_numbers + i / n.segments / members % n.numbers * n.rank * n.width;
        const float2* row = lines + row_of_number(n, i, members) * n.rank * n.length;
        float2 total = {0, 0};
        for (int r = 0; r < n.rank; ++r)
            for (int j = 0; j < n.width; ++j)
                total = plus_product(total, factors[r * n.width + j], row[r * n.length + (n.firsts[i % n.segments] + j) % n.length]);
        numbers[i] = total;
    }
}

__device__ inline float2 signal_at(const Batch& n, int64 row, int q, const float2* periods) {
    float2 total = {0, 0};
    for (int r = 0; r < n.rank; ++r)
        total = plus_product(total, n.basis[r * n.points + q], periods[(row * n.rank + r) * n.length + q % n.length]);
    return total;
}

// Launch: a thread a point of a chunk.
extern "C" __global__ void fold_rows(
    float2* folded, const int* batch, const int* model, const float2* rows, int64 count, const float2* periods, int has_periods) {
    const Batch n(batch, model);
    EACH(i, count * n.length) {
        const int64 row = i / n.length;
        float2* out = folded + row * n.numbers * n.length + i % n.length;
        for (int q = i % n.length; q < n.points; q += n.length) {
            const float2 signal = has_periods ? signal_at(n, row, q, periods) : float2{0, 0};
            const float2 rest = {rows[row * n.points + q].x - signal.x, rows[row * n.points + q].y - signal.y};
            for (int u = 0; u < n.numbers; ++u)
                out[u * n.length] = plus_product(q < n.length ? float2{0, 0} : out[u * n.length], n.analysis[u * n.points + q], rest);
        }
    }
}

extern "C" __global__ void pick_numbers(
    float2* numbers, const int* batch, const int* model, const float2* spectra, int members, const float2* own, int has_own) {
    const Batch n(batch, model);
    EACH(i, n.chunks * n.numbers * members * n.segments) {
        const int64 function = row_of_number(n, i, members) * n.numbers + i / n.segments / members % n.numbers;
        const float2 value = spectra[function * n.length + n.firsts[i % n.segments]];
        numbers[i] = has_own ? float2{own[i].x + value.x, own[i].y + value.y} : value;
    }
}

extern "C" __global__ void sum_signal(float2* signal, const int* batch, const int* model, const float2* periods, int64 count) {
    const Batch n(batch, model);
    EACH(i, count * n.length) signal[i] = signal_at(n, i / n.length, i % n.length, periods);
}
