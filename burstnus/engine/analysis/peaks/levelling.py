"""Judge a spectrum by the sample's signals, and not by a solvent line that dwarfs them."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.solvent import OUTSIZED, excess, sample_size
from burstnus.engine.storage.records import Record

_USUAL_TIMES = 3.0  # of the third tallest signal, which a methyl group reaches
_ONE_SIGNAL_HZ = 12.0  # deuterium spreads a solvent's line over so much
_REACH_WIDTHS = 3.0  # wide enough to scale a line as a whole, and not just to cut off its top


class Levelling(NamedTuple):
    """Weights under which a line that dwarfs the third tallest signal is no taller than that."""

    weights: np.ndarray  # (size,)
    spectrum: np.ndarray  # the absorption, less its baseline

    @classmethod
    def of(cls, spectrum: np.ndarray, peaks: Sequence[Record], axis: Axis) -> Self:
        sure = sorted((peak for peak in peaks if not peak["flags"]), key=lambda peak: -peak["height"])
        leading: list[Record] = []
        for peak in sure:
            if len(leading) <= OUTSIZED and all(
                abs(peak["ppm"] - other["ppm"]) * axis.mhz > _ONE_SIGNAL_HZ for other in leading
            ):
                leading.append(peak)
        usual = sample_size([peak["height"] for peak in leading])
        divisors, ppm = np.ones(len(spectrum)), axis.ppm(len(spectrum))
        for peak in sure:
            if (times := excess(peak["height"] / usual, _USUAL_TIMES)) > 1:
                widths = (ppm - peak["ppm"]) * axis.mhz / (_REACH_WIDTHS * peak["width_hz"])
                np.maximum(divisors, times / (1 + widths**2), out=divisors)
        return cls(1 / divisors, spectrum)

    def factor(self, error_powers: np.ndarray) -> float:
        """By which an error with this (size,) spectrum of powers grows, as a share of the levelled spectrum."""
        if not (error_powers.any() and self.spectrum.any()):
            return 1.0
        of_error, of_signal = (self.weights**2 @ powers / powers.sum() for powers in (error_powers, self.spectrum**2))
        return float(np.sqrt(of_error / of_signal))
