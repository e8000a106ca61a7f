"""The one place that chooses a back end."""

import os
from functools import cache
from importlib import import_module
from typing import Any, NamedTuple

from burstnus.kernels.backend import Backend, BackendUnavailableError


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
        raise BackendUnavailableError(f"CuPy does not load ({_first_line(error)})", remedy) from error


@cache
def _checked_cuda(cupy: Any, device: int | None) -> Backend:
    """That CuPy imports proves nothing: its driver, compiler and FFT library load only when used."""
    from burstnus.kernels.cuda.backend import CudaBackend
    from burstnus.kernels.self_check import self_check

    try:
        cupyx, *_ = map(import_module, ("cupyx", "cupyx.scipy.fft", "cupyx.scipy.linalg"))
        backend = CudaBackend(cupy, cupyx)
        wrong = self_check(backend)
    except Exception as error:
        raise BackendUnavailableError(
            f"no GPU works ({_first_line(error)})",
            "check that `nvidia-smi` shows one, and that the extra `cuda12` or `cuda13` matches its CUDA version",
        ) from error
    if wrong:
        raise BackendUnavailableError(
            f"the GPU fails the self-check in: {', '.join(wrong)}", "please report the output of `burstnus doctor`"
        )
    return backend


def _first_line(error: Exception) -> str:
    return next(iter(str(error).strip("=\n ").splitlines()), type(error).__name__)


def _cuda() -> Backend:
    cupy = _cupy()
    try:
        device = cupy.cuda.runtime.getDevice()
    except Exception:  # the check fails in the same way, and says so
        device = None
    return _checked_cuda(cupy, device)


def _cpu() -> Backend:
    try:
        from burstnus.kernels.cpu.backend import CpuBackend
    except ImportError as error:
        raise BackendUnavailableError(f"Numba does not load ({error})", "run `pip install numba`") from error
    return CpuBackend()


def _numpy() -> Backend:
    from burstnus.kernels.numpy_backend import NumpyBackend

    return NumpyBackend()


BACKENDS = {"cuda": _cuda, "cpu": _cpu, "numpy": _numpy}  # fastest first


def choose_backend(name: str) -> Choice:
    """The back end called `name`, or for "auto" the fastest one that works here."""
    if name != "auto":
        return Choice(BACKENDS[name](), "as asked")
    passed_over: dict[str, BackendUnavailableError] = {}
    for candidate, load in BACKENDS.items():
        try:
            backend = load()
            break
        except BackendUnavailableError as error:
            passed_over[candidate] = error
    reason = "; ".join(f"not {candidate}: {error.cause}" for candidate, error in passed_over.items())
    faults = (str(error) for error in passed_over.values() if not isinstance(error, _NotInstalledError))
    return Choice(backend, reason or "it passed the self-check", tuple(faults))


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
