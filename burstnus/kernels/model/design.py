"""The error that the Gaussian model expects of a schedule, before anything is measured.

The variances P(f) are taken as known. A segment of three bands is sampled three times a chunk, so between the times
t and t' of the FID, at the places q and q' of their rows, it has the covariance

    C = [sum_f P(f) exp(2 pi i f (t - t'))] [sum_d share_d exp(-r_d (t + t'))] E[m(q) m(q')],

where m is the J modulation. With X the covariance between all samples and those inside chunks, and W the cosine
window, a schedule S leaves the squared error

    tr(W C W) - tr((C + noise)_SS^-1 Q_SS),    Q = X W^2 X*.

Both matrices are made once, so a schedule costs one small factorisation for each segment, and no reconstruction.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray
from burstnus.kernels.linalg.interface import TILE, ErrorTables
from burstnus.kernels.model.dictionary import STEP_BANDS
from burstnus.kernels.model.parameters import PARAMETERS
from burstnus.kernels.model.shapes import modulation_covariance

_MOST_CHUNKS, _STRETCH_CHUNKS = 160, 64  # a longer FID is cut into stretches that are judged apart
_VERY_MANY_CHUNKS = 640  # beyond these the stretches are halved, or one score would take a tenth of a second
RIDGE = 2e-3  # of each variance, added to it; without it, single precision would blur the best schedules' order
_NEGLIGIBLE = 1e-6  # a smaller envelope would only lead to slow, subnormal numbers


@dataclass(frozen=True, kw_only=True, eq=False)
class ExpectedSignal:
    variances: np.ndarray  # (bands, 2 x chunks): P, in the order of an FFT, adding up to 1
    chunk_seconds: float
    decays: np.ndarray  # (d,) r in exp(-r n / N)
    shares: np.ndarray  # (d,) adding up to 1
    noise: float  # of one point, where the signal starts at 1
    row_chunks: float  # the length of a row that will be read
    scan_variation: float
    row_misfit: float  # the share by which a row departs from the model after its chunk

    @property
    def chunks(self) -> int:
        return self.variances.shape[1] // 2


class ExpectedError:
    """Of schedules, as a share of the signal in the strongest segments."""

    def __init__(self, signal: ExpectedSignal, backend: Backend) -> None:
        self._backend, numbers = backend, max(round(STEP_BANDS * signal.row_chunks), STEP_BANDS)
        length = _STRETCH_CHUNKS if signal.chunks <= _VERY_MANY_CHUNKS else _STRETCH_CHUNKS // 2
        stretches = -(-signal.chunks // length) if signal.chunks > _MOST_CHUNKS else 1
        self._edges = np.linspace(0, signal.chunks, stretches + 1).round().astype(int).tolist()
        padded = np.pad(signal.variances, ((0, -len(signal.variances) % STEP_BANDS), (0, 0)))
        segments = padded.reshape(-1, STEP_BANDS * padded.shape[1])
        segments = segments[np.argsort(-segments.sum(axis=1), kind="stable")[:TILE]]
        noise_power = signal.noise**2 * STEP_BANDS / len(signal.variances)
        by_lag = np.fft.ifft(segments / noise_power, norm="forward")
        self._explainers: list[Callable[[np.ndarray], np.ndarray]] = []
        self._total = 0.0
        for start, stop in pairwise(self._edges):
            tables, total = _tables(backend, signal, by_lag, np.arange(start, stop), numbers)
            self._explainers.append(backend.explainer(tables))
            self._total += total

    def __call__(self, schedules: np.ndarray) -> np.ndarray:
        """Of (B, K) chunk indices in any order; a shorter schedule ends with -1s. Like beginnings save time."""
        explained = np.zeros(len(schedules))
        for (start, stop), explain in zip(pairwise(self._edges), self._explainers, strict=True):
            inside = (start <= schedules) & (schedules < stop)
            if count := inside.sum(axis=1).max(initial=0):
                places = np.argsort(~inside, axis=1, kind="stable")[:, :count]
                explained += explain(np.take_along_axis(np.where(inside, schedules - start, -1), places, axis=1))
        return np.sqrt(np.maximum(1 - explained / self._total, 0))


def _tables(
    backend: Backend, signal: ExpectedSignal, by_lag: np.ndarray, chunks: np.ndarray, numbers: int
) -> tuple[ErrorTables, float]:
    """For a stretch of chunks, with tr(W C W)."""
    xp, places = backend.xp, np.tile(np.arange(numbers), len(chunks))
    rows, samples = chunks.repeat(numbers), STEP_BANDS * chunks.repeat(numbers) + places
    times = (samples + 0.5) / (STEP_BANDS * signal.chunks)
    envelopes = np.exp(-np.outer(signal.decays, times))
    envelopes[envelopes < _NEGLIGIBLE] = 0
    from_echo_s = ((np.arange(numbers) + 0.5) / STEP_BANDS - 0.5) * signal.chunk_seconds
    modulation = modulation_covariance(
        from_echo_s, from_echo_s, PARAMETERS.largest_couplings_hz[1], signal.chunk_seconds, PARAMETERS
    )
    decayed = (envelopes.T * signal.shares) @ envelopes * modulation[places[:, None], places]
    lags, table = (samples[:, None] - samples) % by_lag.shape[1], backend.to_device(by_lag, np.complex64)

    def weighed(lags: np.ndarray, weights: np.ndarray) -> DeviceArray:
        values = xp.take(table, backend.to_device(lags, np.int64), axis=1)
        parts = values.view(np.float32)
        parts *= backend.to_device(weights.repeat(2, axis=1), np.float32)
        return values

    in_chunks = np.flatnonzero(places < STEP_BANDS)
    window = np.cos(np.pi / 2 * times[in_chunks])
    crossed = weighed(lags[:, in_chunks], decayed[:, in_chunks] * window)
    target = crossed @ crossed.conj().swapaxes(1, 2)
    own_share = signal.scan_variation**2 * (rows[:, None] == rows)
    own_share += np.diag(signal.row_misfit**2 * (places >= STEP_BANDS) + RIDGE)
    covariance = weighed(lags, decayed * (1 + own_share))
    diagonal = covariance.reshape(len(covariance), -1)[:, :: len(samples) + 1]
    diagonal += 1
    total = by_lag[:, 0].real.sum() * (np.diag(decayed)[in_chunks] @ window**2)
    return ErrorTables(covariance, target, numbers), float(total)
