"""Estimate a reconstruction's error without the full data.

Predicting chunks that were left out is the direct test, but it is blind to two things: what lies
beyond the last chunk, and aliases that fit every measured chunk equally well. So it is averaged
with two others that see them. The weights were set on simulated samples.
"""

from typing import NamedTuple

import numpy as np

from burstnus.engine.grid import Grid
from burstnus.engine.quality import cosine_window, spectrum_error
from burstnus.engine.reconstruction.filling import Filling
from burstnus.engine.simulation import complex_noise
from burstnus.kernels.ist import RECIPES
from burstnus.kernels.row_statistics import noise_levels

TOO_SPARSE = 0.2
_WEIGHTS = (0.2, 0.45, 0.35)
_SINGLE_FOLDS = 5
_VARIANTS = 2
_VARIANT_BINS = 1.5
_VARIANT_SPREAD = 0.4


class Trust(NamedTuple):
    """Each is a 2-norm relative to the whole spectrum's, as `quality.spectrum_error` is."""

    left_out: float  # the error in chunks that were left out, carried over to those not measured
    between_methods: float  # plain against reweighted IST
    on_variants: float  # the error on spectra like this one, with their fine structure changed

    @property
    def error(self) -> float:
        return float(np.dot(_WEIGHTS, self))


def estimate_error(
    filling: Filling, grid: Grid, fid: np.ndarray, schedule: np.ndarray, guide: np.ndarray | None
) -> Trust:
    """`fid` need only be right in the chunks of `schedule`."""
    if len(schedule) == grid.chunks:
        return Trust(0.0, 0.0, 0.0)
    if len(schedule) < 2:
        return Trust(1.0, 1.0, 1.0)
    recipe, measured, window = RECIPES["reweighted"], grid.measured(schedule), cosine_window(grid.points)
    singles = np.unique(np.linspace(1, len(schedule) - 1, _SINGLE_FOLDS).round().astype(int))
    folds = [*schedule[singles, None], schedule[1:][-max(2, len(schedule) // 4) :]]
    fewer = np.array([grid.measured(np.setdiff1d(schedule, fold)) for fold in folds])
    filled, *predicted = filling.ist(fid, np.vstack([measured, fewer]), recipe, guide)

    held = window * (measured & ~fewer)
    missed = np.linalg.norm((predicted - filled) * held) / (np.linalg.norm(filled * held) + 1e-300)
    left_out = missed * np.linalg.norm(filled * window * ~measured) / np.linalg.norm(filled * window)
    plain = filling.ist(fid[None], measured, RECIPES["ist"], guide)[0]
    variants = _variants(filled, measured)
    on_variants = np.sqrt(np.mean(spectrum_error(filling.ist(variants, measured, recipe, guide), variants) ** 2))
    return Trust(float(left_out), float(spectrum_error(plain, filled)), float(on_variants))


def _variants(filled: np.ndarray, measured: np.ndarray) -> np.ndarray:
    generator, bins = np.random.default_rng(0), 2 * len(filled)
    blur = np.exp(-2 * (np.pi * _VARIANT_BINS * np.fft.rfftfreq(bins)) ** 2)
    gains = np.fft.irfft(np.fft.rfft(generator.standard_normal((_VARIANTS, bins))) * blur, bins)
    variants = np.fft.ifft(np.fft.fft(filled, bins) * np.exp(_VARIANT_SPREAD * gains / gains.std()))[:, : len(filled)]
    noise = noise_levels((filled * measured)[None], measured[None])[0]
    return variants + complex_noise(generator, variants.shape, noise) * ~measured
