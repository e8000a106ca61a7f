"""The error that the Gaussian model expects of a schedule, before anything is measured.

The variances are taken as known, and `covariance.py` gives the covariance of all chunks: C of the lines, and A with the
noise and every further term. A segment is only the three bands from one to the next, sampled three times a chunk. With
W the cosine window, a schedule S leaves the squared error

    tr(W C W) - tr(A_SS^-1 Q_SS),    Q = C W^2 C.

Both matrices are made once, so a schedule costs one small factorisation for each segment, and no reconstruction.
The rest of each row is left out: it would cost eight times as much, and leads to no better schedules.
"""

from dataclasses import dataclass
from functools import lru_cache
from itertools import pairwise

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.linalg.exchanges import Exchanges
from burstnus.kernels.linalg.interface import ErrorTables, hermitian
from burstnus.kernels.model import covariance as shared
from burstnus.kernels.model.dictionary import STEP_BANDS, RowModel
from burstnus.kernels.model.parameters import DESIGN_PARAMETERS, PARAMETERS, DesignParameters, Parameters
from burstnus.kernels.model.subbands import Subbands

_MOST_CHUNKS, _BLOCK_CHUNKS = 160, 64  # a longer FID is cut into time blocks that are judged apart
_VERY_MANY_CHUNKS = 640  # beyond these the blocks are halved, or one score would take a tenth of a second
_MOST_ENTRIES = 1 << 23  # in the covariances of all segments and time blocks; the tables then take 130 MB


@dataclass(frozen=True, kw_only=True, eq=False)
class ExpectedSignal:
    variances: np.ndarray  # (bands, 2 x chunks), in the order of an FFT, adding up to 1
    chunk_seconds: float
    noise: float  # of one point, where the signal starts at 1
    decay: float = 2.0  # r in exp(-r n / N), of the FID as a whole
    parameters: Parameters = PARAMETERS
    design_parameters: DesignParameters = DESIGN_PARAMETERS

    @property
    def chunks(self) -> int:
        return self.variances.shape[1] // 2

    @property
    def model(self) -> RowModel:
        """Of one segment."""
        return RowModel(
            chunks=self.chunks,
            chunk_points=STEP_BANDS,
            row_points=STEP_BANDS,
            chunk_seconds=self.chunk_seconds,
            decay=self.decay,
            parameters=self.parameters,
        )

    @property
    def family_shares(self) -> np.ndarray:
        return np.divide(self.design_parameters.family_shares, sum(self.design_parameters.family_shares))

    def segments(self, most: int) -> np.ndarray:
        """(w, j, t): the variances, in units of the noise, of as many of the strongest as cover the power."""
        bands, fine = self.variances.shape
        padded = np.pad(self.variances, ((0, -bands % STEP_BANDS), (0, 0))).ravel()
        edges = (np.arange(len(padded) // fine * self.model.bins + 1) - 0.5) * fine / self.model.bins
        summed = np.interp(edges, np.arange(len(padded) + 1) - 0.5, np.append(0, padded.cumsum()))
        segments = np.diff(summed).reshape(-1, STEP_BANDS, self.model.bins)
        powers = segments.sum(axis=(1, 2))
        order = np.argsort(-powers, kind="stable")
        count = 1 + np.searchsorted(powers[order].cumsum(), self.design_parameters.covered_power)
        noise_power = self.parameters.noise_allowance * self.noise**2 * STEP_BANDS / bands
        return np.asarray(segments[order[: min(count, most)]] / noise_power)


class ExpectedError:
    """Of schedules, as a share of the signal in the segments that are looked at."""

    def __init__(self, signal: ExpectedSignal, backend: Backend) -> None:
        length = _BLOCK_CHUNKS if signal.chunks <= _VERY_MANY_CHUNKS else _BLOCK_CHUNKS // 2
        count = -(-signal.chunks // length) if signal.chunks > _MOST_CHUNKS else 1
        self._spans = list(pairwise(np.linspace(0, signal.chunks, count + 1).round().astype(int).tolist()))
        segments = signal.segments(max(_MOST_ENTRIES * count // (STEP_BANDS * signal.chunks) ** 2, 1))
        made = [_tables(backend.for_matrices(1), signal, segments, np.arange(*span)) for span in self._spans]
        upload = backend.to_device
        self._explainers = [
            backend.explainer(ErrorTables(upload(covariance, np.complex64), upload(target, np.complex64), block))
            for (covariance, target, block), _ in made
        ]
        self._total = sum(total for _, total in made)
        # A move leaves all time blocks but one or two as they were.
        self._exchanges = lru_cache(2 * count)(lambda number, chunks: Exchanges(made[number][0], np.array(chunks, int)))

    def __call__(self, schedules: np.ndarray) -> np.ndarray:
        """Of (B, K) chunk indices in any order; a shorter schedule ends with -1s. Like beginnings save time."""
        explained = np.zeros(len(schedules))
        for (start, stop), explain in zip(self._spans, self._explainers, strict=True):
            inside = (start <= schedules) & (schedules < stop)
            if count := inside.sum(axis=1).max(initial=0):
                places = np.argsort(~inside, axis=1, kind="stable")[:, :count]
                explained += explain(np.take_along_axis(np.where(inside, schedules - start, -1), places, axis=1))
        return self._errors(explained)

    def of_moves(self, schedule: np.ndarray, removed: np.ndarray, added: np.ndarray) -> np.ndarray:
        """Of a schedule with each chunk of `removed` out and that of `added` in. In both, -1 stands for none."""
        explained, schedule = np.zeros(len(added)), np.sort(schedule)
        for number, (start, stop) in enumerate(self._spans):
            own, out, new = (np.where((start <= x) & (x < stop), x - start, -1) for x in (schedule, removed, added))
            exchanges = self._exchanges(number, tuple(own[own >= 0].tolist()))
            explained += exchanges.changed(out, new) if max(out.max(), new.max()) >= 0 else exchanges.explained
        return self._errors(explained)

    def _errors(self, explained: np.ndarray) -> np.ndarray:
        return np.sqrt(np.maximum(1 - explained / self._total, 0))


def _tables(
    backend: Backend, signal: ExpectedSignal, segments: np.ndarray, chunks: np.ndarray
) -> tuple[ErrorTables, float]:
    """For a time block, with tr(W C W). Each segment is a problem of its own."""
    model, (count, u, bins) = signal.model, segments.shape
    subbands = Subbands(backend, model, chunks, np.ones((count, u), bool))
    variances = np.pad(segments.reshape(-1, bins), ((0, 1), (0, 0))).T[:, None] * signal.family_shares[:, None]
    levels = np.array([[term.level(model.parameters)] * count for term in shared.TERMS])
    table, terms, _ = shared.Covariance(subbands).tables(subbands.table(variances, np.float32), levels)
    covariance = _whole(_unpacked(backend.to_host(table)[..., :count], u), model.envelopes(chunks).astype(np.float32))
    window = np.cos(np.pi / 2 * (u * chunks[0] + np.arange(u * len(chunks)) + 0.5) / (u * model.chunks))
    windowed, total = covariance * window.astype(np.float32), (covariance.diagonal(0, 1, 2).real @ window**2).sum()
    target, own = windowed @ windowed.conj().swapaxes(1, 2), np.arange(len(chunks))
    further = _unpacked(backend.to_host(terms.sum(axis=0))[..., :count], u) + np.eye(u, dtype=np.float32)
    covariance.reshape(count, len(chunks), u, -1, u)[:, own, :, own] += further
    covariance.reshape(count, -1)[:, :: len(window) + 1] *= 1 + signal.design_parameters.misfit
    return ErrorTables(covariance, target, u), float(total)


def _whole(table: np.ndarray, envelopes: np.ndarray) -> np.ndarray:
    """(w, k u, k u) for neighbouring chunks, from (2, lags, d, w, u, u) and their (d, k) envelopes."""
    (x, y), (_, chunks, families, count, u, _) = table, table.shape
    by_lag = np.concatenate([(x + 1j * y)[::-1], (x - 1j * y)[1:]])  # falling, as they do along a row
    by_lag, weights = by_lag.transpose(1, 2, 3, 0, 4).reshape(families, count, u, -1), envelopes.repeat(u, axis=1)
    whole = np.empty((count, chunks, u, chunks * u), np.complex64)
    for row, first in enumerate(u * np.arange(chunks)[::-1]):
        pairs = weights * envelopes[:, row, None]
        whole[:, row] = (by_lag[..., first : first + chunks * u] * pairs[:, None, None]).sum(axis=0)
    return whole.reshape(count, chunks * u, -1)


def _unpacked(stored: np.ndarray, size: int) -> np.ndarray:
    """(..., w, u, u) from Hermitian (..., u u, w), as `linalg/interface.py` stores them."""
    blocks = np.moveaxis(stored, -1, -2).reshape(*stored.shape[:-2], -1, size, size)
    return np.asarray(hermitian(blocks))
