"""The reference problem, timing, and targets."""

import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from functools import wraps
from pathlib import Path

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.parallel.compute import open_backend
from burstnus.engine.prior.samples import ESTRADIOL, REFERENCE_GRID

FASTER = "times faster than the baseline"
# ru_maxrss would include the peak of the process that started this one.
_MEASURED_COMMAND = """
import sys
from burstnus.cli import run
assert run(sys.argv[1:]) == 0
print(*(line.split()[1] for line in open("/proc/self/status") if line.startswith("VmHWM")))
"""


def estradiol_fid(points=8192):
    """The reference signal, whose last 8 points lie after the last whole chunk."""
    return ESTRADIOL.singlet_fid(replace(REFERENCE_GRID, chunk_points=points, chunks=1))


def seconds(work, repeats=3):
    """The least of a few runs, after one that compiles and plans. Results reach the host, so a GPU has finished."""
    times = []
    for _ in range(repeats + 1):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times[1:] or times)


def peak_gigabytes(*arguments):
    """The peak resident memory of a command, in a fresh process on Linux."""
    command = [sys.executable, "-c", _MEASURED_COMMAND, *map(str, arguments)]
    peak = int(subprocess.run(command, capture_output=True, text=True, check=True).stdout.split()[-1])
    return peak * 1024 / 1e9


def target(unit, at_least=-np.inf, at_most=np.inf):
    """Mark a figure to track. One that misses its target fails, and says by how much.

    A bound may be a dictionary, by the benchmark's last parameter.
    """
    if (at_least, at_most) == (-np.inf, np.inf):
        raise ValueError(f"the target in {unit} has no bound, and so could not fail")

    def mark(measure):
        @wraps(measure)
        def checked(*arguments):
            figure = float(measure(*arguments))
            low, high = (bound[arguments[-1]] if isinstance(bound, dict) else bound for bound in (at_least, at_most))
            assert low <= figure <= high, f"{figure:.4g} {unit} is outside {low} to {high}"
            return figure

        checked.unit = unit
        return checked

    return mark


class OnEachBackend:
    """The GPU is skipped where there is none."""

    params = ["cpu", "cuda"]
    param_names = ["backend"]

    def setup(self, name):
        self._temporary = tempfile.TemporaryDirectory()  # removed with this object
        self.folder = Path(self._temporary.name)
        try:
            self.backend = open_backend(name).backend
        except InputError as error:
            raise NotImplementedError(str(error)) from error
