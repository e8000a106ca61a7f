"""Schedules without a prior."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import burstnus
from burstnus import InputError
from burstnus.engine.sampling.merit import figures_of_merit
from burstnus.engine.sampling.plan import METHODS, SamplingPlan
from burstnus.engine.sampling.weights import signal_weights

PUBLISHED = [  # Mobli (2015): 128 of 512 points at 6000 Hz; means of R', Aev, Mev and PSR, and the spread of R'
    ("ers", {"linewidth": 9.5}, (1.23, 0.33, 0.27, 5.32), 0.03),
    ("ejs", {"linewidth": 8.2}, (1.23, 0.33, 0.27, 5.09), 0.00),
    ("poisson-gap", {}, (1.23, 0.34, 0.25, 5.38), 0.01),
    ("sejs", {"linewidth": 5.5, "sine": (0.6, 8)}, (1.23, 0.35, 0.23, 5.38), 0.00),
    ("sejs", {"linewidth": 4.9, "sine": (0.7, 12)}, (1.23, 0.35, 0.22, 5.61), 0.00),
]


def merits(plan, signal, seeds):
    return np.array([list(figures_of_merit(plan.draw(seed), signal).values()) for seed in range(seeds)])


@pytest.mark.slow
@pytest.mark.parametrize(("method", "options", "means", "spread"), PUBLISHED)
def test_the_published_table(method, options, means, spread):
    found = merits(
        SamplingPlan(method=method, size=(512,), keep=128, sw=6000, **options), signal_weights((512,), 6000, 5), 1000
    )
    np.testing.assert_allclose(found[:, :3].mean(axis=0), means[:3], atol=0.02)
    assert found[:, 3].mean() == pytest.approx(means[3], abs=0.35)  # the paper does not say how it zero-fills
    assert found[:, 0].std() == pytest.approx(spread, abs=0.007)


@pytest.mark.slow
def test_jitter_narrows_the_spread_of_sensitivity_in_two_dimensions():
    # The paper gives 0.002 and 0.032 for this grid, but not its linewidths; these give its random figure.
    plans = [
        SamplingPlan(method=method, size=(64, 128), keep=512, sw=(64, 128), linewidth=0.47) for method in ("ejs", "ers")
    ]
    jittered, random = (merits(plan, plan.signal, 200)[:, 0].std() for plan in plans)
    assert random == pytest.approx(0.032, rel=0.2)
    assert jittered == pytest.approx(0.002, abs=0.0015)


@settings(max_examples=150)
@given(
    st.sampled_from(METHODS),
    st.lists(st.integers(1, 12), min_size=1, max_size=3),
    st.floats(0, 1),
    st.floats(0, 900),
    st.booleans(),
)
def test_exactly_the_points_asked_for(method, size, share, linewidth, shuffle):
    count = max(1, round(share * np.prod(size)))
    points = burstnus.make_schedule(method, size, count, sw=1000, linewidth=linewidth, shuffle=shuffle, seed=count)
    assert points.shape == np.unique(points, axis=0).shape == (count, len(size))
    assert not points[0].any()
    assert ((points >= 0) & (points < size)).all()
    assert shuffle or (points == np.unique(points, axis=0)).all()


@pytest.mark.parametrize("method", METHODS)
def test_the_first_point_can_be_left_to_chance(method):
    assert any(burstnus.make_schedule(method, 64, 8, seed=seed, first_point=False)[0] for seed in range(9))


@pytest.mark.parametrize("method", ["ers", "ejs"])
def test_weights_constant_time_and_j_modulation_shape_the_density(method):
    weights = np.tile([1.0, 0, 2, 0], 16)
    assert not (burstnus.make_schedule(method, 64, 20, weights=weights) % 2).any()
    points = burstnus.make_schedule(method, (64, 64), 800, sw=64, linewidth=1.5, constant_time=[1])
    assert points[:, 0].mean() < 20 < 29 < points[:, 1].mean() < 34
    modulated = burstnus.make_schedule(method, 1000, 200, sw=1000, linewidth=0, coupling=2)
    assert np.abs(np.cos(np.pi * 2 * modulated / 1000)).mean() > 0.74  # 0.64 if uniform


def test_poisson_gaps_are_dense_where_asked_and_woven_evenly():
    start, ends = (burstnus.make_schedule("poisson-gap", 512, 128, dense=dense) for dense in ("start", "ends"))
    assert (ends > 460).sum() > 2 * (start > 460).sum()
    woven = burstnus.make_schedule("poisson-gap", (64, 64), 400)
    assert abs((woven[:, 0] > woven[:, 1]).mean() - 0.5) < 0.08


def test_the_record_reproduces_the_best_of_many_seeds(lab):
    np.savetxt("weights.txt", np.linspace(2, 1, 16 * 12).reshape(16, 12))
    options = {"size": [16, 12], "keep": "25%", "weights": "weights.txt", "shuffle": True}
    best = burstnus.schedule(seeds=20, out="drawn", **options)
    assert best.merit["psr"] == max(burstnus.schedule(seed=seed, **options).merit["psr"] for seed in range(20))
    again = burstnus.schedule(**json.loads((lab / "drawn/schedule.json").read_text())["arguments"])
    for name in ("nuslist", "sampling.sch", "nmrpipe.sch"):
        np.testing.assert_array_equal(np.loadtxt(lab / "drawn" / name), again.schedule)
    assert burstnus.schedule(schedule="drawn/nuslist", size=[16, 12], weights="weights.txt").merit == best.merit


def test_chunks_are_scheduled_from_a_data_set_and_exported_as_points(lab):
    drawn = burstnus.schedule(like="full", keep=5, linewidth=2, out="drawn")
    assert list(np.loadtxt("drawn/nmrpipe.sch")[32:34]) == [32 * drawn.schedule[1], 32 * drawn.schedule[1] + 1]
    assert burstnus.reconstruct("full", schedule="drawn").measured.sum() == 5 * 32


def test_figures_of_merit_known_by_hand():
    merit = figures_of_merit(np.arange(0, 64, 2)[:, None], np.ones(64))
    assert [merit[name] for name in ("sensitivity", "aev", "mev", "psr")] == pytest.approx([1, 31 / 64, 31 / 64, 1])


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        (("ejs", 8, 9), {}, "`keep` must be"),
        (("ejs", (4096, 4096, 4096), 9), {}, "above the limit"),
        (("ejs", 8, 4), {"sine": (0.5, 3)}, "even power"),
        (("ejs", 8, 4), {"linewidth": 3}, "give `sw`"),
        (("ers", 4, 3), {"weights": [1, 0, 0, 1]}, "only 2 are above zero"),
        (("poisson-gap", 8, 4), {"sine": (0.5, 2)}, "its own weighting"),
    ],
)
def test_bad_requests(arguments, options, cause):
    with pytest.raises(InputError, match=cause):
        burstnus.make_schedule(*arguments, **options)


@pytest.mark.parametrize("method", ["ejs", "poisson-gap"])
def test_a_seed_gives_one_schedule_whether_or_not_the_loops_are_compiled(monkeypatch, method):
    drawn = []
    for seconds in (np.inf, -1):
        monkeypatch.setattr("burstnus.kernels.machine.compiling._MOST_PLAIN_SECONDS", seconds)
        drawn.append([burstnus.make_schedule(method, size, 30, seed=3) for size in (100, (16, 12))])
    np.testing.assert_equal(*drawn)
