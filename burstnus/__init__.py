"""Design and reconstruct burst-sampled pure-shift NMR experiments.

The names in `__all__` are the public API; the subpackages are not. Each name is imported on first
use, so that starting the command line costs nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from burstnus.engine.errors import InputError
from burstnus.engine.version import VERSION as __version__

if TYPE_CHECKING:
    from burstnus.engine.arrays import make_schedule, reconstruct_fids, score_schedules
    from burstnus.engine.commands.demo import demo
    from burstnus.engine.commands.design import design
    from burstnus.engine.commands.doctor import doctor
    from burstnus.engine.commands.evaluate import evaluate
    from burstnus.engine.commands.expand import expand
    from burstnus.engine.commands.reconstruct import reconstruct
    from burstnus.engine.commands.schedule import schedule
    from burstnus.engine.commands.score import score
    from burstnus.engine.commands.topspin import topspin
    from burstnus.engine.commands.undersample import undersample

__all__ = [
    "InputError",
    "__version__",
    "demo",
    "design",
    "doctor",
    "evaluate",
    "expand",
    "make_schedule",
    "reconstruct",
    "reconstruct_fids",
    "schedule",
    "score",
    "score_schedules",
    "topspin",
    "undersample",
]
_ON_ARRAYS = ("make_schedule", "reconstruct_fids", "score_schedules")


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'burstnus' has no attribute {name!r}")
    return getattr(import_module("burstnus.engine." + ("arrays" if name in _ON_ARRAYS else f"commands.{name}")), name)


def __dir__() -> list[str]:
    return __all__
