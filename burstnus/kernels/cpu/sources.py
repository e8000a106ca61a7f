"""Kernels that make listed or random candidates and offer them to the ranking."""

import numpy as np

from burstnus.kernels.cpu.admission import RankingArrays, ScoreTables, admit, may_rank, score_limit
from burstnus.kernels.machine.simd import inlined, kernel
from burstnus.kernels.schedules import candidates
from burstnus.kernels.schedules.candidates import GOLDEN_GAMMA

DRAW_TILE = 128  # schedules drawn side by side, in vectors that stay in the first cache
mix = inlined(candidates.mix)


@kernel
def enter_listed(tables: ScoreTables, ranking: RankingArrays, schedules: np.ndarray) -> None:
    for number in range(len(schedules)):
        schedule = schedules[number]
        if may_rank(tables, schedule, score_limit(tables, ranking)):
            admit(tables, ranking, schedule)


@inlined
def _draw_tile(key: np.uint64, first: int, free_count: int, picks: np.ndarray, words: np.ndarray) -> None:
    """Draw as `Drawn.schedules` does, a column of `picks` for each candidate.

    Every inner loop runs across the candidates without a branch, so the compiler vectorises it.
    """
    for member in range(DRAW_TILE):
        words[0, member] = mix(key + np.uint64(first + member) * GOLDEN_GAMMA)
    for step in range(len(picks)):
        last, row = np.uint32(free_count - len(picks) + step), picks[step]
        if step % 2 == 0:
            for member in range(DRAW_TILE):
                words[0, member] += GOLDEN_GAMMA
                words[1, member] = mix(words[0, member])
        for member in range(DRAW_TILE):
            half = np.uint32(words[1, member] >> np.uint64(32 * (step % 2)))
            row[member] = np.uint64(half) * np.uint64(np.uint32(last + 1)) >> np.uint64(32)
        for earlier in range(step):
            taken = picks[earlier]
            for member in range(DRAW_TILE):
                row[member] = last if row[member] == taken[member] else row[member]


@kernel
def enter_drawn(
    tables: ScoreTables,
    ranking: RankingArrays,
    key: np.uint64,
    first: int,
    count: int,
    free: np.ndarray,
    schedule: np.ndarray,
    picks: np.ndarray,
    words: np.ndarray,
) -> None:
    """`schedule` arrives with the required chunks at its end. Scratch: (picks, DRAW_TILE) and (2, DRAW_TILE)."""
    limit = score_limit(tables, ranking)
    for tile in range(first, first + count, DRAW_TILE):
        _draw_tile(key, tile, len(free), picks, words)
        for member in range(min(DRAW_TILE, first + count - tile)):
            for step in range(len(picks)):
                schedule[step] = free[picks[step, member]]
            if may_rank(tables, schedule, limit):
                admit(tables, ranking, schedule)
                limit = score_limit(tables, ranking)
