"""The engine's way to a back end."""

from burstnus.engine.core.errors import InputError, check_choice
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.kernels.backend import Backend, BackendUnavailableError
from burstnus.kernels.choose import BACKENDS, Choice, choose_backend
from burstnus.kernels.workload import Workload


def open_backend(name: str, workload: Workload | None = None, workers: int = 1) -> Choice:
    check_choice("--backend", name, ["auto", *BACKENDS])
    try:
        return choose_backend(name, workload, workers)
    except BackendUnavailableError as error:
        raise InputError(f"--backend {name}: {error}; or use --backend auto") from error


def use_backend(name: str, notes: Notes, workload: Workload | None = None) -> Backend:
    backend, reason, faults = open_backend(name, workload)
    for fault in faults:
        notes.warn("other-backend", f"using the {backend.name} back end, because {fault}")
    notes.use("backend", Sourced(backend.name, reason))
    return backend.warning_by(notes.warn)
