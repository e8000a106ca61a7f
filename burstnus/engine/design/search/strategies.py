"""Random, exhaustive and refining searches by max or sum, and the choice between them."""

import math
import time
from dataclasses import dataclass, field
from functools import partial
from typing import NamedTuple

from burstnus.engine.core import defaults, limits
from burstnus.engine.core.errors import InputError, check_choice, check_number, check_whole
from burstnus.engine.core.progress import Progress
from burstnus.engine.core.wording import big_number, duration
from burstnus.engine.design.search.checkpoint import Checkpoint
from burstnus.engine.design.search.searcher import Numbering, Searcher
from burstnus.engine.design.search.sweep import Sweep
from burstnus.engine.design.search.untabulated import search_by_fft
from burstnus.engine.parallel.workers import Submit, Workers, result
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable, Criterion

SEARCHES = ("auto", "random", "exhaustive", "refine")
_SEQUENCES: dict[str, Numbering] = {"random": "draws", "exhaustive": "ranks", "refine": "restarts"}
PUBLISHED_CANDIDATES = defaults.RANDOM_CANDIDATES
AUTO_SECONDS = 10.0  # that a user will wait for a proof unasked
HOPELESS_SECONDS = 86_400.0  # a search of more than a day is likelier a slip than a wish
_HOPELESS_OVER_LIMIT = 10  # estimates can be off by a factor of a few
_RESTARTS = {"max": (16, 512), "sum": (6, 64)}  # fewest and most; small problems are cheap to walk, and get more
_REFINING_WORK = 10**6  # swaps x bins up to which a problem gets the most
_RESTARTS_FOR_WORST = 6  # few, since the way to the worst has few local optima
_SCHEDULES_PER_RESTART = 2000  # tiny spaces need few
_PROOF_PER_INCUMBENT = 10**8  # and a proof this small gains little from a better start
_TRIAL_SECONDS = 0.2  # enough to time a proof before starting on it
_HOPELESS_SCHEDULES = 10**60  # no pruning comes near this, and even the estimate would take long
_TABULATED_PER_SECOND = 3e6  # chunks x bins, with the screen and the kernels' copies
_SHARE_FOR_BEST = 0.75  # of a time limit, if the worst is wanted too


@dataclass(frozen=True, kw_only=True)
class SearchOptions:
    search: str = "auto"
    candidates: int | None = None
    restarts: int | None = None
    seed: int = 0
    top: int = 1
    time_limit: float | None = None

    def __post_init__(self) -> None:
        check_choice("--search", self.search, SEARCHES)
        check_whole("--candidates", self.candidates, 1, 1 << 60)
        check_whole("--restarts", self.restarts, 1, 1 << 40)
        check_whole("--seed", self.seed, 0, (1 << 63) - 1, needed=True)
        check_whole("--top", self.top, 1, 10_000, needed=True)
        check_number("--time-limit", self.time_limit, above=0)
        if self.candidates and self.search in ("exhaustive", "refine"):
            raise InputError(f"--candidates belongs to --search random, not to --search {self.search}; leave one out")


class SearchResult(NamedTuple):
    ranking: Ranking
    search: str  # what was done
    reason: str  # and why
    candidates: int  # schedules scored or ruled out; for refine, an estimate
    proven: bool
    interrupted: bool


@dataclass(frozen=True)
class Search:
    table: ChunkTable
    space: ScheduleSpace
    criterion: Criterion
    options: SearchOptions
    workers: Workers
    checkpoint: Checkpoint
    progress: Progress
    started: float = field(default_factory=time.monotonic)

    def find(self, worst: bool = False, worst_follows: bool = False) -> SearchResult:
        """One time limit holds for the best and the worst together."""
        if self.options.search == "exhaustive" and not worst:
            self._refuse_hopeless_proof()
        deadline = self.started + (self.options.time_limit or math.inf) * (_SHARE_FOR_BEST if worst_follows else 1)
        if self._has_no_time_to_tabulate():
            return self._find_by_fft(worst, deadline)
        job = partial(Searcher, self.table, self.space, self.criterion, self.options.seed, worst)
        with self.workers.serving(job) as submit:
            return _Run(self, submit, worst, deadline).find()

    def _has_no_time_to_tabulate(self) -> bool:
        allowed = _TABULATED_PER_SECOND * ((self.options.time_limit or math.inf) + bool(self.checkpoint.path))
        too_large = self.table.is_large and self.table.chunks * self.table.bins > allowed
        return too_large and self.space.count > PUBLISHED_CANDIDATES

    def _find_by_fft(self, worst: bool, deadline: float) -> SearchResult:
        options = self.options
        draws = options.candidates or (PUBLISHED_CANDIDATES if options.search == "random" else None)
        empty, sign = Ranking.empty(1 if worst else options.top, self.space.keep), -1 if worst else 1
        ranking = self.checkpoint.left_idle("worst" if worst else "best", empty)
        ranking, scored = search_by_fft(
            self.table,
            self.space,
            self.criterion,
            ranking,
            seed=options.seed,
            sign=sign,
            draws=draws,
            deadline=deadline,
        )
        reason = "as asked" if scored == draws else "stopped at the time limit"
        return SearchResult(ranking, "random" if draws else "refine", reason, scored, False, False)

    def _refuse_hopeless_proof(self) -> None:
        if (cells := self.space.keep * self.space.chunks) > limits.PROOF_CELLS:
            raise InputError(
                f"--search exhaustive: {cells:,} chunks kept x chunks is above the limit of {limits.PROOF_CELLS:,} "
                "for a proof. Use --search refine"
            )
        if self.space.count > _HOPELESS_SCHEDULES and not (self.options.time_limit and self.checkpoint.path):
            raise InputError(
                f"--search exhaustive: a proof over {big_number(self.space.count)} schedules would never end. "
                "Use --search refine, or add constraints"
            )


class _Run:
    def __init__(self, search: Search, submit: Submit, worst: bool, deadline: float) -> None:
        self._search, self._space, self._options = search, search.space, search.options
        self._submit, self._worst, self._deadline = submit, worst, deadline
        self._ranking = Ranking.empty(1 if worst else self._options.top, self._space.keep)
        self._swaps = (self._space.keep - 1) * (self._space.chunks - self._space.keep)
        self._sweeps: dict[Numbering, Sweep] = {}
        self._method, self._reason = self._options.search, "as asked"

    def find(self) -> SearchResult:
        options, interrupted = self._options, False
        self._ranking = result(self._submit(Searcher.enter_simple, self._ranking))
        try:
            if options.search == "random" or options.candidates:
                self._draw(options.candidates or PUBLISHED_CANDIDATES)
            elif options.search == "refine":
                self._refine()
            else:
                self._prove(optional=options.search == "auto" or self._worst)
        except KeyboardInterrupt:
            if not self._ranking.filled:
                raise
            interrupted = True
        finally:
            self._search.checkpoint.save(now=True)
        proven = "ranks" in self._sweeps and not self._sweeps["ranks"].pending
        sweep = self._sweeps.get(_SEQUENCES[self._method])
        if interrupted or (sweep and sweep.pending):
            self._reason = "interrupted" if interrupted else "stopped at the time limit"
        return SearchResult(self._ranking, self._method, self._reason, self._covered(sweep), proven, interrupted)

    def _covered(self, sweep: Sweep | None) -> int:
        if sweep and sweep.sequence == "restarts":
            return int(sweep.effort) * self._swaps
        return sweep.done if sweep else 0

    def _draw(self, count: int) -> None:
        if self._space.count <= count:
            self._method, self._reason = ("exhaustive", f"there are only {big_number(self._space.count)} schedules")
            self._work("ranks", self._space.count, self._deadline)
        else:
            self._method = "random"
            self._work("draws", count, self._deadline)

    def _refine(self, at_most: float = math.inf) -> None:
        fewest, most = _RESTARTS[self._search.criterion]
        share = min(1, _REFINING_WORK / max(self._swaps * self._search.table.bins, 1)) ** 1.5
        usual = min(max(fewest, most * share), at_most, 8 + self._space.count // _SCHEDULES_PER_RESTART)
        usual = _RESTARTS_FOR_WORST if self._worst else int(usual)
        self._work("restarts", usual if self._worst else self._options.restarts or usual, self._deadline)

    def _prove(self, optional: bool) -> None:
        count, limit = self._space.count, self._options.time_limit
        if optional and (self._space.keep * self._space.chunks > limits.PROOF_CELLS or count > _HOPELESS_SCHEDULES):
            self._method, self._reason = "refine", "the grid is too large for a proof"
            self._refine()
            return
        self._method = "exhaustive"
        if count > PUBLISHED_CANDIDATES:
            self._refine(1 + count // _PROOF_PER_INCUMBENT)
        if time.monotonic() > self._deadline and self._ranking.filled and "restarts" in self._sweeps:
            if optional:
                self._method, self._reason = "refine", "no time was left for a proof"
                return
            if not self._search.checkpoint.path:
                self._reason = "stopped at the time limit"
                return
        # A short trial settles easy problems, and times the rest.
        sweep = self._work("ranks", count, time.monotonic() + _TRIAL_SECONDS)
        if not sweep.pending:
            self._reason = "it took moments" if optional else self._reason
            return
        effort = result(self._submit(Searcher.expected_effort, self._ranking.cut, self._deadline - time.monotonic()))
        if math.isnan(effort):
            if optional:
                self._method, self._reason = "refine", "no time was left for a proof"
            return
        self._work("ranks", count, time.monotonic() + _TRIAL_SECONDS, effort)  # now surely compiled
        seconds = sweep.seconds_for(max(effort - sweep.effort, 0), self._search.workers.slots()) if sweep.pending else 0
        estimate = f"a proof over {big_number(count)} schedules would take about {duration(seconds)}"
        if optional:
            allowed = limit or AUTO_SECONDS
            if seconds <= allowed:
                self._work("ranks", count, min(self._deadline, time.monotonic() + 2 * allowed), effort)
            if sweep.pending:
                # What the walk found depends on how far it came, and one seed must give one result.
                self._method, self._ranking = "refine", self._sweeps.get("restarts", sweep).ranking
                self._reason = estimate if seconds > allowed else f"a proof did not end within {duration(allowed)}"
                self._refine()
            else:
                self._reason = f"a proof fitted the limit of {duration(allowed)}"
            return
        resumable = self._search.checkpoint.path is not None
        if seconds > (_HOPELESS_OVER_LIMIT * limit if limit else HOPELESS_SECONDS) and not (limit and resumable):
            raise InputError(
                f"--search exhaustive: {estimate}. Use --search refine, add constraints or workers, or work in "
                "stages with --time-limit and --checkpoint"
            )
        self._work("ranks", count, self._deadline, effort)

    def _work(self, sequence: Numbering, total: int, deadline: float, expected_effort: float | None = None) -> Sweep:
        """Start or continue a sweep. One that was shorter is extended."""
        search, goal = self._search, "worst" if self._worst else "best"
        fresh = Sweep(sequence, 0, self._ranking, [])
        sweep = self._sweeps[sequence] = search.checkpoint.sweeps.setdefault(f"{goal} {sequence}", fresh)
        if sequence == "draws" and total < sweep.total:
            raise InputError(
                f"{search.checkpoint.path}: is of a search over {sweep.total:,} candidates; "
                "ask for at least as many, or name a new --checkpoint"
            )
        if total > sweep.total:
            sweep.pending, sweep.total = [*sweep.pending, (sweep.total, total)], total
        sweep.ranking = sweep.ranking.merged(self._ranking.losses, self._ranking.schedules)
        label = {"draws": "Drawing", "ranks": "Proving", "restarts": "Refining"}[sequence] + f" the {goal}"

        def report() -> None:
            if expected_effort and sweep.pending:
                search.progress(label, sweep.effort, max(expected_effort, 1.2 * sweep.effort))
            else:
                search.progress(label, sweep.done / sweep.total, 1)
            search.checkpoint.save()

        try:
            sweep.run(search.workers, self._submit, deadline, self._deadline, report)
        finally:
            self._ranking = sweep.ranking
        return sweep
