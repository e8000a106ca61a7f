"""Estimate a reconstruction's error without the full data.

Predicting chunks that were left out is the direct test, but it is blind to two things: what lies
beyond the last chunk, and aliases that fit every measured chunk equally well. So it is averaged
with two others that see them, by weights set on simulated samples. A truncated FID can pass all
three, so the uncertainty of its extension is a lower limit.
"""

from typing import NamedTuple

import numpy as np

from burstnus.engine.core.notes import Notes
from burstnus.engine.reconstruction.filling import Filling
from burstnus.engine.reconstruction.methods import METHODS, row_filler
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.spectra.quality import cosine_window, spectrum_error
from burstnus.kernels.solvers.row_statistics import noise_levels

_TOO_SPARSE = 0.2
_EARLY_END = 0.4  # of the grid
_UNCERTAIN_EXTENSION = 0.02
_WEIGHTS = (0.2, 0.45, 0.35)
_SINGLE_FOLDS = 5
_VARIANTS = 2
_VARIANT_BINS = 1.5
_VARIANT_SPREAD = 0.4


class ErrorEstimate(NamedTuple):
    """Each is a 2-norm relative to the whole spectrum's, as `quality.spectrum_error` is."""

    left_out: float  # the error in chunks that were left out, carried over to those not measured
    between_methods: float  # against the result of another method
    on_variants: float  # the error on spectra like this one, with their fine structure changed
    beyond: float  # how the FID after the last chunk changes without the last quarter of the chunks

    @property
    def error(self) -> float:
        mean = np.dot(_WEIGHTS, (self.left_out, self.between_methods, self.on_variants))
        return float(max(mean, self.beyond))


EXACT = ErrorEstimate(0.0, 0.0, 0.0, 0.0)


def estimate_error(
    filling: Filling, grid: Grid, filled: np.ndarray, schedule: np.ndarray, method: str, guide: np.ndarray | None
) -> ErrorEstimate:
    """Of `filled`, which `method` made from the chunks of `schedule`."""
    if len(schedule) == grid.chunks:
        return EXACT
    if len(schedule) < 2 or not filled.any():
        return ErrorEstimate(1.0, 1.0, 1.0, 1.0)
    measured, window = grid.measured(schedule), cosine_window(grid.points)
    singles = np.unique(np.linspace(1, len(schedule) - 1, _SINGLE_FOLDS).round().astype(int))
    folds = [*schedule[singles, None], schedule[1:][-max(2, len(schedule) // 4) :]]
    fewer = np.array([grid.measured(np.setdiff1d(schedule, fold)) for fold in folds])
    variants = _variants(filled, measured)
    trials = filling.fill(
        row_filler(method, grid.chunk_points, guide),
        np.vstack([np.tile(filled, (len(folds), 1)), variants]),
        np.vstack([fewer, np.tile(measured, (len(variants), 1))]),
    )
    predicted, refilled = np.split(trials, [len(folds)])
    other = filling.fill(row_filler(METHODS[method].second_opinion, grid.chunk_points, guide), filled[None], measured)[
        0
    ]

    held = window * (measured & ~fewer)
    missed = np.linalg.norm((predicted - filled) * held) / (np.linalg.norm(filled * held) + 1e-300)
    left_out = missed * np.linalg.norm(filled * window * ~measured) / np.linalg.norm(filled * window)
    on_variants = np.sqrt(np.mean(spectrum_error(refilled, variants) ** 2))
    late = np.arange(grid.points) >= (schedule[-1] + 1) * grid.chunk_points
    beyond = spectrum_error(np.where(late, predicted[-1], filled), filled)
    return ErrorEstimate(float(left_out), float(spectrum_error(other, filled)), float(on_variants), float(beyond))


def warn_of_doubts(estimate: ErrorEstimate, schedule: np.ndarray, chunks: int, notes: Notes) -> None:
    if estimate.error > _TOO_SPARSE:
        notes.warn(
            f"the data are too sparse to trust: the estimated error is {estimate.error:.0%}. Measure more chunks, "
            "with a schedule from `burstnus design`"
        )
    elif schedule[-1] < _EARLY_END * chunks and estimate.beyond > _UNCERTAIN_EXTENSION:
        # Close lines beat, and nothing in the early chunks foretells that the signal will return.
        notes.warn(
            f"nothing was measured after chunk {schedule[-1]} of {chunks}, where the FID still has signal; "
            "close lines may be merged, and the error may be several times its estimate"
        )


def _variants(filled: np.ndarray, measured: np.ndarray) -> np.ndarray:
    generator, bins = np.random.default_rng(0), 2 * len(filled)
    blur = np.exp(-2 * (np.pi * _VARIANT_BINS * np.fft.rfftfreq(bins)) ** 2)
    gains = np.fft.irfft(np.fft.rfft(generator.standard_normal((_VARIANTS, bins))) * blur, bins)
    variants = np.fft.ifft(np.fft.fft(filled, bins) * np.exp(_VARIANT_SPREAD * gains / gains.std()))[:, : len(filled)]
    noise = noise_levels((filled * measured)[None], measured[None])[0]
    return variants + complex_noise(generator, variants.shape, noise) * ~measured
