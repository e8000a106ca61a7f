"""Choose schedules by any criterion."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from burstnus.engine.arguments import resolve_keep
from burstnus.engine.errors import InputError, check_choice, check_number
from burstnus.engine.output import PathLike
from burstnus.engine.problem import Problem
from burstnus.engine.progress import Progress
from burstnus.engine.records import Record
from burstnus.engine.rehearsal.selection import (
    FINAL_REPLICAS,
    Curve,
    fewest_chunks,
    find_by_rehearsal,
    progressive_order,
)
from burstnus.engine.rehearsal.stage import open_rehearsal
from burstnus.engine.search.checkpoint import Checkpoint
from burstnus.engine.search.constraints import Constraints, simple_schedules
from burstnus.engine.search.strategies import Found, Search, SearchOptions
from burstnus.engine.settings import Notes
from burstnus.engine.workers import Workers
from burstnus.kernels.candidates import Drawn
from burstnus.kernels.space import ScheduleSpace
from burstnus.kernels.table import Criterion

CRITERIA = ("rehearsal", "max", "sum")
_RANDOM_RIVALS = {"rehearsal": 16, "max": 200, "sum": 200}
_RIVAL_REPLICAS = 8
_USUAL_TARGET_ERROR = 0.1
_CANDIDATES_PER_INCREMENT = 20_000
_MOST_REHEARSED_SCHEDULES = 12  # dealt out among increments; more would reach into poor ones


@dataclass(frozen=True, kw_only=True)
class Wishes:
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
        check_choice("--criterion", self.resolved_criterion, CRITERIA)
        check_number("--target-error", self.target_error, above=0)
        if self.resolved_criterion == "rehearsal" and (self.checkpoint or self.options.restarts):
            raise InputError("--checkpoint and --restarts belong to --criterion max and sum; rehearsal takes seconds")
        if self.per_increment and (self.options.search not in ("auto", "random") or self.progressive):
            raise InputError(
                "--per-increment deals out the best random schedules; leave out --search and --progressive"
            )

    @property
    def resolved_criterion(self) -> str:
        """Rehearsal, unless a flag of the published criteria's searches was given."""
        options = self.options
        searching = options.search != "auto" or options.candidates or options.restarts or self.checkpoint
        return self.criterion or ("max" if searching else "rehearsal")


class Chosen(NamedTuple):
    space: ScheduleSpace
    found: Found
    order: np.ndarray  # the best schedule, in acquisition order
    rivals: dict[str, np.ndarray]  # truncation, even spacing and, on request, the worst
    rival_scores: dict[str, float]  # by the criterion
    random_scores: np.ndarray  # likewise, of uniform random schedules
    proven_worst: bool | None
    curve: Curve | None  # predicted error against chunks, of designs or of the order's beginnings


def describe(problem: Problem, space: ScheduleSpace) -> Record:
    """Enough to pose the problem again without the original files."""
    prior, grid = problem.prior, problem.grid
    return {
        "ppm": prior.ppm,
        "integrals": prior.integrals,
        "linewidth_hz": prior.linewidth_hz,
        "widths_ppm": [multiplet.width_ppm for multiplet in prior.multiplets],
        "couplings_hz": [multiplet.couplings_hz for multiplet in prior.multiplets],
        "sw_hz": grid.axis.sw_hz,
        "mhz": grid.axis.mhz,
        "carrier_ppm": grid.axis.carrier_ppm,
        "chunk_points": grid.chunk_points,
        "increments": problem.increments,
        "j_width_hz": problem.j_width_hz,
        "chunks": space.chunks,
        "keep": space.keep,
        "require": space.required,
        "forbid": space.forbidden,
        "max_gap": space.largest_gap,
        "min_run": space.shortest_run,
    }


def choose(problem: Problem, wishes: Wishes, workers: Workers, notes: Notes, progress: Progress) -> Chosen:
    chunks, options, criterion, curve = problem.grid.chunks, wishes.options, wishes.resolved_criterion, None
    if str(wishes.keep).lower() == "auto":
        with open_rehearsal(problem, options.seed, workers) as rehearsal:
            keep, curve = fewest_chunks(
                rehearsal,
                lambda keep: wishes.constraints.any_space(chunks, keep),
                chunks,
                wishes.target_error or _USUAL_TARGET_ERROR,
                options.seed,
                progress,
            )
    else:
        keep = resolve_keep(wishes.keep, chunks)
        notes.ignore({"--target-error": wishes.target_error}, "it belongs to --keep auto")
    space = wishes.constraints.space(chunks, keep)
    if wishes.per_increment:
        options = _for_increments(options, problem.increments, criterion)
    if options.search == "random" or options.candidates:
        notes.ignore({"--restarts": options.restarts}, "a random search has none")

    if criterion == "rehearsal":
        chosen = _by_rehearsal(problem, space, wishes, options, workers, progress)
    else:
        chosen = _by_score(problem, space, wishes, options, workers, notes, progress)
    chosen = chosen._replace(curve=curve)
    if wishes.progressive and not chosen.found.interrupted:
        try:
            with open_rehearsal(problem, options.seed, workers) as rehearsal:
                order, beginnings = progressive_order(rehearsal, chosen.order, progress)
        except KeyboardInterrupt:  # the search may have taken hours
            notes.warn("the chunks are not in a progressive order")
            return chosen._replace(found=chosen.found._replace(interrupted=True))
        chosen = chosen._replace(order=order, curve=curve or beginnings)
    return chosen


def _for_increments(options: SearchOptions, increments: int, criterion: str) -> SearchOptions:
    """Independent draws differ throughout, while the runners-up of other searches differ in a chunk or two."""
    if increments < 2:
        raise InputError("--per-increment needs a pseudo-3D experiment; give one as --like, or --increments")
    if criterion == "rehearsal":
        return replace(options, search="random", top=min(increments, _MOST_REHEARSED_SCHEDULES))
    return replace(
        options,
        search="random",
        top=increments,
        candidates=options.candidates or _CANDIDATES_PER_INCREMENT * increments,
    )


def _by_rehearsal(
    problem: Problem, space: ScheduleSpace, wishes: Wishes, options: SearchOptions, workers: Workers, progress: Progress
) -> Chosen:
    with open_rehearsal(problem, options.seed, workers) as rehearsal:
        found, worst = find_by_rehearsal(rehearsal, space, options, progress)
        drawn = _random_rivals(space, "rehearsal")
        random_scores = rehearsal.scores(drawn, _RIVAL_REPLICAS)
        if wishes.worst:
            # The candidates are all meant to be good, so the worst is looked for more widely.
            late = np.array([[0, *range(space.chunks - space.keep + 1, space.chunks)]])
            pool = np.vstack([worst, drawn, late[space.allows(late)]])
            worst = pool[rehearsal.scores(pool, _RIVAL_REPLICAS).argmax()]
        return _chosen(
            space,
            found,
            worst if wishes.worst else None,
            False if wishes.worst else None,
            lambda schedules: rehearsal.scores(schedules, FINAL_REPLICAS),
            random_scores,
        )


def _by_score(
    problem: Problem,
    space: ScheduleSpace,
    wishes: Wishes,
    options: SearchOptions,
    workers: Workers,
    notes: Notes,
    progress: Progress,
) -> Chosen:
    criterion = cast(Criterion, wishes.resolved_criterion)
    identity = describe(problem, space) | {"criterion": criterion, "seed": options.seed, "top": options.top}
    search = Search(
        problem.table, space, criterion, options, workers, Checkpoint(wishes.checkpoint, identity, notes), progress
    )
    found = search.find()
    last = search.find(worst=True) if wishes.worst and not found.interrupted else None

    def score(schedules: np.ndarray) -> np.ndarray:
        return problem.table.exact_scores(schedules).by(criterion)

    if last is None:
        return _chosen(space, found, None, None, score, score(_random_rivals(space, criterion)))
    found = found._replace(interrupted=last.interrupted)
    return _chosen(space, found, last.leaders.schedules[0], last.proven, score, score(_random_rivals(space, criterion)))


def _random_rivals(space: ScheduleSpace, criterion: str) -> np.ndarray:
    return Drawn(space, 0, _RANDOM_RIVALS[criterion], 1).schedules()


def _chosen(
    space: ScheduleSpace,
    found: Found,
    worst: np.ndarray | None,
    proven_worst: bool | None,
    score: Callable[[np.ndarray], np.ndarray],
    random_scores: np.ndarray,
) -> Chosen:
    rivals = simple_schedules(space.chunks, space.keep) | ({} if worst is None else {"worst": worst})
    scores = dict(zip(rivals, score(np.array(list(rivals.values()))).tolist(), strict=True))
    return Chosen(space, found, found.leaders.schedules[0], rivals, scores, random_scores, proven_worst, None)
