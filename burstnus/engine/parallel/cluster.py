"""Workers on a Dask cluster. This is the only module that imports Dask."""

import logging
import os
import socket
import uuid
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from importlib import import_module
from threading import Lock
from typing import Any, NamedTuple
from urllib.parse import urlsplit
from weakref import WeakSet

from distributed import Client, KilledWorker, Nanny, Scheduler, SpecCluster, WorkerPlugin, get_worker
from distributed.comm import CommClosedError

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.core.version import VERSION
from burstnus.engine.parallel.compute import open_backend
from burstnus.engine.parallel.workers import GPU_TASK_POINTS, Job, Submit, Workers
from burstnus.kernels.choose import choose_backend, visible_gpus, wants_gpu
from burstnus.kernels.workload import Workload

_LOOPBACK = "127.0.0.1"
_CONNECT_SECONDS = 15  # a busy scheduler answers within these, and a wrong address should fail soon
_PROBE_SECONDS = 2  # a worker that is slower to answer is taken to be behind a firewall
_FETCHING_THREADS = 8  # so that one large result holds up no others
_FIRST_WORKER_SECONDS = 3600  # a batch queue may take long to start one
_ONE_THREAD = dict.fromkeys(["NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"], "1")
_RESUME = (
    "then run the same command again. A search with --checkpoint goes on from where it was saved, "
    "and any other job starts afresh"
)
_worker_notes = Notes()  # what a worker's back end has to tell, until a client asks


class Wish(NamedTuple):
    """What each worker chooses its own back end by."""

    backend: str
    workload: Workload | None
    workers: int = 1


class _JobPlugin(WorkerPlugin):
    """Carries a job to each worker once, including those that join or restart later."""

    def __init__(self, job: Job, wish: Wish) -> None:
        self._job, self._wish, self._version = job, wish, VERSION

    def setup(self, worker: Any) -> None:
        self._lock, self._server = Lock(), None

    def server(self) -> Any:
        """Made by the first task, since `setup` runs on the thread that must answer the scheduler."""
        with self._lock:
            if self._server is None:
                _check_versions([VERSION], self._version)  # this worker may have joined since the first check
                backend = open_backend(*self._wish).backend.warning_by(_worker_notes.warn)
                self._server = self._job(backend.on_one_thread())
            return self._server


def _run_task(plugin: str, method: Callable[..., Any], *arguments: Any) -> Any:
    carrier = get_worker().plugins[plugin]
    assert isinstance(carrier, _JobPlugin)
    return method(carrier.server(), *arguments)


def _backend_of(wish: Wish) -> tuple[str, tuple[str, ...]]:
    backend, _, faults = open_backend(*wish)
    return backend.name, faults


def _take_warnings() -> dict[str, str]:
    codes, _worker_notes.codes = _worker_notes.codes, {}
    return codes


def _check_versions(found: Iterable[str | None], wanted: str) -> None:
    if others := {f"burstnus {version}" if version else "no burstnus" for version in found if version != wanted}:
        raise InputError(
            f"the cluster has workers with {' and with '.join(sorted(others))}, but this is burstnus {wanted}; "
            f"install that on every worker and restart them, {_RESUME}"
        )


class DaskWorkers(Workers):
    task_seconds = 1.0

    def __init__(self, client: Client, wish: Wish, on_gpus: bool) -> None:
        self._client, self._wish = client, wish
        self._is_direct = all(map(_answers, client.nthreads()))
        self.task_points = GPU_TASK_POINTS if on_gpus else 1 << 17

    def slots(self) -> int:
        return max(1, sum(self._client.nthreads().values()))

    @contextmanager
    def serving(self, job: Job) -> Iterator[Submit]:
        name = f"burstnus-{uuid.uuid4().hex}"
        self._client.register_plugin(_JobPlugin(job, self._wish), name=name)
        tasks: WeakSet = WeakSet()
        fetching = ThreadPoolExecutor(_FETCHING_THREADS)

        def submit(method: Callable[..., Any], *arguments: Any) -> Future:
            """Dask's own executor would wait for ever if the scheduler went while it fetched a result."""
            outcome: Future = Future()
            tasks.add(task := self._client.submit(_run_task, name, method, *arguments, pure=False, retries=2))
            task.add_done_callback(partial(done, outcome))
            return outcome

        def done(outcome: Future, task: Any) -> None:
            with suppress(RuntimeError):  # nobody waits for it any more
                fetching.submit(self._fetch, task, outcome)

        try:
            yield submit
        finally:
            fetching.shutdown(wait=False, cancel_futures=True)
            with suppress(Exception):  # a lost cluster must not cost the result, nor hide the first error
                if self._client.status == "running":
                    self._client.cancel(list(tasks))
                    self._client.unregister_worker_plugin(name)

    def _fetch(self, task: Any, outcome: Future) -> None:
        """Straight from the worker, if it can be reached. Dask asks the scheduler for what does not come."""
        if outcome.set_running_or_notify_cancel():
            try:
                outcome.set_result(self._client.gather(task, direct=self._is_direct))
            except BaseException as error:  # a cancelled task raises no ordinary exception
                outcome.set_exception(error)

    def ask_each(self, question: Callable[..., Any], *arguments: Any) -> list[Any]:
        return list(self._client.run(question, *arguments).values())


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
    wish: Wish, count: int | None, scheduler: str | None, client: Client | None, notes: Notes
) -> Iterator[DaskWorkers]:
    """Start `count` local workers, join a `scheduler`, or use a `client`: whichever is given."""
    with ExitStack() as stack:
        if client is None:
            stack.enter_context(_quiet_logs())
        if count:
            client, wish = _start_workers(stack, wish, count, notes)
        elif client is None:
            try:
                client = stack.enter_context(Client(scheduler, timeout=_CONNECT_SECONDS, set_as_default=False))
            except (OSError, ValueError) as error:
                raise InputError(f"--scheduler {scheduler}: {error}; check the address") from error
        with _plain_errors(client):
            names, wish = _backends(client, wish, notes)
            notes.use("backend", Sourced(", ".join(sorted(names)), f"{names.total()} Dask workers"))
            yield DaskWorkers(client, wish, "cuda" in names)
        with suppress(Exception):  # a lost cluster must not cost the result
            if client.status == "running":
                for codes in client.run(_take_warnings).values():
                    notes.codes.update(codes)


def _start_workers(stack: ExitStack, wish: Wish, count: int, notes: Notes) -> tuple[Client, Wish]:
    """One for each GPU, if the GPUs work and are worth it; otherwise as many as were asked for."""
    # A nanny passes its workers' variables through this process's environment.
    stack.callback(_restore_environment, dict(os.environ))
    if wish.backend == "auto" and not wants_gpu(wish.workload, count)[0]:
        wish = wish._replace(backend=choose_backend("auto").backend.name)
    if wish.backend in ("auto", "cuda") and (gpus := visible_gpus()):
        with ExitStack() as trial:
            cluster = trial.enter_context(local_cluster(min(count, len(gpus)), gpus))
            client = trial.enter_context(Client(cluster, set_as_default=False))
            with _plain_errors(client):
                on_gpus = "cuda" in _backends(client, wish, notes)[0]
            if on_gpus and len(gpus) < count:
                notes.warn("fewer-workers", f"--workers {count}: starting {len(gpus)}, one for each GPU")
            if on_gpus or count <= len(gpus):
                stack.push(trial.pop_all())
                return client, wish
    return stack.enter_context(Client(stack.enter_context(local_cluster(count, [])), set_as_default=False)), wish


def _backends(client: Client, wish: Wish, notes: Notes) -> tuple[Counter[str], Wish]:
    """How many workers use each back end, with a warning of any faster one that failed; and the wish, shared."""

    def version() -> str | None:
        """Nested, so that it travels whole to a worker that has another version of this module, or none."""
        try:
            return import_module("burstnus").__version__
        except ImportError:
            return None

    try:
        client.wait_for_workers(1, timeout=_FIRST_WORKER_SECONDS)
    except TimeoutError as error:
        raise InputError(f"the cluster has no worker ({error}); start one") from error
    _check_versions(client.run(version).values(), VERSION)
    wish = wish._replace(workers=max(len(client.nthreads()), 1))
    found = client.run(_backend_of, wish).values()
    for name, faults in sorted(set(found)):
        for fault in faults:
            notes.warn("other-backend", f"using the {name} back end, because {fault}")
    return Counter(name for name, _ in found), wish


def _answers(address: str) -> bool:
    """Whether a worker can be reached from here. Behind a firewall, Dask would wait long for every result."""
    try:
        parts = urlsplit(address)
        if parts.scheme == "tcp":
            socket.create_connection((parts.hostname, parts.port or 0), _PROBE_SECONDS).close()
    except (OSError, ValueError):
        return False
    return parts.scheme == "tcp"


@contextmanager
def _plain_errors(client: Client) -> Iterator[None]:
    try:
        yield
    except KilledWorker as error:
        raise InputError(
            "a task ended every worker that tried it, most often for want of memory. Look at the workers' logs, "
            f"and give each more memory or fewer threads; {_RESUME}"
        ) from error
    except InputError:
        raise
    except Exception as error:  # Dask fails in many ways once its scheduler has gone
        if client.status == "running" and not isinstance(error, CancelledError | CommClosedError):
            raise
        raise InputError(
            f"the connection to the cluster's scheduler was lost; start the scheduler and its workers, {_RESUME}"
        ) from error


@contextmanager
def _quiet_logs() -> Iterator[None]:
    """Dask logs a traceback for each thing that we put in one sentence."""
    loggers = [logging.getLogger(name) for name in ("distributed", "distributed.client", "tornado.application")]
    with ExitStack() as stack:
        for logger in loggers:
            stack.callback(logger.setLevel, logger.level)
            logger.setLevel(logging.CRITICAL + 1)
        yield


def _restore_environment(saved: dict[str, str]) -> None:
    os.environ.clear()
    os.environ.update(saved)
