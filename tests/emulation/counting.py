"""Whole default jobs on the stand-in, to count their launches and to time what stays on the host.

Emulating the model's kernels at that size would take minutes. So their launches are made and counted but not run, and
the CPU's kernels give the values. Other tests hold the two to the same answers.
"""

import time
from concurrent.futures import Future
from contextlib import contextmanager
from types import SimpleNamespace
from unittest.mock import patch

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_acquisition
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import silent
from burstnus.engine.formats.recording import LazyRows, RowStore
from burstnus.engine.parallel.workers import LocalWorkers
from burstnus.engine.reconstruction.filling import open_filling
from burstnus.engine.reconstruction.pure_shift.chunk_filling import FillOptions, fill_chunks
from burstnus.kernels.cpu.backend import CpuBackend
from burstnus.kernels.cpu.steps import CpuSteps
from burstnus.kernels.cuda.backend import CudaBackend
from burstnus.kernels.machine.threads import one_blas_thread
from burstnus.kernels.model.steps import Scans, Steps
from tests.emulation.stand_in import DeviceArray, StandInCupy, timed


class CountingBackend(CudaBackend):
    lanes = CpuBackend.lanes

    def __init__(self):
        device = StandInCupy(memory_bytes=8 << 30)
        super().__init__(device, device.scipy_fft)

    def steps(self, layout):
        return _counted(self.xp, super().steps, CpuSteps)(layout)


def _counted(device, launching, computing):
    """A step whose launches are only counted, and take their results from `computing`."""

    def call(*arguments, **options):
        device.is_dry = True
        return _filled_in(device, launching(*arguments, **options), computing, arguments, options)

    return call


@timed
def _filled_in(device, launched, computing, arguments, options):
    device.is_dry = False

    def values_of(given):
        if isinstance(given, Scans):
            return Scans(*map(values_of, given))
        return given.__dict__.get("computed", given._values) if isinstance(given, DeviceArray) else given

    def joined(launched, computed):
        if isinstance(launched, Steps):
            steps = {
                name: joined(getattr(launched, name), getattr(computed, name)) for name in Steps.__abstractmethods__
            }
            return SimpleNamespace(transfer=launched.transfer, **steps)
        if isinstance(launched, tuple):
            return tuple(map(joined, launched, computed))
        if callable(launched):
            return _counted(device, launched, computed)
        if launched is not None and launched.shape == computed.shape:
            launched._values[...] = computed
        elif launched is not None:
            launched.computed = computed  # numbers, which each back end lays out in its own way
        return launched

    return joined(launched, computing(*map(values_of, arguments), **options))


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
        self.host_seconds = 0.0  # of the last call, neither with files nor on the stand-in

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
        options, device = FillOptions(joint=self._data.count > 1), backend.xp
        with self._timed(ChunkedData, "rows"), self._timed(RowStore, "append"), self._timed(LazyRows, "__getitem__"):
            started = time.perf_counter() - getattr(device, "seconds", 0) - self.file_seconds
            with open_filling(_ThisThread(backend.on_one_thread())) as filling:
                result = fill_chunks(self._data, filling, options, Notes(), silent)
            error = result.uncertainty.error
            self.host_seconds = time.perf_counter() - getattr(device, "seconds", 0) - self.file_seconds - started
        return error
