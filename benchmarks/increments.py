"""Pseudo-3D samples, simulated and measured, and their errors under joint filling."""

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.signal import find_peaks

from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.acquisition.reading import read_chunks
from burstnus.engine.core.notes import Notes
from burstnus.engine.prior.model import coupled
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.spectra.quality import cosine_window, spectrum_error
from burstnus.kernels.model.joint import learn_jointly
from burstnus.kernels.model.joint_filling import fill_jointly
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.schedules.space import indicator

from .samples import MEASURED, data_folder, measured_sample
from .simulated import Sample, random_lines
from .trials import backend, problem_of

KINDS = ("J spectrum", "inversion recovery", "decay")
_ROW_CHUNKS = 2.5
_J_WIDTH_HZ = 50.0
_MOST_MEASURED = 16  # increments


class Increments(NamedTuple):
    sample: Sample  # with the rows of the first increment
    rows: np.ndarray  # (increments, chunks, points)
    j_width_hz: float | None

    def problem(self):
        return replace(problem_of(self.sample), increments=len(self.rows), j_width_hz=self.j_width_hz)

    @property
    def fids(self):
        return self.rows[..., : self.sample.grid.chunk_points].reshape(len(self.rows), -1)

    def filled(self, schedules):
        """From one schedule for all, or from (increments, K)."""
        grid, schedules = self.sample.grid, np.broadcast_to(schedules, (len(self.rows), np.shape(schedules)[-1]))
        kept = indicator(schedules, grid.chunks)
        rows = MeasuredRows.cut_from(self.rows, kept, grid.chunk_points, grid.chunk_seconds)
        return fill_jointly(backend(), rows, learn_jointly(backend(), rows)).fids

    def error(self, schedules):
        return float(spectrum_error(self.filled(schedules), self.fids, axis=None))

    def errors(self, schedules):
        """That of the spectrum, and that of the peaks' courses over the increments, which rates and couplings need."""
        filled, window = self.filled(schedules), cosine_window(self.fids.shape[1])
        got, wanted = (np.fft.fft(fids * window, 2 * len(window)) for fids in (filled, self.fids))
        levels = np.linalg.norm(wanted, axis=0)
        peaks = find_peaks(levels, height=10 * np.median(levels), prominence=0.03 * levels.max())[0]
        got, wanted = (x[:, peaks] / np.linalg.norm(x[:, peaks], axis=0) for x in (got, wanted))
        courses = np.linalg.norm(got - wanted * (wanted.conj() * got).sum(axis=0), axis=0)
        return float(spectrum_error(filled, self.fids, axis=None)), float(courses.mean())


def random_increments(seed):
    """Each of `KINDS` in turn. Lines have widths of their own, shims are imperfect, and scans vary."""
    generator, kind = np.random.default_rng([seed, 1]), KINDS[seed % len(KINDS)]
    band_hz = generator.choice([40, 50, 50, 80])
    chunk_points = int(generator.uniform(2000, 3000) / band_hz)
    axis = Axis(float(chunk_points * band_hz), 500.0, 4.0)
    grid = Grid(axis, chunk_points, int(generator.uniform(0.6, 1.0) * band_hz))
    offsets_hz, heights, couplings_hz = random_lines(generator, axis.sw_hz)
    widths_hz = generator.uniform(0.5, 2.2) * generator.lognormal(0, 0.35, len(heights))
    rates, gaussian_hz = 2j * np.pi * offsets_hz - np.pi * widths_hz, generator.uniform(0.1, 0.7)

    def multiplets(times_s, from_echo_s):
        return np.exp(np.outer(rates, times_s)) * [coupled(couplings, from_echo_s) for couplings in couplings_hz]

    def shims(times_s):
        return np.exp(-((1.9 * gaussian_hz * times_s) ** 2))

    count, relaxation = generator.choice([8, 12, 16]), generator.lognormal(0, 0.5, len(heights))
    if kind == "J spectrum":
        times_s = np.arange(2 * count) / _J_WIDTH_HZ
        factors = np.transpose([coupled(hz, times_s) for hz in couplings_hz]) * np.exp(
            -np.outer(times_s, 2 * relaxation)
        )
    elif kind == "inversion recovery":
        factors = 1 - 1.9 * np.exp(-np.outer(np.geomspace(0.02, 6, count), relaxation))
    else:
        factors = np.exp(-np.outer(np.linspace(0, generator.uniform(2, 4), count), relaxation))
    along_s = np.arange(int(_ROW_CHUNKS * chunk_points) if generator.random() < 0.7 else chunk_points) / axis.sw_hz
    starts_s = np.arange(grid.chunks) / band_hz
    starts = (heights * factors)[:, None] * np.exp(np.outer(starts_s, rates))
    rows = starts @ multiplets(along_s, along_s - 0.5 / band_hz) * shims(times_s := starts_s[:, None] + along_s)
    rows *= 1 + complex_noise(generator, (*rows.shape[:2], 1), generator.uniform(0, 0.025))
    rows *= np.exp(2j * np.pi * generator.normal(0, generator.uniform(0, 0.015), (*rows.shape[:2], 1)) * times_s)
    level = np.sqrt(np.mean(np.abs(rows[0, :, :chunk_points]) ** 2)) * 10 ** generator.uniform(-2.3, -1)
    rows += complex_noise(generator, rows.shape, level)

    proton_s = np.arange(int(2.5 * axis.sw_hz)) / axis.sw_hz
    proton = shims(proton_s) * ((heights * generator.lognormal(0, 0.3, len(heights))) @ multiplets(proton_s, proton_s))
    proton += complex_noise(generator, proton.shape, level / 80 * generator.lognormal(0, 0.7))
    sample = Sample(f"{kind} {seed}", grid, rows[0], proton, axis)
    return Increments(sample, rows.astype(np.complex64), _J_WIDTH_HZ if kind == "J spectrum" else None)


@cache
def measured_increments(name):
    """A J spectrum from long rows: the n-th chunk's length of every row makes increment n."""
    sample = measured_sample(name)
    grid, data = sample.grid, read_chunks(data_folder() / name / MEASURED[name][1], Overrides(), Notes())
    count = min(data.row_points // grid.chunk_points, _MOST_MEASURED)
    rows = data.rows(np.arange(1), count * grid.chunk_points)[0].reshape(grid.chunks, count, -1).swapaxes(0, 1)
    return Increments(sample.joined(), rows, 1 / grid.chunk_seconds)
