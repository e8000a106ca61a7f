"""Launch the GPU's search: candidates, screen, double precision, top-k. Only winners reach the host."""

import numpy as np

from burstnus.kernels.backend import DeviceArray, Step
from burstnus.kernels.cuda.device import SHARED_BYTES, Device
from burstnus.kernels.cuda.sources import Walker, draw
from burstnus.kernels.schedules.candidates import Candidates, Drawn, Ranked, listed_if_needed
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.screen import Screen
from burstnus.kernels.schedules.table import ROUNDING_MARGIN, ChunkTable
from burstnus.kernels.scoring.bounds import PruningSelector

THREADS = 256  # in a block: eight warps, so that several blocks fit on each processor
_MOST_HOT_COLUMNS = 32  # kept in shared memory; most schedules are ruled out within these
_SETTLED_PER_PROCESSOR = 32  # what a step aims at; each costs as much as thousands of rejections
_MOST_SCHEDULES = 1 << 24  # in one step, which must return soon enough for Ctrl-C and checkpoints


class CudaSelector(PruningSelector):
    def __init__(self, device: Device, table: ChunkTable, screen: Screen) -> None:
        super().__init__(table, screen)
        self._device, self._table, self._walker = device, table, Walker(device)
        self._by_sum = np.int32(screen.criterion == "sum")
        self._screen = (device.upload(screen.spectra.T, np.complex64), device.upload(screen.reference, np.complex64))
        self._exact = (device.upload(table.spectra, np.complex128), device.upload(table.reference, np.complex128))
        self._batch = self._first_batch = _SETTLED_PER_PROCESSOR * device.processors

    def step(self, candidates: Candidates, ranking: Ranking) -> Step:
        if np.isinf(ranking.cut):
            self._batch = self._first_batch  # everything passes the screen until the places are filled
        item_bytes = 4 * ranking.schedules.shape[1] + 20  # its chunks, its number and two scores
        return self._device.fitting(lambda size: self._step(candidates, ranking, size), self._batch, item_bytes)

    def _step(self, candidates: Candidates, ranking: Ranking, size: int) -> Step:
        device = self._device
        if isinstance(candidates, Ranked) and candidates.count > 1:
            schedules, done, effort = self._walker.walk(candidates, self.bounds(candidates.space, ranking.cut), size)
        else:
            batch = listed_if_needed(candidates.part(0, size))
            schedules = draw(device, batch) if isinstance(batch, Drawn) else device.upload(batch.schedules(), np.int32)
            done = effort = batch.count
        passed = self._screened(schedules, ranking.cut) if len(schedules) else ()
        if len(passed):
            ranking = ranking.merged(*self._best(schedules, passed, ranking))
        # Grow the batch while the cut is tight enough for few to pass.
        growth = min(4 if 2 * len(schedules) > size else 1, self._first_batch / max(len(passed), 1))
        self._batch = int(np.clip(size * growth, self._first_batch, _MOST_SCHEDULES))
        return Step(ranking, done, effort)

    def _screened(self, schedules: DeviceArray, cut: float) -> DeviceArray:
        device, (count, keep), (columns, chunks) = self._device, schedules.shape, self._screen[0].shape
        hot_columns = min(columns, _MOST_HOT_COLUMNS, SHARED_BYTES // (8 * chunks))
        passed, passed_count = device.cupy.empty(count, np.int32), device.cupy.zeros(1, np.int32)
        device.launch(
            "scoring.cu:screen_schedules",
            device.looping_blocks(count, THREADS),
            THREADS,
            schedules,
            np.int32(count),
            np.int32(keep),
            *self._screen,
            np.int32(columns),
            np.int32(hot_columns),
            np.int32(chunks),
            self._by_sum,
            np.float32(cut * (1 + ROUNDING_MARGIN) + self.rounding_floor),
            passed,
            passed_count,
            shared_bytes=8 * hot_columns * chunks,
        )
        return passed[: device.cupy.asnumpy(passed_count)[0]]

    def _best(self, schedules: DeviceArray, passed: DeviceArray, ranking: Ranking) -> tuple[np.ndarray, np.ndarray]:
        device, cupy, (places, keep) = self._device, self._device.cupy, ranking.schedules.shape
        scores = cupy.empty((len(passed), 2), np.float64)
        device.launch(
            "scoring.cu:settle_schedules",
            len(passed),
            THREADS,
            schedules,
            np.int32(keep),
            passed,
            *self._exact,
            np.int32(self._table.bins),
            np.int32(self._table.peak),
            scores,
        )
        losses, winners, count = (
            cupy.empty(places, np.float64),
            cupy.empty((places, keep), np.int32),
            cupy.zeros(1, np.int32),
        )
        device.launch(
            "scoring.cu:pick_best",
            1,
            THREADS,
            schedules,
            np.int32(keep),
            passed,
            scores,
            np.int32(len(passed)),
            self._by_sum,
            np.float64(ranking.cut),
            np.int32(places),
            losses,
            winners,
            count,
        )
        filled = cupy.asnumpy(count)[0]
        return cupy.asnumpy(losses[:filled]), cupy.asnumpy(winners[:filled])
