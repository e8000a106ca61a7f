"""The Gaussian model's covariances in plain NumPy and double precision: the reference for the other back ends."""

import numpy as np

from burstnus.kernels.model.pairs import RIDGE, ChunkPairs, ErrorTables, Factors

_SEGMENTS_AT_ONCE = 16


def covariances(pairs: ChunkPairs, places: np.ndarray, by_lag: np.ndarray) -> np.ndarray:
    """(w, k u, k u) for the chunks at `places`, as `ChunkPairs` describes."""
    lag_rows, weights = _of_pairs(pairs, places)
    count, numbers = len(places), pairs.numbers
    summed = np.einsum("dkl,ckldnw->cwkln", weights, by_lag[:, lag_rows].astype(float))
    x, y = summed.reshape(*summed.shape[:-1], numbers, numbers)
    x_across, y_across = x.swapaxes(-1, -2), y.swapaxes(-1, -2)
    blocks = x + x_across - y + y_across + 1j * (x - x_across + y + y_across)
    lower = np.tril(blocks.swapaxes(2, 3).reshape(-1, count * numbers, count * numbers))
    whole = lower + np.tril(lower, -1).conj().swapaxes(1, 2)
    return whole + np.eye(count * numbers) * (1 + RIDGE * whole.real)


def _of_pairs(pairs: ChunkPairs, places: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    chunks, envelopes = pairs.chunks[places], pairs.envelopes[:, places].astype(float)
    return pairs.lag_rows[np.abs(chunks[:, None] - chunks)], envelopes[:, :, None] * envelopes[:, None]


class PlainFactors(Factors):
    def __init__(self, pairs: ChunkPairs, by_lag: np.ndarray) -> None:
        self._pairs, self._shape = pairs, by_lag.shape
        self._groups = []
        for schedule, (places, count) in enumerate(zip(pairs.places, pairs.counts, strict=True)):
            own = np.flatnonzero(pairs.owners == schedule)
            for segments in np.split(own, range(_SEGMENTS_AT_ONCE, len(own), _SEGMENTS_AT_ONCE)):
                precisions = np.linalg.inv(covariances(pairs, places[:count], by_lag[..., segments]))
                self._groups.append((places[:count], slice(segments[0], segments[-1] + 1), precisions))

    def solve(self, numbers: np.ndarray) -> np.ndarray:
        weighed = np.zeros_like(numbers)
        for places, segments, precisions in self._groups:
            own = numbers[places, :, :, segments]
            solved = precisions @ own.reshape(-1, *own.shape[2:]).transpose(2, 0, 1)
            weighed[places, :, :, segments] = solved.transpose(1, 2, 0).reshape(own.shape)
        return weighed

    def precision_by_lag(self) -> np.ndarray:
        by_lag, numbers = np.zeros(self._shape, np.float32), self._pairs.numbers
        for places, segments, precisions in self._groups:
            lag_rows, weights = _of_pairs(self._pairs, places)
            blocks = precisions.reshape(-1, len(places), numbers, len(places), numbers).transpose(1, 3, 2, 4, 0)
            across = blocks.swapaxes(2, 3)
            parts = np.array(
                [(blocks + across).real + (blocks - across).imag, (across - blocks).real + (blocks + across).imag]
            )
            weights = weights * (2 - np.eye(len(places)))  # a pair stands on both sides of the diagonal
            for k in range(len(places)):  # one chunk's lags to those before it all differ, so no sum is lost
                terms = parts[:, k, : k + 1].reshape(2, k + 1, 1, numbers**2, -1)
                by_lag[:, lag_rows[k, : k + 1], :, :, segments] += weights[:, k, : k + 1].T[..., None, None] * terms
        return by_lag


def explained(tables: ErrorTables, schedules: np.ndarray) -> np.ndarray:
    totals = np.zeros(len(schedules))
    for number, schedule in enumerate(schedules):
        rows = (tables.numbers * schedule[schedule >= 0, None] + np.arange(tables.numbers)).ravel()
        covariance, target = (table[:, rows[:, None], rows].astype(complex) for table in tables[:2])
        totals[number] = np.trace(np.linalg.solve(covariance, target), axis1=1, axis2=2).real.sum()
    return totals
