"""Successive halving over rehearsed schedules, the fewest chunks that suffice, and a safe order."""

import time
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from burstnus.engine.errors import InputError
from burstnus.engine.progress import Progress
from burstnus.engine.rehearsal.candidates import distinct, first_candidates, variations
from burstnus.engine.rehearsal.stage import Rehearsal
from burstnus.engine.search.strategies import Found, SearchOptions
from burstnus.kernels.leaders import Leaders
from burstnus.kernels.space import ScheduleSpace

FINAL_REPLICAS = 48
MOST_CANDIDATES = 100_000
_WORK_POINTS = 180_000  # candidates x points of a replica; all later rounds scale with it
_CANDIDATE_RANGE = (24, 128)
_REFINING_ROWS_PER_CANDIDATE = 6.1
_PARENTS = 4
_CURVE_CANDIDATES = 8
_CURVE_REPLICAS = 8
_CURVE_GROWTH = 1.3
_ORDER_REPLICAS = 4


class Round(NamedTuple):
    one_in: int  # of the candidates takes part
    replicas: int


_ROUNDS = (Round(1, 5), Round(3, 16), Round(12, FINAL_REPLICAS))
_LATER_ROUNDS = (Round(1, 8), Round(3, 24), Round(8, FINAL_REPLICAS))
_EVEN_ROUNDS = (Round(1, 2), Round(1, FINAL_REPLICAS))  # the first is there for a time limit to fall back on


class Curve(NamedTuple):
    """Predicted error against the number of chunks."""

    keep: list[int]
    error: list[float]


class Rehearsed(NamedTuple):
    found: Found
    worst: np.ndarray  # of the first candidates


def find_by_rehearsal(
    rehearsal: Rehearsal, space: ScheduleSpace, options: SearchOptions, progress: Progress
) -> Rehearsed:
    generator = np.random.default_rng([options.seed, space.keep])
    count = options.candidates or int(np.clip(_WORK_POINTS // rehearsal.points, *_CANDIDATE_RANGE))
    count = space.count if options.search == "exhaustive" else min(count, space.count)
    if count > MOST_CANDIDATES:
        raise InputError(
            f"{count:,} schedules are too many to rehearse (at most {MOST_CANDIDATES:,}); "
            "leave out --search and --candidates, or use --criterion max or sum"
        )
    search = "exhaustive" if count == space.count else "random" if options.search == "random" else "refine"
    rounds = _EVEN_ROUNDS if options.search == "exhaustive" else _ROUNDS
    expected_rows = count * (_rows_per_candidate(rounds) + (search == "refine") * _REFINING_ROWS_PER_CANDIDATE)
    rankings: list[Leaders] = []  # after each round, the best first
    deadline, done = time.monotonic() + (options.time_limit or np.inf), 0

    def on_rows(rows: int) -> None:
        nonlocal done
        done += rows
        progress("Rehearsing", done, max(expected_rows, done))
        if rankings and time.monotonic() > deadline:  # the first round must end, for there to be a result at all
            raise TimeoutError

    def halve(pool: np.ndarray, rounds: Sequence[Round]) -> None:
        ranked = pool
        for share, replicas in rounds:
            contenders = ranked[: max(len(pool) // share, options.top, _PARENTS)]
            errors = rehearsal.scores(contenders, replicas)
            ranked = contenders[np.argsort(errors, kind="stable")]
            rankings.append(Leaders(np.sort(errors), ranked.astype(np.int32)))

    pool = first_candidates(space, count, generator)
    tried, reason, rehearsal.on_rows = len(pool), "by successive halving", on_rows
    try:
        halve(pool, rounds)
        if search == "refine":
            children = variations(space, rankings[-1].schedules[:_PARENTS], count // 3, generator)
            tried += len(children)
            halve(distinct(np.vstack([rankings[-1].schedules, children])), _LATER_ROUNDS)
    except (KeyboardInterrupt, TimeoutError) as stop:
        if not rankings:
            raise
        reason = "interrupted" if isinstance(stop, KeyboardInterrupt) else "stopped at the time limit"
    finally:
        rehearsal.on_rows = lambda rows: None
    leaders = Leaders(rankings[-1].losses[: options.top], rankings[-1].schedules[: options.top])
    # Errors over a finite set of replicas are estimates, so nothing is ever proved.
    found = Found(leaders, search, reason, tried, proven=False, interrupted=reason == "interrupted")
    return Rehearsed(found, rankings[0].schedules[-1])


def _rows_per_candidate(rounds: Sequence[Round]) -> float:
    """A round reuses the replicas of the one before."""
    return float(np.sum(np.diff([0, *(r.replicas for r in rounds)]) / [r.one_in for r in rounds]))


def fewest_chunks(
    rehearsal: Rehearsal,
    space_for: Callable[[int], ScheduleSpace],
    chunks: int,
    target_error: float,
    seed: int,
    progress: Progress,
) -> tuple[int, Curve]:
    """The least number of chunks whose predicted error is within the target, and the curve around it."""
    errors: dict[int, float] = {}

    def error_at(keep: int) -> float:
        if keep not in errors and (space := space_for(keep)).count:
            pool = first_candidates(space, _CURVE_CANDIDATES + 2, np.random.default_rng([seed, keep]))
            pool = pool[np.argsort(rehearsal.scores(pool, 2))[:2]]
            errors[keep] = float(rehearsal.scores(pool, _CURVE_REPLICAS).min())
            progress("Counting the chunks needed", min(len(errors), 11), 12)
        return errors.get(keep, np.inf)

    ladder = np.unique(np.minimum(np.ceil(2 * _CURVE_GROWTH ** np.arange(40)), chunks).astype(int)).tolist()
    enough = next((keep for keep in ladder if error_at(keep) <= target_error), None)
    if enough is None:
        enough = next((keep for keep in range(1, chunks + 1) if error_at(keep) <= target_error), None)
    if enough is None:
        raise InputError(f"--keep auto: no schedule within the constraints reaches an error of {target_error:g}")
    for keep in [keep for keep in ladder if keep > enough][:2]:
        error_at(keep)
    too_few = max((keep for keep in ladder if keep < enough), default=0)
    while enough - too_few > 1:
        middle = (enough + too_few) // 2
        too_few, enough = (too_few, middle) if error_at(middle) <= target_error else (middle, enough)
    return enough, Curve(sorted(errors), [errors[keep] for keep in sorted(errors)])


def progressive_order(rehearsal: Rehearsal, schedule: np.ndarray, progress: Progress) -> tuple[np.ndarray, Curve]:
    """An order in which every beginning is itself good: the chunks missed least come last."""
    left, last = np.sort(schedule), list[int]()
    while len(left) > 2:
        progress("Ordering", len(schedule) ** 2 - len(left) ** 2, len(schedule) ** 2)
        without = [np.delete(left, position) for position in range(1, len(left))]
        spared = 1 + np.argsort(rehearsal.scores(without, _ORDER_REPLICAS), kind="stable")[: 1 + len(left) // 16]
        left, last = np.delete(left, spared), [*left[spared[::-1]], *last]
    order = np.array([*left, *last], np.int32)
    counts = list(range(min(2, len(order)), len(order) + 1))
    return order, Curve(counts, rehearsal.scores([order[:count] for count in counts], _CURVE_REPLICAS).tolist())
