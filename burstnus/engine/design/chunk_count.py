"""`--keep auto`: how many chunks are enough."""

import math

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress
from burstnus.engine.design.judge import Curve, ErrorPredictor
from burstnus.engine.design.search.constraints import Constraints
from burstnus.engine.design.time_limit import TimeLimit
from burstnus.kernels.schedules.space import ScheduleSpace

_LABEL = "Counting the chunks needed"


def fewest_chunks(
    predictor: ErrorPredictor,
    constraints: Constraints,
    chunks: int,
    target_error: float,
    limit: TimeLimit,
    notes: Notes,
    progress: Progress,
) -> tuple[int, Curve]:
    """The least number of chunks whose predicted error is within the target, and the curve around it.

    It bisects in the logarithm, since few chunks are quick to try and usually enough.
    """
    errors: dict[int, float] = {}
    too_few, enough = 0, chunks + 1
    while space := _middle_space(constraints, chunks, too_few, enough):
        if len(errors) > 1 and not limit.left:
            enough = _guessed(errors, chunks, target_error)
            notes.warn(
                "time-limit",
                f"--time-limit passed while --keep auto was counting, so {enough} chunks is a guess; allow more time",
            )
            break
        progress(_LABEL, len(errors), len(errors) + math.log2(enough - too_few))
        errors[space.keep] = predictor.attainable_error(space)
        too_few, enough = (too_few, space.keep) if errors[space.keep] <= target_error else (space.keep, enough)
    if enough > chunks:
        raise InputError(f"--keep auto: no schedule within the constraints reaches an error of {target_error:g}")
    progress(_LABEL, len(errors), len(errors))
    return enough, Curve(sorted(errors), [errors[keep] for keep in sorted(errors)])


def _middle_space(constraints: Constraints, chunks: int, too_few: int, enough: int) -> ScheduleSpace | None:
    """With the count nearest to the middle that the constraints allow; None if they allow none in between."""
    middle = math.sqrt(max(too_few, 1) * enough)
    counts = sorted(range(too_few + 1, enough), key=lambda keep: abs(keep - middle))
    return next((space for keep in counts if (space := constraints.any_space(chunks, keep)).count), None)


def _guessed(errors: dict[int, float], chunks: int, target_error: float) -> int:
    """The least count known to do, or else by an error that falls in inverse proportion to the chunks."""
    if known := [keep for keep, error in errors.items() if error <= target_error]:
        return min(known)
    most = max(errors)
    return min(math.ceil(most * errors[most] / target_error), chunks)
