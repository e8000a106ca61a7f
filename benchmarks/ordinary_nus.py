"""Point-wise schedules, and a third of a 512 x 24 x 48 experiment."""

import numpy as np

import burstnus
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.noise import complex_noise

from . import baseline
from .common import FASTER, OnEachBackend, peak_gigabytes, seconds, target

_SIZES = (24, 48)
_PEAKS = 100  # as in a small protein's HNCO, over the quarter of the direct dimension that amides fill


class Schedules:
    @target("seconds", at_most=2)
    def track_jittered_5_percent_of_64_cubed(self):
        return seconds(lambda: burstnus.make_schedule("ejs", (64, 64, 64), 64**3 // 20))


class ThreeDimensions(OnEachBackend):
    def setup(self, name):
        super().setup(name)
        generator = np.random.default_rng(0)
        direct = np.exp(np.outer(2j * np.pi * generator.uniform(0.15, 0.4, _PEAKS) - 3 / 512, np.arange(512)))
        first, second = (
            np.exp(np.outer(2j * np.pi * generator.uniform(-0.45, 0.45, _PEAKS) - 1 / size, np.arange(size))).view(
                float
            )
            for size in _SIZES
        )
        rows = (second.T[:, None] * first.T).reshape(-1, _PEAKS) @ direct
        dimensions = tuple(Dimension(Axis(2000, 100, 100, "13C"), "States", 2 * size) for size in _SIZES)
        noisy = rows + complex_noise(generator, rows.shape, 0.5)
        write_bruker(self.folder / "full", Recording(Axis(8000, 600, 4.7), noisy, dimensions=dimensions))
        self.schedule = burstnus.make_schedule("ejs", _SIZES, 24 * 48 // 3)
        burstnus.undersample(self.folder / "full", schedule=self.schedule, out=self.folder / "nus")

    @target(FASTER, at_least=10)
    def track_speed(self, name):
        """The baseline is timed on one plane; the four quadrature components of 512 points make 2,048."""
        measured = np.zeros(_SIZES, bool)
        measured[tuple(self.schedule.T)] = True
        plane = complex_noise(np.random.default_rng(0), _SIZES, 1.0)
        ours = seconds(lambda: burstnus.reconstruct(self.folder / "nus", backend=name), 1)
        return 2048 * seconds(lambda: baseline.ist(plane, measured), 9) / ours

    @target("GB", at_most=2)
    def track_memory(self, name):
        return peak_gigabytes("reconstruct", self.folder / "nus", "--out", self.folder / "out", f"--backend={name}")
