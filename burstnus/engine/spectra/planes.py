"""The phases of two-dimensional spectra, whose peaks may have either sign."""

from dataclasses import replace

import numpy as np

from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.maxima import is_top
from burstnus.engine.spectra.phasing import Phases, best_line, read_votes

_MOST_PEAKS = 200  # vote on the phases; weaker ones add only noise
_OVER_MEDIAN = 5.0  # noise does not reach this
_LOWEST_SHARE = 0.02  # of the tallest peak: above the window's ripple
_RIDGE_SHARE = 0.3  # of the tallest in its column; below it lie t1 noise and what the gaps left
# Pulses and delays leave less than this; the cost is low since a slope of half a turn is usual in F1.
_MOST_TURNS, _COST_PER_TURN = (1.0, 2.0), 0.02
LEAST_AGREEMENT = 0.4  # peaks that agree less in the direct dimension, as an HMBC's, have no common phase


def mirrored(values: np.ndarray, axis: int) -> np.ndarray:
    """A spectrum turned about its carrier. Its first point lies on both edges, and so stays."""
    return np.roll(np.flip(values, axis), 1, axis)


def sine_bell(processing: Processing) -> Processing:
    """For the last `points` of a FID. A bell that began among the filter's points would leave lines wide tails."""
    skipped = min(int(processing.delay), processing.points // 2)
    return Processing(processing.points - skipped, processing.size, delay=processing.delay - skipped, is_sine_bell=True)


def indirect_spectra(rows: np.ndarray, processing: Processing, is_tppi: bool) -> np.ndarray:
    """Real (rows, columns), as cosine and sine in turn or as TPPI, to complex (size, columns)."""
    if not is_tppi:
        return processing.spectra((rows[0::2] + 1j * rows[1::2]).T).T
    return (np.fft.rfft(rows.T * processing.window, 2 * processing.size)[:, :-1] * processing.rotation).T


def plane_phases(real: np.ndarray, imaginary: np.ndarray, is_j: bool) -> tuple[Phases, Phases, float]:
    """(F1 phases, F2 phases, the peaks' agreement in F2). `real` and `imaginary` are F2's parts, each complex in F1."""
    sizes = np.hypot(np.abs(real), np.abs(imaginary))
    noise, inner = float(np.median(sizes[::2, ::4])), sizes[1:-1, 1:-1]
    is_peak = is_top(sizes[1:-1]) & is_top(sizes.T[1:-1]).T
    is_peak &= inner >= min(max(_OVER_MEDIAN * noise, _LOWEST_SHARE * inner.max()), inner.max())
    is_peak &= inner > _RIDGE_SHARE * np.maximum(inner.max(axis=0), inner.max(axis=1)[:, None] / 2)
    tops = np.argwhere(is_peak)[np.argsort(-inner[is_peak])[:_MOST_PEAKS]] + 1
    if not len(tops):
        return Phases(), Phases(), 1.0
    rows, columns, steps = tops[:, :1], tops[:, 1:], np.arange(-1, 2)
    down, across = (rows + steps, columns), (rows, columns + steps)
    # A J dimension is so narrow that no delay gives it a slope, and its multiplets would feign one.
    f1, f2 = ((tops / sizes.shape - 0.5) * [not is_j, 1]).T
    along_f2 = [part(real[across]) + 1j * part(imaginary[across]) for part in (np.real, np.imag)]
    in_f1, _ = phases_of_peaks(f1, np.array([real[down], imaginary[down]], complex), noise, _MOST_TURNS[0])
    return in_f1, *phases_of_peaks(f2, np.array(along_f2, complex), noise)


def phases_of_peaks(
    places: np.ndarray, parts: np.ndarray, noise: float, most_turns: float = _MOST_TURNS[1]
) -> tuple[Phases, float]:
    """Along one dimension, up to half a turn, and the peaks' agreement on them.

    `parts` is (n, peaks, 3) around each top: complex along that dimension, for each real and imaginary part of the
    others. Squares make a peak's sign fall away, and their sums are free of the other dimensions' phases.
    """
    votes = read_votes(places, (parts**2).sum(axis=0), np.linalg.norm(parts, axis=0), noise)
    doubled, agreement = best_line(votes._replace(errors=2 * votes.errors), 2 * most_turns, _COST_PER_TURN)
    return Phases(doubled.zero / 2, doubled.first / 2), agreement


def with_indirect_phases(processing: Processing, phases: Phases) -> Processing:
    """A slope of half a turn means that sampling began half a step late, and then the first point counts whole."""
    is_late = abs(abs(phases.first) - np.pi) < np.pi / 2
    return replace(processing, phases=phases, first_point=1.0 if is_late else 0.5)
