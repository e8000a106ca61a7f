"""Point-wise schedules, a third of a 512 x 24 x 48 experiment, and the figures of docs/nus.md."""

import os
import tempfile
from itertools import product
from pathlib import Path

import numpy as np

import burstnus
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.noise import complex_noise

from . import baseline, planes
from .common import FASTER, OnEachBackend, peak_gigabytes, seconds, target

_SIZES = (24, 48)
_PEAKS = 100  # as in a small protein's HNCO, over the quarter of the direct dimension that amides fill
_METHODS = ["bayes", "reweighted", "ist"]
_SAMPLERS = ("ejs", "poisson-gap")
_MEASURED = {  # the data set, its increments, and what makes cosine and sine of its pairs
    "hsqc-full": ("hsqc-full/4", 128, ((1, 1), (1j, -1j))),
    "azithromycin": ("azithromycin/hsqc.fid", 64, ((1, 1), (-1j, 1j))),
}
_SIMULATED = [{"tallest": 200}, {"tallest": 400, "decay": 0.3}, {"tallest": 1000, "peaks": 80, "decay": 2}]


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


def _trials(name):
    """(path, increments, mixing, the FIDs without noise if they are known, seed) of each."""
    if name in _MEASURED:
        if "BURSTNUS_TEST_DATA" in os.environ:
            path, size, mixing = _MEASURED[name]
            yield from ((Path(os.environ["BURSTNUS_TEST_DATA"], path), size, mixing, None, seed) for seed in range(3))
        return
    for seed, options in enumerate(_SIMULATED, 100):
        with tempfile.TemporaryDirectory() as folder:
            simulated = planes.experiment(seed, **options)
            write_bruker(Path(folder), simulated.noisy)
            yield Path(folder), 128, ((1, 0), (0, 1)), simulated.clean, seed


class _OfEachSample:
    params = [[*_MEASURED, "simulated"]]
    param_names = ["sample"]
    timeout = 600

    def setup(self, table, name, *_):
        if name not in table:
            raise NotImplementedError("needs the measured spectra: set BURSTNUS_TEST_DATA")


class QuarterSampled(_OfEachSample):
    """Means over six schedules. Simulations are compared with their spectrum without noise."""

    def setup_cache(self):
        table = {}
        for name in self.params[0]:
            for path, size, mixing, clean, seed in _trials(name):
                full = burstnus.reconstruct(path).fid if clean is None else clean
                wanted = planes.magnitude(full, mixing)
                for sampler, method in product(_SAMPLERS, _METHODS):
                    schedule = burstnus.make_schedule(sampler, size, size // 4, seed=seed)
                    fid = burstnus.reconstruct(path, schedule=schedule, method=method).fid
                    got = planes.magnitude(fid, mixing)
                    figures = planes.weak_heights(got, wanted), planes.false_peaks(got, wanted)
                    table.setdefault(name, {}).setdefault(method, []).append(
                        (*figures, planes.spectrum_error(fid, full))
                    )
        return {name: {method: np.mean(runs, axis=0) for method, runs in own.items()} for name, own in table.items()}

    @target("of their height", at_least=0.8)
    def track_weak_peaks(self, table, name):
        return table[name]["bayes"][0]

    @target("more than the best other method", at_most=0)
    def track_false_peaks(self, table, name):
        return table[name]["bayes"][1] - min(table[name][method][1] for method in _METHODS[1:])

    @target("of the best other method's", at_most=1)
    def track_error(self, table, name):
        return table[name]["bayes"][2] / min(table[name][method][2] for method in _METHODS[1:])

    def track_weak_peaks_of_each_method(self, table, name, method):
        return round(float(table[name][method][0]), 3)

    track_weak_peaks_of_each_method.params = [*_OfEachSample.params, _METHODS]
    track_weak_peaks_of_each_method.param_names = ["sample", "method"]


class Estimates(_OfEachSample):
    """At 1/8, 1/4 and 3/8 of the increments, against the fully sampled data."""

    def setup_cache(self):
        table = {}
        for name in self.params[0]:
            for path, size, _, _, seed in _trials(name):
                full = burstnus.reconstruct(path)
                for eighths in (1, 2, 3):
                    schedule = burstnus.make_schedule(_SAMPLERS[seed % 2], size, eighths * size // 8, seed=seed)
                    result = burstnus.reconstruct(path, schedule=schedule)
                    ratio = result.estimated_error / planes.spectrum_error(result.fid, full.fid)
                    table.setdefault(name, []).append((ratio, *planes.judge_peaks(result, full)))
        return {name: np.array(runs) for name, runs in table.items()}

    @target("times off", at_most=1.5)
    def track_worst_estimate(self, table, name):
        return np.exp(np.abs(np.log(table[name][:, 0])).max())

    @target("covered", at_least=0.8)
    def track_intervals(self, table, name):
        return table[name][:, 1].mean()

    @target("flagged", at_least=0.9)
    def track_false_peaks_flagged(self, table, name):
        return table[name][:, 3].sum() / table[name][:, 2].sum()

    @target("flagged", at_most=0.25)
    def track_true_peaks_flagged(self, table, name):
        return table[name][:, 5].sum() / table[name][:, 4].sum()
