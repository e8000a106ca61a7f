"""Where tasks run: on this process's threads, or on a Dask cluster behind the same interface."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import AbstractContextManager, contextmanager
from typing import Any

from burstnus.kernels.backend import Backend
from burstnus.kernels.machine.threads import one_blas_thread

Job = Callable[[Backend], Any]  # picklable; makes, once on each worker, the object whose methods are the tasks
Submit = Callable[..., Future]  # (a method of that object's class, *arguments)
GPU_TASK_POINTS = 1 << 22  # rows x points that keep every processor of a large GPU busy
_CPU_TASK_POINTS = 1 << 15  # a thread's share should stay in its caches
WAKE_SECONDS = 0.2  # on Windows, an endless wait does not hear Ctrl-C


class Workers(ABC):
    task_seconds: float  # how long a task should last, to outweigh the cost of sending it
    task_points: int  # the same for IST, as rows x points
    share_memory = False  # with this process

    @abstractmethod
    def slots(self) -> int:
        """Tasks that can run at once."""

    @abstractmethod
    def serving(self, job: Job) -> AbstractContextManager[Submit]: ...

    def ask_each(self, question: Callable[..., Any], *arguments: Any) -> list[Any]:
        """The answer of each worker that is another process."""
        return []

    def rows_per_task(self, points: int) -> int:
        """Rows of IST that make a task long enough to be worth sending, and a batch worth a GPU's while."""
        return 4 * max(1, self.task_points // (4 * points))

    def in_order(self, submit: Submit, method: Callable[..., Any], tasks: Iterable[tuple]) -> Iterator[Any]:
        """The results of tasks, with a bounded number of them in flight or waiting to be collected."""
        flying: list[Future] = []
        most = 2 * self.slots()
        for arguments in tasks:
            flying.append(submit(method, *arguments))
            if len(flying) >= most:
                yield result(flying.pop(0))
        while flying:
            yield result(flying.pop(0))


def result(future: Future) -> Any:
    while not future.done():
        wait([future], WAKE_SECONDS)
    return future.result()


class LocalWorkers(Workers):
    task_seconds = 0.03  # a thread takes over a task in microseconds, and short ones share their rankings sooner
    share_memory = True

    def __init__(self, backend: Backend) -> None:
        self.backend = backend
        self.task_points = GPU_TASK_POINTS if backend.name == "cuda" else _CPU_TASK_POINTS

    def slots(self) -> int:
        return self.backend.threads

    @contextmanager
    def serving(self, job: Job) -> Iterator[Submit]:
        server = job(self.backend.on_one_thread())
        pool = ThreadPoolExecutor(self.backend.threads, initializer=self.backend.adopt_thread)
        try:
            with one_blas_thread():
                yield lambda method, *arguments: pool.submit(method, server, *arguments)
        finally:
            pool.shutdown(cancel_futures=True)
