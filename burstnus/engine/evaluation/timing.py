"""Each kind of job on the reference sample, to compare back ends by their results and their times."""

import time
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from burstnus.engine.design.problem import Problem
from burstnus.engine.design.variance.expectation import expected_signal
from burstnus.engine.prior.samples import ESTRADIOL, REFERENCE_GRID, REFERENCE_KEEP
from burstnus.engine.prior.simulation import interferogram_rows
from burstnus.engine.spectra.noise import complex_noise
from burstnus.kernels.backend import Backend
from burstnus.kernels.linalg.interface import TILE
from burstnus.kernels.model.design import ExpectedError
from burstnus.kernels.model.doubts import error_samples
from burstnus.kernels.model.filling import bayes
from burstnus.kernels.model.joint import learn_jointly
from burstnus.kernels.model.joint_filling import FEWEST_FOR_TRANSFER, fill_jointly
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.schedules.candidates import Drawn
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.screen import build_screen
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable, indicator
from burstnus.kernels.scoring.fft_scorer import fft_scores
from burstnus.kernels.solvers.grid_bayes import evidence, grid_model
from burstnus.kernels.solvers.ist import ist
from burstnus.kernels.workload import Kind

_TIMED_SECONDS = 0.15  # well above the noise of a clock on a busy machine
_GROWTH = 4  # from one batch to the next; and of the time, before a batch counts as large
_FIDS, _NOISE = 16, 0.03  # a small pseudo-3D experiment, of usual quality
_INCREMENTS = 256  # of an ordinary 2D experiment, of which a quarter are measured
_PASSES = 7  # that its reconstruction makes over the columns; one is timed


class Job(NamedTuple):
    work: Callable[[int], Any]  # on so many items
    fewest: int = 1
    kind: Kind | None = None  # if it stands for one
    size: int = 1  # of an item, in the kind's unit
    is_compared: bool = False  # whether its result is an array that all back ends should give


def reference_jobs(backend: Backend) -> dict[str, Job]:
    """By their name and what their items are."""
    grid, keep, generator = REFERENCE_GRID, REFERENCE_KEEP, np.random.default_rng(0)
    table, space = ChunkTable(ESTRADIOL.singlet_fid(grid), grid.chunk_points), ScheduleSpace(grid.chunks, keep)
    sample, screen = Drawn(space, 0, 1024, 0).schedules(), build_screen(table, "max", keep)
    scorer, selector = backend.table_scorer(table), backend.selector(table, screen)
    walk = backend.tabu_walk(table, screen, space, False)

    schedule = np.arange(keep) + np.arange(keep) ** 3 * (grid.chunks - keep) // keep**3  # dense at first, like a design
    clean = interferogram_rows(ESTRADIOL, grid, grid.chunk_points)
    values = clean + complex_noise(generator, (_FIDS, *clean.shape), _NOISE)
    rows = MeasuredRows.cut_from(values, indicator(np.tile(schedule, (_FIDS, 1)), grid.chunks), grid.chunk_points)
    errors, learned = ExpectedError(expected_signal(Problem(ESTRADIOL, grid)), backend), learn_jointly(backend, rows)
    # Schedules that begin alike, as in an exhaustive search, where the CPU does best.
    free = np.setdiff1d(np.arange(grid.chunks), schedule)
    moves = np.array([[*np.delete(schedule, place), chunk] for place in range(1, keep) for chunk in free])

    increments = np.flatnonzero(generator.permutation(_INCREMENTS) < _INCREMENTS // 4)
    model = grid_model(np.isin(np.arange(_INCREMENTS), increments), np.exp(-np.arange(_INCREMENTS) / _INCREMENTS))

    def listed(count: int, schedules: np.ndarray = sample) -> np.ndarray:
        return np.resize(schedules, (count, keep))

    def fids(count: int) -> MeasuredRows:
        return rows[np.arange(count) % _FIDS]

    def columns(count: int) -> np.ndarray:
        variances = np.full((count, *model.bins), 0.1, np.float32)
        return evidence(backend, np.tile(table.signal[increments], (count, 2, 1)), variances, model)

    return {
        "variance criterion, schedules": Job(lambda count: errors(listed(count, moves)), 16, "variance", keep**2, True),
        "bayes, rows": Job(lambda count: bayes(backend, fids(count)).fids, 1, "bayes", grid.points, True),
        "joint bayes, rows": Job(
            lambda count: fill_jointly(backend, fids(count), learned).fids,
            FEWEST_FOR_TRANSFER,
            "joint bayes",
            grid.points,
            True,
        ),
        "uncertainty, samples": Job(
            lambda count: error_samples(backend, rows.kept[0], learned, range(count)).std(), 8, is_compared=True
        ),
        "ordinary NUS, columns": Job(columns, TILE, "ordinary NUS", len(increments) ** 2 // _PASSES, True),
        "FFT scorer, schedules": Job(lambda count: fft_scores(backend, table, listed(count))),
        "table scorer, schedules": Job(lambda count: scorer(listed(count)), 1, "scoring", table.bins),
        "best by max, one thread, schedules": Job(
            lambda count: selector.select(Drawn(space, 0, count, 0), Ranking.empty(1, keep)), 1, "search"
        ),
        "refining by max, one thread, starts": Job(lambda count: [walk(start, 0) for start in listed(count)]),
        "IST, rows": Job(lambda count: ist(backend, fids(count).joined(), fids(count).measured), 1, "IST", grid.points),
    }


def timed(job: Job) -> list[tuple[int, float]]:
    """(items, seconds), from the smallest batch to a large one. The job must have run before, to compile and plan."""
    times: list[tuple[int, float]] = []
    while not times or (job.kind and times[-1][1] < _GROWTH * times[0][1]) or times[-1][1] < _TIMED_SECONDS:
        count, started = job.fewest * _GROWTH ** len(times), time.perf_counter()
        job.work(count)
        times.append((count, time.perf_counter() - started))
    return times
