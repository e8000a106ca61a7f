"""Posterior variance as a criterion."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

import numpy as np

from burstnus.engine.core import defaults
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress
from burstnus.engine.core.wording import big_number
from burstnus.engine.design.candidates import blind_schedules, first_candidates
from burstnus.engine.design.judge import Curve, ErrorPredictor, Extremes, Prediction, SearchJob
from burstnus.engine.design.problem import Problem
from burstnus.engine.design.search.strategies import SearchResult
from burstnus.engine.design.time_limit import TimeLimit, scores_until
from burstnus.engine.design.variance.expectation import expected_signal
from burstnus.engine.design.variance.forecast import Forecast
from burstnus.engine.design.variance.scorer import VarianceScorer
from burstnus.engine.parallel.workers import Submit, Workers, result
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.space import ScheduleSpace

_ALL_UP_TO = 2000  # schedules, of which every one is tried unasked
_MOST_CANDIDATES = 10**10  # would take months
_FIRST_CANDIDATES = 32  # likely schedules, of which the best is one start of the search
_COUNTING_CANDIDATES = 12  # of those, tell whether a count will do; a search would save a chunk at most, as a rule
_MOST_GREEDY_TRIALS = 10_000  # chunks kept x chunks; more would take longer than the search that follows
_WORK_PER_TASK_POINT = 100  # schedules x (chunks kept)^3
_BLIND_DRAWS = 9  # their median is within a few percent of that of many
_WORTHWHILE_GAIN = 0.1  # a smaller one is within the forecast's own error
_ADVISED_ROW_CHUNKS = 3  # as much as the filling ever reads


class _VarianceJudge(ErrorPredictor):
    random_references = 32

    def __init__(self, forecast: Forecast, seed: int, workers: Workers, submit: Submit) -> None:
        self._forecast, self._seed, self._workers, self._submit = forecast, seed, workers, submit
        self._deadline = math.inf  # of the last search

    def scores(self, schedules: np.ndarray) -> np.ndarray:
        if schedules.shape[1] == self._forecast.signal.chunks:  # the largest matrices, for nothing that is missing
            return np.zeros(len(schedules))
        step = self._batch(schedules.shape[1])
        tasks = [(np.sort(schedules[start : start + step], axis=1),) for start in range(0, len(schedules), step)]
        errors = np.concatenate([[], *self._workers.in_order(self._submit, VarianceScorer.scores, tasks)])
        return self._forecast.errors(errors, schedules.shape[1])

    def _batch(self, keep: int) -> int:
        """Schedules that make a task of a fair length."""
        return int(np.clip(_WORK_PER_TASK_POINT * self._workers.task_points // keep**3, 1, 1 << 16))

    def references(self, space: ScheduleSpace) -> dict[str, np.ndarray]:
        """A blind schedule can be lucky or not, so the middle one of a few stands for them."""
        blind = blind_schedules(space.chunks, space.keep, _BLIND_DRAWS)
        order = np.argsort(scores_until(self._deadline, self.scores, blind))
        return super().references(space) | {"jittered": blind[order[len(order) // 2]]}

    def search(self, job: SearchJob) -> Extremes:
        space, options = job.space, job.options
        deadline = self._deadline = TimeLimit(options.time_limit).deadline()
        wanted = options.candidates or defaults.RANDOM_CANDIDATES
        is_random = options.search == "random" or options.candidates
        if options.search == "exhaustive" or space.count <= (wanted if is_random else _ALL_UP_TO):
            best = self._swept(job, "exhaustive", space.count, deadline)
        elif is_random:
            best = self._swept(job, "random", wanted, deadline)
        else:
            best = self._refined(space, options.top, deadline, job.progress)
        schedules = best.ranking.schedules[: best.ranking.filled]
        best = best._replace(ranking=Ranking.empty(options.top, space.keep).merged(self.scores(schedules), schedules))
        if space.keep < space.chunks:
            self._advise_on_rows(job.notes)
        if not job.worst or best.interrupted:
            return Extremes(best)
        late = np.array([[0, *range(space.chunks - space.keep + 1, space.chunks)]])
        pool = np.vstack([late[space.allows(late)], self.random_schedules(space)])
        start = pool[scores_until(deadline, self.scores, pool).argmax()]
        worst, _ = result(
            self._submit(VarianceScorer.descended, space, start, 1, -1, max(deadline - time.monotonic(), 0))
        )
        return Extremes(best, worst.schedules[0], proven_worst=False)

    def _swept(self, job: SearchJob, search: str, count: int, deadline: float) -> SearchResult:
        space, top, step = job.space, job.options.top, self._batch(job.space.keep)
        if count > _MOST_CANDIDATES:
            raise InputError(
                f"{big_number(count)} schedules are too many to score by variance (at most {_MOST_CANDIDATES:.0e}); "
                "leave out --search and --candidates, or use --criterion max or sum"
            )
        method = VarianceScorer.ranked if search == "exhaustive" else VarianceScorer.drawn
        seed = () if search == "exhaustive" else (self._seed,)
        tasks = ((*seed, space, start, min(step, count - start), top) for start in range(0, count, step))
        ranking, done, reason = Ranking.empty(top, space.keep), 0, "as asked"
        try:
            for found in self._workers.in_order(self._submit, method, tasks):
                ranking, done = ranking.merged(found.losses, found.schedules), min(done + step, count)
                job.progress("Scoring", done, count)
                if done < count and time.monotonic() > deadline:
                    reason = "stopped at the time limit"
                    break
        except KeyboardInterrupt:
            if not done:
                raise
            reason = "interrupted"
        if search != job.options.search and search == "exhaustive" and done == count:
            reason = f"there are only {big_number(count)} schedules" if count > 1 else "there is no other"
        return SearchResult(
            ranking, search, reason, done, search == "exhaustive" and done == count, reason == "interrupted"
        )

    def _likely(self, space: ScheduleSpace) -> np.ndarray:
        return first_candidates(space, _FIRST_CANDIDATES, np.random.default_rng([self._seed, space.keep]), quick=True)

    def _starts(self, space: ScheduleSpace, deadline: float) -> list[np.ndarray]:
        """The best of some likely schedules and, where no constraint ties chunks together, the greedy choice."""
        greedy, pool = [], self._likely(space)
        if space.is_plain and space.keep * space.chunks <= _MOST_GREEDY_TRIALS:
            seconds = deadline - time.monotonic()
            greedy.append(self._submit(VarianceScorer.greedy, list(space.required), space.free, space.keep, seconds))
        return [pool[scores_until(deadline, self.scores, pool).argmin()], *(result(future)[0] for future in greedy)]

    def _refined(self, space: ScheduleSpace, top: int, deadline: float, progress: Progress) -> SearchResult:
        starts, ranking, tried, reason = (
            self._starts(space, deadline),
            Ranking.empty(top, space.keep),
            _FIRST_CANDIDATES,
            "",
        )
        tasks = [(space, start, top, 1, max(deadline - time.monotonic(), 0)) for start in starts]
        try:
            for done, (found, count) in enumerate(
                self._workers.in_order(self._submit, VarianceScorer.descended, tasks), 1
            ):
                ranking, tried = ranking.merged(found.losses, found.schedules), tried + count
                progress("Refining", done, len(tasks))
        except KeyboardInterrupt:
            if not ranking.filled:
                raise
            reason = "interrupted"
        reason = reason or (
            "stopped at the time limit" if time.monotonic() > deadline else "by moving one chunk at a time"
        )
        return SearchResult(ranking, "refine", reason, tried, proven=False, interrupted=reason == "interrupted")

    def _advise_on_rows(self, notes: Notes) -> None:
        gain, problem = self._forecast.gain_from_longer_rows, self._forecast.problem
        if (points := problem.row_points) is not None and gain > _WORTHWHILE_GAIN:
            grid = problem.grid
            more_ms = 1e3 * (_ADVISED_ROW_CHUNKS * grid.chunk_points - points) / grid.axis.sw_hz
            notes.warn(
                "short-rows",
                f"each row will hold only {self._forecast.row_chunks:.1f} chunks' worth of points. Lengthen the "
                f"acquisition time by {more_ms:.0f} ms or more: that costs next to nothing, and lowers the error in "
                f"crowded regions by about {gain:.0%} or more",
            )

    def prediction(self, score: float, keep: int) -> Prediction:
        return self._forecast.prediction(score, keep)

    def attainable_error(self, space: ScheduleSpace) -> float:
        return float(self.scores(self._likely(space)[:_COUNTING_CANDIDATES]).min())

    def progressive_order(self, schedule: np.ndarray, deadline: float, progress: Progress) -> tuple[np.ndarray, Curve]:
        progress("Ordering", 0, 1)
        rest, seconds = np.setdiff1d(schedule, 0), deadline - time.monotonic()
        order, errors = result(self._submit(VarianceScorer.greedy, [0], rest, len(schedule), seconds))
        counts = 2 + np.arange(len(errors))
        return order, Curve(counts.tolist(), self._forecast.errors(errors, counts).tolist())


@contextmanager
def open_variance_judge(problem: Problem, seed: int, workers: Workers) -> Iterator[ErrorPredictor]:
    signal = expected_signal(problem)
    with workers.serving(partial(VarianceScorer, signal)) as submit:
        yield _VarianceJudge(Forecast(problem, signal), seed, workers, submit)
