"""`burstnus doctor`: what this machine can do, in a form to paste into a bug report or to send as a file."""

import os
import platform
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from importlib import metadata
from pathlib import Path

import numpy as np

from burstnus.engine.core.errors import InputError, check_choice
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.version import VERSION
from burstnus.engine.outcomes.calls import command
from burstnus.engine.prior.samples import ESTRADIOL, REFERENCE_GRID, REFERENCE_KEEP
from burstnus.engine.prior.simulation import interferogram_rows
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.storage.output import PathLike, replacing_file
from burstnus.engine.storage.records import Record, new_record, read_record, write_record
from burstnus.engine.storage.result import Result
from burstnus.kernels.backend import Backend, BackendUnavailableError
from burstnus.kernels.choose import BACKENDS, choose_backend, gpu_descriptions
from burstnus.kernels.model.design import ExpectedError, ExpectedSignal
from burstnus.kernels.model.doubts import error_samples
from burstnus.kernels.model.filling import bayes
from burstnus.kernels.model.joint import learn_jointly
from burstnus.kernels.model.joint_filling import fill_jointly
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.schedules.candidates import Drawn
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.screen import build_screen
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable, indicator
from burstnus.kernels.scoring.fft_scorer import fft_scores
from burstnus.kernels.self_check import self_check
from burstnus.kernels.solvers.ist import ist

_PACKAGES = ("numpy", "scipy", "numba", "nmrglue", "cupy", "cupy-cuda12x", "cupy-cuda13x", "distributed")
_TIMED_SECONDS = 0.15
_GRID = replace(REFERENCE_GRID, chunks=32)  # for the default jobs, which the plain back end must get through too
_SCHEDULE = np.array([0, 1, 2, 3, 5, 8, 14, 21])
_FIDS = 16
_MOST_DIFFERENCE = 0.01  # of a default job's result from NumPy's, as a share of it


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagnosis(Result):
    """What `doctor` found.

    Attributes:
        working: the names of the back ends that passed the self-check.
    """

    working: tuple[str, ...]


@command
def doctor(*, backend: str = "auto", out: PathLike | None = None, force: bool = False) -> Diagnosis:
    """Show the back ends, their self-check and their speed.

    Returns:
        A `Diagnosis`. Its summary is meant to be pasted into a bug report. The file `out` gets its whole record:
        versions, devices, each back end's difference from NumPy's results, and its speed.

    Raises:
        InputError: if a back end that was named is not known or does not work, or `out` cannot be written.

    Example:
        >>> burstnus.doctor(backend="numpy").working
        ('numpy',)
    """
    check_choice("--backend", backend, ["auto", *BACKENDS])
    if out is not None:
        _check_destination(Path(out), force)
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
        if findings["differences"] and name != "numpy":
            summary.append(("  difference from numpy", f"at most {max(findings['differences'].values()):.1e}"))
    record = new_record(
        "diagnosis",
        Notes(),
        python=platform.python_version(),
        platform=platform.platform(),
        cores=os.cpu_count(),
        packages=packages,
        gpus=gpus,
        auto=automatic.backend.name,
        backends=backends,
    )
    working = tuple(name for name, findings in backends.items() if not findings["problem"])
    if out is not None:
        with replacing_file(Path(out)) as scratch:
            write_record(scratch, record)
    return Diagnosis(record=record, summary=summary, working=working, out=None if out is None else Path(out))


def _check_destination(path: Path, force: bool) -> None:
    if not os.path.lexists(path):
        return
    try:
        read_record(path, ["diagnosis"], "backends")
    except InputError:
        raise InputError(f"{path}: exists, and is no report of `burstnus doctor`; give --out a new file name") from None
    if not force:
        raise InputError(f"{path}: already holds a report; choose another --out, or give --force to replace it")


def _examine(name: str) -> Record:
    """Whatever goes wrong is a finding, since the report is needed most where something does."""
    findings: Record = {"problem": None, "per_second": {}, "differences": {}}
    try:
        backend = choose_backend(name).backend
        if wrong := self_check(backend):
            return findings | {"problem": f"self-check failed in: {', '.join(wrong)}"}
        (jobs, answers), (_, wanted) = _numpy_jobs() if name == "numpy" else _default_jobs(backend), _numpy_jobs()
        for job, answer in answers.items():
            findings["differences"][job] = float(np.linalg.norm(answer - wanted[job]) / np.linalg.norm(wanted[job]))
        if wrong := [job for job, share in findings["differences"].items() if not share < _MOST_DIFFERENCE]:
            return findings | {"problem": f"differs from numpy in: {', '.join(wrong)}"}
        findings["per_second"] = {job: count * _rate(work) for job, (count, work) in jobs.items()}
        findings["per_second"] |= _throughputs(backend)
    except BackendUnavailableError as error:
        return findings | {"problem": str(error), "cause": repr(error.__cause__) if error.__cause__ else None}
    except Exception as error:
        return findings | {"problem": f"failed with {error!r:.200}", "cause": repr(error)}
    return findings


@cache
def _numpy_jobs() -> tuple[dict, dict]:
    return _default_jobs(choose_backend("numpy").backend)


def _default_jobs(backend: Backend) -> tuple[dict[str, tuple[int, Callable[[int], object]]], dict[str, np.ndarray]]:
    """What `design` and `reconstruct` run: for each, (items in a unit, work on some units), and one unit's result."""
    length, count = _GRID.chunk_points, _FIDS
    clean = interferogram_rows(ESTRADIOL, _GRID, length)
    values = clean + complex_noise(np.random.default_rng(0), (count, *clean.shape), 0.03)
    rows = MeasuredRows.cut_from(values, indicator(np.tile(_SCHEDULE, (count, 1)), _GRID.chunks), length)
    powers = np.abs(np.fft.fft(clean.ravel(), 2 * _GRID.points)).reshape(length, -1) ** 2
    signal = ExpectedSignal(
        variances=powers / powers.sum(),
        chunk_seconds=_GRID.chunk_seconds,
        decays=np.array([2.0]),
        shares=np.ones(1),
        noise=0.03,
        row_chunks=1,
        scan_variation=0.05,
        row_misfit=0,
    )
    errors, learned = ExpectedError(signal, backend), learn_jointly(backend, rows)
    space = ScheduleSpace(_GRID.chunks, len(_SCHEDULE))
    jobs: dict[str, tuple[int, Callable]] = {
        "variance criterion, schedules": (count, lambda units: errors(Drawn(space, 0, count * units, 0).schedules())),
        "bayes, rows": (1, lambda units: bayes(backend, rows[np.arange(units) % count]).fids),
        "joint bayes, rows": (
            count,
            lambda units: fill_jointly(backend, rows[np.arange(count * units) % count], learned).fids,
        ),
        "uncertainty, samples": (
            8,
            lambda units: error_samples(backend, rows.kept[0], learned, range(8 * units)).std(),
        ),
    }
    return jobs, {job.split(",")[0]: work(1) for job, (_, work) in jobs.items()}


def _throughputs(backend: Backend) -> dict[str, float]:
    table = ChunkTable(ESTRADIOL.singlet_fid(REFERENCE_GRID), REFERENCE_GRID.chunk_points)
    space = ScheduleSpace(table.chunks, REFERENCE_KEEP)
    sample = Drawn(space, 0, 1024, 0).schedules()
    screen = build_screen(table, "max", space.keep)
    scorer, selector = backend.table_scorer(table), backend.selector(table, screen)
    walk = backend.tabu_walk(table, screen, space, False)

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
        "refining by max, one thread, starts": _rate(lambda count: [walk(start, 0) for start in listed(count)]),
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
