"""What a design foretells and advises."""

import re
from dataclasses import replace

import numpy as np
import pytest

import burstnus
from burstnus.engine.core.notes import Notes
from burstnus.engine.design.chunk_count import fewest_chunks
from burstnus.engine.design.search.constraints import Constraints
from burstnus.engine.design.time_limit import TimeLimit
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.registry import WRITERS
from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.prior.simulation import pure_shift_experiment
from burstnus.engine.spectra.quality import spectrum_error
from tests.engine.reconstruction.test_pseudo_3d import J_DIMENSION
from tests.support import GRID, GRID_FLAGS, SAMPLE, set_parameter


def run(folder, noise, sample=SAMPLE, outer=None):
    write_bruker(folder, pure_shift_experiment(sample, GRID, noise, np.random.default_rng(1), outer))
    return folder


def rows_of(result, label):
    return [text for name, text in result.summary if name == label]


@pytest.mark.parametrize("outer", [None, J_DIMENSION])
@pytest.mark.parametrize("noise", [0.1, 0.5])
def test_the_range_holds_the_true_error_whatever_the_noise(lab, noise, outer):
    data = run(lab / "data", noise, outer=outer)
    found = burstnus.design("proton", like=data, keep=7)
    filled, full = (burstnus.reconstruct(data, schedule=s, signals=False).fid for s in (found.schedule, None))
    low, high = found.record["predicted_range"]
    assert low < spectrum_error(filled, full, axis=None) < high < 5 * low
    assert f"within a range of {low:.1%}" in rows_of(found, "verdict")[0] or low >= 0.1


def test_only_data_of_the_same_sample_show_the_noise_and_they_never_change_the_choice(lab):
    other = Prior(tuple(Multiplet(ppm, 1) for ppm in (0.9, 1.7, 5.1)), 1.0)
    (run(lab / "unrun", 0.5) / "ser").unlink()
    blank = run(lab / "blank", 0.5) / "ser"
    blank.write_bytes(bytes(blank.stat().st_size))
    likes = run(lab / "own", 0.5), run(lab / "other", 0.5, other), "unrun", "blank"
    own, *guessed = (burstnus.design("proton", like=like, keep=7) for like in likes)
    assert "noise_share" in own.record["settings"]
    assert not rows_of(own, "noise")
    for found in guessed:
        assert (list(found.schedule), found.score) == (list(own.schedule), guessed[-1].score)
        assert "noise_share" not in found.record["settings"]
        assert "guessed" in rows_of(found, "noise")[0]
        assert np.divide(*found.record["predicted_range"]) < np.divide(*own.record["predicted_range"])


def test_one_fid_or_pairs_of_them_show_the_noise_but_the_first_few_chunks_do_not(lab):
    whole = burstnus.design("proton", like=run(lab / "whole", 0.5, outer=J_DIMENSION), keep=7)
    one = burstnus.design("proton", like=run(lab / "one", 0.5), keep=7, increments=6, sw1=40)
    assert one.score == pytest.approx(whole.score, rel=0.2)
    pairs = run(lab / "pairs", 0.5, outer=replace(J_DIMENSION, quadrature="echo-antiecho"))
    assert "noise_share" in burstnus.design("proton", like=pairs, keep=7).record["settings"]
    burstnus.undersample("one", schedule=range(5), out="early")
    assert "noise only guessed" in rows_of(burstnus.design("proton", like="early", keep=7), "verdict")[0]


def test_a_guessed_noise_widens_the_range_only_where_the_noise_matters(lab):
    few, many = (burstnus.design("lines.txt", keep=n, increments=16, **GRID_FLAGS) for n in (2, 16))
    assert many.record["predicted_range"][1] > 4 * many.score
    assert few.record["predicted_range"][1] < 3 * few.score


def test_joint_filling_lowers_the_forecast_where_lines_are_hard_but_possible_to_find(lab):
    (lab / "crowd.txt").write_text("".join(f"{2 + 0.037 * line} 1\n" for line in range(12)))
    for keep, helps in ((2, False), (5, True)):
        one, many = (burstnus.design("crowd.txt", keep=keep, increments=n, **GRID_FLAGS).score for n in (1, 16))
        assert (many < 0.8 * one) == helps


def test_a_gain_over_truncation_is_promised_only_where_the_ranges_part(lab):
    sharp, broad = (
        burstnus.design("lines.txt", keep=keep, linewidth=hz, **GRID_FLAGS | {"chunks": 80})
        for keep, hz in ((12, 0.1), (5, 6))
    )
    for found in (sharp, broad):
        low = float(re.search(r"\(([\d.]+)% to", rows_of(found, "truncation")[0])[1]) / 100
        is_apart = low > found.record["predicted_range"][1]
        assert ("first chunks" in rows_of(found, "verdict")[0]) == is_apart == (found is sharp)
        assert any(re.search("overlap|first chunks", note) for note in rows_of(found, "note")) != is_apart


@pytest.mark.parametrize("enough", [1, 2, 18, 66, 93])
def test_counting_finds_the_fewest_chunks_in_few_tries_and_its_progress_only_rises(enough):
    class Falling:
        def attainable_error(self, space):
            return 0.1 * (enough - 0.5) / space.keep

    shares = []
    keep, curve = fewest_chunks(
        Falling(), Constraints(), 93, 0.1, TimeLimit(None), Notes(), lambda _, done, total: shares.append(done / total)
    )
    assert (keep, len(curve.keep) <= 9, shares[-1], shares) == (enough, True, 1, sorted(shares))


def test_the_td_that_it_advises_for_couplings_is_enough(lab):
    (advice,) = rows_of(burstnus.design("proton", like="full", keep=5), "couplings")
    points = int(re.search(r"TD to (\d+)", advice)[1]) // 2
    assert 0.5 <= (points - 68 - 4) / GRID.axis.sw_hz < 0.6
    (run(lab / "longer", 0.1) / "ser").unlink()
    set_parameter("longer/acqu", "TD", 2 * points)
    assert not rows_of(burstnus.design("proton", like="longer", keep=5), "couplings")


def test_varian_users_are_advised_in_their_own_parameters(lab):
    (lab / "varian").mkdir()
    WRITERS["varian"](lab / "varian", pure_shift_experiment(SAMPLE, GRID, 0.1, np.random.default_rng(0)))
    (advice,) = rows_of(burstnus.design("proton", like="varian", keep=5), "couplings")
    points, seconds = map(float, re.search(r"np to (\d+) \(at = ([\d.]+) s", advice).groups())
    assert points / 2 / GRID.axis.sw_hz == pytest.approx(seconds, abs=1e-3)
    assert seconds > 0.5


@pytest.mark.parametrize("keep", [6, 10, 14])
def test_a_progressive_order_parts_the_time_of_a_row_from_its_chunk(lab, keep):
    rising, mixed = (burstnus.design("proton", like="full", keep=keep, progressive=flag) for flag in (False, True))
    assert ("progressive=True" in rows_of(rising, "order")[0], rows_of(mixed, "order")) == (True, [])
    times = np.arange(keep)
    smooth = np.polyval(np.polyfit(mixed.schedule, times, 2), mixed.schedule)
    assert np.std(times - smooth) > 0.4 * np.std(times)
