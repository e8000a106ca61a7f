"""Workers on a Dask cluster. This is the only module that imports Dask."""

import logging
import os
import uuid
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from threading import Lock
from typing import Any

from distributed import Client, Nanny, Scheduler, SpecCluster, WorkerPlugin, get_worker

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.parallel.compute import open_backend
from burstnus.engine.parallel.workers import GPU_TASK_POINTS, Job, Submit, Workers
from burstnus.kernels.choose import visible_gpus

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 15
_FIRST_WORKER_SECONDS = 3600  # a batch queue may take long to start one
_ONE_THREAD = dict.fromkeys(["NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")


class _JobPlugin(WorkerPlugin):
    """Carries a job to each worker once, including those that join or restart later."""

    def __init__(self, job: Job, backend: str) -> None:
        self._job, self._backend = job, backend

    def setup(self, worker: Any) -> None:
        self._lock, self._server = Lock(), None

    def server(self) -> Any:
        """Made by the first task, since `setup` runs on the thread that must answer the scheduler."""
        with self._lock:
            if self._server is None:
                self._server = self._job(open_backend(self._backend).backend.on_one_thread())
            return self._server


def _run_task(plugin: str, method: str, *arguments: Any) -> Any:
    carrier = get_worker().plugins[plugin]
    assert isinstance(carrier, _JobPlugin)
    return getattr(carrier.server(), method)(*arguments)


def _backend_name(name: str) -> str:
    return open_backend(name).backend.name


class DaskWorkers(Workers):
    task_seconds = 1.0

    def __init__(self, client: Client, backend: str, on_gpus: bool) -> None:
        self._client, self._backend = client, backend
        self.task_points = GPU_TASK_POINTS if on_gpus else 1 << 17

    def slots(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    @contextmanager
    def serving(self, job: Job) -> Iterator[Submit]:
        name = f"burstnus-{uuid.uuid4().hex}"
        self._client.register_plugin(_JobPlugin(job, self._backend), name=name)
        executor = self._client.get_executor(pure=False, retries=2)
        try:
            yield lambda method, *arguments: executor.submit(_run_task, name, method, *arguments)
        finally:
            executor.shutdown(wait=False)
            with suppress(OSError):  # a lost cluster must not cost the result
                self._client.unregister_worker_plugin(name)


def local_cluster(count: int, gpus: list[str]) -> SpecCluster:
    """Single-threaded worker processes that listen on loopback only, each with a GPU if there are any."""
    quiet = {"host": _LOOPBACK, "dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    workers = {}
    for number in range(count):
        device = {"CUDA_VISIBLE_DEVICES": gpus[number % len(gpus)]} if gpus else {}
        options = {"nthreads": 1, "memory_limit": 0, "env": _ONE_THREAD | device, "silence_logs": logging.CRITICAL}
        # Ctrl-C reaches the workers too, and it is this process that must deal with it.
        options["preload"] = ["import signal; signal.signal(signal.SIGINT, signal.SIG_IGN)"]
        workers[number] = {"cls": Nanny, "options": quiet | options}
    return SpecCluster(workers, {"cls": Scheduler, "options": quiet}, silence_logs=logging.CRITICAL)


@contextmanager
def open_cluster(
    backend: str, count: int | None, scheduler: str | None, client: Client | None, notes: Notes
) -> Iterator[DaskWorkers]:
    """Start `count` local workers, join a `scheduler`, or use a `client`: whichever is given."""
    with ExitStack() as stack:
        if count:
            gpus = visible_gpus() if backend in ("auto", "cuda") else []
            if 0 < len(gpus) < count:
                notes.warn(f"--workers {count}: starting {len(gpus)}, one for each GPU")
            # A nanny passes its workers' variables through this process's environment.
            stack.callback(_restore_environment, dict(os.environ))
            cluster = stack.enter_context(local_cluster(min(count, len(gpus) or count), gpus))
            client = stack.enter_context(Client(cluster, set_as_default=False))
        elif client is None:
            try:
                client = stack.enter_context(Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(f"--scheduler {scheduler}: {error}; check the address") from error
        try:
            client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
            names = Counter(client.run(_backend_name, backend).values())
        except (TimeoutError, ImportError) as error:
            raise InputError(f"the cluster has no worker that can run burstnus ({error}); start one") from error
        notes.use("backend", Sourced(", ".join(sorted(names)), f"{names.total()} Dask workers"))
        yield DaskWorkers(client, backend, "cuda" in names)


def _restore_environment(saved: dict[str, str]) -> None:
    os.environ.clear()
    os.environ.update(saved)
