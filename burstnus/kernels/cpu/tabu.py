"""The tabu walk, scoring each move as a change to the current spectrum."""

import math
import threading
import time
from typing import NamedTuple

import numpy as np

from burstnus.kernels.cpu.blocks import ROW, Blocks, add_rows, peak_scale, squared_difference, table_blocks, to_blocks
from burstnus.kernels.machine import simd
from burstnus.kernels.machine.alignment import aligned_zeros
from burstnus.kernels.machine.simd import LANES, Vector, inlined, kernel
from burstnus.kernels.schedules.screen import Screen
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable, indicator
from burstnus.kernels.schedules.tabu import LEAST_GAIN, tenures


class _Landscape(NamedTuple):
    screen: Blocks
    table: Blocks
    stops: np.ndarray  # as in ScheduleSpace
    ways: np.ndarray
    shortest_run: int
    movable: np.ndarray  # (chunks,) bool: neither required nor forbidden
    by_sum: bool
    worst: bool
    stay: int
    stay_away: int


class _Position(NamedTuple):
    kept: np.ndarray  # (chunks,) bool
    free_from: np.ndarray  # (chunks,) the step from which each may move again
    best: np.ndarray  # (keep,) int32
    on_screen: np.ndarray  # (blocks, ROW) float32: X of the schedule
    on_table: np.ndarray
    halted: np.ndarray  # (1,) bool, set by another thread: kernels cannot read a clock


class CpuTabuWalk:
    def __init__(self, table: ChunkTable, screen: Screen, space: ScheduleSpace, worst: bool):
        self._landscape = _Landscape(
            to_blocks(screen.spectra, screen.reference),
            table_blocks(table),
            space.stops,
            space.saturated_ways,
            space.shortest_run,
            indicator(space.free[None], space.chunks)[0],
            screen.criterion == "sum",
            worst,
            *tenures(space),
        )

    def __call__(self, schedule: np.ndarray, patience: int, deadline: float = math.inf) -> tuple[np.ndarray, int]:
        landscape = self._landscape
        position = _Position(
            indicator(schedule[None], len(landscape.movable))[0],
            np.zeros(len(landscape.movable), np.int64),
            schedule.astype(np.int32),
            aligned_zeros(len(landscape.screen.spectra), ROW),
            aligned_zeros(len(landscape.table.spectra), ROW),
            np.zeros(1, bool),
        )
        if math.isinf(deadline):
            return position.best, walk(landscape, position, patience)
        alarm = threading.Timer(min(deadline - time.monotonic(), threading.TIMEOUT_MAX), position.halted.fill, [True])
        alarm.start()
        try:
            return position.best, walk(landscape, position, patience)
        finally:
            alarm.cancel()


@inlined
def _moved(
    blocks: Blocks, spectrum: np.ndarray, block: int, leaving: int, arriving: int, size: int
) -> tuple[Vector, Vector]:
    real, imaginary = simd.load(spectrum, block * ROW), simd.load(spectrum, block * ROW + LANES)
    for offset in range(size):
        old = (block * blocks.spectra.shape[1] + leaving + offset) * ROW
        new = old + (arriving - leaving) * ROW
        real += simd.load(blocks.spectra, new) - simd.load(blocks.spectra, old)
        imaginary += simd.load(blocks.spectra, new + LANES) - simd.load(blocks.spectra, old + LANES)
    return real, imaginary


@inlined
def _score(
    blocks: Blocks, spectrum: np.ndarray, leaving: int, arriving: int, size: int, by_sum: bool, limit: float
) -> float:
    """The criterion after a move, or infinity as soon as it is above `limit`."""
    real, imaginary = _moved(blocks, spectrum, 0, leaving, arriving, size)
    scale, running = simd.splat(peak_scale(real, imaginary)), simd.splat(0)
    for block in range(len(blocks.spectra)):
        real, imaginary = _moved(blocks, spectrum, block, leaving, arriving, size)
        squares = squared_difference(blocks, block, real, imaginary, scale)
        running = running + simd.root(squares) if by_sum else simd.maximum(running, squares)
        if simd.total(running) > limit if by_sum else simd.any_above(running, simd.splat(limit * limit)):
            return np.inf
    return simd.total(running) if by_sum else np.sqrt(simd.largest(running))


@inlined
def _flip(kept: np.ndarray, leaving: int, arriving: int, size: int) -> None:
    for offset in range(size):
        kept[leaving + offset], kept[arriving + offset] = kept[arriving + offset], kept[leaving + offset]


@inlined
def _is_run(landscape: _Landscape, kept: np.ndarray, start: int, size: int, wanted: bool) -> bool:
    for chunk in range(start, start + size):
        if kept[chunk] != wanted or not landscape.movable[chunk]:
            return False
    return True


@inlined
def _is_allowed(landscape: _Landscape, kept: np.ndarray) -> bool:
    state, run = 0, landscape.shortest_run
    for chunk in range(1, len(kept)):
        if kept[chunk]:
            if chunk >= landscape.stops[state]:
                return False
            state = chunk * run + (min(state % run + 1, run - 1) if kept[chunk - 1] else 0)
    return landscape.ways[0, state] > 0


@inlined
def _take_position(blocks: Blocks, schedule: np.ndarray, spectrum: np.ndarray) -> None:
    for block in range(len(spectrum)):
        real, imaginary = add_rows(blocks, block, schedule)
        simd.store(spectrum, block * ROW, real)
        simd.store(spectrum, block * ROW + LANES, imaginary)


@inlined
def _apply(blocks: Blocks, spectrum: np.ndarray, leaving: int, arriving: int, size: int) -> None:
    for block in range(len(spectrum)):
        real, imaginary = _moved(blocks, spectrum, block, leaving, arriving, size)
        simd.store(spectrum, block * ROW, real)
        simd.store(spectrum, block * ROW + LANES, imaginary)


@inlined
def _best_move(landscape: _Landscape, position: _Position, step: int, new_record: float) -> tuple[int, int, int, float]:
    """(leaving, arriving, size, loss); size 0 if no move is allowed."""
    kept, by_sum, sign = position.kept, landscape.by_sum, -1 if landscape.worst else 1
    best = (0, 0, 0, np.inf)
    for size in range(1, landscape.shortest_run + 1, max(landscape.shortest_run - 1, 1)):
        for leaving in range(len(kept) - size + 1):
            if position.halted[0] or not _is_run(landscape, kept, leaving, size, True):
                continue
            for arriving in range(len(kept) - size + 1):
                if not _is_run(landscape, kept, arriving, size, False):
                    continue
                needed = best[3]
                for offset in range(size):
                    if max(position.free_from[leaving + offset], position.free_from[arriving + offset]) > step:
                        needed = min(needed, new_record)
                limit = np.inf if landscape.worst else needed
                if np.isinf(_score(landscape.screen, position.on_screen, leaving, arriving, size, by_sum, limit)):
                    continue
                _flip(kept, leaving, arriving, size)
                allowed = _is_allowed(landscape, kept)
                _flip(kept, leaving, arriving, size)
                if allowed:
                    loss = sign * _score(landscape.table, position.on_table, leaving, arriving, size, by_sum, limit)
                    if loss < needed:
                        best = (leaving, arriving, size, loss)
    return best


@kernel
def walk(landscape: _Landscape, position: _Position, patience: int) -> int:
    """As `tabu.tabu_walk`, starting from `position.best`. Returns the steps taken."""
    kept, sign = position.kept, -1 if landscape.worst else 1
    _take_position(landscape.screen, position.best, position.on_screen)
    _take_position(landscape.table, position.best, position.on_table)
    record = sign * _score(landscape.table, position.on_table, 0, 0, 0, landscape.by_sum, np.inf)
    step = record_step = np.int64(0)  # for a bare 0, Numba would compile the moves a second time
    while step <= record_step + patience:
        new_record = record * (1 - sign * LEAST_GAIN)
        leaving, arriving, size, loss = _best_move(landscape, position, step, new_record)
        if not size:
            break
        step += 1
        _flip(kept, leaving, arriving, size)
        _apply(landscape.screen, position.on_screen, leaving, arriving, size)
        _apply(landscape.table, position.on_table, leaving, arriving, size)
        position.free_from[arriving : arriving + size] = step + landscape.stay
        position.free_from[leaving : leaving + size] = step + landscape.stay_away
        if loss < new_record:
            record, record_step, count = loss, step, 0
            for chunk in range(len(kept)):
                if kept[chunk]:
                    position.best[count] = chunk
                    count += 1
    return int(step)
