"""The tasks of a search by posterior variance, as one worker runs them."""

from collections.abc import Iterator
from itertools import product

import numpy as np

from burstnus.engine.design.candidates import quick_draws
from burstnus.engine.design.time_limit import TimeLimit
from burstnus.kernels.backend import Backend
from burstnus.kernels.model.design import ExpectedError, ExpectedSignal
from burstnus.kernels.schedules.candidates import Ranked
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.space import ScheduleSpace

_DRAWN_AT_ONCE = 128  # by one seed of their own
_NEAREST_PLACES = 4  # that each chunk tries first; it seldom gains from going further
_MOST_MOVES = 2000  # in one step, so a long schedule never tries places far away
_MOST_STEPS_PER_CHUNK = 2  # of the grid; from a good start, a fifth of one is usual
_MOST_SHIFTED = 12  # chunks; shifting the end of so short a schedule gains up to 3%, and of a longer one seldom
_LEAST_GAIN = 1e-4  # relative; a smaller one may be rounding


class VarianceScorer:
    """Scores are the model's own errors. A ranking's losses are those, or their negatives in a search for the worst."""

    def __init__(self, signal: ExpectedSignal, backend: Backend) -> None:
        self._errors = ExpectedError(signal, backend)

    def scores(self, schedules: np.ndarray) -> np.ndarray:
        return self._errors(schedules)

    def best(self, space: ScheduleSpace, seed: int | None, first: int, count: int, places: int) -> Ranking:
        """Of a range of the seed's random schedules or, without one, of all in order."""
        schedules = Ranked(space, first, count).schedules() if seed is None else _drawn(space, seed, first, count)
        return Ranking.empty(places, space.keep).merged(self._errors(schedules), schedules)

    def greedy(
        self, first: list[int], choices: np.ndarray, keep: int, limit: TimeLimit
    ) -> tuple[np.ndarray, np.ndarray]:
        """`first`, then one of `choices` at a time, each the most useful. Also the error after each that was added.

        After the limit, the rest are taken as they come.
        """
        order, errors = list(first), []
        while len(order) < keep and limit.left:
            scores = self._errors.of_moves(np.array(order), np.full(len(choices), -1), choices)
            order.append(int(choices[scores.argmin()]))
            errors.append(scores.min())
            choices = np.delete(choices, scores.argmin())
        return np.array([*order, *choices][:keep], np.int32), np.array(errors)

    def descended(
        self, space: ScheduleSpace, schedule: np.ndarray, places: int, sign: int, limit: TimeLimit
    ) -> tuple[Ranking, int]:
        """Make the best move of the cheapest kind that gains, until none does. Returns the best, and a count."""
        schedule, tried = np.sort(schedule), 1
        ranking = Ranking.empty(places, space.keep).merged(sign * self.scores(schedule[None]), schedule[None])
        for _ in range(_MOST_STEPS_PER_CHUNK * space.chunks):
            loss = ranking.losses[0]
            for errors, moved in self._neighbours(space, ranking.schedules[0], sign > 0, limit):
                ranking, tried = ranking.merged(sign * errors, np.sort(moved, axis=1)), tried + len(moved)
                if ranking.losses[0] < loss - _LEAST_GAIN * abs(loss):
                    break
            else:
                break
        return ranking, tried

    def _neighbours(
        self, space: ScheduleSpace, schedule: np.ndarray, is_near_first: bool, limit: TimeLimit
    ) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """(errors, schedules) for each kind of move: of one chunk, of one run, and of all from some chunk on."""
        farthest = max(_MOST_MOVES // space.keep, _NEAREST_PLACES)
        reaches = sorted({_NEAREST_PLACES if is_near_first else farthest, farthest})
        for reach, size in product(reaches, sorted({1, space.shortest_run})):
            removed, moved = _moves(space, schedule, size, reach)
            if len(moved) and limit.left:
                errors = self._errors.of_moves(schedule, removed, moved[:, -1]) if size == 1 else self._errors(moved)
                yield errors, moved
        if space.keep <= _MOST_SHIFTED and limit.left:
            steps = np.triu(np.ones((space.keep, space.keep), np.int32))[1:]
            moved = np.vstack([schedule - steps, schedule + steps]).clip(0, space.chunks - 1)
            if len(moved := moved[space.allows(moved)]):
                yield self._errors(moved), moved


def _drawn(space: ScheduleSpace, seed: int, first: int, count: int) -> np.ndarray:
    """Draws come in numbered blocks, so that one seed gives one result on any workers."""
    blocks = range(first // _DRAWN_AT_ONCE, -(-(first + count) // _DRAWN_AT_ONCE))
    drawn = [quick_draws(space, _DRAWN_AT_ONCE, np.random.default_rng([seed, block])) for block in blocks]
    return np.vstack(drawn)[first % _DRAWN_AT_ONCE :][:count]


def _moves(space: ScheduleSpace, schedule: np.ndarray, size: int, reach: int) -> tuple[np.ndarray, np.ndarray]:
    """The allowed moves of a run of `size` chunks to its `reach` nearest places: its start, and the new schedule.

    The run comes last in that.
    """
    firsts = np.flatnonzero(schedule[size - 1 :] - schedule[: len(schedule) - size + 1] == size - 1)
    is_free = ~np.isin(np.arange(space.chunks), schedule)
    starts = np.flatnonzero(is_free[: space.chunks - size + 1] | is_free[size - 1 :])
    nearest = starts[np.argsort(np.abs(starts - schedule[firsts, None]), axis=1, kind="stable")[:, :reach]]
    others = np.arange(len(schedule) - size)
    rests = schedule[others + size * (others >= firsts[:, None])].repeat(nearest.shape[1], axis=0)
    moved = np.hstack([rests, nearest.reshape(-1, 1) + np.arange(size)]).astype(np.int32)
    is_allowed = space.allows(moved)
    return schedule[firsts].repeat(nearest.shape[1])[is_allowed], moved[is_allowed]
