"""Design and reconstruct burst-sampled pure-shift NMR experiments.

The names in `__all__` are the public API; the subpackages are not. Each name is imported on first
use, so that starting the command line costs nothing.
"""

from burstnus.engine.core.version import VERSION as __version__

TYPE_CHECKING = False  # even `typing` takes a while, and the command line cannot catch Ctrl-C yet
if TYPE_CHECKING:
    from typing import Any

    from burstnus.engine.commands.arrays import Scores, make_schedule, reconstruct_fids, score_schedules
    from burstnus.engine.commands.demo import Demo, demo
    from burstnus.engine.commands.design import Design, design
    from burstnus.engine.commands.doctor import Diagnosis, doctor
    from burstnus.engine.commands.evaluate import Evaluation, evaluate
    from burstnus.engine.commands.expand import Expansion, expand
    from burstnus.engine.commands.load import load
    from burstnus.engine.commands.pulseprogram import PulseProgram, pulseprogram
    from burstnus.engine.commands.reconstruct import reconstruct
    from burstnus.engine.commands.schedule import Schedule, schedule
    from burstnus.engine.commands.score import Scoring, score
    from burstnus.engine.commands.topspin import topspin
    from burstnus.engine.commands.undersample import Undersampling, undersample
    from burstnus.engine.commands.vnmrj import vnmrj
    from burstnus.engine.commands.watch import watch
    from burstnus.engine.core.errors import InputError
    from burstnus.engine.outcomes.batch import Batch
    from burstnus.engine.outcomes.installation import Installation
    from burstnus.engine.outcomes.reconstruction import Reconstruction
    from burstnus.engine.spectra.axis import Axis
    from burstnus.engine.spectra.spectrum import Spectrum
    from burstnus.engine.storage.result import Result
    from burstnus.engine.storage.rows import Table

__all__ = [
    "Axis",
    "Batch",
    "Demo",
    "Design",
    "Diagnosis",
    "Evaluation",
    "Expansion",
    "InputError",
    "Installation",
    "PulseProgram",
    "Reconstruction",
    "Result",
    "Schedule",
    "Scores",
    "Scoring",
    "Spectrum",
    "Table",
    "Undersampling",
    "__version__",
    "demo",
    "design",
    "doctor",
    "evaluate",
    "expand",
    "load",
    "make_schedule",
    "pulseprogram",
    "reconstruct",
    "reconstruct_fids",
    "schedule",
    "score",
    "score_schedules",
    "topspin",
    "undersample",
    "vnmrj",
    "watch",
]
_MODULES = {
    "commands.arrays": ("Scores", "make_schedule", "reconstruct_fids", "score_schedules"),
    "spectra.axis": ("Axis",),
    "spectra.spectrum": ("Spectrum",),
    "storage.rows": ("Table",),
    "storage.result": ("Result",),
    "core.errors": ("InputError",),
    "outcomes.batch": ("Batch",),
    "outcomes.installation": ("Installation",),
    "outcomes.reconstruction": ("Reconstruction",),
    "commands.demo": ("Demo", "demo"),
    "commands.design": ("Design", "design"),
    "commands.doctor": ("Diagnosis", "doctor"),
    "commands.evaluate": ("Evaluation", "evaluate"),
    "commands.expand": ("Expansion", "expand"),
    "commands.load": ("load",),
    "commands.pulseprogram": ("PulseProgram", "pulseprogram"),
    "commands.reconstruct": ("reconstruct",),
    "commands.schedule": ("Schedule", "schedule"),
    "commands.score": ("Scoring", "score"),
    "commands.topspin": ("topspin",),
    "commands.undersample": ("Undersampling", "undersample"),
    "commands.vnmrj": ("vnmrj",),
    "commands.watch": ("watch",),
}


def __getattr__(name: str) -> "Any":
    from importlib import import_module

    for module, names in _MODULES.items():
        if name in names:
            return getattr(import_module(f"burstnus.engine.{module}"), name)
    raise AttributeError(f"module 'burstnus' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
