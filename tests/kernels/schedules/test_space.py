from collections import Counter
from itertools import combinations, groupby, pairwise
from math import comb

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from burstnus.kernels.schedules.candidates import Drawn, Ranked, mix
from burstnus.kernels.schedules.ranking import Ranking
from burstnus.kernels.schedules.screen import build_screen
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable
from burstnus.kernels.schedules.tabu import neighbours, tabu_walk
from tests.kernels.scoring.test_scoring import selector_for
from tests.support import published_scores, random_fid


@st.composite
def spaces(draw):
    chunks = draw(st.integers(2, 13))
    marked = draw(st.lists(st.integers(1, chunks - 1), max_size=3, unique=True))
    split = draw(st.integers(0, len(marked)))
    return ScheduleSpace(
        chunks,
        draw(st.integers(1, (chunks + 4) // 2).filter(lambda keep: keep <= chunks)),
        (0, *sorted(marked[:split])),
        tuple(marked[split:]),
        draw(st.none() | st.integers(0, 5)),
        draw(st.sampled_from([1, 1, 2, 3])),
    )


def brute_force(space):
    def allowed(schedule):
        runs = [len(list(run)) for _, run in groupby(enumerate(schedule), lambda pair: pair[1] - pair[0])]
        gaps = [later - earlier - 1 for earlier, later in pairwise(schedule)]
        return (
            set(space.required) <= set(schedule)
            and not set(space.forbidden) & set(schedule)
            and min(runs) >= space.shortest_run
            and (space.largest_gap is None or max(gaps, default=0) <= space.largest_gap)
        )

    return [schedule for schedule in combinations(range(space.chunks), space.keep) if allowed(schedule)]


@settings(max_examples=300)
@given(spaces())
def test_ranks_follow_the_order_of_brute_force(space):
    wanted = brute_force(space)
    assert space.count == len(wanted)
    assert list(map(tuple, space.unrank(np.arange(space.count)))) == wanted
    assert [space.rank(schedule) for schedule in wanted] == list(range(space.count))
    everything = np.array(list(combinations(range(space.chunks), space.keep)))
    assert list(map(tuple, everything[space.allows(everything)])) == wanted


@settings(max_examples=60)
@given(spaces(), st.sampled_from(["max", "sum"]), st.integers(0, 999), st.sampled_from([0.0, 2.0, 9.0]), st.data())
def test_pruning_agrees_with_brute_force_on_any_range(backend, space, criterion, seed, decay, data):
    assume(space.count)
    table = ChunkTable(random_fid(7 * space.chunks + seed % 3, seed, decay=decay), 7)
    wanted = published_scores(table.signal, 7, brute_force(space))[criterion]
    first = data.draw(st.integers(0, space.count - 1))
    count = data.draw(st.just(space.count - first) | st.integers(1, space.count - first))
    selector = selector_for(backend, table, space, criterion)
    # A cut just above the third best makes the bounds as sharp as they ever are.
    best = np.sort(wanted[first : first + count])[:3]
    placeholders = Ranking(
        np.full(3, best[-1] * (1 + 1e-9) + 1e-12), np.arange(3 * space.keep, dtype=np.int32).reshape(3, -1) + 99
    )
    for start in (Ranking.empty(3, space.keep), placeholders):
        ranking = selector.select(Ranked(space, first, count), start)
        np.testing.assert_allclose(ranking.losses[: len(best)], best, rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize("criterion", ["max", "sum"])
def test_a_long_walk_resumes_exactly_and_prunes(backend, criterion, monkeypatch):
    monkeypatch.setattr("burstnus.kernels.cpu.selector._EFFORT_PER_STEP", 200)
    monkeypatch.setattr("burstnus.kernels.cuda.sources._EFFORT_PER_PIECE", 60)
    table, space = ChunkTable(random_fid(90, seed=4, decay=4.0), 5), ScheduleSpace(18, 6)
    wanted = np.sort(published_scores(table.signal, 5, brute_force(space))[criterion])[:5]
    selector = selector_for(backend, table, space, criterion)
    ranking = selector.select(Ranked(space, 0, space.count), Ranking.empty(5, 6))
    np.testing.assert_allclose(ranking.losses, wanted, rtol=1e-10)
    assert (selector.expected_effort(space, ranking.cut) < space.count) == (backend.name != "numpy")


def test_ranks_past_64_bits(backend):
    space = ScheduleSpace(128, 40)
    assert space.count == comb(127, 39) > 2**100
    assert list(space.unrank([space.count - 1])[0]) == [0, *range(89, 128)]
    first = comb(126, 38) - 40  # the range crosses from schedules with chunk 1 to those without
    schedules = Ranked(space, first, 90).schedules()
    assert [space.rank(schedule) for schedule in schedules] == list(range(first, first + 90))
    assert (schedules[39, 1], schedules[40, 1]) == (1, 2)
    table = ChunkTable(random_fid(256), 2)
    ranking = selector_for(backend, table, space, "sum").select(Ranked(space, first, 90), Ranking.empty(90, 40))
    assert set(map(tuple, ranking.schedules)) == set(map(tuple, schedules))


def test_the_generator_is_splitmix64():
    assert mix(np.array([0x9E3779B97F4A7C15], np.uint64))[0] == 0xE220A8397B1DCDAF


@pytest.mark.parametrize("space", [ScheduleSpace(8, 4), ScheduleSpace(12, 6, largest_gap=3, shortest_run=2)])
def test_draws_are_uniform_over_the_whole_space(space):
    counts = Counter(map(tuple, Drawn(space, 0, 1000 * space.count, 3).schedules()))
    assert sorted(counts) == brute_force(space)
    assert 870 < min(counts.values()) <= max(counts.values()) < 1130  # four standard deviations


def test_a_draw_depends_on_its_number_and_seed_alone():
    drawn = Drawn(ScheduleSpace(93, 18), 0, 100, 7)
    np.testing.assert_array_equal(drawn.part(60, 100).schedules(), drawn.schedules()[60:])
    assert (Drawn(drawn.space, 0, 100, 8).schedules() != drawn.schedules()).any(axis=1).all()


@pytest.mark.parametrize("worst", [False, True])
@pytest.mark.parametrize("criterion", ["max", "sum"])
@pytest.mark.parametrize("space", [ScheduleSpace(20, 6), ScheduleSpace(24, 9, (0, 9), (5,), 6, 2)])
def test_a_tabu_walk_matches_numpy_and_ends_on_a_local_optimum(backend, space, criterion, worst):
    table, starts = ChunkTable(random_fid(20 * space.chunks), 20), Drawn(space, 0, 3, 1).schedules()
    screen, sign = build_screen(table, criterion, space.keep), -1 if worst else 1
    for start in starts:
        schedule, steps = backend.tabu_walk(table, screen, space, worst)(start, 10)
        wanted, wanted_steps = tabu_walk(table, screen, space, worst, start, 10)
        assert (list(schedule), steps) == (list(wanted), wanted_steps)
        assert space.allows(schedule[None])[0]
        around = sign * published_scores(table.signal, 20, [schedule, *neighbours(space, schedule)])[criterion]
        assert around.min() >= around[0] - 1e-4 * abs(around[0])
