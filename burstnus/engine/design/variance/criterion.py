"""Posterior variance as a criterion."""

from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.progress import Progress
from burstnus.engine.core.wording import big_number
from burstnus.engine.design.candidates import blind_schedules, first_candidates
from burstnus.engine.design.judge import Curve, ErrorPredictor, Prediction
from burstnus.engine.design.search.job import AS_ASKED, INTERRUPTED, OUT_OF_TIME, SearchJob, SearchResult
from burstnus.engine.design.time_limit import TimeLimit
from burstnus.engine.design.variance.expectation import expected_signal
from burstnus.engine.design.variance.forecast import Forecast
from burstnus.engine.design.variance.scorer import VarianceScorer
from burstnus.engine.parallel.workers import Submit, result
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.space import ScheduleSpace

_ALL_UP_TO = 2000  # schedules, of which every one is tried unasked
_MOST_CANDIDATES = 10**10  # would take months
_FIRST_CANDIDATES = 32  # likely schedules, of which the best is one start of the search
_COUNTING_CANDIDATES = 12  # of those, tell whether a count will do; a search would save a chunk at most, as a rule
_MOST_GREEDY_TRIALS = 10_000  # chunks kept x chunks; more would take longer than the search that follows
_WORK_PER_TASK_POINT = 100  # schedules x (chunks kept)^3
_BLIND_DRAWS = 9  # their median is within a few percent of that of many


class VarianceJudge(ErrorPredictor):
    kernels, random_references = "variance", 32

    @cached_property
    def _forecast(self) -> Forecast:
        return Forecast(self.problem, expected_signal(self.problem))

    @cached_property
    def _submit(self) -> Submit:
        return self.enter_context(self.workers.serving(partial(VarianceScorer, self._forecast.signal)))

    def scores(self, schedules: np.ndarray) -> np.ndarray:
        if schedules.shape[1] == self.problem.grid.chunks:  # the largest matrices, for nothing that is missing
            return np.zeros(len(schedules))
        step = self._batch(schedules.shape[1])
        tasks = [(np.sort(schedules[start : start + step], axis=1),) for start in range(0, len(schedules), step)]
        errors = np.concatenate([[], *self.workers.in_order(self._submit, VarianceScorer.scores, tasks)])
        return self._forecast.errors(errors, schedules.shape[1])

    def _batch(self, keep: int) -> int:
        """Schedules that make a task of a fair length."""
        return int(np.clip(_WORK_PER_TASK_POINT * self.workers.task_points // keep**3, 1, 1 << 16))

    def references(self, job: SearchJob) -> dict[str, np.ndarray]:
        """A blind schedule can be lucky or not, so the middle one of a few stands for them."""
        blind = blind_schedules(job.space.chunks, job.space.keep, _BLIND_DRAWS)
        order = np.argsort(job.limit.scores(self.scores, blind))
        return super().references(job) | {"jittered": blind[order[len(order) // 2]]}

    def search(self, job: SearchJob) -> SearchResult:
        space, options = job.space, job.options
        if options.search == "exhaustive":
            search, reason, parts = "exhaustive", AS_ASKED, self._swept(job, None)
        elif space.count <= (options.draws or _ALL_UP_TO):
            search, parts = "exhaustive", self._swept(job, None)
            reason = f"there are only {big_number(space.count)} schedules" if space.count > 1 else "there is no other"
        elif options.draws:
            search, reason, parts = "random", AS_ASKED, self._swept(job, options.draws)
        else:
            search, reason, parts = "refine", "by moving one chunk at a time", self._refined(job)
        ranking, tried = Ranking.empty(options.top, space.keep), _FIRST_CANDIDATES * (search == "refine")
        try:
            for found, count in parts:
                ranking, tried = ranking.merged(*found), tried + count
            if not job.limit.left and tried not in (space.count, options.draws):
                reason = OUT_OF_TIME
        except KeyboardInterrupt:
            if not ranking.filled:
                raise
            reason = INTERRUPTED
        schedules = ranking.leading().schedules
        ranking = Ranking.empty(options.top, space.keep).merged(self.scores(schedules), schedules)
        proven = search == "exhaustive" and tried == space.count
        best = SearchResult(ranking, search, reason, tried, proven, interrupted=reason == INTERRUPTED)
        if space.keep < space.chunks:
            self._forecast.advise_on_rows(job.notes)
        if not options.worst or best.interrupted:
            return best
        worst, _ = result(self._submit(VarianceScorer.descended, space, self.poorest(job), 1, -1, job.limit))
        return best._replace(worst=worst.schedules[0], proven_worst=False)

    def _swept(self, job: SearchJob, draws: int | None) -> Iterator[tuple[Ranking, int]]:
        """The best of each batch of random schedules, or of all there are, and the size of the batch."""
        total, step = draws or job.space.count, self._batch(job.space.keep)
        if total > _MOST_CANDIDATES:
            raise InputError(
                f"{big_number(total)} schedules are too many to score by variance (at most {_MOST_CANDIDATES:.0e}); "
                "leave out --search and --candidates, or use --criterion max or sum"
            )
        firsts, seed = range(0, total, step), self.seed if draws else None
        tasks = ((job.space, seed, first, min(step, total - first), job.options.top) for first in firsts)
        for first, found in zip(firsts, self.workers.in_order(self._submit, VarianceScorer.best, tasks), strict=True):
            yield found, min(step, total - first)
            job.progress("Scoring", min(first + step, total), total)
            if not job.limit.left:
                return

    def _refined(self, job: SearchJob) -> Iterator[tuple[Ranking, int]]:
        """From the best of some likely schedules and, where no constraint ties chunks together, the greedy choice.

        From either start alone, one design in five ends up to 1% worse.
        """
        space, limit, pool, greedy = job.space, job.limit, self._likely(job.space), []
        if space.is_plain and space.keep * space.chunks <= _MOST_GREEDY_TRIALS:
            greedy.append(self._submit(VarianceScorer.greedy, list(space.required), space.free, space.keep, limit))
        starts = [pool[limit.scores(self.scores, pool).argmin()], *(result(future)[0] for future in greedy)]
        tasks = [(space, start, job.options.top, 1, limit) for start in starts]
        for done, found in enumerate(self.workers.in_order(self._submit, VarianceScorer.descended, tasks), 1):
            yield found
            job.progress("Refining", done, len(tasks))

    def _likely(self, space: ScheduleSpace) -> np.ndarray:
        return first_candidates(space, _FIRST_CANDIDATES, np.random.default_rng([self.seed, space.keep]), quick=True)

    def prediction(self, score: float, keep: int) -> Prediction:
        return self._forecast.prediction(score, keep)

    def attainable_error(self, space: ScheduleSpace) -> float:
        return float(self.scores(self._likely(space)[:_COUNTING_CANDIDATES]).min())

    def progressive_order(self, schedule: np.ndarray, limit: TimeLimit, progress: Progress) -> tuple[np.ndarray, Curve]:
        progress("Ordering", 0, 1)
        rest = np.setdiff1d(schedule, 0)
        order, errors = result(self._submit(VarianceScorer.greedy, [0], rest, len(schedule), limit))
        counts = 2 + np.arange(len(errors))
        return order, Curve(counts.tolist(), self._forecast.errors(errors, counts).tolist())
