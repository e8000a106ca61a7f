"""The two fused passes of a round of IST. Complex rows arrive as interleaved float32."""

import numpy as np

from burstnus.kernels.machine.simd import kernel


@kernel(fastmath=True)
def shrink(spectra: np.ndarray, threshold: np.ndarray, weights: np.ndarray, wiener: bool) -> None:
    """Rows of `weights` may be empty, and one row may serve for all."""
    one, scale = np.float32(1), np.float32(2 / spectra.shape[1])
    for row in range(len(spectra)):
        parts, factors, base = spectra[row], weights[row % len(weights)], threshold[row]
        for index in range(len(parts) // 2):
            real, imaginary = parts[2 * index], parts[2 * index + 1]
            level = base * factors[index] if len(factors) else base
            size = np.sqrt(real * real + imaginary * imaginary + np.float32(1e-36))
            factor = scale * (one / (one + level) if wiener else max(one - level / size, np.float32(0)))
            parts[2 * index], parts[2 * index + 1] = real * factor, imaginary * factor


@kernel(fastmath=True)
def advance(
    signal: np.ndarray,
    estimate: np.ndarray,
    target: np.ndarray,
    gain: np.ndarray,
    threshold: np.ndarray,
    floor: np.ndarray,
    active: np.ndarray,
    momentum: np.float32,
    fall: np.ndarray,
    tolerance: np.float32,
) -> None:
    for row in range(len(signal)):
        if not active[row]:
            continue
        fresh, last, wanted, pull = signal[row], estimate[row], target[row], gain[row]
        change_power = power = np.float32(0)
        for index in range(len(fresh)):
            value = fresh[index]
            change = value - last[index]
            change_power += change * change
            power += value * value
            last[index] = value
            fresh[index] = value + momentum * change
        for index in range(len(pull)):
            fresh[2 * index] += pull[index] * (wanted[2 * index] - fresh[2 * index])
            fresh[2 * index + 1] += pull[index] * (wanted[2 * index + 1] - fresh[2 * index + 1])
        if threshold[row] <= floor[row] and change_power <= tolerance * tolerance * power:
            active[row] = 0
            fresh[:] = 0  # or further rounds would shrink it into slow, subnormal numbers
        threshold[row] = max(threshold[row] * fall[row], floor[row])
