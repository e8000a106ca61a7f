"""Designs for pseudo-3D data: the cost of --keep auto, and one schedule for all increments beside one for each."""

import time

import numpy as np

import burstnus
from burstnus.engine.design.variance.expectation import expected_signal
from burstnus.engine.design.variance.scorer import VarianceScorer
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.prior.samples import REFERENCE_GRID, STEROID_MIXTURE
from burstnus.engine.prior.simulation import proton_experiment, pure_shift_experiment
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.kernels.schedules.space import ScheduleSpace

from .common import OnEachBackend, seconds, target
from .increments import KINDS, random_increments
from .trials import backend, designed

_SEEDS = range(100, 145)
_SHARES = (0.14, 0.19, 0.25)  # of the chunks that are kept
_DRAWN, _DEALT = 2000, 12


class SteroidJSpectrum(OnEachBackend):
    """The demo's sample and noise, with the back end that users get."""

    params = ["auto"]

    def setup(self, name):
        super().setup(name)
        generator, outer = np.random.default_rng(0), Dimension(Axis(50.0, 700.0, 0.0), "QF", 32)
        self.proton, self.full = self.folder / "proton", self.folder / "full"
        write_bruker(self.proton, proton_experiment(STEROID_MIXTURE, REFERENCE_GRID.axis, 32768, 0.003, generator))
        write_bruker(self.full, pure_shift_experiment(STEROID_MIXTURE, REFERENCE_GRID, 0.075, generator, outer))

    def _design(self, keep, **options):
        return burstnus.design(self.proton, like=self.full, keep=keep, **options)

    @target("times the true error", at_least=0.5, at_most=2)
    def track_forecast(self, name):
        found = self._design("30%")
        fids = (burstnus.reconstruct(self.full, schedule=kept, signals=False).fid for kept in (found.schedule, None))
        return found.score / spectrum_error(*fids, axis=None)

    @target("times one design of 30%", at_most=5)
    def track_keep_auto(self, name):
        """At the slowest of three targets, of which the strictest needs about half the chunks."""
        automatic = [seconds(lambda e=error: self._design("auto", target_error=e), 1) for error in (0.1, 0.06, 0.04)]
        return max(automatic) / seconds(lambda: self._design("30%"), 1)

    @target("of the bar", at_most=0.35)
    def track_largest_miss_of_the_progress_bar(self, name):
        calls = []
        self._design("auto", target_error=0.06, progress=lambda *call: calls.append((time.perf_counter(), *call)))
        times, shown = np.transpose([(at, done / total) for at, label, done, total in calls if "Counting" in label])
        return np.abs(shown - (times - times[0]) / (times[-1] - times[0])).max()


def _errors_of_each_over_one(seed):
    """Of the spectrum and of the peaks' courses."""
    increments = random_increments(seed)
    signal, chunks = expected_signal(increments.problem()), increments.sample.grid.chunks
    keep = max(round(chunks * _SHARES[seed // len(KINDS) % len(_SHARES)]), 5)
    best = VarianceScorer(signal, backend()).best(ScheduleSpace(chunks, keep), 0, 0, _DRAWN, _DEALT).schedules
    dealt = best[np.arange(len(increments.rows)) % _DEALT]
    return np.divide(increments.errors(dealt), increments.errors(designed(signal, keep)[0]))


class ScheduleForEachIncrement:
    """Errors over those of one schedule for all. The default should change if one of these bounds is passed."""

    params = ["J spectra", "series"]
    param_names = ["kind"]
    timeout = 1200

    def setup_cache(self):
        logarithms, is_series = np.log(list(map(_errors_of_each_over_one, _SEEDS))), np.array(_SEEDS) % len(KINDS) > 0
        return {kind: np.exp(logarithms[is_series == (kind == "series")].mean(axis=0)) for kind in self.params}

    @target("times the error", at_least={"J spectra": 0.9, "series": 0.8})
    def track_spectrum(self, cache, kind):
        return cache[kind][0]

    @target("times the error", at_least={"J spectra": 0.9, "series": 1})
    def track_courses_of_peaks(self, cache, kind):
        return cache[kind][1]
