"""The pairs of measured chunks, between which the Gaussian model has a covariance."""

from abc import ABC, abstractmethod
from typing import NamedTuple

import numpy as np

from burstnus.kernels.machine.arrays import DeviceArray

TILE = 16  # segments that the CPU works on side by side
RIDGE = 1e-5  # of each variance, added to it so that a covariance rounded to single precision stays positive


class ChunkPairs(NamedTuple):
    """How to build each segment's covariance from tables by lag.

    Apart from their decay, two chunks covary by their distance alone. A table by lag is (2, lags, d, u u, w) float32:
    the cosine and the sine transform, X and Y, of Hermitian matrices that are stored as (real + imaginary part) / 2.
    With X and Y summed over the families d, each times its envelope at both chunks, the block of chunks k >= k' is

        C[k, k'] = (X + X' - Y + Y') + i (X - X' + Y + Y'),

    where ' transposes. The noise adds the unit matrix. `cuda/covariance.cu` reads the tables in this order.
    """

    chunks: np.ndarray  # (all,) int32, ascending: those that any schedule has
    places: np.ndarray  # (schedules, K) int32, ascending: each one's chunks, as indices into `chunks`
    counts: np.ndarray  # (schedules,) int32: how many of its places are in use
    owners: np.ndarray  # (w,) int32: the schedule of each segment, or -1 for a spare one
    lags: np.ndarray  # (lags,) int32: the distances in the table
    lag_rows: np.ndarray  # (largest lag + 1,) int32: where each distance stands in it
    envelopes: np.ndarray  # (d, all) float32
    numbers: int  # u, taken from each row


def chunk_pairs(
    chunks: np.ndarray, kept: np.ndarray, owners: np.ndarray, envelopes: np.ndarray, numbers: int
) -> ChunkPairs:
    """`kept` is (schedules, all) booleans."""
    counts, held = kept.sum(axis=1), kept.astype(np.float32)
    places = (~kept).argsort(axis=1, kind="stable")[:, : counts.max()]
    is_lag = np.zeros(chunks[-1] - chunks[0] + 1, bool)
    is_lag[np.abs(chunks[:, None] - chunks)[held.T @ held > 0]] = True
    tables = (chunks, places, counts, owners, is_lag.nonzero()[0], is_lag.cumsum() - 1)
    whole = (np.ascontiguousarray(table, np.int32) for table in tables)
    return ChunkPairs(*whole, np.ascontiguousarray(envelopes, np.float32), numbers)  # type: ignore[call-arg, arg-type]


class Factors(ABC):
    """The factorised covariance C of each segment."""

    @abstractmethod
    def solve(self, numbers: DeviceArray) -> DeviceArray:
        """C^-1 y for (k, u, m, w) complex64. Chunks that a segment lacks are ignored, and come back as zeros."""

    @abstractmethod
    def precision_by_lag(self) -> DeviceArray:
        """The derivative of log det C by each entry of the table that C was built from. It is the last call."""


class ErrorTables(NamedTuple):
    """A schedule S explains the sum over segments of tr(C_SS^-1 Q_SS). Rows run over numbers u within chunks k."""

    covariance: np.ndarray  # C, (w, k u, k u) complex64, in units of the noise, which it includes
    target: np.ndarray  # Q, likewise
    numbers: int
