"""Whole matrices by LAPACK, which needs no compiler. To LAPACK a matrix in C order is its transpose."""

import numpy as np

from burstnus.kernels.linalg.dense import Library
from burstnus.kernels.machine.routines import lapack


class Lapack(Library):
    def __init__(self) -> None:
        self.xp, self.upload = np, np.ascontiguousarray

    def inverse_factors(self, matrices: np.ndarray) -> np.ndarray:
        whiteners = matrices.copy()
        for matrix in whiteners:
            if lapack().cpotrf(matrix.T, overwrite_a=True)[1]:
                raise np.linalg.LinAlgError("a matrix is not positive")
            lapack().ctrtri(matrix.T, overwrite_c=True)
        return whiteners

    def squared(self, lower: np.ndarray) -> np.ndarray:
        for matrix in lower:
            lapack().clauum(matrix.T, overwrite_c=True)
        return lower
