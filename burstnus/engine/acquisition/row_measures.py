"""What each row shows by itself of the receiver and the field, whatever chunk it holds."""

from typing import NamedTuple

import numpy as np

from burstnus.kernels.solvers.row_statistics import quiet_power

_QUIET_SHARE = 0.25  # of a row's spectrum, which even a crowded sample leaves empty
_BAND_HZ = 60.0  # holds one multiplet
_PADDING = 4  # zero filling, so that a line spans enough bins to show a small shift
_ROUNDS = 4  # each linear step is good only for a part of a linewidth


def _spectra(rows: np.ndarray, taper: np.ndarray, padding: int = 1) -> np.ndarray:
    return np.abs(np.fft.fft(rows * (taper / np.linalg.norm(taper)), padding * len(taper))) ** 2


def _without_leakage(rows: np.ndarray) -> np.ndarray:
    return _spectra(rows, np.blackman(rows.shape[-1] + 2)[1:-1])


def floors(rows: np.ndarray) -> np.ndarray:
    """(..., rows): the noise power of one point, from each row's own quietest frequencies."""
    return quiet_power(_without_leakage(rows))


def noise_powers(rows: np.ndarray) -> np.ndarray:
    """The same at frequencies that all rows share, which measures a step in gain up to three times as exactly."""
    powers = _without_leakage(rows)
    ordered, count = np.sort(powers, axis=-2), rows.shape[-2]
    usual = ordered[..., [(count - 1) // 2, count // 2], :].mean(axis=-2, keepdims=True)  # quicker than NumPy's median
    usual = usual + np.roll(usual, 2, axis=-1) + np.roll(usual, -2, axis=-1)
    is_quiet = usual <= np.quantile(usual, _QUIET_SHARE, axis=-1, keepdims=True)
    return (powers * is_quiet).sum(axis=-1) / is_quiet.sum(axis=-1) + 1e-300


class Offsets(NamedTuple):
    hz: np.ndarray  # (rows,) from their weighted mean
    weights: np.ndarray  # (rows,) one over the variance, roughly


def frequency_offsets(rows: np.ndarray, sw_hz: float) -> Offsets:
    """Every row has the same multiplets in the same places, so its magnitude spectrum tells where the field was.

    Overlapping multiplets interfere differently in each row. Bands count by how well they keep their shape.
    """
    count, points = rows.shape
    step_hz, times_s = sw_hz / (_PADDING * points), np.arange(points) / sw_hz
    width = min(max(round(_BAND_HZ / step_hz), 4 * _PADDING), _PADDING * points)
    taper, offsets_hz = np.sin(np.pi * (np.arange(points) + 0.5) / points), np.zeros(count)
    for _ in range(_ROUNDS):
        sizes = np.sqrt(_spectra(rows * np.exp(-2j * np.pi * offsets_hz[:, None] * times_s), taper, _PADDING))
        mean = sizes.mean(axis=0)
        slope = (np.roll(mean, 1) - np.roll(mean, -1)) / (2 * step_hz)
        sizes, mean, slope = (
            x[..., : len(mean) // width * width].reshape(*x.shape[:-1], -1, width) for x in (sizes, mean, slope)
        )
        powers = (mean**2).sum(axis=1) + 1e-300
        slope = slope - mean * ((slope * mean).sum(axis=1) / powers)[:, None]
        steepness = (slope**2).sum(axis=1) + 1e-12 * powers
        scales, moves = (sizes * mean).sum(axis=2) / powers, (sizes * slope).sum(axis=2) / steepness
        left = ((sizes - scales[..., None] * mean - moves[..., None] * slope) ** 2).sum(axis=2)
        weights = scales * steepness / (left + 1e-6 * powers) * width / (2 * _PADDING)
        totals = (weights * scales).sum(axis=1) + 1e-12
        offsets_hz = offsets_hz + (weights * moves).sum(axis=1) / totals
    return Offsets(offsets_hz - np.average(offsets_hz, weights=totals), totals)
