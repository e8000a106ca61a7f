"""The steps of a trial on one sample, which the accuracy benchmarks and `refit` share."""

import numpy as np

from burstnus.engine.core.notes import Notes
from burstnus.engine.design.problem import Problem
from burstnus.engine.design.time_limit import TimeLimit
from burstnus.engine.design.variance.scorer import VarianceScorer
from burstnus.engine.prior.analysis import analyse
from burstnus.engine.prior.model import Prior
from burstnus.engine.prior.ranges import within_spectral_width
from burstnus.engine.spectra.processing import process
from burstnus.kernels.choose import choose_backend
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.schedules.space import ScheduleSpace

_ROW_CHUNKS = 2.6


def backend():
    return choose_backend("cpu").backend.on_one_thread()


def measured_rows(sample, schedule):
    grid = sample.grid
    kept, points = np.isin(np.arange(grid.chunks), schedule), int(_ROW_CHUNKS * grid.chunk_points)
    return MeasuredRows.cut_from(sample.rows[None, :, :points], kept[None], grid.chunk_points, grid.chunk_seconds)


def problem_of(sample):
    spectrum = process(sample.proton, sample.proton_axis)
    multiplets, linewidth_hz = analyse(spectrum, measured=False)
    prior = within_spectral_width(Prior(tuple(multiplets), linewidth_hz, spectrum), sample.grid.axis, Notes())
    return Problem(prior, sample.grid, row_points=sample.rows.shape[1] if sample.is_raw else None)


def designed(signal, keep):
    """(schedule, the model's error of it)."""
    scorer, space = VarianceScorer(signal, backend()), ScheduleSpace(signal.chunks, keep)
    best, _ = scorer.descended(space, scorer.greedy([0], space.free, keep, TimeLimit())[0], 1, 1, TimeLimit())
    return best.schedules[0], best.losses[0]
