"""IST beside the baseline's, on noisy estradiol with J evolution, under the published design."""

import numpy as np

import burstnus
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.prior.samples import ESTRADIOL, REFERENCE_GRID
from burstnus.engine.prior.simulation import DROP_POINTS, interferogram_rows, j_modulation
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.engine.storage.schedule_files import two_columns

from . import baseline
from .common import FASTER, OnEachBackend, peak_gigabytes, seconds, target
from .search import REFERENCE, find

_SCHEDULE = [0, 1, 2, 3, 4, 5, 6, 7, 9, 10, 13, 14, 17, 21, 25, 41, 45, 75]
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

    @target("seconds")
    def track_one_row_by_bayes(self, name):
        row, measured = self.rows[0, : REFERENCE_GRID.points], self.measured[: REFERENCE_GRID.points]
        return seconds(lambda: burstnus.reconstruct_fids(row, measured, backend=name, method="bayes", chunk_points=88))


class Pseudo3d(OnEachBackend):
    """From raw files: reading, joint reconstruction and the error estimate. Memory includes writing and the report."""

    def _sparse(self, rows):
        """18 of 93 chunks of each row."""
        folder, generator = self.folder / str(rows), np.random.default_rng(0)
        heights = ESTRADIOL.integrals * j_modulation(ESTRADIOL, np.arange(rows) % 64 / 50).T
        planes = np.array([interferogram_rows(ESTRADIOL, REFERENCE_GRID, 128, row)[_SCHEDULE] for row in heights])
        planes = planes.reshape(-1, 128) + complex_noise(generator, (18 * rows, 128), 0.03)
        chunks = Dimension(Axis(1 / REFERENCE_GRID.chunk_seconds, 700, 5), "QF", 93)
        dimensions = (chunks, Dimension(Axis(50, 700, 5), "QF", rows, number=1))
        table = two_columns(np.tile(_SCHEDULE, (rows, 1)), chunks_first=True)
        write_bruker(folder, Recording(REFERENCE_GRID.axis, planes, None, 0, dimensions, table, is_sparse=True))
        return folder

    def _seconds(self, rows, name, repeats):
        folder = self._sparse(rows)
        return seconds(lambda: burstnus.reconstruct(folder, backend=name), repeats)

    @target(FASTER, at_least=10)
    def track_256_rows(self, name):
        fid, measured = ESTRADIOL.singlet_fid(REFERENCE_GRID), REFERENCE_GRID.measured(np.array(_SCHEDULE))
        fid, measured = np.append(fid, [0] * 8), np.append(measured, [False] * 8)
        return 256 * seconds(lambda: baseline.ist(fid, measured)) / self._seconds(256, name, 1)

    @target("times the time of 256 rows", at_most=10)
    def track_2560_rows(self, name):
        return 1 / self._seconds(256, name, 1) * self._seconds(2560, name, 0)

    @target("GB", at_most=2)
    def track_memory_of_256_rows(self, name):
        return peak_gigabytes("reconstruct", folder := self._sparse(256), f"--out={folder}-out", f"--backend={name}")

    @target("GB", at_most=2)
    def track_memory_of_2560_rows(self, name):
        return peak_gigabytes("reconstruct", folder := self._sparse(2560), f"--out={folder}-out", f"--backend={name}")
