"""Launch the kernels of the Gaussian model. Products of whole matrices go to cuBLAS."""

from functools import partial

import numpy as np

from burstnus.kernels.backend import DeviceArray, Factors
from burstnus.kernels.cuda.device import WARP, Device
from burstnus.kernels.schedules.pairs import RIDGE, TILE, ChunkPairs, ErrorTables

_THREADS = 128
_MOST_ROW_THREADS = 512


class CudaFactoriser:
    """Keeps a batch's schedules on the device."""

    def __init__(self, device: Device, pairs: ChunkPairs) -> None:
        self.device, (tiles, keep) = device, pairs.places.shape
        self.segments, self.size = TILE * tiles, keep * pairs.numbers
        self.shape = tuple(map(np.int32, (self.segments, keep, pairs.numbers)))
        upload = partial(device.upload, dtype=np.int32)
        self.schedules = (upload(pairs.chunks), np.int32(len(pairs.chunks)), upload(pairs.places), upload(pairs.counts))
        self.lags, self.lag_rows = upload(pairs.lags), upload(pairs.lag_rows)
        self.envelopes = device.upload(pairs.envelopes, np.float32)
        ranks, (owners, own) = (
            np.full((tiles, len(pairs.chunks)), -1),
            np.nonzero(np.arange(keep) < pairs.counts[:, None]),
        )
        ranks[owners, pairs.places[owners, own]] = own
        self.ranks = upload(ranks)

    def __call__(self, by_lag: DeviceArray) -> Factors:
        return _CudaFactors(self, by_lag)

    def launch_over(self, kernel: str, items: int, *arguments: object) -> None:
        self.device.launch_over(f"covariance.cu:{kernel}", items, *arguments)


class _CudaFactors(Factors):
    def __init__(self, batch: CudaFactoriser, by_lag: DeviceArray) -> None:
        cupy, segments, size = batch.device.cupy, batch.segments, batch.size
        self._batch, self._shape = batch, by_lag.shape
        self._table = (np.int32(by_lag.shape[0]), np.int32(by_lag.shape[2]))
        factors, scales = cupy.empty((segments, size, size), np.complex64), cupy.empty((segments, size), np.float32)
        source = (by_lag, *self._table, *batch.schedules, batch.lag_rows, batch.envelopes, np.float32(RIDGE))
        batch.launch_over("assemble", factors.size, factors, *batch.shape, *source)
        threads = min(-(-size // WARP) * WARP, _MOST_ROW_THREADS)
        batch.device.launch("covariance.cu:factorise", segments, threads, factors, scales, np.int32(size))
        self._inverse = cupy.empty(factors.shape, np.complex64)
        batch.launch_over("invert", scales.size, self._inverse, factors, scales, np.int32(segments), np.int32(size))

    def solve(self, numbers: DeviceArray) -> DeviceArray:
        """Through both factors in turn: C^-1 itself, rounded, would misfit a tall solvent line."""
        batch, cupy, members = self._batch, self._batch.device.cupy, numbers.shape[3]
        halfway = cupy.empty((batch.segments, batch.size, members), np.complex64)
        solved, factor = cupy.empty(numbers.shape, np.complex64), (np.int32(members), self._inverse, *batch.shape)
        batch.launch_over("solve_forwards", halfway.size, halfway, numbers, *factor, *batch.schedules[2:])
        batch.launch_over("solve_backwards", solved.size, solved, halfway, *factor, batch.ranks, batch.schedules[1])
        return solved

    def precision_by_lag(self) -> DeviceArray:
        batch, cupy = self._batch, self._batch.device.cupy
        by_lag = cupy.empty(self._shape, np.float32)
        precisions = cupy.ascontiguousarray(cupy.conj(self._inverse.swapaxes(1, 2)) @ self._inverse)
        source = (precisions, *batch.shape, *batch.schedules, batch.lags, batch.envelopes)
        batch.launch_over("sum_by_lag", by_lag.size // (2 * len(by_lag)), by_lag, *self._table, *source)
        return by_lag


def explained(device: Device, tables: ErrorTables, schedules: np.ndarray) -> np.ndarray:
    cupy, (segments, size, _), keep = device.cupy, tables.covariance.shape, schedules.shape[1]
    entries = keep * tables.numbers * (keep * tables.numbers + 1) // 2
    matrices = (cupy.ascontiguousarray(tables.covariance), cupy.ascontiguousarray(tables.target))

    def score(start: int, count: int) -> np.ndarray:
        parts = cupy.empty((count, segments), np.float32)
        device.launch(
            "covariance.cu:explain",
            -(-parts.size // _THREADS),
            _THREADS,
            parts,
            device.upload(schedules[start : start + count], np.int32),
            *map(np.int32, (count, keep, tables.numbers)),
            *matrices,
            np.int32(segments),
            np.int32(size),
            cupy.empty((entries, parts.size), np.complex64),
        )
        return cupy.asnumpy(parts.sum(axis=1, dtype=np.float64))

    totals = np.empty(0)
    while len(totals) < len(schedules):
        batch = device.fitting(partial(score, len(totals)), len(schedules) - len(totals), 8 * entries * segments)
        totals = np.append(totals, batch)
    return totals
