"""`burstnus doctor`: what this machine can do, in a form to paste into a bug report or to send as a file."""

import os
import platform
from dataclasses import dataclass
from importlib import metadata
from pathlib import Path

from burstnus.engine.core.errors import InputError, check_choice
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress, silent
from burstnus.engine.core.version import VERSION
from burstnus.engine.evaluation.diagnosis import examine, is_diagnosis, remember_timings
from burstnus.engine.outcomes.calls import command
from burstnus.engine.storage.output import PathLike, replacing_file
from burstnus.engine.storage.records import new_record, write_record
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.single_files import check_file
from burstnus.kernels.choose import BACKENDS, choose_backend, gpu_descriptions
from burstnus.kernels.machine.threads import one_blas_thread
from burstnus.kernels.workload import SCALES

_PACKAGES = ("numpy", "scipy", "numba", "nmrglue", "cupy", "cupy-cuda12x", "cupy-cuda13x", "distributed")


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
        check_file(Path(out), "report of `burstnus doctor`", is_diagnosis, force)
    installed = {found.name.lower(): found.version for found in metadata.distributions() if found.name}
    packages = {name: installed[name] for name in _PACKAGES if name in installed}
    gpus, automatic = gpu_descriptions(), choose_backend("auto")
    notes, names = Notes(), [name for name in BACKENDS if backend in ("auto", name)]
    with one_blas_thread():
        backends = {name: examine(name, notes, progress) for name in names}
    gpu_from = remember_timings(backends, automatic.backend.threads, notes) if gpus and "cuda" in names else {}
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
