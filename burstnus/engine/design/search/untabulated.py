"""A search whose time limit would pass before the spectra of all chunks were even tabulated."""

import numpy as np

from burstnus.engine.core import defaults
from burstnus.engine.design.search.constraints import simple_schedules
from burstnus.engine.design.search.job import AS_ASKED, OUT_OF_TIME, SearchJob, SearchResult
from burstnus.kernels.schedules.candidates import Drawn
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.table import ChunkTable, Criterion

_TABULATED_PER_SECOND = 3e6  # chunks x bins, with the screen and the kernels' copies
_BATCH = 8  # schedules between looks at the clock; each is a large FFT


def has_no_time_to_tabulate(table: ChunkTable, job: SearchJob) -> bool:
    allowed = _TABULATED_PER_SECOND * (job.limit.seconds + bool(job.options.checkpoint))
    return table.is_large and table.chunks * table.bins > allowed and job.space.count > defaults.RANDOM_CANDIDATES


def search_by_fft(
    table: ChunkTable, criterion: Criterion, job: SearchJob, ranking: Ranking, worst: bool
) -> SearchResult:
    """Among random schedules if those are asked for, or else among random swaps."""
    space, seed, draws = job.space, job.options.seed, job.options.draws

    def entered(schedules: np.ndarray) -> Ranking:
        schedules = np.sort(schedules[space.allows(schedules)], axis=1)
        return ranking.merged((-1 if worst else 1) * table.exact_scores(schedules).by(criterion), schedules)

    generator, scored = np.random.default_rng(seed), 0
    ranking = entered(np.array(list(simple_schedules(space.chunks, space.keep).values())))
    while not scored or (scored != draws and job.limit.left):
        count = min(_BATCH, draws - scored) if draws else _BATCH
        vacant = np.setdiff1d(space.free, ranking.schedules[0])
        if draws or not scored or not len(vacant):
            ranking = entered(Drawn(space, scored, count, seed).schedules())
        else:
            moved = np.tile(ranking.schedules[0], (count, 1))
            moved[np.arange(count), generator.integers(space.keep, size=count)] = generator.choice(vacant, count)
            ranking = entered(moved)
        scored += count
    return SearchResult(ranking, "random" if draws else "refine", AS_ASKED if scored == draws else OUT_OF_TIME, scored)
