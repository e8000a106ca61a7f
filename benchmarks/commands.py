"""Whole commands in fresh processes: start-up time, peak memory, and the cost of a cluster."""

import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np

import burstnus
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.parallel.placement import Placement
from burstnus.engine.prior.samples import ESTRADIOL, REFERENCE_GRID
from burstnus.engine.prior.simulation import proton_experiment

from .common import peak_gigabytes, seconds, target
from .reference import SCHEDULE, joined, noisy, sparse_reference
from .samples import data_folder

_REPOSITORY = Path(__file__).parents[1]
_RELEASE = "dd70c93"
_TEN_OF_FORTY = [0, 1, 2, 4, 7, 10, 14, 19, 25, 32]


class Commands:
    def setup(self):
        self.folder = tempfile.TemporaryDirectory()
        proton = Path(self.folder.name) / "proton"
        write_bruker(proton, proton_experiment(ESTRADIOL, REFERENCE_GRID.axis, 32768, 0.003, np.random.default_rng(0)))
        grid = ["--sw=11160.7", "--mhz=700", "--carrier=5", "--chunk-points=88", "--chunks=93", "--keep=18"]
        self.design = [
            "design",
            proton,
            *grid,
            "--criterion=max",
            "--backend=cpu",
            "--force",
            "--out",
            proton.parent / "out",
        ]

    def teardown(self):
        self.folder.cleanup()

    def _seconds(self, *arguments):
        return seconds(
            lambda: subprocess.run([sys.executable, "-m", "burstnus", *arguments], check=True, capture_output=True)
        )

    @target("seconds", at_most=0.3)
    def track_help(self):
        return self._seconds("--help")

    @target("seconds", at_most=3)
    def track_published_design(self):
        return self._seconds(*self.design, "--search=random", "--candidates=10000")

    @target("GB", at_most=1)
    def track_memory_at_100_million_candidates(self):
        return peak_gigabytes(*self.design, "--candidates=1e8")

    @target("GB", at_most=1)
    def track_memory_of_a_proof(self):
        return peak_gigabytes(*self.design, "--search=exhaustive", "--chunk-points=100", "--chunks=48", "--keep=12")


class Cluster:
    @target("milliseconds", at_most=50)
    def track_overhead_per_task(self):
        """Tasks that do nothing, through the path that real ones take, on two local workers.

        The bound is a twentieth of a search task.
        """
        with Placement(backend="cpu", workers=2).open(Notes()) as workers, workers.serving(str) as submit:
            return 1000 * seconds(lambda: list(workers.in_order(submit, str.upper, [()] * 300)), 1) / 300


class _Reconstruct:
    """The default command with all that it writes, on ten measured rows of one FID and on 256 simulated FIDs."""

    params = ["one FID", "256 FIDs"]
    param_names = ["data"]

    def setup(self, data):
        self._temporary = tempfile.TemporaryDirectory()  # removed with this object
        self.folder = Path(self._temporary.name)
        if data == "one FID":
            full = data_folder() / "stambomycin/5"
            self.data = burstnus.undersample(full, schedule=_TEN_OF_FORTY, out=self.folder / "sparse").out
            (self.data / "undersampling.json").unlink()  # or the command would compare with the full data too
        else:
            self.data = sparse_reference(self.folder, 256)

    def _seconds(self, packages, **variables):
        """Of one run of the burstnus in that folder."""
        command = [sys.executable, "-m", "burstnus", "reconstruct", self.data, "--out", out := self.folder / "out"]
        paths = os.pathsep.join(filter(None, [str(packages), os.environ.get("PYTHONPATH")]))
        environment = os.environ | {"PYTHONPATH": paths, "PYTHONDONTWRITEBYTECODE": ""} | variables
        started = time.perf_counter()
        subprocess.run(command, check=True, capture_output=True, cwd=self.folder, env=environment)
        taken = time.perf_counter() - started
        shutil.rmtree(out)
        return taken


class FirstRun(_Reconstruct):
    @target("of the time at a later run", at_most=3)
    def track_time(self, _):
        """As an installer leaves it: with bytecode, but with no compiled kernel and no record of the machine."""
        installed, home = self.folder / "installed", str(self.folder / "home")
        shutil.copytree(_REPOSITORY / "burstnus", installed / "burstnus", ignore=shutil.ignore_patterns("__pycache__"))
        compileall.compile_dir(installed, quiet=1)
        caches = dict.fromkeys(("HOME", "XDG_CACHE_HOME", "NUMBA_CACHE_DIR"), home)
        first, *later = (self._seconds(installed, **caches) for _ in range(4))
        return first / np.median(later)


def _release_in(folder):
    try:
        archive = subprocess.check_output(["git", "archive", _RELEASE, "burstnus"], cwd=_REPOSITORY)
    except (OSError, subprocess.CalledProcessError) as error:
        raise NotImplementedError(f"needs git, and a clone that holds commit {_RELEASE}") from error
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(folder / _RELEASE, filter="data")
    return folder / _RELEASE


class BesideRelease(_Reconstruct):
    def setup(self, data):
        super().setup(data)
        _release_in(self.folder)

    @target(f"of the time at commit {_RELEASE}", at_most={"one FID": 1.6, "256 FIDs": 0.5})
    def track_time(self, _):
        """The two take turns, so that both meet the same load. The first turn compiles."""
        turns = [(self._seconds(_REPOSITORY), self._seconds(self.folder / _RELEASE)) for _ in range(6)]
        now, then = np.min(turns[1:], axis=0)
        return now / then


_WARM_JOBS = {
    "16 joined rows": "burstnus.reconstruct_fids(*np.load('rows.npz').values(), method='bayes', chunk_points=88)",
    "default design": "burstnus.design('proton', like='1', keep=18)",
}
_WARM_SECONDS = "import timeit, burstnus, numpy as np; print(min(timeit.repeat(lambda: {}, number=1, repeat=8)))"


class WarmBesideRelease:
    """In a process that has run the job before."""

    params = list(_WARM_JOBS)
    param_names = ["job"]
    timeout = 300

    def setup(self, job):
        self._temporary = tempfile.TemporaryDirectory()
        self.folder = folder = Path(self._temporary.name)
        self.release = _release_in(folder)
        np.savez(folder / "rows.npz", noisy(joined(1).repeat(16, axis=0)), REFERENCE_GRID.measured(SCHEDULE))
        proton = proton_experiment(ESTRADIOL, REFERENCE_GRID.axis, 32768, 0.003, np.random.default_rng(0))
        write_bruker(folder / "proton", proton)
        sparse_reference(folder, 1)

    def _seconds(self, job, packages):
        paths = os.pathsep.join(filter(None, [str(packages), os.environ.get("PYTHONPATH")]))
        command = [sys.executable, "-c", _WARM_SECONDS.format(_WARM_JOBS[job])]
        return float(subprocess.check_output(command, cwd=self.folder, env=os.environ | {"PYTHONPATH": paths}))

    @target(f"of the time at commit {_RELEASE}", at_most={"16 joined rows": 1.25, "default design": 1.0})
    def track_time(self, job):
        """The filling may lose a quarter to having one model, where that commit had fused steps for each back end."""
        now, then = np.min([(self._seconds(job, _REPOSITORY), self._seconds(job, self.release)) for _ in range(2)], 0)
        return now / then
