"""Arrays for vector loads."""

import numpy as np

_ALIGNMENT_BYTES = 64


def aligned_zeros(*shape: int) -> np.ndarray:
    """float32 zeros that start on a cache line, so that no vector straddles two."""
    count = int(np.prod(shape))
    spare = np.zeros(count + _ALIGNMENT_BYTES // 4, np.float32)
    start = -spare.ctypes.data % _ALIGNMENT_BYTES // 4
    return spare[start : start + count].reshape(shape)
