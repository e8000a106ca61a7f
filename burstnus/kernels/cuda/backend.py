"""The back-end interface on one GPU."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray, IstState, Scorer, Selector, TabuWalk, Upload
from burstnus.kernels.cpu.backend import CpuBackend
from burstnus.kernels.cuda.device import FORWARD, INVERSE, WARP, Device
from burstnus.kernels.cuda.selector import THREADS, CudaSelector
from burstnus.kernels.linalg.cusolver import Cusolver
from burstnus.kernels.schedules.screen import Screen
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable, Scores

_BLOCKS_PER_PROCESSOR, _VALUES_PER_THREAD = 4, 2  # few rows are split to fill the device, but no thread idles


class CudaBackend(Backend):
    name = "cuda"

    def __init__(self, cupy: Any, cupyx: Any) -> None:
        self.xp, self._device = cupy, Device(cupy, cupyx.scipy.fft)
        self.library = Cusolver(cupy, cupyx, self._device.upload)

    def adopt_thread(self) -> None:
        """The current device belongs to the thread, and a new one starts on GPU 0."""
        self.xp.cuda.runtime.setDevice(self._device.number)

    @property
    def upload(self) -> Upload:
        return self._device.upload

    def to_host(self, array: DeviceArray) -> np.ndarray:
        return self.xp.asnumpy(array)

    def run_batches(self, work: Callable[[slice], None], count: int, item_bytes: int, heavy: bool = False) -> None:
        def run(start: int, size: int) -> int:
            work(slice(start, start + size))
            return size

        done = 0
        while done < count:
            done += self._device.fitting(partial(run, done), count - done, item_bytes)

    def fft(self, rows: DeviceArray) -> DeviceArray:
        return self._device.transform(rows, FORWARD)

    def ifft(self, rows: DeviceArray, scaled: bool = True) -> DeviceArray:
        rows = self._device.transform(rows, INVERSE)
        if scaled:
            rows *= 1 / math.prod(rows.shape[1:])
        return rows

    def table_scorer(self, table: ChunkTable) -> Scorer:
        columns = (self.to_device(table.spectra, np.complex64), self.to_device(table.reference, np.complex64))

        def score(schedules: np.ndarray) -> Scores:
            scores = Scores(np.empty(len(schedules)), np.empty(len(schedules)))

            def fill(batch: slice) -> None:
                rows = self.to_device(schedules[batch], np.int32)
                both = self.xp.empty((len(rows), 2), np.float32)
                self._device.launch(
                    "scoring.cu:score_schedules",
                    len(rows),
                    THREADS,
                    rows,
                    np.int32(rows.shape[1]),
                    *columns,
                    np.int32(table.bins),
                    np.int32(table.peak),
                    both,
                )
                scores.max[batch], scores.sum[batch] = self.to_host(both).T

            self.run_batches(fill, len(schedules), 4 * schedules.shape[1] + 8)
            return scores

        return score

    def selector(self, table: ChunkTable, screen: Screen) -> Selector:
        return CudaSelector(self._device, table, screen)

    def tabu_walk(self, table: ChunkTable, screen: Screen, space: ScheduleSpace, worst: bool) -> TabuWalk:
        """On the host: a walk is a chain of steps that each take less time than a launch."""
        return CpuBackend().warning_by(self.warn).tabu_walk(table, screen, space, worst)

    def shrink(self, spectra: DeviceArray, state: IstState) -> None:
        blocks = self._device.looping_blocks(spectra.size, THREADS)
        weights, count = (state.threshold, 0) if state.weights is None else (state.weights, state.weights.size)
        self._device.launch(
            "ist.cu:shrink",
            blocks,
            THREADS,
            spectra,
            *map(np.int32, spectra.shape),
            state.threshold,
            weights,
            np.int64(count),
            np.int32(state.wiener),
        )

    def advance(self, signal: DeviceArray, state: IstState, momentum: float) -> None:
        (rows, size), device = signal.shape, self._device
        parts = min(-(-_BLOCKS_PER_PROCESSOR * device.processors // rows), -(-size // (_VALUES_PER_THREAD * THREADS)))
        sums = self.xp.empty((rows, parts), np.complex64)
        device.launch(
            "ist.cu:advance",
            rows * parts,
            min(THREADS, -(-size // WARP) * WARP),
            signal,
            state.estimate,
            np.int32(size),
            state.target,
            state.gain,
            np.int32(state.target.shape[1]),
            state.active,
            np.float32(momentum),
            np.int32(parts),
            sums,
        )
        levels = (state.threshold, state.floor, state.fall, state.active, np.float32(state.tolerance))
        device.launch_over("ist.cu:end_round", rows, sums, np.int32(rows), np.int32(parts), *levels)
