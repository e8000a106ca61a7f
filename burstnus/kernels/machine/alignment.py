"""Arrays for vector loads."""

import math
from itertools import accumulate, pairwise

import numpy as np

_ALIGNMENT_BYTES = 64  # a cache line


def aligned_empty(*shape: int) -> np.ndarray:
    """float32 values that start on a cache line, so that no vector straddles two."""
    count = math.prod(map(int, shape))
    spare = np.empty(count + _ALIGNMENT_BYTES // 4, np.float32)
    start = -spare.ctypes.data % _ALIGNMENT_BYTES // 4
    return spare[start : start + count].reshape(shape)


def aligned_zeros(*shape: int) -> np.ndarray:
    values = aligned_empty(*shape)
    values.fill(0)
    return values


def aligned_parts(*shapes: tuple[int, ...]) -> list[np.ndarray]:
    """Out of one allocation. Each shape holds a whole number of cache lines."""
    ends = list(accumulate(map(math.prod, shapes), initial=0))
    whole = aligned_empty(ends[-1])
    return [whole[start:stop].reshape(shape) for (start, stop), shape in zip(pairwise(ends), shapes, strict=True)]
