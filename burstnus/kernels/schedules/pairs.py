"""The pairs of measured chunks, between which the Gaussian model has a covariance."""

from typing import NamedTuple

import numpy as np

TILE = 16  # segments that lie side by side in memory, and share a schedule
RIDGE = 1e-5  # of each variance, added to it so that a covariance rounded to single precision stays positive


class ChunkPairs(NamedTuple):
    """How to build each segment's covariance from tables by lag.

    Apart from their decay, two chunks covary by their distance alone. A table by lag is (d, 2, lags, u u, w) float32:
    the cosine and the sine transform, X and Y, of Hermitian matrices that are stored as (real + imaginary part) / 2.
    With X and Y summed over the families d, each times its envelope at both chunks, the block of chunks k >= k' is

        C[k, k'] = (X + X' - Y + Y') + i (X - X' + Y + Y'),

    where ' transposes. The noise adds the unit matrix.
    """

    chunks: np.ndarray  # (all,) int32, ascending: those that any tile has
    places: np.ndarray  # (tiles, K) int32, ascending: each tile's chunks, as indices into `chunks`
    counts: np.ndarray  # (tiles,) int32: how many of its places are in use
    lags: np.ndarray  # (lags,) int32: the distances in the table
    lag_rows: np.ndarray  # (largest lag + 1,) int32: where each distance stands in it
    envelopes: np.ndarray  # (d, all) float32
    numbers: int  # u, taken from each row


def chunk_pairs(chunks: np.ndarray, kept: np.ndarray, envelopes: np.ndarray, numbers: int) -> ChunkPairs:
    """`kept` is (tiles, all) booleans."""
    counts = kept.sum(axis=1)
    places = np.argsort(~kept, axis=1, kind="stable")[:, : counts.max()]
    together = kept.T.astype(np.float32) @ kept.astype(np.float32) > 0
    lags = np.unique(np.abs(chunks[:, None] - chunks)[together])
    lag_rows = np.searchsorted(lags, np.arange(lags[-1] + 1))
    whole = (np.ascontiguousarray(part, np.int32) for part in (chunks, places, counts, lags, lag_rows))
    return ChunkPairs(*whole, np.ascontiguousarray(envelopes, np.float32), numbers)  # type: ignore[call-arg, arg-type]


class ErrorTables(NamedTuple):
    """A schedule S explains the sum over segments of tr(C_SS^-1 Q_SS). Rows run over numbers u within chunks k."""

    covariance: np.ndarray  # C, (w, k u, k u) complex64, in units of the noise, which it includes
    target: np.ndarray  # Q, likewise
    numbers: int
