// The fused passes of a round of IST; see Backend.shrink and Backend.advance. Thresholds and
// stopping live on the device, so the host only queues work.

// Launch: a thread a value, looping. spectra: (rows, size). weights: `weight_count` values, which repeat.
extern "C" __global__ void shrink(
    float2* spectra, int rows, int size, const float* threshold, const float* weights, int64 weight_count, int wiener) {
    EACH(i, rows * size) {
        const float2 value = spectra[i];
        const float modulus = sqrtf(value.x * value.x + value.y * value.y + 1e-36f);
        const float level = threshold[i / size] * (weight_count ? weights[i % weight_count] : 1);
        const float factor = (wiener ? 1 / (1 + level) : fmaxf(1 - level / modulus, 0.f)) / size;
        spectra[i] = float2{value.x * factor, value.y * factor};
    }
}

// Launch: `parts` blocks a row, so that even one row fills the device. signal, estimate: (rows, size).
// target, gain: (rows, points). sums: (rows, parts), the power of the change and that of the signal.
extern "C" __global__ void advance(
    float2* signal, float2* estimate, int size, const float2* target, const float* gain, int points,
    const int* active, float momentum, int parts, float2* sums) {
    __shared__ float partial[WARP];
    const int64 row = blockIdx.x / parts;
    if (!active[row]) return;
    float change_power = 0, power = 0;
    for (int i = blockIdx.x % parts * blockDim.x + threadIdx.x; i < size; i += parts * blockDim.x) {
        const float2 fresh = signal[row * size + i], last = estimate[row * size + i];
        const float2 change = {fresh.x - last.x, fresh.y - last.y};
        change_power += change.x * change.x + change.y * change.y;
        power += fresh.x * fresh.x + fresh.y * fresh.y;
        float2 next = {fresh.x + momentum * change.x, fresh.y + momentum * change.y};
        if (i < points) {
            next.x += gain[row * points + i] * (target[row * points + i].x - next.x);
            next.y += gain[row * points + i] * (target[row * points + i].y - next.y);
        }
        estimate[row * size + i] = fresh;
        signal[row * size + i] = next;
    }
    const auto add = [](float a, float b) { return a + b; };
    change_power = block_reduce(change_power, partial, add);
    power = block_reduce(power, partial, add);
    if (threadIdx.x == 0) sums[blockIdx.x] = float2{change_power, power};
}

// Launch: a thread a row, looping. Adds up what `advance` left, in a fixed order, so that runs repeat exactly.
extern "C" __global__ void end_round(
    const float2* sums, int rows, int parts, float* threshold, const float* lowest, const float* fall, int* active, float tolerance) {
    EACH(row, rows) {
        if (!active[row]) continue;
        float change_power = 0, power = 0;
        for (int part = 0; part < parts; ++part) {
            change_power += sums[row * parts + part].x;
            power += sums[row * parts + part].y;
        }
        if (threshold[row] <= lowest[row] && change_power <= tolerance * tolerance * power) active[row] = 0;
        threshold[row] = fmaxf(threshold[row] * fall[row], lowest[row]);
    }
}
