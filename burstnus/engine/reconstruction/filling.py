"""Share rows out among workers."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from burstnus.engine.core.progress import Progress, silent
from burstnus.engine.parallel.workers import Submit, Workers, result
from burstnus.engine.reconstruction.shared_file import SharedFile
from burstnus.kernels.backend import Backend
from burstnus.kernels.model.filling import Filled
from burstnus.kernels.model.measured import MeasuredRows

Read = Callable[[np.ndarray], tuple]  # from the numbers of rows to a kernel's arguments
_SHARING_POINTS = 1 << 19  # rows x points, over which setting up their tables hardly counts


class _Server:
    def __init__(self, backend: Backend, read: Read | None = None, file: SharedFile | None = None) -> None:
        self._backend, self._read = backend, read if file and file.is_here() else None

    def call(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        return kernel(self._backend, *arguments)

    def read_and_call(self, kernel: Callable[..., Any], numbers: np.ndarray) -> Any:
        """None from a worker that cannot see the file."""
        return kernel(self._backend, *self._read(numbers)) if self._read else None


class Filling:
    """Runs functions of the form kernel(backend, ...) wherever the workers are."""

    def __init__(self, workers: Workers, submit: Submit, delegated: Read | None = None) -> None:
        self._workers, self._submit, self._delegated = workers, submit, delegated

    @property
    def threads(self) -> int:
        """Tasks that can run at once and share their tables."""
        return self._workers.slots() if self._workers.share_memory else 1

    @contextmanager
    def reading(self, read: Read, from_afar: Callable[[], tuple[Read, Path]]) -> Iterator["Filling"]:
        """A filling whose workers, if they all see the file, read it in place of being sent what `read` gives."""
        if self._workers.share_memory:
            yield self
            return
        theirs, path = from_afar()
        file = SharedFile.at(path)
        if not (file and (answers := self._workers.ask_each(SharedFile.is_here, file)) and all(answers)):
            yield self
            return
        with self._workers.serving(partial(_Server, read=theirs, file=file)) as submit:
            yield Filling(self._workers, submit, read)

    def once(self, kernel: Callable[..., Any], *arguments: Any) -> Any:
        return self.begun(kernel, *arguments)()

    def begun(self, kernel: Callable[..., Any], *arguments: Any) -> Callable[[], Any]:
        """Start it now, beside other work. A call waits for its result."""
        return partial(result, self._submit(_Server.call, kernel, *arguments))

    def of_blocks(self, kernel: Callable[..., Any], read: Read, blocks: list[np.ndarray]) -> Iterator[Any]:
        """kernel(backend, *read(numbers)) for each block of numbers, in order."""
        if read is not self._delegated:
            yield from self._workers.in_order(
                self._submit, _Server.call, ((kernel, *read(numbers)) for numbers in blocks)
            )
            return
        outcomes = self._workers.in_order(
            self._submit, _Server.read_and_call, ((kernel, numbers) for numbers in blocks)
        )
        for numbers, outcome in zip(blocks, outcomes, strict=True):
            yield self.once(kernel, *read(numbers)) if outcome is None else outcome

    def stream(
        self,
        fill: Callable[..., Any],
        read: Read,
        count: int,
        points: int,
        progress: Progress = silent,
        share_tables: bool = False,
    ) -> Iterator[tuple[np.ndarray, Any]]:
        """(numbers, fill(backend, *read(numbers))) of each block, in order.

        A block is read only when a worker is about to be free. Blocks that `share_tables` are made larger, but never
        so large that a worker is left without one.
        """
        step = max(self._workers.rows_per_task(points), share_tables * _SHARING_POINTS // points)
        # Blocks of one size, and as many for each worker.
        slots = self._workers.slots()
        turns = -(-count // (step * slots))
        parts = np.array_split(np.arange(count), min(turns * slots, count)) if count else []
        for numbers, filled in zip(parts, self.of_blocks(fill, read, parts), strict=True):
            yield numbers, filled
            progress("Reconstructing", int(numbers[-1]) + 1, count)

    def shared_out(self, fill: Callable[..., Filled], rows: MeasuredRows, **options: Any) -> Filled:
        """By all workers."""
        stream = self.stream(
            partial(fill, **options), lambda numbers: (rows[numbers],), len(rows), rows.points, share_tables=True
        )
        blocks = [filled for _, filled in stream]
        return Filled(np.vstack([block.fids for block in blocks]), [own for block in blocks for own in block.learned])


@contextmanager
def open_filling(workers: Workers) -> Iterator[Filling]:
    with workers.serving(_Server) as submit:
        yield Filling(workers, submit)
