"""Steepest descent by swaps: the NumPy form, which also defines the moves."""

import numpy as np

from burstnus.kernels.screen import Screen
from burstnus.kernels.space import ScheduleSpace
from burstnus.kernels.table import ChunkTable, indicator

LEAST_GAIN = 1e-5  # relative; a smaller one may be rounding, and would let a descent circle
_SCORED_AT_ONCE = 16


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


def descend(
    table: ChunkTable, screen: Screen, space: ScheduleSpace, worst: bool, schedule: np.ndarray
) -> tuple[np.ndarray, float]:
    """Move to the best neighbour until none is better. Returns the schedule and its loss."""
    sign, criterion = -1 if worst else 1, screen.criterion
    loss = sign * table.exact_scores(schedule[None]).by(criterion)[0]
    while True:
        moved = neighbours(space, schedule)
        spectra = indicator(moved, space.chunks) @ screen.spectra
        sizes = np.abs(spectra / np.maximum(np.abs(spectra[:, :1]), 1e-300) - screen.reference)
        bounds = np.full(len(moved), -np.inf) if worst else getattr(sizes, criterion)(axis=1)
        order = np.argsort(bounds)
        best, needed = None, loss * (1 - sign * LEAST_GAIN)
        for start in range(0, len(order), _SCORED_AT_ONCE):
            group = order[start : start + _SCORED_AT_ONCE]
            if bounds[group[0]] >= needed:
                break
            losses = sign * table.exact_scores(moved[group]).by(criterion)
            if losses.min() < needed:
                best, needed = moved[group[losses.argmin()]], losses.min()
        if best is None:
            return schedule, float(loss)
        schedule, loss = best, needed
