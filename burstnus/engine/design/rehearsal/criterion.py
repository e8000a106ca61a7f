"""Rehearsal as a criterion."""

from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from burstnus.engine.core.progress import Progress
from burstnus.engine.design.candidates import first_candidates
from burstnus.engine.design.judge import Curve, ErrorPredictor, Prediction
from burstnus.engine.design.problem import Problem
from burstnus.engine.design.rehearsal import selection
from burstnus.engine.design.rehearsal.replicas import compact
from burstnus.engine.design.rehearsal.scorer import ReplicaScorer
from burstnus.engine.design.search.job import SearchJob, SearchResult
from burstnus.engine.design.time_limit import TimeLimit
from burstnus.engine.parallel.workers import Submit, Workers
from burstnus.kernels.schedules.space import ScheduleSpace

_ROUGH_REPLICAS, _RANKING_REPLICAS = 8, 12  # a plot, or a rank, bears more scatter than a choice
_CURVE_CANDIDATES, _CURVE_REPLICAS = 10, 8  # --keep auto needs a good schedule for each count, not the best
_ORDER_REPLICAS = 4  # few, since every chunk is left out in turn at each step
_SPREAD = 3.0  # of the true error, since it rehearses IST on a FID whose noise and linewidths are guessed


class RehearsalJudge(ErrorPredictor):
    """It remembers every reconstruction. All schedules meet the same replicas."""

    kernels, random_references = "ist", 16

    def __init__(self, problem: Problem, seed: int, workers: Workers) -> None:
        super().__init__(problem, seed, workers)
        self._points = compact(problem.prior, problem.grid)[1].points  # of one replica
        self._replicas = selection.FINAL_REPLICAS  # fewer after a search that was cut short, to match its scores
        self._known: dict[tuple[frozenset[int], int], float] = {}

    @cached_property
    def _submit(self) -> Submit:
        return self.enter_context(self.workers.serving(partial(ReplicaScorer, self.problem, self.seed)))

    def _errors(
        self, schedules: np.ndarray | list[np.ndarray], replicas: int, on_rows: Callable[[int], None] = lambda _: None
    ) -> np.ndarray:
        """The geometric mean of each schedule over the first `replicas` replicas."""
        sets = [frozenset(schedule.tolist()) for schedule in schedules]
        trials = [(chunks, number) for chunks in sets for number in range(replicas)]
        missing = [trial for trial in dict.fromkeys(trials) if trial not in self._known]
        step = self.workers.rows_per_task(self._points)
        tasks = [(missing[start : start + step],) for start in range(0, len(missing), step)]
        outcomes = self.workers.in_order(self._submit, ReplicaScorer.errors, tasks)
        for (group,), errors in zip(tasks, outcomes, strict=True):
            self._known.update(zip(group, errors, strict=True))
            on_rows(len(group))
        errors = np.array([self._known[trial] for trial in trials]).reshape(-1, replicas)
        return np.exp(np.log(errors + 1e-12).mean(axis=1))

    def scores(self, schedules: np.ndarray) -> np.ndarray:
        return self._errors(schedules, self._replicas)

    def rough_scores(self, schedules: np.ndarray) -> np.ndarray:
        return self._errors(schedules, min(_ROUGH_REPLICAS, self._replicas))

    def ranking_scores(self, schedules: np.ndarray) -> np.ndarray:
        return self._errors(schedules, _RANKING_REPLICAS)

    def search(self, job: SearchJob) -> SearchResult:
        best, least_good, self._replicas = selection.successive_halving(self._errors, self._points, job)
        # The candidates are all meant to be good, so the worst is looked for more widely.
        return best._replace(worst=self.poorest(job, least_good), proven_worst=False) if job.options.worst else best

    def prediction(self, score: float, keep: int) -> Prediction:
        return Prediction(score, score / _SPREAD, min(score * _SPREAD, 1.0))

    def attainable_error(self, space: ScheduleSpace) -> float:
        pool = first_candidates(space, _CURVE_CANDIDATES, np.random.default_rng([self.seed, space.keep]))
        pool = pool[np.argsort(self._errors(pool, selection.FEWEST_REPLICAS))[:2]]
        return float(self._errors(pool, _CURVE_REPLICAS).min())

    def progressive_order(self, schedule: np.ndarray, limit: TimeLimit, progress: Progress) -> tuple[np.ndarray, Curve]:
        """The chunks that are missed least come last."""

        def in_time(rows: int) -> None:
            if not limit.left:
                raise TimeoutError

        left, last = np.sort(schedule), list[int]()
        try:
            while len(left) > 2:
                progress("Ordering", len(schedule) ** 2 - len(left) ** 2, len(schedule) ** 2)
                without = [np.delete(left, position) for position in range(1, len(left))]
                errors = self._errors(without, _ORDER_REPLICAS, in_time)
                spared = 1 + np.argsort(errors, kind="stable")[: 1 + len(left) // 16]
                left, last = np.delete(left, spared), [*left[spared[::-1]], *last]
            order, counts = np.array([*left, *last], np.int32), list(range(len(left), len(schedule) + 1))
            errors = self._errors([order[:count] for count in counts], _CURVE_REPLICAS, in_time)
        except TimeoutError:
            return np.array([*left, *last], np.int32), Curve([], [])
        return order, Curve(counts, errors.tolist())
