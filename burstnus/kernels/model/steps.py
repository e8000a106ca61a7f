"""The steps of the model's linear algebra, which each back end fuses in its own way.

All arrays are on the device, C-contiguous, in single precision and in units of the noise:

    rows       (n, m, k, q)     zero where a problem lacks a chunk
    numbers    (k, u, m, w)     what each segment takes from the rows, its y
    weighed                     C^-1 y, laid out as the back end likes
    variances  (d, t, b)
    lines      (n, m, k, r, L)  the signal at the measured chunks, by function along the row and by band

A back end may merge neighbouring axes of numbers and of lines.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from burstnus.kernels.machine.arrays import DeviceArray
from burstnus.kernels.model.atoms import RowModel
from burstnus.kernels.model.bands import Bands

LEAST_UNSTEADINESS = 1e-3
LEAST_VARIANCE = 1e-12
LEAST_SCAN_TERM = 1e-6
USUAL_FREEDOM = 0.1  # of one atom of a line
FREEDOM_FLOOR = 0.01  # of that


class Layout(NamedTuple):
    """A batch of problems, on the host."""

    model: RowModel
    chunks: np.ndarray  # (k,) ascending
    kept: np.ndarray  # (n, k) booleans
    bands: Bands
    shared: bool  # whether all problems have the same bands, and are to learn the same variances


class Scans(NamedTuple):
    """What each row has to itself. No two scans are quite alike, and something gathers at a row's ends."""

    variance: float
    unsteadiness: DeviceArray  # (n,): times the variance, it is the share of the lines' power that varies
    powers: DeviceArray  # (n,) of each problem's strongest chunk


class Evidence(NamedTuple):
    """With z = C^-1 y, as a mean over the members. Each first term is what the data show; each second, the model."""

    of_atoms: DeviceArray  # (2, d, t, b): p |a* z|^2 and p a* C^-1 a, summed over the shapes
    of_scans: DeviceArray  # (2, w): z* B z and tr(C^-1 B), where B is the lines' covariance within each row
    lines: DeviceArray  # the posterior mean at the measured chunks


class Steps(ABC):
    """For one layout. Threads may share them."""

    @abstractmethod
    def solver(self, variances: DeviceArray, scans: Scans) -> Callable[[DeviceArray], DeviceArray]:
        """Factorise each covariance, for calls that weigh numbers."""

    def transfer(
        self, variances: DeviceArray, weigh: Callable[[DeviceArray], DeviceArray], passes: int, most_bytes: int
    ) -> Callable[[DeviceArray], DeviceArray] | None:
        """For one problem of many members: any quicker way than these steps from rows to the signal in the gaps."""
        return None

    @abstractmethod
    def evidence(
        self, variances: DeviceArray, scans: Scans, numbers: DeviceArray, of_scans: bool, with_lines: bool
    ) -> Evidence:
        """What is not asked for may be None."""

    @abstractmethod
    def lines(self, variances: DeviceArray, weighed: DeviceArray) -> DeviceArray:
        """The posterior mean p a* z at the measured chunks."""

    @abstractmethod
    def numbers(self, rows: DeviceArray, lines: DeviceArray = None) -> DeviceArray:
        """A chunk is short, so every line leaks into all segments. `lines` take the distant ones out, and are spent."""

    @abstractmethod
    def drawn_numbers(self, variances: DeviceArray, draws: range) -> DeviceArray:
        """Of lines that are drawn from the variances, with a member for each draw.

        Only their covariance matters, so each amplitude is the root of its variance times a random phase. That of
        shape s is byte s of `mix(GOLDEN_GAMMA (1 + ((draw x families + d) x bins + t) x n L + Bands.of_band[b]))`.
        """

    @abstractmethod
    def signal(
        self, variances: DeviceArray, weighed: DeviceArray, chunks: np.ndarray, draws: range | None
    ) -> DeviceArray:
        """(n, m, chunks, L): the posterior mean within these chunks, less any drawn lines."""

    @abstractmethod
    def first_variances(self, periodogram: DeviceArray) -> DeviceArray:
        """From (n, L t) in the order of an FFT: pooled, and shared out among the families."""

    @abstractmethod
    def steadied(self, unsteadiness: DeviceArray, of_scans: DeviceArray) -> DeviceArray:
        """The next round's unsteadiness. `gaussian/learning.py` explains this rule, and that of `updated`."""

    @abstractmethod
    def updated(
        self, variances: DeviceArray, of_atoms: DeviceArray, unsteadiness: DeviceArray, width_bins: float, step: float
    ) -> tuple[DeviceArray, DeviceArray]:
        """The next round's variances, and the degrees of freedom that each atom had, pooled."""
