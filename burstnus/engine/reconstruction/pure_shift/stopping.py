"""When a running acquisition has enough chunks, and how many more it will need."""

import math
from collections.abc import Mapping

import numpy as np

# A run stops at the first estimate that is low enough, which favours those that are too low.
MARGIN = 1.1
FEWEST_CHUNKS = 5  # fewer cannot be checked against one another
_USUAL_POWER = 1.2  # the error falls as the number of chunks to minus this
_POWERS = (0.7, 2.5)  # a few noisy estimates could suggest any
_RECENT = 4  # estimates, since the power changes as the run goes on


def is_enough(chunks: int, error: float, target: float) -> bool:
    return MARGIN * error <= target and (chunks >= FEWEST_CHUNKS or not error)


def chunks_to_go(errors: Mapping[int, float], target: float, most: int) -> int:
    """From the estimated error at each number of chunks so far, on a grid of `most`."""
    chunks = max(errors)
    if is_enough(chunks, errors[chunks], target):
        return 0
    recent = [(count, error) for count, error in sorted(errors.items())[-_RECENT:] if 0 < error < 1]
    seen = -np.polyfit(np.log(recent)[:, 0], np.log(recent)[:, 1], 1)[0] if len(recent) > 2 else _USUAL_POWER
    power = np.clip((seen + _USUAL_POWER) / 2, *_POWERS)
    needed = math.ceil(chunks * (MARGIN * errors[chunks] / target) ** (1 / power))
    return max(min(max(needed, FEWEST_CHUNKS), most) - chunks, 1)
