"""Frequency axes and spectra.

FIDs rotate in Bruker's sense throughout: exp(+2 pi i f t) is a line f Hz above the carrier, at
higher ppm. Readers convert to it and writers from it.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np


@dataclass(frozen=True)
class Axis:
    """A frequency axis.

    Attributes:
        sw_hz: the spectral width, in Hz.
        mhz: the frequency of 0 ppm, in MHz.
        carrier_ppm: the middle of the spectrum, in ppm.
        nucleus: its name, such as "1H" or "13C".
        carrier_mhz: the carrier's frequency, in MHz.
        window_ppm: the lower and the upper edge of the spectrum, in ppm.

    Example:
        >>> axis = burstnus.Axis(sw_hz=2000.0, mhz=400.0, carrier_ppm=3.0)
        >>> axis.window_ppm, axis.ppm(4).tolist(), axis.offsets_hz(np.array([4.0])).tolist()
        ((0.5, 5.5), [0.5, 1.75, 3.0, 4.25], [400.0])
    """

    sw_hz: float
    mhz: float
    carrier_ppm: float
    nucleus: str = "1H"

    @property
    def carrier_mhz(self) -> float:
        return self.mhz * (1 + 1e-6 * self.carrier_ppm)

    @property
    def window_ppm(self) -> tuple[float, float]:
        half = self.sw_hz / self.mhz / 2
        return self.carrier_ppm - half, self.carrier_ppm + half

    def offsets_hz(self, ppm: np.ndarray) -> np.ndarray:
        """The distance in Hz above the carrier of each shift in `ppm`, in the same shape."""
        return (ppm - self.carrier_ppm) * self.mhz

    def ppm(self, points: int) -> np.ndarray:
        """The rising shifts in ppm of `fftshift(fft(fid, points))`, one for each of `points`."""
        return self.carrier_ppm + np.fft.fftshift(np.fft.fftfreq(points, 1 / self.sw_hz)) / self.mhz


class Spectrum(NamedTuple):
    """Real, phased intensities on an evenly rising ppm axis."""

    ppm: np.ndarray
    values: np.ndarray
    mhz: float
    broadening_hz: float = 0.0  # what the window function added to each line

    @property
    def hz_per_point(self) -> float:
        return float(self.ppm[-1] - self.ppm[0]) * self.mhz / (len(self.ppm) - 1)
