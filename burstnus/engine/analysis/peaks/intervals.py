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
from burstnus.engine.spectra.noise import complex_noise

_POINTS_AT_ONCE = 1 << 17
_NOISE_DRAWS = 12
_NORMAL_REACH = 1.645  # standard deviations on either side that hold 90%
_USUAL_MISS = 4.0  # of the chunks left out, over what the posterior expects
_FOLLOWS_GAIN = np.array([[0], [1], [0], [1]])  # for each of the QUANTITIES
_USUAL_SHARE = 0.2  # of the tallest peak


@dataclass(frozen=True, kw_only=True)
class PeakCalibration:
    """`python -m refit peaks` fits these again. Tuples follow `QUANTITIES`, in standard deviations."""

    refits_factor: float = 0.7  # on their variance, beside that of the posterior's samples
    noise_factor: float = 0.1  # likewise; the samples hold most of the noise already
    left_out_power: float = 0.2
    drift: float = 0.003  # of the gain between the chunks measured and those missing, which the model leaves out
    # Filling leaves lines a little low and broad, so the intervals are lopsided.
    below: tuple[float, ...] = (2.9, 2.6, 3.2, 3.2)
    above: tuple[float, ...] = (2.9, 3.8, 2.8, 3.8)
    weak_power: float = 0.11  # a weak peak may have been listed only because it came out too tall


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
    def _spectra(self) -> tuple[np.ndarray, ...]:
        """(n, size) each: of the samples, the refits, the noise of the missing chunks, and the other method."""
        own, gaps = self.uncertainty, self.uncertainty.gap_window > 0
        noise = (
            complex_noise(np.random.default_rng(0), (_NOISE_DRAWS if gaps.any() else 0, len(gaps)), own.noise) * gaps
        )
        return tuple(map(self._transformed, (own.samples, own.refits, noise, own.from_model[None])))

    def _transformed(self, errors: np.ndarray) -> np.ndarray:
        """A few at a time and in single precision, or those of a long FID would take a gigabyte."""
        spectra = np.empty((len(errors), self.processing.size), np.complex64)
        step = max(_POINTS_AT_ONCE // self.processing.size, 1)
        for start in range(0, len(errors), step):
            spectra[start : start + step] = self.processing.spectra(errors[start : start + step].astype(np.complex64))
        return spectra

    @cached_property
    def _scale(self) -> float:
        """On the variances of the samples and the refits."""
        own, parts = self.uncertainty, self.uncertainty.parts
        if not parts["on_variants"]:
            return 0.0
        if not len(own.refits):  # too few chunks to leave one out
            return (own.error / parts["on_variants"]) ** 2
        return (parts["left_out"] / parts["on_variants"] / _USUAL_MISS) ** self.calibration.left_out_power

    def _deviations(self, samples: np.ndarray, refits: np.ndarray, noise: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """From (..., n, measures) errors: the standard deviations in all, and by the noise alone."""
        variances = [(np.abs(e) ** 2).sum(axis=-2) / max(2 * e.shape[-2], 1) for e in (samples, refits, noise)]
        filling = self._scale * (variances[0] + self.calibration.refits_factor * variances[1])
        return np.sqrt(filling + self.calibration.noise_factor * variances[2]), np.sqrt(variances[2])

    def intervals(self, peaks: Peaks) -> tuple[np.ndarray, np.ndarray]:
        """The lower and the upper ends, each (QUANTITIES, peaks)."""
        *changes, from_model = map(peaks.changes, self._spectra)
        (deviations, by_noise), fitted = self._deviations(*changes), self.calibration
        middles, heights = peaks.values - from_model[:, 0].real, peaks.values[1]
        drift = np.hypot(fitted.drift * self._missing_share, self.uncertainty.damage) * peaks.values * _FOLLOWS_GAIN
        deviations = np.hypot(deviations, drift)
        below, above = (np.array(reaches)[:, None] * deviations for reaches in (fitted.below, fitted.above))
        below[1] *= (_USUAL_SHARE * heights.max(initial=0) / heights) ** fitted.weak_power
        below, above = np.maximum([below, above], _NORMAL_REACH * by_noise)
        return np.minimum(middles - below, peaks.values), np.maximum(middles + above, peaks.values)

    @property
    def _missing_share(self) -> float:
        return float(self.uncertainty.gap_window.sum() / self.processing.window.sum())

    @property
    def _height_reach(self) -> float:
        return (self.calibration.below[1] + self.calibration.above[1]) / 2

    def band(self) -> np.ndarray:
        """(size,) how far the interval of the height reaches on either side of each point."""
        deviations, by_noise = self._deviations(*self._spectra[:3])
        reaches = np.maximum(self._height_reach * deviations, _NORMAL_REACH * by_noise)
        return reaches + np.abs(self._spectra[3][0].real)

    def draws(self) -> np.ndarray:
        """(n, size) errors that the absorption could well have. Each sample gives two."""
        samples = self._spectra[0] * float(np.sqrt(self._scale) * self._height_reach / _NORMAL_REACH)
        return np.vstack([samples.real, samples.imag]) - self._spectra[3].real
