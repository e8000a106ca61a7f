"""Kernels that make listed or random candidates and enter them in the contest."""

import numpy as np

from burstnus.kernels import candidates
from burstnus.kernels.candidates import GOLDEN_GAMMA
from burstnus.kernels.cpu.contest import Contest, Standings, admit, contends, score_limit
from burstnus.kernels.cpu.simd import inlined, kernel

_mix = inlined(candidates.mix)


@kernel
def enter_listed(contest: Contest, standings: Standings, schedules: np.ndarray) -> None:
    for schedule in schedules:
        if contends(contest, schedule, score_limit(contest, standings)):
            admit(contest, standings, schedule)


@kernel
def enter_drawn(
    contest: Contest,
    standings: Standings,
    key: np.uint64,
    first: int,
    count: int,
    free: np.ndarray,
    schedule: np.ndarray,
    fixed_count: int,
    taken_by: np.ndarray,
) -> None:
    """Draw as `Drawn.schedules` does. `schedule` arrives with the fixed chunks at its start.

    `taken_by` records the last draw that took each free chunk, so it never needs clearing.
    """
    picks = len(schedule) - fixed_count
    limit = score_limit(contest, standings)
    for number in range(first, first + count):
        counter = word = _mix(key + np.uint64(number) * GOLDEN_GAMMA)
        for step in range(picks):
            if step % 2 == 0:
                counter += GOLDEN_GAMMA
                word = _mix(counter)
            last = np.uint64(len(free) - picks + step)
            pick = (word & np.uint64(0xFFFFFFFF)) * (last + np.uint64(1)) >> np.uint64(32)
            word >>= np.uint64(32)
            # Arithmetic, because a branch here would be mispredicted in most draws.
            pick += (last - pick) * np.uint64(taken_by[pick] == number)
            taken_by[pick] = number
            schedule[np.uint64(fixed_count + step)] = free[pick]
        if contends(contest, schedule, limit):
            admit(contest, standings, schedule)
            limit = score_limit(contest, standings)
