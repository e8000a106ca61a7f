"""What a measurement says about each line's multiplet, in one form for raw rows and for the 1H spectrum.

A multiplet is held as its J modulation m(d), sampled from d = 0, where the couplings are refocused. The real part of m
is even in d, and is a product of cosines in weak coupling. The imaginary part is odd, and makes it lopsided.
"""

from typing import NamedTuple

import numpy as np

HALF_BAND_HZ = 32.0  # on either side of a line; the outer lines of a nonet reach 28 Hz
STEP_S = 0.5 / HALF_BAND_HZ  # the longest step that samples that band
LONGEST_S = 0.8  # of a modulation, which bounds the work
NATURAL_SHARE = 0.6  # of a line's width, which is left in t1, where the field's inhomogeneity is refocused
_ROOF = 0.15  # the odd part of a first-order multiplet, over its amplitude


class Evidence(NamedTuple):
    """For a real modulation m, chi squared is |target - whitener m|^2. The first axis of each field is the line."""

    whitener: np.ndarray  # (lines, values, samples)
    target: np.ndarray  # (lines, values)
    freedom: np.ndarray  # the chi squared that noise alone would leave
    power: np.ndarray  # the chi squared of no multiplet at all
    modulation: np.ndarray  # (lines, samples), complex: the estimate that assumes no couplings
    rates: np.ndarray  # in 1/s: the decay that the line has anyway, which is left out of `modulation`

    @property
    def times_s(self) -> np.ndarray:
        return STEP_S * np.arange(self.whitener.shape[-1])

    def of(self, lines: np.ndarray | slice | int) -> "Evidence":
        return Evidence(*(part[lines] for part in self))


def condense(even: np.ndarray, odd: np.ndarray, values: np.ndarray, sizes: np.ndarray, rates: np.ndarray) -> Evidence:
    """From real `values` (lines, n) with unit noise, which are even @ Re m + odd @ Im m. `sizes` are rough m(0).

    A roof is allowed for and then forgotten, so that one side of a multiplet can stand in for a side that is hidden.
    """
    samples = even.shape[2]
    design = np.concatenate([even, odd], axis=2) * sizes[:, None, None]
    normal, projected = design.mT @ design, design.mT @ values[..., None]
    free = np.linalg.solve(normal + np.eye(2 * samples), projected)[..., 0] * sizes[:, None]

    cross = np.concatenate([normal[:, samples:, :samples], projected[:, samples:]], axis=2)
    taken = cross[..., :-1].mT @ np.linalg.solve(normal[:, samples:, samples:] + np.eye(samples) / _ROOF**2, cross)
    precision = normal[:, :samples, :samples] - taken[..., :-1]
    ridge = 1e-2 + 1e-10 * precision.max(axis=(1, 2), keepdims=True)
    lower = np.linalg.cholesky(precision + ridge * np.eye(samples))
    target = np.linalg.solve(lower, projected[:, :samples] - taken[..., -1:])[..., 0]
    return Evidence(
        whitener=lower.mT / sizes[:, None, None],
        target=target,
        freedom=samples - (ridge * np.linalg.inv(lower) ** 2).sum(axis=(1, 2)),
        power=(projected[:, :samples, 0] * free[:, :samples]).sum(axis=1) / sizes,
        modulation=free[:, :samples] + 1j * free[:, samples:],
        rates=rates,
    )


def of_spectrum(
    values: np.ndarray,
    errors: np.ndarray,
    offsets_hz: np.ndarray,
    sizes: np.ndarray,
    rates: np.ndarray,
    blur_hz: float = 0,
) -> Evidence:
    """From (lines, offsets) `values` of an absorption spectrum about each centre, with their independent `errors`.

    `sizes` are rough areas, in values times Hz. `blur_hz` is the standard deviation of a Gaussian that blurred them.
    """
    times_s = STEP_S * np.arange(int(LONGEST_S / STEP_S))
    weights = np.where(times_s, 2, 1) * np.exp(-2 * (np.pi * blur_hz * times_s) ** 2)
    waves = np.exp(2j * np.pi * np.outer(offsets_hz, times_s)) * weights * STEP_S
    scales = np.exp(-np.outer(rates, times_s))[:, None] / errors[..., None]
    return condense(waves.real * scales, waves.imag * scales, values / errors, sizes, rates)


def absorption(modulations: np.ndarray, rates: np.ndarray, offsets_hz: np.ndarray) -> np.ndarray:
    """(lines, offsets): multiplets with an area of m(0), at offsets from their centres, and zero beyond the band."""
    samples = np.arange(modulations.shape[1])
    window = np.cos(np.pi / 2 * np.clip(2 * samples / len(samples) - 1, 0, 1)) * np.where(samples, 2, 1) * STEP_S
    decayed = modulations * window * np.exp(-np.outer(rates, STEP_S * samples))
    spectra = (decayed @ np.exp(-2j * np.pi * np.outer(STEP_S * samples, offsets_hz))).real
    return spectra * (np.abs(offsets_hz) <= HALF_BAND_HZ)
