"""Whole commands in fresh processes: start-up time, peak memory, and the cost of a cluster."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.parallel.placement import Placement
from burstnus.engine.prior.samples import ESTRADIOL, REFERENCE_GRID
from burstnus.engine.prior.simulation import proton_experiment

from .common import peak_gigabytes, seconds, target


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
            return 1000 * seconds(lambda: list(workers.in_order(submit, "upper", [()] * 300)), 1) / 300
