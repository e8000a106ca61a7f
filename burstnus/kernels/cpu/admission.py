"""Admit one schedule to the ranking: the screen, then all bins, then double precision."""

from typing import NamedTuple

import numpy as np

from burstnus.kernels.cpu.blocks import Blocks, add_rows, peak_scale, squared_difference
from burstnus.kernels.machine import simd
from burstnus.kernels.machine.simd import inlined, inner
from burstnus.kernels.schedules.table import ROUNDING_MARGIN


class ScoreTables(NamedTuple):
    """What all threads read."""

    screen: Blocks
    rounding_floor: float
    table: Blocks
    spectra: np.ndarray  # (chunks, bins) complex128
    reference: np.ndarray  # (bins,) complex128
    peak: int
    by_sum: bool
    admission_effort: int  # of a score in double precision, in tests of a bound


class RankingArrays(NamedTuple):
    """What one thread writes."""

    losses: np.ndarray  # (places,) float64
    schedules: np.ndarray  # (places, K) int32
    ordered: np.ndarray  # (K,) int32, scratch
    spectrum: np.ndarray  # (bins,) complex128, scratch


@inlined
def score_limit(tables: ScoreTables, ranking: RankingArrays) -> np.float32:
    """The single-precision score beyond which a schedule surely takes no place."""
    return np.float32(ranking.losses[-1] * (1 + ROUNDING_MARGIN) + tables.rounding_floor)


@inlined
def _exceeds(blocks: Blocks, schedule: np.ndarray, by_sum: bool, limit: np.float32) -> bool:
    """Whether the criterion over `blocks` is above `limit`; stops at the first block that shows it."""
    real, imaginary = add_rows(blocks, 0, schedule)
    scale = simd.splat(peak_scale(real, imaginary))
    running = simd.splat(0)
    for block in range(len(blocks.spectra)):
        if block:
            real, imaginary = add_rows(blocks, block, schedule)
        squares = squared_difference(blocks, block, real, imaginary, scale)
        if by_sum:
            running += simd.root(squares)
            if simd.total(running) > limit:
                return True
        elif simd.any_above(squares, simd.splat(limit * limit)):
            return True
    return False


@inlined
def may_rank(tables: ScoreTables, schedule: np.ndarray, limit: np.float32) -> bool:
    if _exceeds(tables.screen, schedule, tables.by_sum, limit):
        return False
    return not _exceeds(tables.table, schedule, tables.by_sum, limit)


@inner(fastmath={"reassoc", "contract"})
def _exact_score(tables: ScoreTables, schedule: np.ndarray, spectrum: np.ndarray) -> float:
    for index in range(len(spectrum)):
        spectrum[index] = 0
    for chunk in schedule:
        row = tables.spectra[chunk]
        for index in range(len(spectrum)):
            spectrum[index] += row[index]
    height = abs(spectrum[tables.peak])
    if height == 0:
        return np.inf
    scale = 1 / height
    score = 0.0
    for index in range(len(spectrum)):
        difference = spectrum[index] * scale - tables.reference[index]
        size = np.sqrt(difference.real**2 + difference.imag**2)
        score = score + size if tables.by_sum else max(score, size)
    return score


@inlined
def _compare(left: np.ndarray, right: np.ndarray) -> int:
    for position in range(len(left)):
        if left[position] != right[position]:
            return left[position] - right[position]
    return 0


@inner
def admit(tables: ScoreTables, ranking: RankingArrays, schedule: np.ndarray) -> None:
    """Score a schedule in double precision, and give it the place that it has earned, if any."""
    ordered, losses, schedules = ranking.ordered, ranking.losses, ranking.schedules
    for count, chunk in enumerate(schedule):
        position = count
        while position and ordered[position - 1] > chunk:
            ordered[position] = ordered[position - 1]
            position -= 1
        ordered[position] = chunk
    for place in range(len(losses)):
        if losses[place] < np.inf and _compare(ordered, schedules[place]) == 0:
            return
    loss = _exact_score(tables, ordered, ranking.spectrum)
    place = len(losses)
    while place and (
        loss < losses[place - 1] or (loss == losses[place - 1] and _compare(ordered, schedules[place - 1]) < 0)
    ):
        place -= 1
        # Swap upwards: the schedule that held this place moves down, or out.
        for position in range(len(ordered)):
            if place + 1 < len(losses):
                schedules[place + 1, position] = schedules[place, position]
            schedules[place, position] = ordered[position]
        if place + 1 < len(losses):
            losses[place + 1] = losses[place]
        losses[place] = loss
