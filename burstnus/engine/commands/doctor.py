"""`burstnus doctor`: what this machine can do, in a form to paste into a bug report or to send as a file."""

import os
import platform
from dataclasses import dataclass
from functools import cache, partial
from importlib import metadata
from pathlib import Path

import numpy as np

from burstnus.engine.core.errors import InputError, check_choice
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress, silent
from burstnus.engine.core.version import VERSION
from burstnus.engine.evaluation.timing import reference_jobs, timed
from burstnus.engine.outcomes.calls import command
from burstnus.engine.storage.output import PathLike, check_writable, replacing_file
from burstnus.engine.storage.records import Record, new_record, read_record, write_record
from burstnus.engine.storage.result import Result
from burstnus.kernels.backend import BackendUnavailableError
from burstnus.kernels.choose import BACKENDS, choose_backend, gpu_descriptions, gpu_identity
from burstnus.kernels.machine.gpu_record import remember_gpu
from burstnus.kernels.machine.threads import one_blas_thread
from burstnus.kernels.self_check import self_check
from burstnus.kernels.workload import SCALES, Kind, Timings, least_for_gpu

_PACKAGES = ("numpy", "scipy", "numba", "nmrglue", "cupy", "cupy-cuda12x", "cupy-cuda13x", "distributed")
_MOST_DIFFERENCE = 0.01  # of a result from NumPy's, as a share of it; rounding moves it by a tenth of that at most


@dataclass(frozen=True, kw_only=True, eq=False)
class Diagnosis(Result):
    """What `doctor` found.

    Attributes:
        working: the names of the back ends that passed the self-check.
    """

    working: tuple[str, ...]


@command
def doctor(
    *, backend: str = "auto", out: PathLike | None = None, force: bool = False, progress: Progress = silent
) -> Diagnosis:
    """Show the back ends, their self-check and their speed.

    If there is a GPU, the times are kept for this machine, and `backend="auto"` chooses by them from then on.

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
    notes, names = Notes(), [name for name in BACKENDS if backend in ("auto", name)]
    with one_blas_thread():
        backends = {name: _examine(name, notes, progress) for name in names}
    gpu_from = _remembered(backends, automatic.backend.threads, notes) if gpus and "cuda" in names else {}
    if backend != "auto" and (problem := backends[backend]["problem"]):
        raise InputError(f"--backend {backend}: {problem}")
    summary = [
        ("burstnus", VERSION),
        ("python", f"{platform.python_version()} on {platform.platform()}, {os.cpu_count()} cores"),
        ("packages", ", ".join(f"{name} {version}" for name, version in packages.items())),
        *([(f"GPU {number}", gpu) for number, gpu in enumerate(gpus)] or [("GPU", "none found")]),
        ("auto", automatic.backend.name + ", but for these jobs" * bool(gpu_from)),
        *((f"  {kind}", f"cuda from {size:.1e} {SCALES[kind].unit}") for kind, size in gpu_from.items()),
    ]
    for name, findings in backends.items():
        summary.append((name, findings["problem"] or "self-check passed" + "; timed on one core" * (name != "cuda")))
        summary += [(f"  {job}", f"{rate:,.0f} a second") for job, rate in findings["per_second"].items()]
        if findings["differences"] and name != "numpy":
            summary.append(("  difference from numpy", f"at most {max(findings['differences'].values()):.1e}"))
    record = new_record(
        "diagnosis",
        notes,
        python=platform.python_version(),
        platform=platform.platform(),
        cores=os.cpu_count(),
        packages=packages,
        gpus=gpus,
        auto=automatic.backend.name,
        gpu_from=gpu_from,
        backends=backends,
    )
    working = tuple(name for name, findings in backends.items() if not findings["problem"])
    if out is not None:
        with replacing_file(Path(out)) as scratch:
            write_record(scratch, record)
    return Diagnosis(record=record, summary=summary, working=working, out=None if out is None else Path(out))


def _check_destination(path: Path, force: bool) -> None:
    check_writable(path.parent if os.path.lexists(path) else path)  # a folder of that name stands in for the file
    if not os.path.lexists(path):
        return
    try:
        read_record(path, ["diagnosis"], "backends")
    except InputError:
        raise InputError(f"{path}: exists, and is no report of `burstnus doctor`; give --out a new file name") from None
    if not force:
        raise InputError(f"{path}: already holds a report; choose another --out, or give --force to replace it")


def _examine(name: str, notes: Notes, progress: Progress) -> Record:
    """Whatever goes wrong is a finding, since the report is needed most where something does."""
    findings: Record = {"problem": None, "per_second": {}, "differences": {}, "timings": {}}
    own = Notes()
    try:
        progress(f"Checking the {name} back end, and compiling for it", 0, 1)
        backend = choose_backend(name).backend.on_one_thread().warning_by(own.warn)
        if wrong := self_check(backend):
            return findings | {"problem": f"self-check failed in: {', '.join(wrong)}"}
        jobs, tell = reference_jobs(backend), partial(progress, f"Timing the {name} back end")
        for done, (title, job) in enumerate(jobs.items()):
            tell(done, len(jobs))
            answer = job.work(job.fewest)
            if job.is_compared:
                wanted = answer if name == "numpy" else _numpy_answers()[title]
                share = float(np.linalg.norm(answer - wanted) / np.linalg.norm(wanted))
                findings["differences"][title.split(",")[0]] = share
            times = timed(job)
            findings["per_second"][title] = times[-1][0] / times[-1][1]
            if job.kind:
                findings["timings"][job.kind] = [(count * job.size, seconds) for count, seconds in times]
        tell(len(jobs), len(jobs))
    except BackendUnavailableError as error:
        return findings | {"problem": str(error), "cause": repr(error.__cause__) if error.__cause__ else None}
    except Exception as error:
        return findings | {"problem": f"failed with {error!r:.200}", "cause": repr(error)}
    finally:
        notes.codes.update(own.codes)
    if wrong := [job for job, share in findings["differences"].items() if not share < _MOST_DIFFERENCE]:
        return findings | {"problem": f"differs from numpy in: {', '.join(wrong)}"}
    if name == "cpu" and "compiler-failed" in own.codes.values():
        return findings | {"problem": "its kernels do not compile, so NumPy does their work"}
    return findings


@cache
def _numpy_answers() -> dict[str, np.ndarray]:
    jobs = reference_jobs(choose_backend("numpy").backend)
    return {title: job.work(job.fewest) for title, job in jobs.items() if job.is_compared}


def _remembered(backends: dict[str, Record], cores: int, notes: Notes) -> dict[Kind, float]:
    """Keep what was found of the GPU. Returns the size from which `auto` now takes it, for each kind that has one."""
    if not (gpu := gpu_identity()):
        return {}
    if backends["cuda"]["problem"]:
        remember_gpu(gpu, None)
        return {}
    if "cpu" not in backends or backends["cpu"]["problem"]:
        return {}
    timings: Timings = {name: backends[name]["timings"] for name in ("cuda", "cpu")}
    if not remember_gpu(gpu, timings):
        notes.warn(
            "timings-not-kept",
            "the times could not be saved, so the GPU will be used only for plainly large jobs. Set BURSTNUS_CACHE to "
            "a folder where you may write, and run `burstnus doctor` again",
        )
        return {}
    return {kind: size for kind in SCALES if (size := least_for_gpu(kind, timings, cores))}
