"""The speed of what users get when they choose nothing: design by variance, and reconstruction by bayes."""

from dataclasses import replace

import numpy as np

import burstnus
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.prior.samples import ESTRADIOL, REFERENCE_GRID
from burstnus.engine.prior.simulation import proton_experiment, pure_shift_experiment
from burstnus.engine.spectra.quality import compare_spectra

from . import baseline
from .common import FASTER, OnEachBackend, peak_gigabytes, seconds, target
from .reference import SCHEDULE, joined, noisy, sparse_reference
from .samples import data_folder

_MEASURED = REFERENCE_GRID.measured(SCHEDULE)
_BASELINE_ROWS = 4  # it works row by row, so its time is scaled from these
_NOISE_SHARE = 0.6  # of the error of row-by-row IST, in the benchmark of the joint error


def _published(rows):
    """On 8,192 points, since the FFT of the chunks' own 8,184 is slow."""
    return np.array([baseline.ist(np.pad(row, (0, 8)), np.pad(_MEASURED, (0, 8)))[:-8] for row in rows])


def _baseline_seconds(count):
    rows = noisy(joined(_BASELINE_ROWS))
    return seconds(lambda: _published(rows), 1) * count / _BASELINE_ROWS


class Bayes(OnEachBackend):
    """Joined rows, each filled by itself."""

    def setup(self, name):
        super().setup(name)
        self.clean = joined(1).repeat(16, axis=0)
        self.rows = noisy(self.clean)

    def _ours(self, name, count=16):
        return burstnus.reconstruct_fids(self.rows[:count], _MEASURED, backend=name, method="bayes", chunk_points=88)

    @target(FASTER, at_least=6)
    def track_16_rows(self, name):
        return _baseline_seconds(16) / seconds(lambda: self._ours(name))

    @target("of the baseline's error", at_most=0.33)
    def track_error(self, name):
        pair = (self._ours(name, _BASELINE_ROWS), _published(self.rows[:_BASELINE_ROWS]))
        ours, theirs = (compare_spectra(fids, self.clean[:_BASELINE_ROWS]).error for fids in pair)
        return ours / theirs

    @target("seconds", at_most=2)
    def track_stambomycin_with_uncertainty_and_report(self, name):
        options = {"schedule": [0, 1, 2, 3, 5, 7, 10, 14, 19, 26], "out": self.folder / "out", "force": True}
        return seconds(lambda: burstnus.reconstruct(data_folder() / "stambomycin/5", backend=name, **options))


class Pseudo3d(OnEachBackend):
    """From raw files: reading, joint reconstruction and the error estimate. Memory includes writing and the report."""

    def _seconds(self, rows, name, repeats):
        folder = sparse_reference(self.folder, rows)
        return seconds(lambda: burstnus.reconstruct(folder, backend=name), repeats)

    @target(FASTER, at_least=30)
    def track_256_rows(self, name):
        return _baseline_seconds(256) / self._seconds(256, name, 2)

    @target("times the time of 256 rows", at_most=10)
    def track_2560_rows(self, name):
        return 1 / self._seconds(256, name, 1) * self._seconds(2560, name, 0)

    @target("GB", at_most=1)
    def track_memory_of_2560_rows(self, name):
        folder = sparse_reference(self.folder, 2560)
        return peak_gigabytes("reconstruct", folder, f"--out={folder}-out", f"--backend={name}")

    @target("of the error of row-by-row IST", at_most=0.68)
    def track_error_of_32_increments(self, name):
        """At the noise where that of the measured points alone is 0.6 of that error, so that no method can be lower."""
        clean, noise = joined(32), 0.1
        for _ in range(5):
            rows = noisy(clean, noise)
            by_ist = compare_spectra(burstnus.reconstruct_fids(rows, _MEASURED, backend=name), clean).error
            noise *= (_NOISE_SHARE * by_ist / compare_spectra(np.where(_MEASURED, rows, clean), clean).error) ** 1.5
        return compare_spectra(burstnus.reconstruct_fids(rows, _MEASURED, True, name), clean).error / by_ist


class Growth(OnEachBackend):
    """One FID from raw files, with a fifth of its chunks, beside the reference grid."""

    params = [OnEachBackend.params, ["chunks", "points"]]
    param_names = ["backend", "ten times the"]

    def setup(self, name, growing):
        super().setup(name)
        if growing == "chunks":
            large = replace(REFERENCE_GRID, chunks=930)
        else:
            axis = replace(REFERENCE_GRID.axis, sw_hz=10 * REFERENCE_GRID.axis.sw_hz)
            large = replace(REFERENCE_GRID, axis=axis, chunk_points=880)
        self.usual, self.large = self._sparse(REFERENCE_GRID, "usual"), self._sparse(large, "large")

    def _sparse(self, grid, name):
        write_bruker(full := self.folder / name, pure_shift_experiment(ESTRADIOL, grid, 0.03, np.random.default_rng(0)))
        step = grid.chunks // REFERENCE_GRID.chunks
        chances = np.exp(-4 * np.arange(1, grid.chunks) / grid.chunks)
        drawn = np.random.default_rng(0).choice(len(chances), 18 * step - 1, replace=False, p=chances / chances.sum())
        return burstnus.undersample(full, schedule=[0, *np.sort(drawn + 1)], drop_points=4, out=f"{full}-sparse").out

    @target("times the time", at_most=15)
    def track_time(self, name, growing):
        usual = seconds(lambda: burstnus.reconstruct(self.usual, backend=name), 1)
        return seconds(lambda: burstnus.reconstruct(self.large, backend=name), 0) / usual

    @target("GB", at_most=1)
    def track_memory(self, name, growing):
        return peak_gigabytes("reconstruct", self.large, f"--out={self.large}-out", f"--backend={name}")


class Design(OnEachBackend):
    def setup(self, name):
        super().setup(name)
        generator = np.random.default_rng(0)
        write_bruker(self.folder / "proton", proton_experiment(ESTRADIOL, REFERENCE_GRID.axis, 32768, 0.003, generator))
        self.like = sparse_reference(self.folder, 1)

    def _seconds(self, name, repeats, **options):
        proton = self.folder / "proton"
        return seconds(lambda: burstnus.design(proton, like=self.like, keep=18, backend=name, **options), repeats)

    @target("times faster than by rehearsal", at_least=8)
    def track_default(self, name):
        return 1 / self._seconds(name, 2) * self._seconds(name, 0, criterion="rehearsal")

    @target("seconds", at_most=60)
    def track_100000_candidates(self, name):
        return self._seconds(name, 0, candidates=10**5)
