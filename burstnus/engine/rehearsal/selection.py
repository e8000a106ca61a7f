"""Successive halving over rehearsed schedules, the fewest chunks that suffice, and a safe order."""

import time
from collections.abc import Callable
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
_ROUNDS = ((1, 5), (3, 16), (12, FINAL_REPLICAS))  # (one in how many goes on, replicas)
_LATER_ROUNDS = ((1, 8), (3, 24), (8, FINAL_REPLICAS))
_ROWS_PER_CANDIDATE = (11.4, 17.5)  # what one generation of these rounds costs, and what two do
_PARENTS = 4
_CURVE_CANDIDATES = 8
_CURVE_REPLICAS = 8
_CURVE_GROWTH = 1.3
_ORDER_REPLICAS = 4


class Curve(NamedTuple):
    """Predicted error against the number of chunks."""

    keep: list[int]
    error: list[float]


def find_by_rehearsal(
    rehearsal: Rehearsal, space: ScheduleSpace, options: SearchOptions, progress: Progress
) -> tuple[Found, np.ndarray]:
    """The best schedules, and the worst one met."""
    generator = np.random.default_rng([options.seed, space.keep])
    count = options.candidates or int(np.clip(_WORK_POINTS // rehearsal.points, *_CANDIDATE_RANGE))
    count = space.count if options.search == "exhaustive" else min(count, space.count)
    if count > MOST_CANDIDATES:
        raise InputError(
            f"{count:,} schedules are too many to rehearse (at most {MOST_CANDIDATES:,}); "
            "leave out --search and --candidates, or use --criterion max or sum"
        )
    complete = count == space.count
    generations = 1 if complete or options.search == "random" else 2
    rounds = _ROUNDS[-1:] if options.search == "exhaustive" else _ROUNDS
    expected_rows = count * (FINAL_REPLICAS if len(rounds) == 1 else _ROWS_PER_CANDIDATE[generations - 1])
    rehearsal.on_rows = _watcher(progress, expected_rows, options.time_limit)

    pool = first_candidates(space, count, generator)
    tried, worst, scores, reason = len(pool), pool[0], None, "by successive halving"
    try:
        for generation in range(generations):
            ranked = pool
            for share, replicas in rounds:
                contenders = ranked[: max(len(pool) // share, options.top, _PARENTS)] if ranked is not pool else pool
                errors = rehearsal.scores(contenders, replicas)
                ranked, scores = contenders[np.argsort(errors, kind="stable")], np.sort(errors)
                worst = ranked[-1] if contenders is pool and not generation else worst
                best = ranked
            if generation + 1 < generations:
                children = variations(space, ranked[:_PARENTS], count // 3, generator)
                pool, tried = distinct(np.vstack([ranked, children])), tried + len(children)
                rounds = _LATER_ROUNDS
    except (KeyboardInterrupt, TimeoutError) as stop:
        if scores is None:
            raise
        reason = "interrupted" if isinstance(stop, KeyboardInterrupt) else "stopped at the time limit"
    finally:
        rehearsal.on_rows = lambda count: None
    assert scores is not None
    leaders = Leaders(scores[: options.top], best[: options.top].astype(np.int32))
    search = "exhaustive" if complete else "refine" if generations > 1 else "random"
    # Errors over a finite set of replicas are estimates, so nothing is ever proved.
    return Found(leaders, search, reason, tried, False, reason == "interrupted"), worst


def _watcher(progress: Progress, expected_rows: float, time_limit: float | None) -> Callable[[int], None]:
    started, done = time.monotonic(), 0

    def on_rows(count: int) -> None:
        nonlocal done
        done += count
        progress("Rehearsing", done, max(expected_rows, done))
        # The first round, half of the rows or fewer, must end for there to be a result at all.
        if time_limit and time.monotonic() - started > time_limit and done > 0.6 * expected_rows:
            raise TimeoutError

    return on_rows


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
