"""A search whose time limit would pass before the spectra of all chunks were even tabulated."""

import time

import numpy as np

from burstnus.engine.design.search.constraints import simple_schedules
from burstnus.kernels.schedules.candidates import Drawn
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable, Criterion

_BATCH = 8  # schedules between looks at the clock; each is a large FFT


def search_by_fft(
    table: ChunkTable,
    space: ScheduleSpace,
    criterion: Criterion,
    ranking: Ranking,
    *,
    seed: int,
    sign: int,
    draws: int | None,
    deadline: float,
) -> tuple[Ranking, int]:
    """The ranking by `sign` x score, and the number scored: of `draws` random schedules, or else of random swaps."""

    def entered(schedules: np.ndarray) -> Ranking:
        schedules = np.sort(schedules[space.allows(schedules)], axis=1).astype(np.int32)
        return ranking.merged(sign * table.exact_scores(schedules).by(criterion), schedules)

    generator, scored = np.random.default_rng(seed), 0
    ranking = entered(np.array(list(simple_schedules(space.chunks, space.keep).values())))
    while scored < (draws or np.inf) and (not scored or time.monotonic() < deadline):
        count = min(_BATCH, (draws or scored + _BATCH) - scored)
        vacant = np.setdiff1d(space.free, ranking.schedules[0])
        if draws or not scored or not len(vacant):
            ranking = entered(Drawn(space, scored, count, seed).schedules())
        else:
            moved = np.tile(ranking.schedules[0], (count, 1))
            moved[np.arange(count), generator.integers(space.keep, size=count)] = generator.choice(vacant, count)
            ranking = entered(moved)
        scored += count
    return ranking, scored
