"""Batches of Hermitian matrices A = I + G + D, made of (u, u) blocks, where G + D has no negative eigenvalue.

G is a weighted Gram matrix of a regular dictionary, so its block (k, l) depends on the lag between k and l, up to
weights: it is the sum over d of weights[d, k] weights[d, l] T[lag, d]. D is block diagonal.

A Hermitian block is stored as one real one, (real part + imaginary part) / 2. A *table* is (2, lags, d, u u, w)
float32, and holds Hermitian blocks X and Y with T = X + i Y. A *diagonal* is (k, u u, w), and *vectors* are
(k, u, m, w) complex64. The last axis w runs over the batch, whose size is a multiple of the back end's `lanes`.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from burstnus.kernels.machine.arrays import DeviceArray

TILE = 16  # the most `lanes` that any back end has
RIDGE = 1e-5  # of each diagonal entry, added to it so that a matrix rounded to single precision stays positive


class Pattern(NamedTuple):
    lags: np.ndarray  # (lags,) ascending from 0: the distances in a table
    lag_rows: np.ndarray  # (k, k) int32: where the distance of each pair stands among them
    weights: np.ndarray  # (d, k) float32
    block: int  # u


def pattern_of(places: np.ndarray, weights: np.ndarray, block: int) -> Pattern:
    """For blocks at these ascending whole-numbered places."""
    lags, lag_rows = np.unique(np.abs(places[:, None] - places), return_inverse=True)
    lag_rows = lag_rows.reshape(len(places), -1).astype(np.int32)
    return Pattern(lags, lag_rows, np.ascontiguousarray(weights, np.float32), block)


def hermitian(stored: DeviceArray, rows: int = -2) -> DeviceArray:
    """The complex blocks that real ones stand for. Their rows run along this axis, and their columns along the next."""
    return stored * np.complex64(1 + 1j) + stored.swapaxes(rows, rows + 1) * np.complex64(1 - 1j)


class Inverse(ABC):
    """P = A^-1."""

    @abstractmethod
    def slopes(self) -> tuple[DeviceArray, DeviceArray]:
        """The derivatives of log det A by each entry of the table, and by each of the diagonal.

        They are a table and a diagonal themselves. The second is four times the diagonal blocks of P.
        """

    @abstractmethod
    def pair_forms(self, vectors: DeviceArray) -> DeviceArray:
        """(k, k, w) complex64: y_k* P[k, l] y_l where k >= l, and 0 elsewhere, for vectors with m = 1."""


class Factors(ABC):
    """The Cholesky factors of A. Threads may share them."""

    @abstractmethod
    def solve(self, vectors: DeviceArray) -> DeviceArray:
        """A^-1 y."""

    @abstractmethod
    def log_determinants(self) -> DeviceArray:
        """(w,)."""

    @abstractmethod
    def inverse(self, spend: bool = True) -> Inverse:
        """To `spend` the factors spares a copy of them."""


Factoriser = Callable[[DeviceArray, DeviceArray], Factors]  # from a table and a diagonal


class ErrorTables(NamedTuple):
    """A set S of blocks explains the sum over the batch of tr(A_SS^-1 Q_SS)."""

    covariance: np.ndarray  # A, (w, k u, k u) complex64
    target: np.ndarray  # Q, likewise
    block: int
