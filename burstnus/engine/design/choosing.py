"""Choose schedules by any criterion."""

from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from burstnus.engine.core import defaults
from burstnus.engine.core.arguments import resolve_keep
from burstnus.engine.core.errors import InputError, check_choice, check_number
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress
from burstnus.engine.design.chunk_count import fewest_chunks
from burstnus.engine.design.criteria import CRITERIA, DEFAULT_CRITERION, Criterion
from burstnus.engine.design.judge import Curve, ErrorPredictor, Judge, Prediction, SearchJob
from burstnus.engine.design.problem import Problem
from burstnus.engine.design.search.constraints import Constraints
from burstnus.engine.design.search.strategies import SearchOptions, SearchResult
from burstnus.engine.design.time_limit import TimeLimit, scores_until
from burstnus.engine.parallel.workers import Workers
from burstnus.engine.storage.output import PathLike
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.workload import Workload

_CANDIDATES_PER_INCREMENT = 20_000  # twice the published search, so that even the last one dealt is good
_SHARE_BEFORE_ORDERING = 0.6  # of a time limit


@dataclass(frozen=True, kw_only=True)
class DesignRequest:
    keep: int | str
    criterion: str | None = None
    options: SearchOptions = SearchOptions()
    constraints: Constraints = Constraints()
    worst: bool = False
    progressive: bool = False
    per_increment: bool = False
    target_error: float | None = None
    checkpoint: PathLike | None = None

    def __post_init__(self) -> None:
        name = self.resolved_criterion
        check_choice("--criterion", name, CRITERIA)
        check_number("--target-error", self.target_error, above=0)
        if not CRITERIA[name].long_searches and (self.checkpoint or self.options.restarts):
            owners = " and ".join(other for other, criterion in CRITERIA.items() if criterion.long_searches)
            raise InputError(f"--checkpoint and --restarts belong to --criterion {owners}; {name} takes seconds")
        if self.per_increment and (self.options.search not in ("auto", "random") or self.progressive):
            raise InputError(
                "--per-increment deals out the best random schedules; leave out --search and --progressive"
            )

    @property
    def resolved_criterion(self) -> str:
        """The default, unless a flag of the published criteria's searches was given."""
        options = self.options
        searching = options.search != "auto" or options.candidates or options.restarts or self.checkpoint
        return self.criterion or ("max" if searching else DEFAULT_CRITERION)

    def workload(self, chunks: int) -> Workload | None:
        """None where the size is not known beforehand."""
        options, name = self.options, self.resolved_criterion
        is_drawn = bool(options.candidates or options.search == "random" or self.per_increment)
        count = options.candidates or defaults.RANDOM_CANDIDATES
        if name == "variance" and not is_drawn and options.search != "exhaustive" and self.constraints.min_run == 1:
            return Workload("variance", 0)  # single chunks are moved on the host
        if self.is_automatic or self.progressive or not is_drawn or name == "rehearsal":
            return None
        if name == "variance":
            return Workload("variance", count * resolve_keep(self.keep, chunks) ** 2)
        return None if self.per_increment else Workload("search", count)

    @property
    def is_automatic(self) -> bool:
        return str(self.keep).lower() == "auto"


class DesignOutcome(NamedTuple):
    space: ScheduleSpace
    search: SearchResult
    order: np.ndarray  # the best schedule, in acquisition order
    references: dict[str, np.ndarray]  # truncation, even spacing and, on request, the worst
    reference_scores: dict[str, float]  # by the criterion
    random_scores: np.ndarray  # likewise, of uniform random schedules
    proven_worst: bool | None
    curve: Curve | None  # predicted error against chunks, of designs or of the order's beginnings
    predictions: dict[str, Prediction]  # for "chosen" and the references; empty if scores are no errors


def choose(
    problem: Problem,
    request: DesignRequest,
    workers: Workers,
    notes: Notes,
    progress: Progress,
    may_change_backend: bool = False,
) -> DesignOutcome:
    criterion, seed = CRITERIA[request.resolved_criterion], request.options.seed
    if request.per_increment:
        request = replace(request, options=_for_increments(request.options, problem.increments, criterion))
    limit = TimeLimit(request.options.time_limit)
    if may_change_backend and not request.checkpoint:
        workers = limit.ready(workers, criterion.kernels, notes)
    with ExitStack() as stack:

        @cache
        def judge(name: str | None) -> Judge:
            return stack.enter_context((CRITERIA[name] if name else criterion).open(problem, seed, workers))

        def predictor() -> ErrorPredictor:
            opened = judge(criterion.error_from)
            assert isinstance(opened, ErrorPredictor)
            return opened

        return _choose(problem.grid.chunks, request, limit, lambda: judge(None), predictor, notes, progress)


def _choose(
    chunks: int,
    request: DesignRequest,
    limit: TimeLimit,
    judge: Callable[[], Judge],
    predictor: Callable[[], ErrorPredictor],
    notes: Notes,
    progress: Progress,
) -> DesignOutcome:
    """Judges are opened when first needed, so that a bad request is refused before any work."""
    options, curve = request.options, None
    if request.is_automatic:
        target = request.target_error or defaults.TARGET_ERROR
        keep, curve = fewest_chunks(predictor(), request.constraints, chunks, target, limit, notes, progress)
    else:
        keep = resolve_keep(request.keep, chunks)
        notes.ignore({"--target-error": request.target_error}, "it belongs to --keep auto")
    limit.refuse_uncountable(request.constraints.any_space(chunks, keep))
    space = request.constraints.space(chunks, keep)
    if options.search == "random" or options.candidates:
        notes.ignore({"--restarts": options.restarts}, "a random search has none")

    opened = judge()
    options = replace(options, time_limit=limit.seconds(_SHARE_BEFORE_ORDERING if request.progressive else 1))
    job = SearchJob(
        space=space, options=options, worst=request.worst, checkpoint=request.checkpoint, notes=notes, progress=progress
    )
    best, worst, proven_worst = opened.search(job)
    references = opened.references(space) | ({} if worst is None else {"worst": worst})
    scores = dict(zip(references, opened.scores(np.array(list(references.values()))).tolist(), strict=True))
    order = best.ranking.schedules[0]
    if request.progressive and not best.interrupted:
        try:
            order, beginnings = predictor().progressive_order(order, limit.deadline(), progress)
            curve = curve or beginnings
            if len(order) > 1 and len(order) not in beginnings.keep:
                notes.warn(
                    "time-limit", "--time-limit passed before the chunks were in a progressive order; allow more time"
                )
        except KeyboardInterrupt:  # the search may have taken hours
            notes.warn("interrupted", "the chunks are not in a progressive order")
            best = best._replace(interrupted=True)
    random_scores = scores_until(limit.deadline(), opened.rough_scores, opened.random_schedules(space))
    predictions = {}
    if isinstance(opened, ErrorPredictor):
        errors = {"chosen": float(best.ranking.losses[0])} | scores
        predictions = {name: opened.prediction(error, keep) for name, error in errors.items()}
    return DesignOutcome(space, best, order, references, scores, random_scores, proven_worst, curve, predictions)


def _for_increments(options: SearchOptions, increments: int, criterion: Criterion) -> SearchOptions:
    """Independent draws differ throughout, while the runners-up of other searches differ in a chunk or two."""
    if increments < 2:
        raise InputError("--per-increment needs a pseudo-3D experiment; give one as --like, or --increments")
    if criterion.most_dealt:
        return replace(options, search="random", top=min(increments, criterion.most_dealt))
    candidates = options.candidates or _CANDIDATES_PER_INCREMENT * increments
    return replace(options, search="random", top=increments, candidates=candidates)
