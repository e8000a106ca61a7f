"""Intervals that hold, nine times in ten, what full sampling would have given.

To first order every measure of a peak is linear in the spectrum, so each error that `Uncertainty` holds gives an error
of the measure. Errors have any phase: the variance of the absorption's measure is half that of the complex one.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from burstnus.engine.analysis.peaks.picking import Peaks
from burstnus.engine.reconstruction.pure_shift.uncertainty import Uncertainty
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.noise import NINETY_PERCENT, complex_noise

_NOISE_DRAWS = 12  # the noise is only a floor, and need not be known well
_FOLLOWS_GAIN = np.array([[0], [1], [0], [1]])  # for each of the QUANTITIES
_UNCHECKED_NARROWING = 2.3  # the reaches allow for the posterior being too sure, and so does the whole error
_USUAL_PEAK = 0.75  # as a quantile of the heights; the tallest may be the solvent's
_HEIGHT_RANGE = (1 / 30, 3.0)  # over that, which the calibration has seen


@dataclass(frozen=True, kw_only=True)
class PeakCalibration:
    """`python -m refit peaks` fits these again. Tuples follow `QUANTITIES`, in standard deviations."""

    changes_weight: float = 0.38  # in a geometric mean with the variance of the posterior's samples
    misfit_power: float = 0.94
    weak_power: float = 0.18  # the variances of a weak line are the less sure
    # Filling leaves lines a little low, so the intervals are lopsided.
    below: tuple[float, ...] = (6.6, 6.3, 6.8, 6.4)
    above: tuple[float, ...] = (6.6, 8.3, 6.8, 8.1)


PEAK_CALIBRATION = PeakCalibration()


@dataclass(frozen=True, eq=False)
class SpectrumErrors:
    """An `Uncertainty`, carried over to the spectrum."""

    uncertainty: Uncertainty
    processing: Processing
    calibration: PeakCalibration = PEAK_CALIBRATION

    @property
    def noise(self) -> float:
        """The standard deviation of a fully sampled spectrum's points."""
        return self.uncertainty.noise * float(np.linalg.norm(self.processing.window)) / np.sqrt(2)

    @cached_property
    def _spectra(self) -> list[np.ndarray]:
        """(n, size) each: of the samples, of the changes, and of the noise of the missing chunks."""
        own, gaps = self.uncertainty, self.uncertainty.gap_window > 0
        draws = _NOISE_DRAWS if gaps.any() else 0
        noise = complex_noise(np.random.default_rng(0), (draws, len(gaps)), own.noise) * gaps
        # In double precision, those of a long FID would take a gigabyte.
        return [self.processing.spectra(errors.astype(np.complex64)) for errors in (own.samples, own.changes, noise)]

    @cached_property
    def _from_model(self) -> np.ndarray:
        """(size,) complex: by how much another method's spectrum differs from the model's."""
        return self.processing.spectra(self.uncertainty.from_model.astype(np.complex64))

    def _deviations(self, samples: np.ndarray, changes: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From (..., n, measures) errors: the standard deviations by the filling, and by the noise alone."""
        drawn, changed, by_noise = (
            (np.abs(e) ** 2).sum(axis=-2) / max(2 * e.shape[-2], 1) for e in (samples, changes, noise)
        )
        own, fitted = self.uncertainty, self.calibration
        if len(own.changes):
            drawn = (
                drawn ** (1 - fitted.changes_weight) * changed**fitted.changes_weight * own.misfit**fitted.misfit_power
            )
        elif own.parts["on_variants"]:  # no row was left out, so only the error as a whole is known
            drawn = drawn * (own.error / own.parts["on_variants"] / _UNCHECKED_NARROWING) ** 2
        return np.sqrt(drawn), np.sqrt(by_noise)

    @cached_property
    def _by_point(self) -> tuple[np.ndarray, np.ndarray]:
        return self._deviations(*self._spectra)

    def intervals(self, peaks: Peaks) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper ends, each (QUANTITIES, peaks)."""
        (deviations, by_noise), fitted = self._deviations(*map(peaks.changes, self._spectra)), self.calibration
        middles, heights = peaks.values - peaks.changes(self._from_model.real[None])[:, 0], peaks.values[1]
        usual = np.quantile(heights, _USUAL_PEAK) if len(heights) else 1.0
        deviations = deviations * np.clip(heights / usual, *_HEIGHT_RANGE) ** -fitted.weak_power
        damage = NINETY_PERCENT * _UNCHECKED_NARROWING * self.uncertainty.damage * peaks.values * _FOLLOWS_GAIN
        below, above = (
            np.hypot(np.array(reaches)[:, None] * deviations, damage) for reaches in (fitted.below, fitted.above)
        )
        below, above = np.maximum([below, above], NINETY_PERCENT * by_noise)
        return np.minimum(middles - below, peaks.values), np.maximum(middles + above, peaks.values)

    @property
    def _height_reach(self) -> float:
        return (self.calibration.below[1] + self.calibration.above[1]) / 2

    def powers(self) -> np.ndarray:
        """(size,) the expected square of the filling's error at each point."""
        samples = self._spectra[0]
        drawn = sum(np.abs(sample).astype(float) ** 2 for sample in samples) / max(len(samples), 1)
        return np.asarray(np.abs(self._from_model).astype(float) ** 2 + self.uncertainty.inflation * drawn)

    def band(self) -> np.ndarray:
        """(size,) how far the interval of the height reaches on either side of each point."""
        deviations, by_noise = self._by_point
        reaches = np.maximum(self._height_reach * deviations, NINETY_PERCENT * by_noise)
        return reaches + np.abs(self._from_model.real)

    @cached_property
    def draws(self) -> np.ndarray:
        """(n, size) errors that the absorption could well have. Each sample gives two."""
        samples = self._spectra[0]
        if len(samples):
            own = np.sqrt((np.abs(samples) ** 2).mean(axis=0) / 2) + 1e-30
            samples = samples * (self._by_point[0] / own * (self._height_reach / NINETY_PERCENT))
        return np.vstack([samples.real, samples.imag]) - self._from_model.real
