"""Whole matrices on a GPU, by the batched routines of cuSOLVER and cuBLAS."""

from typing import Any

import numpy as np

from burstnus.kernels.linalg.dense import Library
from burstnus.kernels.machine.arrays import DeviceArray, Upload

_MOST_GAIN = 1.5  # A is at least I, so no entry of L^-1 can be over 1


class Cusolver(Library):
    def __init__(self, cupy: Any, linalg: Any, upload: Upload) -> None:
        """`linalg` is `cupyx.scipy.linalg`."""
        self.xp, self._linalg, self.upload = cupy, linalg, upload

    def inverse_factors(self, matrices: DeviceArray) -> tuple[DeviceArray, bool]:
        """CuPy does not say where a factorisation broke down, so the result has to show it."""
        xp, factors = self.xp, self.xp.linalg.cholesky(matrices)
        units = xp.broadcast_to(self.upload(np.eye(matrices.shape[1]), np.complex64), matrices.shape)
        whiteners = xp.ascontiguousarray(self._linalg.solve_triangular(factors, units, lower=True))
        pivots = whiteners.diagonal(0, 1, 2).real
        return whiteners, bool(xp.asnumpy(((pivots > 0) & (pivots < _MOST_GAIN)).all()))
