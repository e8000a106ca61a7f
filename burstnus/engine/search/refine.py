"""One restart of the local search: descend, then kick the result and descend again."""

import numpy as np

from burstnus.kernels.backend import Descent
from burstnus.kernels.candidates import Drawn
from burstnus.kernels.space import ScheduleSpace

_KICKS = 15
_KICKS_FOR_WORST = 1  # no bound shortens its descents, and bad schedules are easy to find
_KICK_SIZES = (2, 3, 4)
_KICK_ATTEMPTS = 32


def refine_once(descent: Descent, space: ScheduleSpace, seed: int, number: int, worst: bool) -> tuple[np.ndarray, int]:
    """The best schedule of restart `number`, and how many descents it took."""
    kicks = _KICKS_FOR_WORST if worst else _KICKS
    fresh = Drawn(space, number * (kicks + 1), kicks + 1, seed).schedules()
    generator = np.random.default_rng([seed, number])
    best, loss = descent(fresh[0])
    for fallback in fresh[1:]:
        kicked = _kicked(space, best, generator)
        trial, trial_loss = descent(kicked[0] if len(kicked) else fallback)
        if trial_loss < loss:
            best, loss = trial, trial_loss
    return best, len(fresh)


def _kicked(space: ScheduleSpace, schedule: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Allowed schedules that differ in a few chunks; constraints may leave none."""
    kept = np.zeros(space.chunks, bool)
    kept[schedule] = True
    movable, vacant = np.searchsorted(schedule, space.free[kept[space.free]]), space.free[~kept[space.free]]
    size = min(_KICK_SIZES[generator.integers(len(_KICK_SIZES))], len(movable), len(vacant))
    attempts = 1 if space.is_plain else _KICK_ATTEMPTS
    kicked = np.tile(schedule, (attempts, 1))
    for row in kicked:
        row[generator.permutation(movable)[:size]] = generator.permutation(vacant)[:size]
    kicked.sort(axis=1)
    return kicked if space.is_plain else kicked[space.allows(kicked)]
