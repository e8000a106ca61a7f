"""Share rows out among workers."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from burstnus.engine.workers import Submit, Workers, result
from burstnus.kernels.backend import Backend
from burstnus.kernels.ist import Filled, Recipe, ist

Block = tuple[np.ndarray, np.ndarray]  # rows, and where they were measured


class _Server:
    def __init__(self, backend: Backend) -> None:
        self._backend = backend

    def call(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        return kernel(self._backend, *arguments)


class Filling:
    """Runs functions of the form kernel(backend, rows, measured, ...) wherever the workers are."""

    def __init__(self, workers: Workers, submit: Submit) -> None:
        self._workers, self._submit = workers, submit

    def once(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        return result(self._submit("call", kernel, *arguments))

    def stream(
        self,
        kernel: Callable[..., Filled],
        read: Callable[[np.ndarray], Block],
        count: int,
        points: int,
        *arguments: Any,
    ) -> Iterator[Filled]:
        """Blocks in order. Each is read only when a worker is about to be free."""
        step = self._workers.rows_per_task(points)
        tasks: Iterable[tuple] = (
            (kernel, *read(np.arange(start, min(start + step, count))), *arguments) for start in range(0, count, step)
        )
        return self._workers.in_order(self._submit, "call", tasks)

    def ist(
        self, rows: np.ndarray, measured: np.ndarray, recipe: Recipe, guide: np.ndarray | None = None
    ) -> np.ndarray:
        rows, measured = np.broadcast_arrays(rows, measured)
        blocks = self.stream(ist, lambda numbers: (rows[numbers], measured[numbers]), *rows.shape, recipe, guide)
        return np.vstack([block.rows for block in blocks])


@contextmanager
def open_filling(workers: Workers) -> Iterator[Filling]:
    with workers.serving(_Server) as submit:
        yield Filling(workers, submit)
