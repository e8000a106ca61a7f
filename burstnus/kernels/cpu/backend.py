"""The back-end interface on the CPU's threads and kernels.

Numba takes longer to load than LAPACK takes to fill a FID, so each kernel is imported only when it is needed.
"""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from copy import copy
from functools import partial
from importlib import import_module

import numpy as np

from burstnus.kernels.backend import Backend, IstState, Scorer, Selector, TabuWalk
from burstnus.kernels.linalg.interface import TILE, ErrorTables, Factoriser, Pattern
from burstnus.kernels.linalg.lapack import Lapack
from burstnus.kernels.machine.alignment import aligned_zeros
from burstnus.kernels.machine.compiling import is_cached
from burstnus.kernels.machine.threads import one_blas_thread
from burstnus.kernels.schedules.screen import Screen
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable, Scores

_BATCH_BYTES = 3 << 20  # a thread's batch should stay in its caches
_HEAVY_BATCH_BYTES = 96 << 20
_NO_WEIGHTS = np.empty((1, 0), np.float32)
_FFT_LANES = 4  # SciPy transforms this many rows in the time of one
_SCHEDULES_PER_CALL = 1 << 11  # short enough for Ctrl-C to be heard
_FEWEST_TILED = 400  # matrices; our kernels save about as long on these as they take to load
_COMPILING_SECONDS = {
    "variance": [("linalg.explained", "add_explained", 7)],
    "search": [("cpu.sources", "enter_listed", 5), ("cpu.tree", "enter_ranked", 3), ("cpu.tabu", "walk", 7)],
    "ist": [("cpu.ist_steps", "advance", 2)],
}


def _cores() -> int:
    """Those that this process may use, unless Numba's own setting says otherwise."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return int(os.environ.get("NUMBA_NUM_THREADS") or own)


class CpuBackend(Backend):
    name = "cpu"
    xp = np
    library = Lapack()
    threads = _cores()

    def for_matrices(self, count: int) -> Backend:
        sized = copy(self)
        sized.lanes = TILE if count >= _FEWEST_TILED else 1
        return sized

    def compiling_seconds(self, job: str) -> float:
        return sum(
            seconds
            for module, kernel, seconds in _COMPILING_SECONDS[job]
            if not is_cached(getattr(import_module(f"burstnus.kernels.{module}"), kernel))
        )

    def run_batches(self, work: Callable[[slice], None], count: int, item_bytes: int, heavy: bool = False) -> None:
        size = max(1, _BATCH_BYTES // (item_bytes * _FFT_LANES)) * _FFT_LANES
        if heavy:
            turns = -(-count * item_bytes // (self.threads * _HEAVY_BATCH_BYTES))
            size = -(-count // (self.threads * turns))
        with one_blas_thread():
            self._on_threads(work, count, size)

    def _on_threads(self, work: Callable[[slice], None], count: int, size: int) -> None:
        """Kernels and FFTs release the interpreter lock, so plain threads run side by side."""
        parts = [slice(start, min(start + size, count)) for start in range(0, count, size)]
        if self.threads == 1 or len(parts) == 1:
            for part in parts:
                work(part)
            return
        pool = ThreadPoolExecutor(self.threads)
        try:
            list(pool.map(work, parts))
        finally:
            pool.shutdown(cancel_futures=True)

    def fft(self, rows: np.ndarray) -> np.ndarray:
        import scipy.fft  # a design needs none, and the import is slow

        return scipy.fft.fftn(rows, axes=range(1, rows.ndim), overwrite_x=True)

    def ifft(self, rows: np.ndarray, scaled: bool = True) -> np.ndarray:
        import scipy.fft

        norm = "backward" if scaled else "forward"
        return scipy.fft.ifftn(rows, axes=range(1, rows.ndim), norm=norm, overwrite_x=True)

    def table_scorer(self, table: ChunkTable) -> Scorer:
        from burstnus.kernels.cpu.blocks import TILE_SCHEDULES, score_all, table_blocks

        blocks = table_blocks(table)

        def score(schedules: np.ndarray) -> Scores:
            schedules = np.ascontiguousarray(schedules, np.int32)
            both = np.empty((len(schedules), 2))

            def fill(share: slice) -> None:
                score_all(blocks, schedules[share], aligned_zeros(TILE_SCHEDULES, 3, TILE), both[share])

            self._on_threads(fill, len(schedules), _SCHEDULES_PER_CALL)
            return Scores(*np.ascontiguousarray(both.T))

        return score

    def selector(self, table: ChunkTable, screen: Screen) -> Selector:
        from burstnus.kernels.cpu.selector import CpuSelector

        return CpuSelector(table, screen)

    def tabu_walk(self, table: ChunkTable, screen: Screen, space: ScheduleSpace, worst: bool) -> TabuWalk:
        from burstnus.kernels.cpu.tabu import CpuTabuWalk

        return CpuTabuWalk(table, screen, space, worst)

    def factoriser(self, pattern: Pattern) -> Factoriser:
        if self.lanes == 1:
            return super().factoriser(pattern)
        from burstnus.kernels.linalg.tiled import TiledFactors

        return partial(TiledFactors, pattern)

    def explainer(self, tables: ErrorTables) -> Callable[[np.ndarray], np.ndarray]:
        from burstnus.kernels.linalg.explained import CpuExplained

        return CpuExplained(tables)

    def shrink(self, spectra: np.ndarray, state: IstState) -> None:
        from burstnus.kernels.cpu import ist_steps

        weights = _NO_WEIGHTS if state.weights is None else state.weights
        ist_steps.shrink(spectra.view(np.float32), state.threshold, weights, state.wiener)

    def advance(self, signal: np.ndarray, state: IstState, momentum: float) -> None:
        from burstnus.kernels.cpu import ist_steps

        ist_steps.advance(
            signal.view(np.float32),
            state.estimate.view(np.float32),
            state.target.view(np.float32),
            state.gain,
            state.threshold,
            state.floor,
            state.active,
            np.float32(momentum),
            state.fall,
            np.float32(state.tolerance),
        )
