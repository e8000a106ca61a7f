"""Choose schedules by any criterion."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from burstnus.engine.core import defaults
from burstnus.engine.core.arguments import resolve_keep
from burstnus.engine.core.errors import InputError, check_choice, check_number
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.core.progress import Progress
from burstnus.engine.design.chunk_count import fewest_chunks
from burstnus.engine.design.criteria import CRITERIA, DEFAULT_CRITERION
from burstnus.engine.design.judge import Curve, ErrorPredictor, Judge, Prediction
from burstnus.engine.design.problem import Problem
from burstnus.engine.design.search.constraints import Constraints
from burstnus.engine.design.search.job import SearchJob, SearchOptions, SearchResult
from burstnus.engine.design.time_limit import TimeLimit
from burstnus.engine.parallel.workers import LocalWorkers, Workers
from burstnus.kernels.choose import choose_backend
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.workload import Workload

_CANDIDATES_PER_INCREMENT = 20_000  # twice the published search, so that even the last one dealt is good
_MOST_DEALT = 12  # schedules for the increments, from a short search; more would reach into poor ones
_FIRST_SHARE = 0.6  # of what is left of a time limit, for a stage that another follows


@dataclass(frozen=True, kw_only=True)
class DesignRequest:
    keep: int | str
    criterion: str | None = None
    options: SearchOptions
    constraints: Constraints = Constraints()
    progressive: bool = False
    per_increment: bool = False
    target_error: float | None = None

    def __post_init__(self) -> None:
        name = self.resolved_criterion
        check_choice("--criterion", name, CRITERIA)
        check_number("--target-error", self.target_error, above=0)
        if not CRITERIA[name].long_searches and (self.options.checkpoint or self.options.restarts):
            owners = " and ".join(other for other, judge in CRITERIA.items() if judge.long_searches)
            raise InputError(f"--checkpoint and --restarts belong to --criterion {owners}; {name} takes seconds")
        if self.per_increment and (self.options.search not in ("auto", "random") or self.progressive):
            raise InputError(
                "--per-increment deals out the best random schedules; leave out --search and --progressive"
            )

    @property
    def resolved_criterion(self) -> str:
        """The default, unless a flag of the published criteria's searches was given."""
        options = self.options
        searching = options.search != "auto" or options.candidates or options.restarts or options.checkpoint
        return self.criterion or ("max" if searching else DEFAULT_CRITERION)

    def workload(self, chunks: int) -> Workload | None:
        """None where the size is not known beforehand."""
        options, name = self.options, self.resolved_criterion
        draws = options.draws or self.per_increment * defaults.RANDOM_CANDIDATES
        if name == "variance" and not draws and options.search != "exhaustive" and self.constraints.min_run == 1:
            return Workload("variance", 0)  # single chunks are moved on the host
        if self.is_automatic or self.progressive or not draws or name == "rehearsal":
            return None
        if name == "variance":
            return Workload("variance", draws * resolve_keep(self.keep, chunks) ** 2)
        return None if self.per_increment else Workload("search", draws)

    @property
    def is_automatic(self) -> bool:
        return str(self.keep).lower() == "auto"


class DesignOutcome(NamedTuple):
    space: ScheduleSpace
    search: SearchResult
    order: np.ndarray  # the best schedule, in acquisition order
    compared: dict[str, np.ndarray]  # "chosen", truncation, even spacing and, on request, the worst
    scores: dict[str, float]  # of those, by the criterion
    random_scores: np.ndarray  # likewise, of uniform random schedules
    curve: Curve | None  # predicted error against chunks, of designs or of the order's beginnings
    predictions: dict[str, Prediction]  # of those compared; empty if scores are no errors


def choose(
    problem: Problem,
    request: DesignRequest,
    workers: Workers,
    notes: Notes,
    progress: Progress,
    may_change_backend: bool = False,
) -> DesignOutcome:
    kind, options, chunks = CRITERIA[request.resolved_criterion], request.options, problem.grid.chunks
    if request.per_increment:
        options = _for_increments(options, problem.increments, kind)
    limit, curve = TimeLimit(options.time_limit), None
    if may_change_backend and not options.checkpoint:
        workers = _ready_within(limit, workers, kind.kernels, notes)
    with kind(problem, options.seed, workers) as judge:
        if request.is_automatic:
            target = request.target_error or defaults.TARGET_ERROR
            keep, curve = fewest_chunks(
                judge.predictor, request.constraints, chunks, target, limit.share(_FIRST_SHARE), notes, progress
            )
        else:
            keep = resolve_keep(request.keep, chunks)
            notes.ignore({"--target-error": request.target_error}, "it belongs to --keep auto")
        space = request.constraints.space(chunks, keep, limit)
        if options.draws:
            notes.ignore({"--restarts": options.restarts}, "a random search has none")

        job = SearchJob(space, options, limit.share(_FIRST_SHARE if request.progressive else 1), notes, progress)
        best = judge.search(job)
        references = judge.references(job) | ({} if best.worst is None else {"worst": best.worst})
        order, compared = best.ranking.schedules[0], {"chosen": best.ranking.schedules[0]} | references
        losses = np.append(best.ranking.losses[0], judge.scores(np.array(list(references.values()))))
        scores = dict(zip(compared, losses.tolist(), strict=True))
        if request.progressive and not best.interrupted:
            try:
                order, beginnings = judge.predictor.progressive_order(order, limit, progress)
                curve = curve or beginnings
                if keep > 1 and keep not in beginnings.keep:
                    late = "--time-limit passed before the chunks were in a progressive order; allow more time"
                    notes.warn("time-limit", late)
            except KeyboardInterrupt:  # the search may have taken hours
                notes.warn("interrupted", "the chunks are not in a progressive order")
                best = best._replace(interrupted=True)
        random_scores = limit.scores(judge.rough_scores, judge.random_schedules(space))
        predictions = {}
        if isinstance(judge, ErrorPredictor):
            predictions = {name: judge.prediction(error, keep) for name, error in scores.items()}
    return DesignOutcome(space, best, order, compared, scores, random_scores, curve, predictions)


def _for_increments(options: SearchOptions, increments: int, kind: type[Judge]) -> SearchOptions:
    """Independent draws differ throughout, while the runners-up of other searches differ in a chunk or two."""
    if increments < 2:
        raise InputError("--per-increment needs a pseudo-3D experiment; give one as --like, or --increments")
    if not kind.long_searches:
        return replace(options, search="random", top=min(increments, _MOST_DEALT))
    candidates = options.candidates or _CANDIDATES_PER_INCREMENT * increments
    return replace(options, search="random", top=increments, candidates=candidates)


def _ready_within(limit: TimeLimit, workers: Workers, kernels: str, notes: Notes) -> Workers:
    """These workers, or NumPy's if compiling would use up the time."""
    if not isinstance(workers, LocalWorkers) or workers.backend.compiling_seconds(kernels) < limit.seconds:
        return workers
    notes.use("backend", Sourced("numpy", "--time-limit leaves no time to compile"))
    notes.warn(
        "not-compiled",
        "the fast kernels are not compiled yet, and --time-limit leaves no time for that, so this search was a "
        "slow one. Run `burstnus doctor` once, which compiles them",
    )
    return LocalWorkers(choose_backend("numpy").backend)
