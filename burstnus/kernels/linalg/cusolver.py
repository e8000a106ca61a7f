"""Whole matrices on a GPU, by the batched routines of cuSOLVER and cuBLAS."""

from typing import Any

import numpy as np

from burstnus.kernels.linalg.dense import Library
from burstnus.kernels.machine.arrays import DeviceArray, Upload


class Cusolver(Library):
    def __init__(self, cupy: Any, cupyx: Any, upload: Upload) -> None:
        self.xp, self._cupyx, self.upload = cupy, cupyx, upload

    def to_host(self, array: DeviceArray) -> np.ndarray:
        return self.xp.asnumpy(array)

    def inverse_factors(self, matrices: DeviceArray) -> DeviceArray:
        with self._cupyx.errstate(linalg="raise"):  # or CuPy hands on whatever a broken factorisation left
            factors = self.xp.linalg.cholesky(matrices)
        units = self.xp.broadcast_to(self.upload(np.eye(matrices.shape[1]), np.complex64), matrices.shape)
        return self.xp.ascontiguousarray(self._cupyx.scipy.linalg.solve_triangular(factors, units, lower=True))
