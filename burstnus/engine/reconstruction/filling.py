"""Share rows out among workers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from burstnus.engine.core.progress import Progress, silent
from burstnus.engine.parallel.workers import Submit, Workers, result
from burstnus.kernels.backend import Backend
from burstnus.kernels.solvers.ist import Filler

Block = tuple[np.ndarray, np.ndarray]  # rows, and where they were measured


class _Server:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def call(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        return kernel(self._backend, *arguments)


class Filling:
    """Runs functions of the form kernel(backend, ...) wherever the workers are."""

    def __init__(self, workers: Workers, submit: Submit) -> None:
        self._workers, self._submit = workers, submit

    def once(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        return result(self._submit("call", kernel, *arguments))

    def stream(
        self, filler: Filler, read: Callable[[np.ndarray], Block], count: int, points: int, progress: Progress = silent
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """(numbers, filled rows) of each block, in order. A block is read only when a worker is about to be free."""
        step = self._workers.rows_per_task(points)
        parts = [np.arange(start, min(start + step, count)) for start in range(0, count, step)]
        tasks = ((filler, *read(numbers)) for numbers in parts)
        for numbers, rows in zip(parts, self._workers.in_order(self._submit, "call", tasks), strict=True):
            yield numbers, rows
            progress("Reconstructing", int(numbers[-1]) + 1, count)

    def fill(self, filler: Filler, rows: np.ndarray, measured: np.ndarray) -> np.ndarray:
        rows, measured = np.broadcast_arrays(rows, measured)
        blocks = self.stream(filler, lambda numbers: (rows[numbers], measured[numbers]), *rows.shape)
        return np.vstack([filled for _, filled in blocks])


@contextmanager
def open_filling(workers: Workers) -> Iterator[Filling]:
    with workers.serving(_Server) as submit:
        yield Filling(workers, submit)
