"""The CPU back end without a compiler: NumPy's arithmetic on all cores, with SciPy's faster FFT."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from burstnus.kernels.machine.memory import keep_freed_memory
from burstnus.kernels.machine.threads import one_blas_thread
from burstnus.kernels.numpy_backend import NumpyBackend

_BATCH_BYTES = 3 << 20  # a thread's batch should stay in its caches
_HEAVY_BATCH_BYTES = 48 << 20  # for each thread; larger arrays are handed back to the system, and paid for again
_FFT_LANES = 4  # SciPy transforms this many rows in the time of one


def _cores() -> int:
    """Those that this process may use, unless Numba's own setting says otherwise."""
    own = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    setting = os.environ.get("NUMBA_NUM_THREADS", "").strip()
    return (int(setting) if setting.isdecimal() else 0) or own


class PlainCpuBackend(NumpyBackend):
    name = "cpu"
    threads = _cores()

    def run_batches(self, work: Callable[[slice], None], count: int, item_bytes: int, heavy: bool = False) -> None:
        size = max(1, _BATCH_BYTES // (item_bytes * _FFT_LANES)) * _FFT_LANES
        if heavy:
            turns = -(-count * item_bytes // (self.threads * _HEAVY_BATCH_BYTES))
            size = -(-count // (self.threads * turns))
        keep_freed_memory()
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
        if scaled and rows.ndim == 2:  # NumPy is as quick as SciPy then, and is loaded already
            return np.fft.ifft(rows, out=rows)
        import scipy.fft

        norm = "backward" if scaled else "forward"
        return scipy.fft.ifftn(rows, axes=range(1, rows.ndim), norm=norm, overwrite_x=True)
