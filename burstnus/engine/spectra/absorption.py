"""The absorption spectrum under a cosine window: what peak tables describe, and what results hold."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Self

import numpy as np

from burstnus.engine.spectra.phasing import Phases, find_phases

_ZERO_FILLING = 4  # so that a parabola through three points finds a line's top
_LEAST_SIZE = 1024  # a baseline and a noise level need so many points


@dataclass(frozen=True)
class Processing:
    """The window cos(pi n / 2N) with its first point halved, zero filling, an unscaled transform, and phases.

    Spectra rise in ppm, as `Axis.ppm(size)` does.
    """

    points: int  # N, of the FID
    size: int  # of the spectrum
    phases: Phases = field(default_factory=Phases)
    delay: float = 0.0  # points of a digital filter, which lie among the N and ahead of the window's top
    first_point: float = 0.5  # its weight
    is_sine_bell: bool = False  # for magnitude spectra, whose lines would have wide tails under the cosine

    @classmethod
    def fit(cls, fid: np.ndarray, sw_hz: float, size: int | None = None) -> Self:
        """With the phases that suit this pure-shift FID, which has no filter delay."""
        size = size or max(_ZERO_FILLING << (len(fid) - 1).bit_length(), _LEAST_SIZE)
        return cls(len(fid), size, find_phases(fid, sw_hz))

    @property
    def window(self) -> np.ndarray:
        if self.is_sine_bell:
            return np.sin(np.pi * np.arange(self.points) / self.points)
        window = np.cos(np.pi / 2 * (np.arange(self.points) - self.delay) / (self.points - self.delay))
        window[0] *= self.first_point
        return window

    @cached_property
    def rotation(self) -> np.ndarray:
        """(size,) factors that undo the phase error and the delay."""
        places = np.fft.fftshift(np.fft.fftfreq(self.size))
        return np.exp(1j * (2 * np.pi * self.delay * places - self.phases.at(places)))

    def spectra(self, fids: np.ndarray) -> np.ndarray:
        """(..., points) FIDs as (..., size) complex spectra, whose real part is the absorption. This is linear.

        Single precision stays single.
        """
        dtype = np.result_type(fids, np.complex64)
        spectra = np.zeros((*fids.shape[:-1], self.size), dtype)
        np.multiply(fids[..., : self.size], self._shifting_window.astype(dtype), spectra[..., : self.points])
        np.fft.fft(spectra, norm="forward", out=spectra)  # unscaled, NumPy would work in double precision
        return np.multiply(spectra, self.rotation.astype(dtype), spectra)

    @cached_property
    def _shifting_window(self) -> np.ndarray:
        """It also moves the carrier to the middle and undoes the transform's scaling, which saves two passes."""
        turns = np.arange(self.points) * (self.size // 2) % self.size / self.size
        return (self.size * self.window * np.exp(2j * np.pi * turns))[: self.size]

    def absorption(self, fids: np.ndarray) -> np.ndarray:
        """The real part of `spectra`, with its baseline still in it."""
        return self.spectra(fids).real


@dataclass(frozen=True)
class Processed:
    """A finished spectrum, and how to get it from the time-domain data again."""

    values: np.ndarray  # (size,) complex, or (F1 size, size) real; every axis rises in ppm
    direct: Processing
    indirect: Processing | None = None  # None also for a series, whose rows are not transformed
