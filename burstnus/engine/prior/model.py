"""Multiplets, and the singlet FID that they predict."""

from dataclasses import dataclass

import numpy as np

from burstnus.engine.spectra.axis import Spectrum
from burstnus.engine.spectra.grid import Grid


@dataclass(frozen=True)
class Multiplet:
    ppm: float
    integral: float
    width_ppm: float = 0.0  # from its first line to its last, where known
    couplings_hz: tuple[float, ...] = ()  # one entry for each coupled proton, where known


@dataclass(frozen=True)
class Prior:
    multiplets: tuple[Multiplet, ...]  # in order of falling ppm
    linewidth_hz: float
    spectrum: Spectrum | None = None
    nucleus: str = "1H"

    @property
    def ppm(self) -> np.ndarray:
        return np.array([multiplet.ppm for multiplet in self.multiplets])

    @property
    def integrals(self) -> np.ndarray:
        return np.array([multiplet.integral for multiplet in self.multiplets])

    def singlet_fid(self, grid: Grid) -> np.ndarray:
        """x[n] = sum_j a_j exp((2 pi i f_j - pi w) n / SW), for offsets f, integrals a and linewidth w."""
        return line_sum(grid, grid.axis.offsets_hz(self.ppm), self.linewidth_hz, self.integrals)


def line_sum(grid: Grid, offsets_hz: np.ndarray, widths_hz: np.ndarray | float, amplitudes: np.ndarray) -> np.ndarray:
    """The FID of Lorentzian lines. Each is a product of a factor for the chunk and one for the point."""
    rates = (2j * np.pi * offsets_hz - np.pi * widths_hz) / grid.axis.sw_hz
    per_chunk = amplitudes * np.exp(np.outer(grid.chunk_points * np.arange(grid.chunks), rates))
    return (per_chunk @ np.exp(np.outer(rates, np.arange(grid.chunk_points)))).ravel()


def coupled(couplings_hz: tuple[float, ...], times_s: np.ndarray) -> np.ndarray:
    """The J modulation of a weakly coupled signal: the product of cos(pi J t)."""
    return np.cos(np.pi * np.outer(couplings_hz, times_s)).prod(axis=0)
