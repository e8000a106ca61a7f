"""Arrays for vector loads."""

import math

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
