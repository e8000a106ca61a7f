"""Tabu search by swaps (Glover, ORSA J. Comput. 1, 190): the NumPy form, which also defines the moves."""

import math
import time
from collections.abc import Iterator

import numpy as np

from burstnus.kernels.schedules.screen import Screen
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable, indicator

LEAST_GAIN = 1e-5  # relative; a smaller one may be rounding
_SCORED_AT_ONCE = 8  # swaps; few, since each score may rule out the rest
_BLOCK_CELLS = 1 << 18  # schedules x chunks


def neighbours(space: ScheduleSpace, schedule: np.ndarray) -> np.ndarray:
    """The schedules reached by moving one chunk, or one shortest run of them, to a vacant place."""
    return np.concatenate([np.empty((0, len(schedule)), schedule.dtype), *neighbour_blocks(space, schedule)])


def neighbour_blocks(space: ScheduleSpace, schedule: np.ndarray) -> Iterator[np.ndarray]:
    """The same in turn, each block small enough to be scored in a moment."""
    vacant, most = np.setdiff1d(space.free, schedule), max(_BLOCK_CELLS // space.chunks, 1)
    for size in sorted({1, space.shortest_run}):
        leaving, arriving = _run_starts(schedule, size), vacant[_run_starts(vacant, size)]
        count = len(leaving) * len(arriving)
        for start in range(0, count, most):
            which, where = np.divmod(np.arange(start, min(start + most, count)), len(arriving))
            moved = np.tile(schedule, (len(which), 1))
            for offset in range(size):
                moved[np.arange(len(moved)), leaving[which] + offset] = arriving[where] + offset
            moved.sort(axis=1)
            yield moved[space.allows(moved)]


def _run_starts(chunks: np.ndarray, size: int) -> np.ndarray:
    """Positions in ascending `chunks` at which `size` neighbours begin."""
    return np.flatnonzero(chunks[size - 1 :] - chunks[: max(len(chunks) - size + 1, 0)] == size - 1)


def tenures(space: ScheduleSpace) -> tuple[int, int]:
    """Steps for which a chunk that has just arrived must stay, and one that has just left must stay away."""
    movable = space.keep - len(space.required)
    return max(1, movable // (5 * space.shortest_run)), max(1, min(7, (len(space.free) - movable) // 5))


def tabu_walk(
    table: ChunkTable,
    screen: Screen,
    space: ScheduleSpace,
    worst: bool,
    schedule: np.ndarray,
    patience: int,
    deadline: float = math.inf,
) -> tuple[np.ndarray, int]:
    """The best schedule met, and the steps taken. The walk ends `patience` steps after its last record.

    Each step takes the best move, uphill if need be. A move that would undo a recent one is allowed
    only if it sets a record. At `deadline`, on the monotonic clock, the best move seen so far is the last.
    """
    sign, criterion = -1 if worst else 1, screen.criterion
    stay, stay_away = tenures(space)
    best, record = schedule, sign * table.exact_scores(schedule[None]).by(criterion)[0]
    free_from = np.zeros(space.chunks, int)
    step = record_step = 0
    while step <= record_step + patience and time.monotonic() < deadline:
        kept, new_record = indicator(schedule[None], space.chunks)[0], record * (1 - sign * LEAST_GAIN)
        chosen, needed = None, np.inf
        for moved in neighbour_blocks(space, schedule):
            moved_kept = indicator(moved, space.chunks)
            bounds = np.full(len(moved), -np.inf) if worst else _bounds(screen, moved_kept)
            limits = np.where(((moved_kept != kept) & (free_from > step)).any(axis=1), new_record, np.inf)
            order = np.argsort(bounds)
            order = order[bounds[order] < limits[order]]
            for start in range(0, len(order), _SCORED_AT_ONCE):
                group = order[start : start + _SCORED_AT_ONCE]
                if bounds[group[0]] >= needed or time.monotonic() > deadline:
                    break
                losses = sign * table.exact_scores(moved[group]).by(criterion)
                losses[losses >= limits[group]] = np.inf
                if losses.min() < needed:
                    chosen, needed = moved[group[losses.argmin()]], losses.min()
            if time.monotonic() > deadline:
                break
        if chosen is None:
            break
        step, schedule, now_kept = step + 1, chosen, indicator(chosen[None], space.chunks)[0]
        free_from[now_kept & ~kept], free_from[kept & ~now_kept] = step + stay, step + stay_away
        if needed < new_record:
            best, record, record_step = schedule, needed, step
    return best, step


def _bounds(screen: Screen, kept: np.ndarray) -> np.ndarray:
    spectra = kept @ screen.spectra
    sizes = np.abs(spectra / np.maximum(np.abs(spectra[:, :1]), 1e-300) - screen.reference)
    return getattr(sizes, screen.criterion)(axis=1)
