import numpy as np
import pytest

import burstnus
from burstnus.kernels.schedules.candidates import Drawn, Listed, Ranked
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.screen import build_screen
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable
from burstnus.kernels.scoring.fft_scorer import fft_scores
from burstnus.kernels.scoring.plain_selector import PlainSelector
from tests.support import published_scores, random_fid

AWKWARD = [(7, 1, 3), (33, 3, 1), (97, 8, 5), (130, 10, 13), (331, 9, 7), (701, 10, 33)]  # points, chunk points, keep


def selector_for(backend, table, space, criterion):
    return backend.selector(table, build_screen(table, criterion, space.keep))


@pytest.mark.parametrize(("points", "chunk_points", "keep"), AWKWARD)
def test_both_scorers_follow_the_definition(backend, points, chunk_points, keep):
    table = ChunkTable(random_fid(points), chunk_points)
    schedules = Drawn(ScheduleSpace(table.chunks, keep), 0, 131, 1).schedules()
    wanted = published_scores(table.signal, chunk_points, schedules)
    for scores in (fft_scores(backend, table, schedules), backend.table_scorer(table)(schedules)):
        np.testing.assert_allclose(scores.max, wanted["max"], rtol=1e-4, atol=1e-6)
        np.testing.assert_allclose(scores.sum, wanted["sum"], rtol=1e-4, atol=1e-5)


@pytest.mark.parametrize("scorer", ["fft", "table"])
def test_a_score_known_by_hand(backend_name, scorer):
    # Half of a constant: X = (2, 1 - i, 0, 1 + i) against S = (4, 0, 0, 0).
    scores = burstnus.score_schedules(np.ones(4), 2, [[0]], backend_name, scorer=scorer)
    np.testing.assert_allclose([scores.max[0], scores.sum[0]], [0.5**0.5, 2**0.5], rtol=1e-6)


@pytest.mark.parametrize("scorer", ["fft", "table"])
def test_a_schedule_without_signal_scores_infinity(backend_name, scorer):
    scores = burstnus.score_schedules([1, 1, 0, 0], 2, [[1]], backend_name, scorer=scorer)
    assert scores.max[0] == scores.sum[0] == np.inf


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_scores_do_not_depend_on_scale(backend_name, scale):
    fid, schedules = random_fid(64), [[0, 2, 5], [7, 1, 3]]
    scores = burstnus.score_schedules(scale * fid, 8, schedules, backend_name, scorer="table")
    np.testing.assert_allclose(scores.sum, published_scores(fid, 8, schedules)["sum"], rtol=1e-4)


@pytest.mark.parametrize("criterion", ["max", "sum"])
@pytest.mark.parametrize(("points", "chunk_points", "keep"), AWKWARD)
def test_early_rejection_loses_no_leader(backend, criterion, points, chunk_points, keep):
    table = ChunkTable(random_fid(points, seed=2), chunk_points)
    space = ScheduleSpace(table.chunks, keep)
    drawn = Drawn(space, 2**40, 700, seed=5)
    distinct = np.unique(drawn.schedules(), axis=0)
    wanted = published_scores(table.signal, chunk_points, distinct)[criterion]
    best = np.argsort(wanted)[:4]
    for candidates in (drawn, Listed(drawn.schedules())):
        ranking = selector_for(backend, table, space, criterion).select(candidates, Ranking.empty(4, keep))
        np.testing.assert_array_equal(ranking.schedules[: ranking.filled], distinct[best])
        np.testing.assert_allclose(ranking.losses[: ranking.filled], wanted[best], rtol=1e-9, atol=1e-12)


@pytest.mark.parametrize(
    "space",
    [
        ScheduleSpace(70, 9),
        ScheduleSpace(33, 6, required=(0, 7, 32), forbidden=(1, 31)),
        ScheduleSpace(40, 8, largest_gap=4, shortest_run=2),
    ],
)
def test_every_back_end_draws_the_same_candidates(backend, space):
    table, drawn = ChunkTable(random_fid(2 * space.chunks), 2), Drawn(space, 123, 70, seed=2**62)
    ranking = selector_for(backend, table, space, "max").select(drawn, Ranking.empty(70, space.keep))
    assert set(map(tuple, ranking.schedules[: ranking.filled])) == set(map(tuple, drawn.schedules()))


def test_near_ties_are_settled_in_double_precision(backend):
    fid = random_fid(96, decay=40.0)  # late chunks change a score by less than single precision resolves
    table, space = ChunkTable(fid, 8), ScheduleSpace(12, 3, required=(0, 1), forbidden=(2, 3, 4, 5))
    schedules = Ranked(space, 0, space.count).schedules()
    wanted = published_scores(fid, 8, schedules)["sum"]
    assert np.ptp(wanted) < np.finfo(np.float32).eps / 4
    ranking = selector_for(backend, table, space, "sum").select(Ranked(space, 0, space.count), Ranking.empty(2, 3))
    np.testing.assert_array_equal(ranking.schedules, schedules[np.argsort(wanted)[:2]])


@pytest.mark.parametrize("criterion", ["max", "sum"])
def test_the_worst_schedule(backend, criterion):
    table, space = ChunkTable(random_fid(120), 10), ScheduleSpace(12, 4)
    everything = Ranked(space, 0, space.count)
    selector = PlainSelector(backend.table_scorer(table), table, criterion, batch=50, worst=True)
    wanted = published_scores(table.signal, 10, everything.schedules())[criterion].max()
    assert selector.select(everything, Ranking.empty(1, 4)).cut == pytest.approx(-wanted, rel=1e-10)


@pytest.mark.parametrize(
    ("fid", "chunk_points", "schedules", "cause"),
    [
        ([1, np.nan], 1, [[0]], "NaN"),
        ([0, 0], 1, [[0]], "zero"),
        ([1, 2], 3, [[0]], "chunk_points"),
        ([1, 2], 1, [[2]], "index 2 is out of range"),
        ([1, 2], 1, [[-1]], "index -1 is out of range"),
        ([1, 2], 1, [[1, 1]], "more than once"),
        ([1, 2], 1, [[0.5]], "integers"),
        ([1, 2], 1, [[0], [0, 1]], "rectangular"),
    ],
)
def test_bad_arrays_are_refused(fid, chunk_points, schedules, cause):
    with pytest.raises(burstnus.InputError, match=cause):
        burstnus.score_schedules(fid, chunk_points, schedules)
