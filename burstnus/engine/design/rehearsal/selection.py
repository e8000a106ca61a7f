"""Successive halving over rehearsed schedules, and a safe order."""

import time
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.progress import Progress
from burstnus.engine.design.candidates import distinct, first_candidates, variations
from burstnus.engine.design.judge import Curve
from burstnus.engine.design.rehearsal.scoring import Rehearsal
from burstnus.engine.design.search.strategies import SearchOptions, SearchResult
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.space import ScheduleSpace

FINAL_REPLICAS, FEWEST_REPLICAS = 48, 2  # for the last choice; and the fewest that show a scatter
MOST_CANDIDATES = 100_000  # each costs a reconstruction, so more would take hours
OUT_OF_TIME = "stopped at the time limit"
_WORK_POINTS = 180_000  # candidates x points of a replica; all later rounds scale with it
_CANDIDATE_RANGE = (24, 128)  # so that a large grid still has a choice, and a small one ends soon
_REFINING_ROWS_PER_CANDIDATE = 6.1  # only for the progress bar
_PARENTS = 4  # whose neighbours are tried; the single best may owe its place to chance
_CURVE_CANDIDATES = 8  # --keep auto needs a good schedule for each count, not the best
_CURVE_REPLICAS = 8  # likewise
_ORDER_REPLICAS = 4  # few, since every chunk is left out in turn at each step


class Round(NamedTuple):
    one_in: int  # of the candidates takes part
    replicas: int


_ROUNDS = (Round(1, 5), Round(3, 16), Round(12, FINAL_REPLICAS))  # ever fewer are judged ever more closely
_LATER_ROUNDS = (Round(1, 8), Round(3, 24), Round(8, FINAL_REPLICAS))  # neighbours are more alike
_EVEN_ROUNDS = (Round(1, 2), Round(1, FINAL_REPLICAS))  # the first finds the worst, and serves if time runs out


class Rehearsed(NamedTuple):
    found: SearchResult
    worst: np.ndarray  # of the first candidates
    replicas: int  # behind the ranking's scores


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
    rankings: list[Ranking] = []  # after each round, the best first
    replicas_used: list[int] = []
    deadline, done = time.monotonic() + (options.time_limit or np.inf), 0

    def on_rows(rows: int) -> None:
        nonlocal done
        done += rows
        progress("Rehearsing", done, max(expected_rows, done))
        if rankings and time.monotonic() > deadline:  # one round must end, for there to be a result at all
            raise TimeoutError

    def halve(pool: np.ndarray, rounds: Sequence[Round]) -> None:
        ranked = pool
        for share, replicas in rounds:
            remaining = ranked[: max(len(pool) // share, options.top, _PARENTS)]
            errors = rehearsal.scores(remaining, replicas)
            ranked = remaining[np.argsort(errors, kind="stable")]
            replicas_used.append(replicas)
            rankings.append(Ranking(np.sort(errors), ranked.astype(np.int32)))

    pool = first_candidates(space, count, generator, quick=options.time_limit is not None)
    tried, reason, rehearsal.on_rows = len(pool), "by successive halving", on_rows
    try:
        if options.time_limit:  # something to fall back on, whatever the size of the first round
            halve(pool[:_PARENTS], (Round(1, FEWEST_REPLICAS),))
        halve(pool, rounds)
        if search == "refine":
            children = variations(space, rankings[-1].schedules[:_PARENTS], count // 3, generator)
            tried += len(children)
            halve(distinct(np.vstack([rankings[-1].schedules, children])), _LATER_ROUNDS)
    except (KeyboardInterrupt, TimeoutError) as stop:
        if not rankings:
            raise
        reason = "interrupted" if isinstance(stop, KeyboardInterrupt) else OUT_OF_TIME
    finally:
        rehearsal.on_rows = lambda rows: None
    ranking = Ranking(rankings[-1].losses[: options.top], rankings[-1].schedules[: options.top])
    # Errors over a finite set of replicas are estimates, so nothing is ever proved.
    found = SearchResult(ranking, search, reason, tried, proven=False, interrupted=reason == "interrupted")
    return Rehearsed(found, max(rankings, key=lambda each: len(each.losses)).schedules[-1], replicas_used[-1])


def _rows_per_candidate(rounds: Sequence[Round]) -> float:
    """A round reuses the replicas of the one before."""
    return float(np.sum(np.diff([0, *(r.replicas for r in rounds)]) / [r.one_in for r in rounds]))


def attainable_error(rehearsal: Rehearsal, space: ScheduleSpace, seed: int) -> float:
    pool = first_candidates(space, _CURVE_CANDIDATES + 2, np.random.default_rng([seed, space.keep]))
    pool = pool[np.argsort(rehearsal.scores(pool, 2))[:2]]
    return float(rehearsal.scores(pool, _CURVE_REPLICAS).min())


def progressive_order(
    rehearsal: Rehearsal, schedule: np.ndarray, deadline: float, progress: Progress
) -> tuple[np.ndarray, Curve]:
    """An order in which every beginning is itself good: the chunks missed least come last."""

    def on_rows(rows: int) -> None:
        if time.monotonic() > deadline:
            raise TimeoutError

    left, last, rehearsal.on_rows = np.sort(schedule), list[int](), on_rows
    try:
        while len(left) > 2:
            progress("Ordering", len(schedule) ** 2 - len(left) ** 2, len(schedule) ** 2)
            without = [np.delete(left, position) for position in range(1, len(left))]
            spared = 1 + np.argsort(rehearsal.scores(without, _ORDER_REPLICAS), kind="stable")[: 1 + len(left) // 16]
            left, last = np.delete(left, spared), [*left[spared[::-1]], *last]
        order, counts = np.array([*left, *last], np.int32), list(range(min(2, len(schedule)), len(schedule) + 1))
        return order, Curve(counts, rehearsal.scores([order[:count] for count in counts], _CURVE_REPLICAS).tolist())
    except TimeoutError:
        return np.array([*left, *last], np.int32), Curve([], [])
    finally:
        rehearsal.on_rows = lambda rows: None
