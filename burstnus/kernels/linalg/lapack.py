"""Whole matrices by LAPACK, which needs no compiler. To LAPACK a matrix in C order is its transpose."""

import numpy as np

from burstnus.kernels.linalg.dense import Library


class Lapack(Library):
    def __init__(self) -> None:
        self.xp, self.upload = np, np.ascontiguousarray

    def inverse_factors(self, matrices: np.ndarray) -> np.ndarray:
        from scipy.linalg.lapack import cpotrf, ctrtri

        whiteners = matrices.copy()
        for matrix in whiteners:
            if cpotrf(matrix.T, overwrite_a=True)[1]:
                raise np.linalg.LinAlgError("a matrix is not positive")
            ctrtri(matrix.T, overwrite_c=True)
        return whiteners

    def squared(self, lower: np.ndarray) -> np.ndarray:
        from scipy.linalg.lapack import clauum

        for matrix in lower:
            clauum(matrix.T, overwrite_c=True)
        return lower
