"""Whether a back end works on this machine, and how fast."""

from contextlib import suppress
from functools import cache, partial
from pathlib import Path

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress
from burstnus.engine.evaluation.timing import reference_jobs, timed
from burstnus.engine.storage.records import Record, read_record
from burstnus.kernels.backend import BackendUnavailableError
from burstnus.kernels.choose import choose_backend, gpu_identity
from burstnus.kernels.machine.gpu_record import remember_gpu
from burstnus.kernels.self_check import self_check
from burstnus.kernels.workload import SCALES, Kind, Timings, least_for_gpu

_MOST_DIFFERENCE = 0.01  # of a result from NumPy's, as a share of it; rounding moves it by a tenth of that at most


def examine(name: str, notes: Notes, progress: Progress) -> Record:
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


def remember_timings(backends: dict[str, Record], cores: int, notes: Notes) -> dict[Kind, float]:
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


def is_diagnosis(path: Path) -> bool:
    with suppress(InputError):
        return bool(read_record(path, ["diagnosis"], "backends"))
    return False
