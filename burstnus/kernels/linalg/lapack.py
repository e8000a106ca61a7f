"""Whole matrices by LAPACK, which needs no compiler. To LAPACK a matrix in C order is its transpose."""

from ctypes import byref, c_int

import numpy as np

from burstnus.kernels.linalg.dense import Library
from burstnus.kernels.machine.routines import routine

_LARGEST_TRIANGLE = 40  # a larger one is inverted a third sooner by halves, with matrix products


class Lapack(Library):
    def __init__(self) -> None:
        self.xp, self.upload = np, np.ascontiguousarray

    def inverse_factors(self, matrices: np.ndarray) -> np.ndarray:
        return _inverted(_each("cpotrf", np.ascontiguousarray(np.tril(matrices), np.complex64)))

    def squared(self, lower: np.ndarray) -> np.ndarray:
        return _each("clauum", np.ascontiguousarray(lower, np.complex64))


def _inverted(lower: np.ndarray) -> np.ndarray:
    """In place."""
    if lower.shape[1] <= _LARGEST_TRIANGLE:
        return _each("ctrtri", lower, b"N")
    half = lower.shape[1] // 2
    first, last = _inverted(lower[:, :half, :half]), _inverted(lower[:, half:, half:])
    np.matmul(last, -(lower[:, half:, :half] @ first), out=lower[:, half:, :half])
    return lower


def _each(name: str, lower: np.ndarray, *options: bytes) -> np.ndarray:
    """In place, on the lower triangles of complex64 matrices whose rows are contiguous."""
    size, row_step = byref(c_int(lower.shape[1])), byref(c_int(lower.strides[1] // lower.itemsize))
    call, first, status = routine(name), lower.ctypes.data, c_int()
    for number in range(len(lower)):
        call(b"U", *options, size, first + number * lower.strides[0], row_step, byref(status))
        if status.value:
            raise np.linalg.LinAlgError("a matrix is not positive")
    return lower
