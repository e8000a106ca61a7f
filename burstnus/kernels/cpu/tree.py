"""Walk the schedules of a space in order, skipping every beginning that the bounds rule out."""

from typing import NamedTuple

import numpy as np

from burstnus.kernels.cpu.admission import RankingArrays, ScoreTables, admit, may_rank, score_limit
from burstnus.kernels.machine import simd
from burstnus.kernels.machine.simd import LANES, inlined, kernel
from burstnus.kernels.scoring.bounds import LEAF_EFFORT, Bounds


class Walk(NamedTuple):
    stops: np.ndarray  # as in ScheduleSpace
    ways: np.ndarray
    shortest_run: int
    first: np.ndarray  # (keep,) the first schedule to visit
    last: np.ndarray  # (keep,) and the last
    path: np.ndarray  # (keep,) scratch: the beginning at hand
    states: np.ndarray  # (keep,) scratch: the state after each of its chunks
    room: np.ndarray  # (keep, probes) scratch: minus the sum of its costs up to each depth


@inlined
def _exceeded_probes(room: np.ndarray, room_at: int, least: np.ndarray, least_at: int, likely: int) -> int:
    """The offset of a vector of probes that rules a beginning out, or -1. Tries `likely` first."""
    if simd.any_above(simd.load(least, least_at + likely), simd.load(room, room_at + likely)):
        return likely
    for offset in range(0, room.shape[1], LANES):
        if simd.any_above(simd.load(least, least_at + offset), simd.load(room, room_at + offset)):
            return offset
    return -1


@kernel
def enter_ranked(
    tables: ScoreTables, ranking: RankingArrays, bounds: Bounds, walk: Walk, budget: int
) -> tuple[int, int]:
    """Return (length, effort). Length 0 means done; otherwise `path[:length]` begins what is left."""
    path, room, run = walk.path, walk.room, walk.shortest_run
    keep, (chunks, probes) = len(path), bounds.costs.shape
    path[0], path[1], walk.states[0] = 0, walk.first[1], 0
    for offset in range(0, probes, LANES):
        simd.store(room, offset, simd.splat(0) - simd.load(bounds.costs, offset))
    depth, effort, likely = 1, 0, 0
    on_first = True  # whether the path is still a beginning of `first`
    like_last = 1  # how many of its leading chunks are those of `last`
    limit = score_limit(tables, ranking)
    while depth:
        more, parent, room_at = keep - 1 - depth, walk.states[depth - 1], (depth - 1) * probes
        beside = path[depth - 1] + 1
        run_beside = min(parent - (beside - 1) * run + 1, run - 1)
        stop = min(walk.stops[parent], chunks - more, walk.last[depth] + 1 if like_last >= depth else chunks)
        chunk, state = int(path[depth]), 0
        while chunk < stop:
            state = chunk * run + (run_beside if chunk == beside else 0)
            if walk.ways[more, state]:
                effort += 1
                least_at = (more * chunks + chunk) * probes
                exceeded = _exceeded_probes(room, room_at, bounds.entry, least_at, likely)
                if exceeded >= 0:
                    likely = exceeded
                    if simd.any_above(simd.load(bounds.later, least_at + likely), simd.load(room, room_at + likely)):
                        chunk = stop
                elif more:
                    break
                else:
                    effort += LEAF_EFFORT
                    path[depth] = chunk
                    if may_rank(tables, path, limit):
                        effort += tables.admission_effort
                        admit(tables, ranking, path)
                        limit = score_limit(tables, ranking)
            chunk += 1
            on_first = False
        if chunk >= stop:
            depth -= 1
            path[depth] += 1
            like_last, on_first = min(like_last, depth), False
            continue
        path[depth], walk.states[depth] = chunk, state
        if effort > budget and not on_first:
            return depth + 1, effort
        effort += 1
        if like_last >= depth and chunk == walk.last[depth]:
            like_last = depth + 1
        for offset in range(0, probes, LANES):
            left = simd.load(room, room_at + offset) - simd.load(bounds.costs, chunk * probes + offset)
            simd.store(room, room_at + probes + offset, left)
        depth += 1
        path[depth] = walk.first[depth] if on_first else chunk + 1
    return 0, effort
