"""The one place that chooses a back end."""

import hashlib
import os
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from burstnus.kernels.backend import Backend, BackendUnavailableError
from burstnus.kernels.cpu.backend import CpuBackend
from burstnus.kernels.cpu.plain import PlainCpuBackend
from burstnus.kernels.machine.compiling import first_line
from burstnus.kernels.machine.gpu_record import known_gpus, remember_gpu
from burstnus.kernels.numpy_backend import NumpyBackend
from burstnus.kernels.workload import Workload


class Choice(NamedTuple):
    backend: Backend
    reason: str  # why this one
    faults: tuple[str, ...] = ()  # of faster back ends that are installed, and should have worked


class _NotInstalledError(BackendUnavailableError):
    pass


def _cupy() -> Any:
    try:
        return import_module("cupy")
    except Exception as error:  # a CuPy built for another CUDA fails in many ways
        remedy = "install burstnus with the extra `cuda12` or `cuda13`, whichever `nvidia-smi` shows"
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise _NotInstalledError("CuPy is not installed", remedy) from error
        raise BackendUnavailableError(f"CuPy does not load ({first_line(error)})", remedy) from error


def gpu_identity() -> str | None:
    """The current device, its driver and the software, all of which a self-check or a timing holds for."""
    try:
        cupy = _cupy()
        gpu = gpu_descriptions()[cupy.cuda.runtime.getDevice()]
    except (RuntimeError, IndexError):
        return None
    return f"{gpu}, CuPy {cupy.__version__}, kernels {_kernels_digest()}"


@cache
def _kernels_digest() -> str:
    """Unlike a version number, this also tells one state of a working copy from the next."""
    sources = sorted(path for path in Path(__file__).parent.rglob("*") if path.suffix in (".py", ".cu", ".cuh"))
    return hashlib.sha256(b"".join(path.read_bytes() for path in sources)).hexdigest()[:12]


@cache
def _checked_cuda(cupy: Any, device: int | None) -> Backend:
    """That CuPy imports proves nothing: its driver, compiler and libraries load only when used."""
    from burstnus.kernels.cuda.backend import CudaBackend
    from burstnus.kernels.self_check import self_check

    try:
        cupy.cuda.runtime.getDevice()  # a missing driver explains more than the libraries that it stops
        cupyx, *_ = map(import_module, ("cupyx", "cupyx.scipy.fft", "cupyx.scipy.linalg"))
        backend = CudaBackend(cupy, cupyx)
        if (gpu := gpu_identity()) in known_gpus():
            backend.to_host(backend.fft(backend.to_device(np.ones((1, 2)), np.complex64)))  # it may be full, or taken
            return backend
        wrong = self_check(backend)
    except Exception as error:
        raise BackendUnavailableError(
            f"no GPU works ({first_line(error)})",
            "check that `nvidia-smi` shows one, and that the extra `cuda12` or `cuda13` matches its CUDA version",
        ) from error
    if wrong:
        raise BackendUnavailableError(
            f"the GPU fails the self-check in: {', '.join(wrong)}", "please report the output of `burstnus doctor`"
        )
    if gpu:
        remember_gpu(gpu, {})
    return backend


def _cuda(workload: Workload | None) -> Backend:
    cupy = _cupy()
    try:
        device = cupy.cuda.runtime.getDevice()
    except Exception:  # the check fails in the same way, and says so
        device = None
    return _checked_cuda(cupy, device)


def _cpu(workload: Workload | None) -> Backend:
    if not find_spec("numba"):
        raise BackendUnavailableError("Numba is not installed", "run `pip install numba`")
    return PlainCpuBackend() if workload and workload.is_small else CpuBackend()


def _numpy(workload: Workload | None) -> Backend:
    return NumpyBackend()


BACKENDS = {"cuda": _cuda, "cpu": _cpu, "numpy": _numpy}  # fastest first, for a large job


def choose_backend(name: str, workload: Workload | None = None, workers: int = 1) -> Choice:
    """The back end called `name`, or for "auto" the fastest that works here, for one of the job's `workers`."""
    if name != "auto":
        return Choice(BACKENDS[name](workload), "as asked")
    is_wanted, reason = wants_gpu(workload and workload.shared_by(workers), PlainCpuBackend.threads)
    passed_over: dict[str, BackendUnavailableError] = {}
    for candidate in list(BACKENDS)[not is_wanted :]:
        try:
            backend = BACKENDS[candidate](workload)
            break
        except BackendUnavailableError as error:
            passed_over[candidate] = error
    causes = "; ".join(f"not {candidate}: {error.cause}" for candidate, error in passed_over.items())
    faults = (str(error) for error in passed_over.values() if not isinstance(error, _NotInstalledError))
    return Choice(backend, causes or reason, tuple(faults))


def wants_gpu(workload: Workload | None, cores: int) -> tuple[bool, str]:
    """Whether one would beat so many cores, and why. CuPy is slow to import, so it is asked only if one might."""
    if workload is None:
        return False, "a GPU is not known to speed up such a job"
    known, is_large = known_gpus(), workload.is_plainly_large(cores)
    might = is_large or any(workload.was_timed_faster_on_gpu(timings, cores) for timings in known.values())
    if might and (timings := known.get(gpu_identity() or "")):
        is_faster = workload.was_timed_faster_on_gpu(timings, cores)
        return is_faster, f"`burstnus doctor` timed the {'GPU' if is_faster else 'CPU'} as faster for such a job"
    return is_large, "the job is plainly large" if is_large else "a GPU is not known to speed up a job of this size"


def gpu_descriptions() -> list[str]:
    """One line for each GPU that this process can see."""
    try:
        runtime = _cupy().cuda.runtime
        found = [runtime.getDeviceProperties(number) for number in range(runtime.getDeviceCount())]
        versions = f"driver {runtime.driverGetVersion()}, runtime {runtime.runtimeGetVersion()}"
    except RuntimeError:
        return []
    return [
        f"{gpu['name'].decode()}, sm_{gpu['major']}{gpu['minor']}, {gpu['totalGlobalMem'] / 2**30:.0f} GB, {versions}"
        for gpu in found
    ]


def visible_gpus() -> list[str]:
    """For each GPU, the value of CUDA_VISIBLE_DEVICES that shows it alone."""
    count = len(gpu_descriptions())
    listed = os.environ.get("CUDA_VISIBLE_DEVICES")
    return listed.split(",")[:count] if listed else [str(number) for number in range(count)]
