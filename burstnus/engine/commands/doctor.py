"""`burstnus doctor`: what this machine can do, in a form to paste into a bug report."""

import os
import platform
import time
from collections.abc import Callable
from dataclasses import dataclass
from importlib import metadata

import numpy as np

from burstnus.engine.commands.calls import command
from burstnus.engine.core.errors import InputError, check_choice
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.version import VERSION
from burstnus.engine.prior.samples import ESTRADIOL, REFERENCE_GRID, REFERENCE_KEEP
from burstnus.engine.storage.records import Record, new_record
from burstnus.engine.storage.result import Result
from burstnus.kernels.backend import Backend, BackendUnavailableError
from burstnus.kernels.choose import BACKENDS, choose_backend, gpu_descriptions
from burstnus.kernels.schedules.candidates import Drawn
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.screen import build_screen
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable
from burstnus.kernels.scoring.fft_scorer import fft_scores
from burstnus.kernels.self_check import self_check
from burstnus.kernels.solvers.ist import ist

_PACKAGES = ("numpy", "scipy", "numba", "nmrglue", "cupy", "cupy-cuda12x", "cupy-cuda13x", "distributed")
_TIMED_SECONDS = 0.15


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagnosis(Result):
    """What `doctor` found.

    Attributes:
        working: the names of the back ends that passed the self-check.
    """

    working: tuple[str, ...]


@command
def doctor(*, backend: str = "auto") -> Diagnosis:
    """Show the back ends, their self-check and their speed.

    Returns:
        A `Diagnosis`. Its summary is meant to be pasted into a bug report.

    Raises:
        InputError: if a back end that was named is not known, or does not work.

    Example:
        >>> burstnus.doctor(backend="numpy").working
        ('numpy',)
    """
    check_choice("--backend", backend, ["auto", *BACKENDS])
    installed = {found.name.lower(): found.version for found in metadata.distributions() if found.name}
    packages = {name: installed[name] for name in _PACKAGES if name in installed}
    gpus, automatic = gpu_descriptions(), choose_backend("auto")
    backends = {name: _examine(name) for name in BACKENDS if backend in ("auto", name)}
    if backend != "auto" and (problem := backends[backend]["problem"]):
        raise InputError(f"--backend {backend}: {problem}")
    summary = [
        ("burstnus", VERSION),
        ("python", f"{platform.python_version()} on {platform.platform()}, {os.cpu_count()} cores"),
        ("packages", ", ".join(f"{name} {version}" for name, version in packages.items())),
        *([(f"GPU {number}", gpu) for number, gpu in enumerate(gpus)] or [("GPU", "none found")]),
        ("auto", f"{automatic.backend.name} ({automatic.reason})"),
    ]
    for name, findings in backends.items():
        summary.append((name, findings["problem"] or "self-check passed"))
        summary += [(f"  {job}", f"{rate:,.0f} a second") for job, rate in findings["per_second"].items()]
    record = new_record(
        "diagnosis",
        Notes(),
        python=platform.python_version(),
        platform=platform.platform(),
        packages=packages,
        gpus=gpus,
        auto=automatic.backend.name,
        backends=backends,
    )
    working = tuple(name for name, findings in backends.items() if not findings["problem"])
    return Diagnosis(record=record, summary=summary, working=working)


def _examine(name: str) -> Record:
    try:
        backend = choose_backend(name).backend
    except BackendUnavailableError as error:
        return {"problem": str(error), "per_second": {}}
    if wrong := self_check(backend):
        return {"problem": f"self-check failed in: {', '.join(wrong)}", "per_second": {}}
    return {"problem": None, "per_second": _throughputs(backend)}


def _throughputs(backend: Backend) -> dict[str, float]:
    table = ChunkTable(ESTRADIOL.singlet_fid(REFERENCE_GRID), REFERENCE_GRID.chunk_points)
    space = ScheduleSpace(table.chunks, REFERENCE_KEEP)
    sample = Drawn(space, 0, 1024, 0).schedules()
    scorer, selector = backend.table_scorer(table), backend.selector(table, build_screen(table, "max", space.keep))

    def listed(count: int) -> np.ndarray:
        return np.resize(sample, (count, space.keep))

    def fill(count: int) -> None:
        ist(backend, np.broadcast_to(table.signal, (count, table.bins)), REFERENCE_GRID.measured(listed(count)))

    return {
        "FFT scorer, schedules": _rate(lambda count: fft_scores(backend, table, listed(count))),
        "table scorer, schedules": _rate(lambda count: scorer(listed(count))),
        "best by max, one thread, schedules": _rate(
            lambda count: selector.select(Drawn(space, 0, count, 0), Ranking.empty(1, space.keep))
        ),
        "IST, rows": _rate(fill),
    }


def _rate(work: Callable[[int], object]) -> float:
    """Items a second, from the first batch that lasts long enough to time."""
    work(1)  # FFT plans are made here
    count = 1
    while True:
        started = time.perf_counter()
        work(count)
        if (seconds := time.perf_counter() - started) > _TIMED_SECONDS:
            return count / seconds
        count *= 4
