"""The tasks of a search by posterior variance, as one worker runs them."""

import time

import numpy as np

from burstnus.engine.design.candidates import quick_draws
from burstnus.kernels.backend import Backend
from burstnus.kernels.model.design import ExpectedError, ExpectedSignal
from burstnus.kernels.schedules.candidates import Ranked
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.space import ScheduleSpace

_DRAWN_AT_ONCE = 128
_MOST_SWEEPS = 4
_MOVES_PER_SWEEP = 2000  # a long schedule tries only the nearest places for each chunk
_MOVES_PER_LATER_SWEEP = 500  # by then a chunk seldom gains from going far
_FEWEST_MOVES = 6
_LEAST_GAIN = 1e-4  # relative; a smaller one may be rounding


class VarianceScorer:
    """Scores are the model's own errors. A ranking's losses are those, or their negatives in a search for the worst."""

    def __init__(self, signal: ExpectedSignal, backend: Backend) -> None:
        self._errors = ExpectedError(signal, backend)

    def scores(self, schedules: np.ndarray) -> np.ndarray:
        return self._errors(schedules)

    def ranked(self, space: ScheduleSpace, first: int, count: int, places: int) -> Ranking:
        return self._best(Ranked(space, first, count).schedules(), places)

    def drawn(self, seed: int, space: ScheduleSpace, first: int, count: int, places: int) -> Ranking:
        """Draws come in numbered blocks, so that one seed gives one result on any workers."""
        blocks = range(first // _DRAWN_AT_ONCE, -(-(first + count) // _DRAWN_AT_ONCE))
        drawn = np.vstack(
            [quick_draws(space, _DRAWN_AT_ONCE, np.random.default_rng([seed, block])) for block in blocks]
        )
        return self._best(drawn[first % _DRAWN_AT_ONCE :][:count], places)

    def _best(self, schedules: np.ndarray, places: int) -> Ranking:
        return Ranking.empty(places, schedules.shape[1]).merged(self._errors(schedules), schedules)

    def greedy(
        self, first: list[int], choices: np.ndarray, keep: int, seconds: float = np.inf
    ) -> tuple[np.ndarray, np.ndarray]:
        """`first`, then one of `choices` at a time, each the most useful. Also the error after each that was added.

        After `seconds`, the rest are taken as they come.
        """
        order, errors, deadline = list(first), [], time.monotonic() + seconds
        while len(order) < keep and time.monotonic() < deadline:
            trials = _followed_by(np.array(order), choices[:, None])
            scores = self._errors(trials)
            order.append(int(choices[scores.argmin()]))
            errors.append(scores.min())
            choices = np.delete(choices, scores.argmin())
        return np.array([*order, *choices][:keep], np.int32), np.array(errors)

    def descended(
        self, space: ScheduleSpace, schedule: np.ndarray, places: int, sign: int, seconds: float
    ) -> tuple[Ranking, int]:
        """Move one chunk, or one run of them, at a time to its best place. Returns the best, and a count."""
        deadline, schedule, tried = time.monotonic() + seconds, np.sort(schedule), 1
        ranking = Ranking.empty(places, space.keep).merged(sign * self._errors(schedule[None]), schedule[None])
        settled: set[tuple[int, int]] = set()  # moves that were tried since the schedule last changed
        for sweep in range(_MOST_SWEEPS):
            before = loss = ranking.losses[0]
            most = max((_MOVES_PER_LATER_SWEEP if sweep else _MOVES_PER_SWEEP) // space.keep, _FEWEST_MOVES)
            for size in sorted({1, space.shortest_run}):
                for chunk in schedule[1:].tolist():
                    if time.monotonic() > deadline:
                        return ranking, tried
                    if (chunk, size) not in settled and len(moved := _moves(space, schedule, chunk, size, most)):
                        ranking, tried = (
                            ranking.merged(sign * self._errors(moved), np.sort(moved, axis=1)),
                            tried + len(moved),
                        )
                    settled.add((chunk, size))
                    if ranking.losses[0] < loss - _LEAST_GAIN * abs(loss):
                        schedule, loss, settled = ranking.schedules[0], ranking.losses[0], set()
            if loss == before:
                break
        return ranking, tried


def _followed_by(beginning: np.ndarray, endings: np.ndarray) -> np.ndarray:
    return np.hstack([np.tile(beginning, (len(endings), 1)), endings]).astype(np.int32)


def _moves(space: ScheduleSpace, schedule: np.ndarray, chunk: int, size: int, most: int) -> np.ndarray:
    """The allowed schedules with the `size` chunks from `chunk` on in the `most` nearest places. They come last."""
    rest = np.setdiff1d(schedule, chunk + np.arange(size))
    if len(rest) + size != len(schedule):
        return schedule[:0]
    starts = np.setdiff1d(np.arange(space.chunks - size + 1), [*rest, chunk])
    nearest = starts[np.argsort(np.abs(starts - chunk), kind="stable")[:most]]
    moved = _followed_by(rest, nearest[:, None] + np.arange(size))
    return moved[space.allows(moved)]
