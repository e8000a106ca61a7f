"""Whole default jobs on the stand-in, to count their launches and to time what stays on the host.

Emulated factorisations of that size would take minutes. So their launches are made and counted but not run, and the
CPU's kernels give the values. Other tests hold the two to the same answers.
"""

import time
from concurrent.futures import Future
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_acquisition
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import silent
from burstnus.engine.formats.recording import LazyRows, RowStore
from burstnus.engine.parallel.workers import LocalWorkers
from burstnus.engine.reconstruction.filling import open_filling
from burstnus.engine.reconstruction.pure_shift import FillOptions, fill_chunks
from burstnus.kernels.backend import Factors
from burstnus.kernels.cpu.covariance import CpuFactors
from burstnus.kernels.cuda.backend import CudaBackend
from burstnus.kernels.machine.threads import one_blas_thread
from tests.emulation.stand_in import DeviceArray, StandInCupy


class CountingBackend(CudaBackend):
    def __init__(self):
        device = StandInCupy(memory_bytes=8 << 30)
        super().__init__(device, device.scipy_fft)

    def factoriser(self, pairs):
        launching = super().factoriser(pairs)
        return lambda by_lag: _CountedFactors(self.xp, launching, pairs, by_lag)


class _CountedFactors(Factors):
    def __init__(self, device, launching, pairs, by_lag):
        self._device = device
        self._launched = self._dry(launching, by_lag)
        with self._on_device():
            self._computed = CpuFactors(pairs, by_lag._values)

    def __del__(self):
        with self._on_device():
            self._computed = None

    def _dry(self, call, *arguments):
        self._device.is_dry = True
        try:
            return call(*arguments)
        finally:
            self._device.is_dry = False

    @contextmanager
    def _on_device(self):
        started, before = time.perf_counter(), self._device.seconds
        yield
        self._device.seconds = before + time.perf_counter() - started

    def solve(self, numbers):
        self._dry(self._launched.solve, numbers)
        with self._on_device():
            return DeviceArray(self._device, self._computed.solve(numbers._values))

    def precision_by_lag(self):
        self._dry(self._launched.precision_by_lag)
        with self._on_device():
            return DeviceArray(self._device, np.array(self._computed.precision_by_lag()))


class _ThisThread(LocalWorkers):
    @contextmanager
    def serving(self, job):
        server = job(self.backend)

        def submit(method, *arguments):
            (outcome := Future()).set_result(getattr(server, method)(*arguments))
            return outcome

        with one_blas_thread():
            yield submit


class DefaultJob:
    """All of `reconstruct` but opening the data set and writing the result. A call gives the estimated error."""

    def __init__(self, folder):
        self._data = read_acquisition(folder, Overrides(), ListOptions(), Notes())
        self.file_seconds = 0.0  # in reading rows and in storing them

    def _timed(self, owner, name):
        method = getattr(owner, name)

        def timed(*arguments):
            started = time.perf_counter()
            try:
                return method(*arguments)
            finally:
                self.file_seconds += time.perf_counter() - started

        return patch.object(owner, name, timed)

    def __call__(self, backend):
        options = FillOptions(joint=self._data.count > 1)
        with (
            self._timed(ChunkedData, "rows"),
            self._timed(RowStore, "append"),
            self._timed(LazyRows, "__getitem__"),
            open_filling(_ThisThread(backend.on_one_thread())) as filling,
        ):
            return fill_chunks(self._data, filling, options, Notes(), silent).uncertainty.error
