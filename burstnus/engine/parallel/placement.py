"""Open the workers that the user asked for."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from burstnus.engine.core.errors import InputError, check_whole
from burstnus.engine.core.notes import Notes
from burstnus.engine.parallel.compute import use_backend
from burstnus.engine.parallel.workers import LocalWorkers, Workers
from burstnus.kernels.workload import Workload


@dataclass(frozen=True, kw_only=True)
class Placement:
    """The user's choice of back end and machines."""

    backend: str = "auto"
    workers: int | None = None
    scheduler: str | None = None
    client: Any = None

    def __post_init__(self) -> None:
        check_whole("--workers", self.workers, 1, 1024)
        if sum(option is not None for option in (self.workers, self.scheduler, self.client)) > 1:
            raise InputError("--workers, --scheduler and a client exclude each other; give one")

    @contextmanager
    def open(self, notes: Notes, workload: Workload | None = None) -> Iterator[Workers]:
        """The `workload` decides whether a GPU or the compiler is worth its start."""
        if self.workers is None and self.scheduler is None and self.client is None:
            yield LocalWorkers(use_backend(self.backend, notes, workload))
            return
        try:
            from burstnus.engine.parallel.cluster import Wish, open_cluster
        except ImportError as error:
            raise InputError(f"Dask does not load ({error}); install burstnus with its `cluster` extra") from error
        with open_cluster(Wish(self.backend, workload), self.workers, self.scheduler, self.client, notes) as workers:
            yield workers
