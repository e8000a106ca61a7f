"""The tasks of a rehearsal, as one worker runs them, and the calls that share them out."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial

import numpy as np

from burstnus.engine.design.problem import Problem
from burstnus.engine.design.rehearsal.replicas import compact, replica
from burstnus.engine.parallel.workers import Workers
from burstnus.engine.prior.model import Prior
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.kernels.backend import Backend
from burstnus.kernels.solvers.ist import QUICK, ist

_INCREMENTS_REHEARSED = 48  # one for each replica of the last round
_GOLDEN_SHARE = 0.618034  # steps of it spread any first few evenly


class ReplicaScorer:
    def __init__(self, priors: list[Prior], grid: Grid, seed: int, backend: Backend) -> None:
        """Replicas take their heights from each of `priors` in turn, which differ in nothing else."""
        offsets_hz, self._grid = compact(priors[0], grid)
        share = self._grid.chunk_points / grid.chunk_points
        self._backend = backend

        @cache
        def numbered(number: int) -> tuple[np.ndarray, np.ndarray]:
            return replica(
                priors[number % len(priors)], offsets_hz, self._grid, np.random.default_rng([seed, number]), share
            )

        self._replica = numbered

    def errors(self, kept: np.ndarray, numbers: np.ndarray) -> np.ndarray:
        """The error of reconstructing replica numbers[i] from the chunks where kept[i] is True."""
        clean, noise = np.array([self._replica(int(number)) for number in numbers]).transpose(1, 0, 2)
        measured = np.repeat(kept, self._grid.chunk_points, axis=1)
        return spectrum_error(ist(self._backend, clean + noise, measured, QUICK), clean + noise)


class Rehearsal:
    """Scores schedules, remembering every reconstruction. All schedules meet the same replicas."""

    def __init__(
        self, grid: Grid, points: int, run: Callable[[Iterable[tuple]], Iterator[np.ndarray]], rows_per_task: int
    ) -> None:
        self.points = points  # of one replica
        self.on_rows: Callable[[int], None] = lambda count: None
        self._chunks, self._run, self._rows_per_task = grid.chunks, run, rows_per_task
        self._errors: dict[tuple[frozenset[int], int], float] = {}

    def scores(self, schedules: np.ndarray | list[np.ndarray], replicas: int) -> np.ndarray:
        """The geometric mean error of each schedule over the first `replicas` replicas."""
        sets = [frozenset(schedule.tolist()) for schedule in schedules]
        keys = [(chunks, number) for chunks in sets for number in range(replicas)]
        missing = [key for key in dict.fromkeys(keys) if key not in self._errors]
        groups = [missing[start : start + self._rows_per_task] for start in range(0, len(missing), self._rows_per_task)]
        for group, errors in zip(groups, self._run(map(self._task, groups)), strict=True):
            self._errors.update(zip(group, errors, strict=True))
            self.on_rows(len(group))
        errors = np.array([self._errors[key] for key in keys]).reshape(-1, replicas)
        return np.exp(np.log(errors + 1e-12).mean(axis=1))

    def _task(self, group: list[tuple[frozenset[int], int]]) -> tuple[np.ndarray, np.ndarray]:
        kept = np.zeros((len(group), self._chunks), bool)
        for row, (chunks, _) in zip(kept, group, strict=True):
            row[list(chunks)] = True
        return kept, np.array([number for _, number in group])


@contextmanager
def open_rehearsal(problem: Problem, seed: int, workers: Workers) -> Iterator[Rehearsal]:
    """In a pseudo-3D experiment, replicas come from its increments in proportion to their energy."""
    prior, grid = problem.prior, problem.grid
    heights = problem.modulation * prior.integrals
    energy = np.cumsum((heights**2).sum(axis=1))
    shares = np.arange(_INCREMENTS_REHEARSED if len(heights) > 1 else 1) * _GOLDEN_SHARE % 1
    priors = [
        Prior(
            tuple(replace(m, integral=height) for m, height in zip(prior.multiplets, row, strict=True)),
            prior.linewidth_hz,
        )
        for row in heights[np.searchsorted(energy, shares * energy[-1])]
    ]
    points = compact(prior, grid)[1].points
    with workers.serving(partial(ReplicaScorer, priors, grid, seed)) as submit:
        yield Rehearsal(
            grid, points, partial(workers.in_order, submit, ReplicaScorer.errors), workers.rows_per_task(points)
        )
