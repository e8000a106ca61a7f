"""The one place that chooses a back end."""

from typing import NamedTuple

from burstnus.kernels.backend import Backend, BackendUnavailableError


class Choice(NamedTuple):
    backend: Backend
    reason: str  # why this one


def _cpu() -> Backend:
    try:
        from burstnus.kernels.cpu.backend import CpuBackend
    except ImportError as error:
        raise BackendUnavailableError(
            f"Numba does not load ({error}); install it with `pip install numba`, or use --backend numpy"
        ) from error
    return CpuBackend()


def _numpy() -> Backend:
    from burstnus.kernels.numpy_backend import NumpyBackend

    return NumpyBackend()


BACKENDS = {"cpu": _cpu, "numpy": _numpy}  # fastest first


def choose_backend(name: str) -> Choice:
    """The back end called `name`, or for "auto" the fastest one that works here."""
    if name != "auto":
        return Choice(BACKENDS[name](), "as asked")
    passed_over: list[str] = []
    for candidate, load in BACKENDS.items():
        try:
            return Choice(load(), "; ".join(passed_over) or "the fastest here")
        except BackendUnavailableError as error:
            passed_over.append(f"not {candidate}: {error}")
    raise BackendUnavailableError("; ".join(passed_over))


def visible_gpus() -> list[str]:
    return []
