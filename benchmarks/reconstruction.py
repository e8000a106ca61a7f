"""Plain IST beside the baseline's, on noisy estradiol with J evolution, under the published design."""

import numpy as np

import burstnus
from burstnus.engine.prior.samples import ESTRADIOL, REFERENCE_GRID
from burstnus.engine.prior.simulation import DROP_POINTS, interferogram_rows
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.spectra.quality import spectrum_error

from . import baseline
from .common import FASTER, OnEachBackend, seconds, target
from .search import REFERENCE, find

_BASELINE_ROWS = 8  # it works row by row, so its time is scaled from these


class Ist(OnEachBackend):
    def setup(self, name):
        super().setup(name)
        schedule = find(self.backend, REFERENCE, "max", search="random").ranking.schedules[0]
        self.measured = np.append(REFERENCE_GRID.measured(schedule), [False] * 8)
        rows = interferogram_rows(ESTRADIOL, REFERENCE_GRID, DROP_POINTS + 88)[:, DROP_POINTS:]
        self.clean = np.append(rows, [0] * 8)
        self.rows = self.clean + complex_noise(np.random.default_rng(0), (64, 8192), 0.03)

    def _baseline(self):
        return np.array([baseline.ist(row, self.measured) for row in self.rows[:_BASELINE_ROWS]])

    def _ours(self, name):
        return burstnus.reconstruct_fids(self.rows, self.measured, backend=name)

    @target(FASTER, at_least=10)
    def track_64_rows(self, name):
        return seconds(self._baseline, 1) * 64 / _BASELINE_ROWS / seconds(lambda: self._ours(name))

    @target("of the baseline's error", at_most=1)
    def track_error(self, name):
        return spectrum_error(self._ours(name), self.clean).mean() / spectrum_error(self._baseline(), self.clean).mean()
