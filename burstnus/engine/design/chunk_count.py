"""`--keep auto`: how many chunks are enough."""

import math
import time
from collections.abc import Callable

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress
from burstnus.engine.design.judge import Curve, ErrorPredictor
from burstnus.engine.design.search.constraints import Constraints
from burstnus.engine.design.time_limit import TimeLimit

_CURVE_GROWTH = 1.3
_SHARE_OF_LIMIT = 0.6


def fewest_chunks(
    predictor: ErrorPredictor,
    constraints: Constraints,
    chunks: int,
    target_error: float,
    limit: TimeLimit,
    notes: Notes,
    progress: Progress,
) -> tuple[int, Curve]:
    """The least number of chunks whose predicted error is within the target, and the curve around it."""
    errors: dict[int, float] = {}
    deadline = limit.deadline(_SHARE_OF_LIMIT)

    def error_at(keep: int) -> float:
        if keep not in errors and len(errors) > 1 and time.monotonic() > deadline:
            raise TimeoutError
        if keep not in errors and (space := constraints.any_space(chunks, keep)).count:
            errors[keep] = predictor.attainable_error(space)
            progress("Counting the chunks needed", min(len(errors), 11), 12)
        return errors.get(keep, np.inf)

    try:
        enough = _bisected(error_at, chunks, target_error)
    except TimeoutError:
        enough = _guessed(errors, chunks, target_error)
        notes.warn(
            "time-limit",
            f"--time-limit passed while --keep auto was counting, so {enough} chunks is a guess; allow more time",
        )
    return enough, Curve(sorted(errors), [errors[keep] for keep in sorted(errors)])


def _guessed(errors: dict[int, float], chunks: int, target_error: float) -> int:
    """The least count known to do, or else by an error that falls in inverse proportion to the chunks."""
    if known := [keep for keep, error in errors.items() if error <= target_error]:
        return min(known)
    most = max(errors)
    return min(math.ceil(most * errors[most] / target_error), chunks)


def _bisected(error_at: Callable[[int], float], chunks: int, target_error: float) -> int:
    ladder = np.unique(np.minimum(np.ceil(2 * _CURVE_GROWTH ** np.arange(40)), chunks).astype(int)).tolist()
    enough = next((keep for keep in ladder if error_at(keep) <= target_error), None)
    if enough is None:
        enough = next((keep for keep in range(1, chunks + 1) if error_at(keep) <= target_error), None)
    if enough is None:
        raise InputError(f"--keep auto: no schedule within the constraints reaches an error of {target_error:g}")
    for keep in [keep for keep in ladder if keep > enough][:2]:
        error_at(keep)
    too_few = max((keep for keep in ladder if keep < enough), default=0)
    while enough - too_few > 1:
        middle = (enough + too_few) // 2
        too_few, enough = (too_few, middle) if error_at(middle) <= target_error else (middle, enough)
    return enough
