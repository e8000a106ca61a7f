"""Scoring and searching. Our times include making the table, the screen and the bounds."""

from math import comb

import burstnus
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import silent
from burstnus.engine.design.search.checkpoint import Checkpoint
from burstnus.engine.design.search.job import SearchJob, SearchOptions
from burstnus.engine.design.search.strategies import Search
from burstnus.engine.design.time_limit import TimeLimit
from burstnus.engine.parallel.compute import open_backend
from burstnus.engine.parallel.workers import LocalWorkers
from burstnus.kernels.schedules.candidates import Drawn
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable

from . import baseline
from .common import FASTER, OnEachBackend, estradiol_fid, seconds, target

REFERENCE = (8192, 88, 18)  # points, chunk points, keep


def find(backend, problem, criterion, **options):
    points, chunk_points, keep = problem
    table = ChunkTable(estradiol_fid(points), chunk_points)
    job = SearchJob(ScheduleSpace(table.chunks, keep), SearchOptions(**options), TimeLimit(), Notes(), silent)
    found = Search(table, criterion, job, LocalWorkers(backend), Checkpoint(None, {}, Notes())).find()
    assert found.proven == (options["search"] == "exhaustive")
    return found


def baseline_seconds(problem, count):
    """Timed on 2,000 schedules and scaled."""
    fid = estradiol_fid(problem[0])
    return seconds(lambda: baseline.score_random_schedules(fid, *problem[1:], 2000)) * count / 2000


class Random(OnEachBackend):
    def _speedup(self, criterion):
        ours = seconds(lambda: find(self.backend, REFERENCE, criterion, search="random", candidates=10**7))
        return baseline_seconds(REFERENCE, 10**7) / ours

    @target(FASTER, at_least=2000)
    def track_best_of_ten_million_by_max(self, name):
        return self._speedup("max")

    @target(FASTER, at_least=200)
    def track_best_of_ten_million_by_sum(self, name):
        return self._speedup("sum")

    @target(FASTER, at_least=20)
    def track_both_scores_of_100000(self, name):
        fid, schedules = estradiol_fid(), Drawn(ScheduleSpace(93, 18), 0, 10**5, 0).schedules()
        return baseline_seconds(REFERENCE, 10**5) / seconds(lambda: burstnus.score_schedules(fid, 88, schedules, name))

    @target("microseconds", at_most=1500)
    def track_baseline_per_schedule(self, name):
        """A baseline that had become slow would flatter every ratio."""
        return baseline_seconds(REFERENCE, 10**6)


class Exhaustive(OnEachBackend):
    def _seconds(self, problem, criterion, repeats=3):
        return seconds(lambda: find(self.backend, problem, criterion, search="exhaustive"), repeats)

    @target(FASTER, at_least=100_000)
    def track_10_of_40_by_max(self, name):
        return baseline_seconds((4000, 100, 10), comb(39, 9)) / self._seconds((4000, 100, 10), "max")

    @target(FASTER, at_least=3000)
    def track_10_of_40_by_sum(self, name):
        return baseline_seconds((4000, 100, 10), comb(39, 9)) / self._seconds((4000, 100, 10), "sum")

    @target("seconds", at_most=60)
    def track_12_of_48_by_max(self, name):
        return self._seconds((4800, 100, 12), "max", repeats=1)

    @target("seconds", at_most=600)
    def track_18_of_93_by_max(self, name):
        return self._seconds(REFERENCE, "max", repeats=1)

    @target("seconds", at_most=600)
    def track_18_of_93_by_sum(self, name):
        return self._seconds(REFERENCE, "sum", repeats=1)


class Refine(OnEachBackend):
    def _ratio(self, measure):
        refine, draw = {"search": "refine"}, {"search": "random", "candidates": 10**7}
        return measure(lambda: find(self.backend, REFERENCE, "max", **refine)) / measure(
            lambda: find(open_backend("cpu").backend, REFERENCE, "max", **draw)
        )

    @target("of the best of ten million random schedules", at_most=1)
    def track_score(self, name):
        return self._ratio(lambda search: search().ranking.cut)

    @target("of the time that they take on the CPU", at_most=1)
    def track_duration(self, name):
        return self._ratio(seconds)
