// The two fused passes of a round of IST; see Backend.shrink and Backend.advance. Thresholds and
// stopping live on the device, so the host only queues work.

// Launch: a thread a value, looping. spectra: (rows, size). weights: `weight_count` values, which repeat.
extern "C" __global__ void shrink(
    float2* spectra, int rows, int size, const float* threshold, const float* weights, int64 weight_count, int wiener) {
    for (int64 i = thread_number(); i < (int64)rows * size; i += thread_count()) {
        const float2 value = spectra[i];
        const float modulus = sqrtf(value.x * value.x + value.y * value.y + 1e-36f);
        const float level = threshold[i / size] * (weight_count ? weights[i % weight_count] : 1);
        const float factor = wiener ? 1 / (1 + level) : fmaxf(1 - level / modulus, 0.f);
        spectra[i] = float2{value.x * factor, value.y * factor};
    }
}

// Launch: a block a row. signal, estimate: (rows, size). target, gain: (rows, points).
extern "C" __global__ void advance(
    float2* signal, float2* estimate, int size, const float2* target, const float* gain, int points,
    float* threshold, const float* lowest, const float* fall, int* active, float momentum, float tolerance) {
    __shared__ float partial[WARP];
    const int64 row = blockIdx.x;
    if (!active[row]) return;
    float change_power = 0, power = 0;
    for (int i = threadIdx.x; i < size; i += blockDim.x) {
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
    if (threadIdx.x == 0) {
        if (threshold[row] <= lowest[row] && change_power <= tolerance * tolerance * power) active[row] = 0;
        threshold[row] = fmaxf(threshold[row] * fall[row], lowest[row]);
    }
}
