"""Successive halving over rehearsed schedules."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.design.candidates import distinct, first_candidates, variations
from burstnus.engine.design.search.job import INTERRUPTED, OUT_OF_TIME, SearchJob, SearchResult
from burstnus.kernels.schedules.ranking import Ranking

FINAL_REPLICAS, FEWEST_REPLICAS = 48, 2  # for the last choice; and the fewest that show a scatter
_MOST_CANDIDATES = 100_000  # each costs a reconstruction, so more would take hours
_WORK_POINTS = 180_000  # candidates x points of a replica; all later rounds scale with it
_CANDIDATE_RANGE = (24, 128)  # so that a large grid still has a choice, and a small one ends soon
_REFINING_ROWS_PER_CANDIDATE = 6.1  # only for the progress bar
_PARENTS = 4  # whose neighbours are tried; the single best may owe its place to chance


class Round(NamedTuple):
    one_in: int  # of the candidates takes part
    replicas: int


_ROUNDS = (Round(1, 5), Round(3, 16), Round(12, FINAL_REPLICAS))  # ever fewer are judged ever more closely
_LATER_ROUNDS = (Round(1, 8), Round(3, 24), Round(8, FINAL_REPLICAS))  # neighbours are more alike
_EVEN_ROUNDS = (Round(1, 2), Round(1, FINAL_REPLICAS))  # the first finds the worst, and serves if time runs out


def successive_halving(
    rehearse: Callable[..., np.ndarray], points: int, job: SearchJob
) -> tuple[SearchResult, np.ndarray, int]:
    """Also the worst of the first candidates, and the number of replicas behind the scores.

    `rehearse` takes schedules, a number of replicas of so many `points`, and a function to tell of the rows done.
    """
    space, options = job.space, job.options
    generator = np.random.default_rng([options.seed, space.keep])
    count = options.candidates or int(np.clip(_WORK_POINTS // points, *_CANDIDATE_RANGE))
    count = space.count if options.search == "exhaustive" else min(count, space.count)
    if count > _MOST_CANDIDATES:
        raise InputError(
            f"{count:,} schedules are too many to rehearse (at most {_MOST_CANDIDATES:,}); "
            "leave out --search and --candidates, or use --criterion max or sum"
        )
    search = "exhaustive" if count == space.count else "random" if options.search == "random" else "refine"
    rounds = _EVEN_ROUNDS if options.search == "exhaustive" else _ROUNDS
    expected_rows = count * (_rows_per_candidate(rounds) + (search == "refine") * _REFINING_ROWS_PER_CANDIDATE)
    rankings: list[Ranking] = []  # after each round, the best first
    done = replicas = 0

    def on_rows(rows: int) -> None:
        nonlocal done
        done += rows
        job.progress("Rehearsing", done, max(expected_rows, done))
        if rankings and not job.limit.left:  # one round must end, for there to be a result at all
            raise TimeoutError

    def halve(pool: np.ndarray, rounds: Sequence[Round]) -> None:
        nonlocal replicas
        ranked = pool
        for each in rounds:
            remaining = ranked[: max(len(pool) // each.one_in, options.top, _PARENTS)]
            errors = rehearse(remaining, each.replicas, on_rows)
            ranked, replicas = remaining[np.argsort(errors, kind="stable")], each.replicas
            rankings.append(Ranking(np.sort(errors), ranked.astype(np.int32)))

    pool = first_candidates(space, count, generator, quick=job.limit.is_set)
    tried, reason = len(pool), "by successive halving"
    try:
        if job.limit.is_set:  # something to fall back on, whatever the size of the first round
            halve(pool[:_PARENTS], [Round(1, FEWEST_REPLICAS)])
        halve(pool, rounds)
        if search == "refine":
            children = variations(space, rankings[-1].schedules[:_PARENTS], count // 3, generator)
            tried += len(children)
            halve(distinct(np.vstack([rankings[-1].schedules, children])), _LATER_ROUNDS)
    except (KeyboardInterrupt, TimeoutError) as stop:
        if not rankings:
            raise
        reason = INTERRUPTED if isinstance(stop, KeyboardInterrupt) else OUT_OF_TIME
    # Errors over a finite set of replicas are estimates, so nothing is ever proved.
    found = SearchResult(rankings[-1].leading(options.top), search, reason, tried, interrupted=reason == INTERRUPTED)
    return found, max(rankings, key=lambda each: each.filled).schedules[-1], replicas


def _rows_per_candidate(rounds: Sequence[Round]) -> float:
    """A round reuses the replicas of the one before."""
    return float(np.sum(np.diff([0, *(r.replicas for r in rounds)]) / [r.one_in for r in rounds]))
