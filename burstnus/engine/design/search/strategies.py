"""Random, exhaustive and refining searches by max or sum, and the choice between them."""

import math
from functools import partial

from burstnus.engine.core import defaults, limits
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.wording import big_number, duration
from burstnus.engine.design.search.checkpoint import Checkpoint
from burstnus.engine.design.search.job import AS_ASKED, INTERRUPTED, OUT_OF_TIME, SearchJob, SearchResult
from burstnus.engine.design.search.searcher import Numbering, Searcher
from burstnus.engine.design.search.sweep import Sweep
from burstnus.engine.design.search.untabulated import has_no_time_to_tabulate, search_by_fft
from burstnus.engine.design.time_limit import TimeLimit
from burstnus.engine.parallel.workers import Workers, result
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.table import ChunkTable, Criterion

_SEQUENCES: dict[str, Numbering] = {"random": "draws", "exhaustive": "ranks", "refine": "restarts"}
_LABELS = {"draws": "Drawing", "ranks": "Proving", "restarts": "Refining"}
_AUTO_SECONDS = 10.0  # that a user will wait for a proof unasked
_HOPELESS_SECONDS = 86_400.0  # a search of more than a day is likelier a slip than a wish
_HOPELESS_OVER_LIMIT = 10  # estimates can be off by a factor of a few
_RESTARTS = {"max": (16, 512), "sum": (6, 64)}  # fewest and most; small problems are cheap to walk, and get more
_REFINING_WORK = 10**6  # swaps x bins up to which a problem gets the most
_RESTARTS_FOR_WORST = 6  # few, since the way to the worst has few local optima
_SCHEDULES_PER_RESTART = 2000  # tiny spaces need few
_PROOF_PER_INCUMBENT = 10**8  # and a proof this small gains little from a better start
_TRIAL_SECONDS = 0.2  # enough to time a proof before starting on it
_HOPELESS_SCHEDULES = 10**60  # no pruning comes near this, and even the estimate would take long
_SHARE_FOR_BEST = 0.75  # of a time limit, if the worst is wanted too


class Search:
    """For the best schedules or, after those and within the same time limit, for the worst."""

    def __init__(
        self,
        table: ChunkTable,
        criterion: Criterion,
        job: SearchJob,
        workers: Workers,
        checkpoint: Checkpoint,
        worst: bool = False,
    ) -> None:
        self._table, self._criterion, self._job = table, criterion, job
        self._workers, self._checkpoint, self._worst = workers, checkpoint, worst
        self._space, self._options, self._goal = job.space, job.options, "worst" if worst else "best"
        self._limit = job.limit.share(_SHARE_FOR_BEST if job.options.worst and not worst else 1)
        self._needs_proof = job.options.search == "exhaustive" and not worst
        self._is_in_stages = job.limit.is_set and checkpoint.path is not None
        self._swaps = (job.space.keep - 1) * (job.space.chunks - job.space.keep)
        self._ranking = Ranking.empty(1 if worst else job.options.top, job.space.keep)
        self._sweeps: dict[Numbering, Sweep] = {}
        self._method, self._reason = job.options.search, AS_ASKED

    def find(self) -> SearchResult:
        if self._needs_proof:
            self._refuse_vast_proof()
        if has_no_time_to_tabulate(self._table, self._job):
            ranking, job = self._checkpoint.left_idle(self._goal, self._ranking), self._job._replace(limit=self._limit)
            return search_by_fft(self._table, self._criterion, job, ranking, self._worst)
        searcher = partial(Searcher, self._table, self._space, self._criterion, self._options.seed, self._worst)
        with self._workers.serving(searcher) as self._submit:
            self._ranking = result(self._submit(Searcher.enter_simple, self._ranking))
            try:
                self._run()
            except KeyboardInterrupt:
                if not self._ranking.filled:
                    raise
                self._reason = INTERRUPTED
            finally:
                self._checkpoint.save(now=True)
        reason, covered = self._reason, 0
        if sweep := self._sweeps.get(_SEQUENCES[self._method]):
            covered = int(sweep.effort) * self._swaps if self._method == "refine" else sweep.done
            reason = OUT_OF_TIME if sweep.pending and reason != INTERRUPTED else reason
        proven = "ranks" in self._sweeps and not self._sweeps["ranks"].pending
        return SearchResult(self._ranking, self._method, reason, covered, proven, interrupted=reason == INTERRUPTED)

    def _run(self) -> None:
        count, draws = self._space.count, self._options.draws
        if draws and draws < count:
            self._method = "random"
            self._work("draws", draws)
        elif draws:
            self._method, self._reason = "exhaustive", f"there are only {big_number(count)} schedules"
            self._work("ranks", count)
        elif self._method == "refine":
            self._refine()
        elif self._needs_proof:
            self._prove()
        elif self._space.keep * self._space.chunks > limits.PROOF_CELLS or count > _HOPELESS_SCHEDULES:
            self._method, self._reason = "refine", "the grid is too large for a proof"
            self._refine()
        else:
            self._prove_or_refine()

    def _refine(self, at_most: float = math.inf) -> None:
        fewest, most = _RESTARTS[self._criterion]
        share = min(1, _REFINING_WORK / max(self._swaps * self._table.bins, 1)) ** 1.5
        usual = min(max(fewest, most * share), at_most, 8 + self._space.count // _SCHEDULES_PER_RESTART)
        self._work("restarts", _RESTARTS_FOR_WORST if self._worst else self._options.restarts or int(usual))

    def _refuse_vast_proof(self) -> None:
        if (cells := self._space.keep * self._space.chunks) > limits.PROOF_CELLS:
            raise InputError(
                f"--search exhaustive: {cells:,} chunks kept x chunks is above the limit of {limits.PROOF_CELLS:,} "
                "for a proof. Use --search refine"
            )
        if self._space.count > _HOPELESS_SCHEDULES and not self._is_in_stages:
            raise InputError(
                f"--search exhaustive: a proof over {big_number(self._space.count)} schedules would never end. "
                "Use --search refine, or add constraints"
            )

    def _prove(self) -> None:
        effort, seconds = self._begin_proof()
        bearable = _HOPELESS_OVER_LIMIT * self._job.limit.seconds if self._limit.is_set else _HOPELESS_SECONDS
        if math.isnan(seconds):
            self._reason = OUT_OF_TIME
        elif seconds <= bearable or self._is_in_stages:
            self._work("ranks", self._space.count, effort)
        else:
            raise InputError(
                f"--search exhaustive: {self._estimate(seconds)}. Use --search refine, add constraints or workers, or "
                "work in stages with --time-limit and --checkpoint"
            )

    def _prove_or_refine(self) -> None:
        self._method = "exhaustive"
        effort, seconds = self._begin_proof()
        allowed = self._job.limit.seconds if self._limit.is_set else _AUTO_SECONDS
        if math.isnan(seconds):
            self._method, self._reason = "refine", "no time was left for a proof"
        elif seconds > allowed:
            self._give_up_proof(self._estimate(seconds))
        elif self._work("ranks", self._space.count, effort, min(self._limit.left, 2 * allowed)).pending:
            self._give_up_proof(f"a proof did not end within {duration(allowed)}")
        else:
            self._reason = f"a proof fitted the limit of {duration(allowed)}" if effort else "it took moments"

    def _give_up_proof(self, reason: str) -> None:
        """What it found depends on how far it came, and is dropped, since one seed must give one result."""
        self._ranking = self._sweeps.get("restarts", self._sweeps["ranks"]).ranking
        self._method, self._reason = "refine", reason
        self._refine()

    def _begin_proof(self) -> tuple[float, float]:
        """Its whole effort, and the seconds that the rest will take. NaN if there is no time to tell."""
        count = self._space.count
        if count > defaults.RANDOM_CANDIDATES:
            self._refine(1 + count // _PROOF_PER_INCUMBENT)
            if not self._limit.left and self._ranking.filled and not (self._needs_proof and self._is_in_stages):
                return math.nan, math.nan
        # A short trial settles easy problems, and times the rest.
        if not self._work("ranks", count, seconds=_TRIAL_SECONDS).pending:
            return 0, 0
        if math.isnan(effort := result(self._submit(Searcher.expected_effort, self._ranking.cut, self._limit))):
            return math.nan, math.nan
        sweep = self._work("ranks", count, effort, _TRIAL_SECONDS)  # now surely compiled
        return effort, sweep.seconds_until(effort) / self._workers.slots()

    def _estimate(self, seconds: float) -> str:
        return f"a proof over {big_number(self._space.count)} schedules would take about {duration(seconds)}"

    def _work(self, sequence: Numbering, total: int, expected_effort: float = 0, seconds: float | None = None) -> Sweep:
        """Start or continue a sweep, for `seconds` or until the limit. One that was shorter is extended."""
        fresh, label = Sweep(sequence, 0, self._ranking, []), f"{_LABELS[sequence]} the {self._goal}"
        sweep = self._sweeps[sequence] = self._checkpoint.sweeps.setdefault(f"{self._goal} {sequence}", fresh)
        if sequence == "draws" and total < sweep.total:
            raise InputError(
                f"{self._checkpoint.path}: is of a search over {sweep.total:,} candidates; "
                "ask for at least as many, or name a new --checkpoint"
            )
        if total > sweep.total:
            sweep.pending, sweep.total = [*sweep.pending, (sweep.total, total)], total
        sweep.ranking = sweep.ranking.merged(*self._ranking)

        def report() -> None:
            if expected_effort and sweep.pending:
                self._job.progress(label, sweep.effort, max(expected_effort, 1.2 * sweep.effort))
            else:
                self._job.progress(label, sweep.done / sweep.total, 1)
            self._checkpoint.save()

        try:
            until = self._limit if seconds is None else TimeLimit(seconds)
            sweep.run(self._workers, self._submit, until, self._limit, report)
        finally:
            self._ranking = sweep.ranking
        return sweep
