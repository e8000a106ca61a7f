"""The share of each command's time that a GPU could take over: `python -m benchmarks.gpu_share`.

Each runs on one core in a fresh process, after `doctor` has compiled the kernels. The share is the processor time
inside the back end's batches and search steps, over that of the whole process. The host prepares those too, so it is an
upper limit.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.prior.samples import ESTRADIOL, REFERENCE_GRID
from burstnus.engine.prior.simulation import proton_experiment

from .reference import SCHEDULE, sparse_reference
from .samples import data_folder

_MEASURED_COMMAND = """
import sys, threading, time
from burstnus.cli import run
from burstnus.kernels.cpu import backend, plain

inside, spent = threading.local(), []

def timed(function):
    def call(*arguments, **options):
        if getattr(inside, "already", False):
            return function(*arguments, **options)
        inside.already, started = True, time.thread_time()
        try:
            return function(*arguments, **options)
        finally:
            inside.already = False
            spent.append(time.thread_time() - started)
    return call

plain.PlainCpuBackend.run_batches = timed(plain.PlainCpuBackend.run_batches)
backend._EitherSelector.step = timed(backend._EitherSelector.step)
explainer = backend.CpuBackend.explainer
backend.CpuBackend.explainer = lambda *arguments: timed(explainer(*arguments))
assert run(sys.argv[1:]) == 0
print(time.process_time(), sum(spent))
"""


def commands(folder):
    data, proton, listed = data_folder(), folder / "proton", folder / "list"
    write_bruker(proton, proton_experiment(ESTRADIOL, REFERENCE_GRID.axis, 32768, 0.003, np.random.default_rng(0)))
    np.savetxt(listed, SCHEDULE, "%d")
    grid = [proton, "--sw=11160.7", "--mhz=700", "--carrier=5", "--chunk-points=88", "--chunks=93"]
    design, one, many = ["design", *grid, "--keep=18"], sparse_reference(folder, 1), sparse_reference(folder, 256)
    return {
        "reconstruct, one FID": ["reconstruct", one],
        "reconstruct, 256 FIDs": ["reconstruct", many],
        "reconstruct, 256 FIDs, --no-joint": ["reconstruct", many, "--no-joint"],
        "reconstruct, 256 FIDs, --method ist": ["reconstruct", many, "--method=ist"],
        "reconstruct, NUS HSQC": ["reconstruct", data / "olivetol/hsqc-nus.fid"],
        "design": design,
        "design, 20,000 by variance": [*design, "--criterion=variance", "--candidates=20000"],
        "design, 10^8 by max": [*design, "--criterion=max", "--candidates=1e8"],
        "design, by rehearsal": [*design, "--criterion=rehearsal"],
        "evaluate": ["evaluate", data / "stambomycin/5"],
        "score": ["score", *grid, "--schedule", listed],
    }


def main():
    environment = os.environ | {"NUMBA_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1"}
    subprocess.run([sys.executable, "-m", "burstnus", "doctor", "--backend=cpu"], check=True, capture_output=True)
    with tempfile.TemporaryDirectory() as folder:
        for name, arguments in commands(Path(folder)).items():
            out = [] if name == "score" else ["--out", Path(folder) / str(time.monotonic_ns())]
            command = [sys.executable, "-c", _MEASURED_COMMAND, *arguments, *out, "--backend=cpu"]
            printed = subprocess.run(command, env=environment, check=True, stdout=subprocess.PIPE, text=True).stdout
            whole, movable = map(float, printed.split()[-2:])
            sys.stdout.write(f"{name:40}{whole:6.1f} s{movable / whole:6.0%}\n")


if __name__ == "__main__":
    main()
