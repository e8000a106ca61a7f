"""The phases of two-dimensional spectra, whose peaks may have either sign."""

from dataclasses import replace

import numpy as np

from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.phasing import Phases, Votes, best_line, read_votes

_MOST_PEAKS = 200  # vote on the phases; weaker ones add only noise
_OVER_MEDIAN = 5.0  # noise does not reach this
_LOWEST_SHARE = 0.02  # of the tallest peak: above the window's ripple
_RIDGE_SHARE = 0.3  # of the tallest in its column; below it lie t1 noise and what the gaps left
# Pulses and delays leave less than this; the cost is low since a slope of half a turn is usual in F1.
_MOST_TURNS, _COST_PER_TURN = (1.0, 2.0), 0.02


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
    """(F1 phases, F2 phases, the peaks' agreement in F2), each up to half a turn.

    `real` and `imaginary` are F2's two parts, each complex in F1. Squares make a peak's sign fall away, and
    their sums are free of the other dimension's phase.
    """
    sizes = np.hypot(np.abs(real), np.abs(imaginary))
    noise = float(np.median(sizes[::2, ::4]))
    inner = sizes[1:-1, 1:-1]
    is_top = inner >= min(max(_OVER_MEDIAN * noise, _LOWEST_SHARE * inner.max()), inner.max())
    is_top &= (
        (inner > sizes[:-2, 1:-1])
        & (inner >= sizes[2:, 1:-1])
        & (inner > sizes[1:-1, :-2])
        & (inner >= sizes[1:-1, 2:])
    )
    is_top &= inner > _RIDGE_SHARE * np.maximum(inner.max(axis=0), inner.max(axis=1)[:, None] / 2)
    tops = np.argwhere(is_top)[np.argsort(-inner[is_top])[:_MOST_PEAKS]] + 1
    if not len(tops):
        return Phases(), Phases(), 1.0
    rows, columns, steps = tops[:, :1], tops[:, 1:], np.arange(-1, 2)
    down, across = (rows + steps, columns), (rows, columns + steps)
    squares = (
        real[down] ** 2 + imaginary[down] ** 2,
        (real[across].real + 1j * imaginary[across].real) ** 2 + (real[across].imag + 1j * imaginary[across].imag) ** 2,
    )
    found, agreements = [], []
    for axis, around in enumerate((down, across)):
        # A J dimension is so narrow that no delay gives it a slope, and its multiplets would feign one.
        places = np.zeros(len(tops)) if is_j and axis == 0 else tops[:, axis] / sizes.shape[axis] - 0.5
        votes = read_votes(places, squares[axis], sizes[around], noise)
        doubled, agreement = best_line(
            Votes(votes.places, votes.angles, votes.weights, 2 * votes.errors), 2 * _MOST_TURNS[axis], _COST_PER_TURN
        )
        found.append(Phases(doubled.zero / 2, doubled.first / 2))
        agreements.append(agreement)
    return found[0], found[1], agreements[1]


def with_indirect_phases(processing: Processing, phases: Phases) -> Processing:
    """A slope of half a turn means that sampling began half a step late, and then the first point counts whole."""
    is_late = abs(abs(phases.first) - np.pi) < np.pi / 2
    return replace(processing, phases=phases, first_point=1.0 if is_late else 0.5)
