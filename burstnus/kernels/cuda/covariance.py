"""Launch the kernels that factorise covariances."""

from functools import partial

import numpy as np

from burstnus.kernels.backend import DeviceArray
from burstnus.kernels.cuda.device import WARP, Device
from burstnus.kernels.model.pairs import RIDGE, ChunkPairs, ErrorTables, Factors

_THREADS = 128
_MOST_ROW_THREADS = 512
_RIDGE = np.float32(RIDGE)


class CudaFactoriser:
    """Keeps a batch's schedules on the device."""

    def __init__(self, device: Device, pairs: ChunkPairs) -> None:
        segments, keep, numbers, lags = len(pairs.owners), pairs.places.shape[1], pairs.numbers, len(pairs.lags)
        self.device, self.segments, self.size = device, segments, keep * numbers
        self.rows = len(pairs.chunks) * numbers
        self.block = (min(-(-self.size // WARP) * WARP, _MOST_ROW_THREADS),)
        self.lag_grid = (device.looping_blocks(segments * lags * numbers**2, _THREADS),)
        self.bundle = device.bundle((segments, keep, numbers, len(pairs.chunks), len(pairs.envelopes), lags), pairs[:7])

    def __call__(self, by_lag: DeviceArray) -> Factors:
        return _CudaFactors(self, self.device.contiguous(by_lag))


class _CudaFactors(Factors):
    def __init__(self, batch: CudaFactoriser, by_lag: DeviceArray) -> None:
        self._batch, self._device, self._shape = batch, batch.device, by_lag.shape
        self._matrices = batch.device.empty((batch.segments, batch.size, batch.size), np.complex64)
        arguments = (self._matrices, batch.bundle, by_lag, _RIDGE)
        self._device.kernel("covariance.cu:factorise")((batch.segments,), batch.block, arguments)

    def solve(self, numbers: DeviceArray) -> DeviceArray:
        batch, solved = self._batch, self._device.empty(numbers.shape, np.complex64)
        grid, arguments = (
            (numbers.size // batch.rows,),
            (solved, batch.bundle, self._device.contiguous(numbers), self._matrices),
        )
        self._device.kernel("covariance.cu:solve")(grid, batch.block, arguments, shared_mem=8 * batch.size)
        return solved

    def precision_by_lag(self) -> DeviceArray:
        batch, by_lag = self._batch, self._device.empty(self._shape, np.float32)
        self._device.kernel("covariance.cu:sum_by_lag")(
            batch.lag_grid, (_THREADS,), (by_lag, batch.bundle, self._matrices)
        )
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
