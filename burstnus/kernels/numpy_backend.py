"""The reference back end: short, plain array code."""

from collections.abc import Callable

import numpy as np

from burstnus.kernels.backend import Backend, IstState, Scorer, Selector
from burstnus.kernels.linalg.lapack import Lapack
from burstnus.kernels.schedules.screen import Screen
from burstnus.kernels.schedules.table import ChunkTable
from burstnus.kernels.scoring.plain_selector import PlainSelector

_BATCH_BYTES = 32 << 20  # enough to hide Python's overhead
_HEAVY_BATCH_BYTES = 128 << 20  # enough to share the tables, and safe on a small machine
_SCHEDULES_PER_STEP = 512  # a fraction of a second


class NumpyBackend(Backend):
    name = "numpy"
    xp = np
    library = Lapack()

    def run_batches(self, work: Callable[[slice], None], count: int, item_bytes: int, heavy: bool = False) -> None:
        size = max(1, (_HEAVY_BATCH_BYTES if heavy else _BATCH_BYTES) // item_bytes)
        for start in range(0, count, size):
            work(slice(start, min(start + size, count)))

    def fft(self, rows: np.ndarray) -> np.ndarray:
        return np.fft.fftn(rows, axes=range(1, rows.ndim))

    def ifft(self, rows: np.ndarray, scaled: bool = True) -> np.ndarray:
        return np.fft.ifftn(rows, axes=range(1, rows.ndim), norm="backward" if scaled else "forward")

    def table_scorer(self, table: ChunkTable) -> Scorer:
        return table.exact_scores

    def selector(self, table: ChunkTable, screen: Screen) -> Selector:
        return PlainSelector(self.table_scorer(table), table, screen.criterion, _SCHEDULES_PER_STEP)

    def shrink(self, spectra: np.ndarray, state: IstState) -> None:
        levels = state.threshold[:, None] * (1 if state.weights is None else state.weights)
        sizes = np.maximum(np.abs(spectra), np.float32(1e-18))
        spectra *= 1 / (1 + levels) if state.wiener else 1 - np.minimum(levels, sizes) / sizes
        spectra /= spectra.shape[1]

    def advance(self, signal: np.ndarray, state: IstState, momentum: float) -> None:
        rows = state.active == 1
        change = signal - state.estimate
        calm = np.linalg.norm(change, axis=1) <= state.tolerance * np.linalg.norm(signal, axis=1)
        state.estimate[rows] = signal[rows]
        signal += momentum * change
        head = signal[:, : state.target.shape[1]]
        head += state.gain * (state.target - head)
        state.active[calm & (state.threshold <= state.floor)] = 0
        signal[state.active == 0] = 0
        np.maximum(state.threshold * state.fall, state.floor, out=state.threshold)
