"""Tabu search by swaps (Glover, ORSA J. Comput. 1, 190): the NumPy form, which also defines the moves."""

import numpy as np

from burstnus.kernels.schedules.screen import Screen
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable, indicator

LEAST_GAIN = 1e-5  # relative; a smaller one may be rounding
_SCORED_AT_ONCE = 8


def neighbours(space: ScheduleSpace, schedule: np.ndarray) -> np.ndarray:
    """The schedules reached by moving one chunk, or one shortest run of them, to a vacant place."""
    found = []
    vacant = np.setdiff1d(space.free, schedule)
    for size in sorted({1, space.shortest_run}):
        leaving, arriving = _run_starts(schedule, size), vacant[_run_starts(vacant, size)]
        moved = np.tile(schedule, (len(leaving) * len(arriving), 1))
        for offset in range(size):
            moved[np.arange(len(moved)), np.repeat(leaving + offset, len(arriving))] = np.tile(
                arriving + offset, len(leaving)
            )
        found.append(moved)
    moved = np.sort(np.concatenate(found), axis=1)
    return moved[space.allows(moved)]


def _run_starts(chunks: np.ndarray, size: int) -> np.ndarray:
    """Positions in ascending `chunks` at which `size` neighbours begin."""
    return np.flatnonzero(chunks[size - 1 :] - chunks[: max(len(chunks) - size + 1, 0)] == size - 1)


def tenures(space: ScheduleSpace) -> tuple[int, int]:
    """Steps for which a chunk that has just arrived must stay, and one that has just left must stay away."""
    movable = space.keep - len(space.required)
    return max(1, movable // (5 * space.shortest_run)), max(1, min(7, (len(space.free) - movable) // 5))


def tabu_walk(
    table: ChunkTable, screen: Screen, space: ScheduleSpace, worst: bool, schedule: np.ndarray, patience: int
) -> tuple[np.ndarray, int]:
    """The best schedule met, and the steps taken. The walk ends `patience` steps after its last record.

    Each step takes the best move, uphill if need be. A move that would undo a recent one is allowed
    only if it sets a record.
    """
    sign, criterion = -1 if worst else 1, screen.criterion
    stay, stay_away = tenures(space)
    best, record = schedule, sign * table.exact_scores(schedule[None]).by(criterion)[0]
    free_from = np.zeros(space.chunks, int)
    step = record_step = 0
    while step <= record_step + patience:
        moved, kept = neighbours(space, schedule), indicator(schedule[None], space.chunks)[0]
        moved_kept = indicator(moved, space.chunks)
        spectra = moved_kept @ screen.spectra
        sizes = np.abs(spectra / np.maximum(np.abs(spectra[:, :1]), 1e-300) - screen.reference)
        bounds = np.full(len(moved), -np.inf) if worst else getattr(sizes, criterion)(axis=1)
        new_record = record * (1 - sign * LEAST_GAIN)
        limits = np.where(((moved_kept != kept) & (free_from > step)).any(axis=1), new_record, np.inf)
        order = np.argsort(bounds)
        order, chosen, needed = order[bounds[order] < limits[order]], None, np.inf
        for start in range(0, len(order), _SCORED_AT_ONCE):
            group = order[start : start + _SCORED_AT_ONCE]
            if bounds[group[0]] >= needed:
                break
            losses = sign * table.exact_scores(moved[group]).by(criterion)
            losses[losses >= limits[group]] = np.inf
            if losses.min() < needed:
                chosen, needed = group[losses.argmin()], losses.min()
        if chosen is None:
            break
        step, schedule = step + 1, moved[chosen]
        free_from[moved_kept[chosen] & ~kept], free_from[kept & ~moved_kept[chosen]] = step + stay, step + stay_away
        if needed < new_record:
            best, record, record_step = schedule, needed, step
    return best, step
