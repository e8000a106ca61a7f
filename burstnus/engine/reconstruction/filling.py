"""Share rows out among workers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import Any

import numpy as np

from burstnus.engine.core.progress import Progress, silent
from burstnus.engine.parallel.workers import Submit, Workers, result
from burstnus.kernels.backend import Backend
from burstnus.kernels.gaussian.bayes import Filled
from burstnus.kernels.gaussian.measured import MeasuredRows

_SHARING_POINTS = 1 << 18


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
        self,
        fill: Callable[..., Any],
        read: Callable[[np.ndarray], tuple],
        count: int,
        points: int,
        progress: Progress = silent,
        share_tables: bool = False,
    ) -> Iterator[tuple[np.ndarray, Any]]:
        """(numbers, fill(backend, *read(numbers))) of each block, in order.

        A block is read only when a worker is about to be free. Blocks that `share_tables` are made larger, but never
        so large that a worker is left without one.
        """
        step = self._workers.rows_per_task(points)
        step = min(max(step, share_tables * _SHARING_POINTS // points), -(-count // self._workers.slots()))
        parts = [np.arange(start, min(start + step, count)) for start in range(0, count, max(step, 1))]
        tasks = ((fill, *read(numbers)) for numbers in parts)
        for numbers, filled in zip(parts, self._workers.in_order(self._submit, "call", tasks), strict=True):
            yield numbers, filled
            progress("Reconstructing", int(numbers[-1]) + 1, count)

    def shared_out(self, fill: Callable[..., Filled], rows: MeasuredRows, **options: Any) -> np.ndarray:
        """(FIDs, points), by all workers."""
        blocks = self.stream(partial(fill, **options), lambda numbers: (rows[numbers],), len(rows), rows.points)
        return np.vstack([filled.fids for _, filled in blocks])


@contextmanager
def open_filling(workers: Workers) -> Iterator[Filling]:
    with workers.serving(_Server) as submit:
        yield Filling(workers, submit)
