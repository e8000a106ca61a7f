"""Couplings from raw rows, on spin systems whose truth the product does not assume."""

import numpy as np
import pytest

from benchmarks.signals import (
    COPIES_HZ,
    SCHEDULE,
    measured_tally,
    molecule_tallies,
    peaks_of,
    prior_of,
    random_systems,
    signals_of,
    simulated,
    tally,
)
from benchmarks.spins import Experiment, SpinSystem, first_order, raw_rows
from burstnus.engine.analysis.signals.distortion import AVERAGED
from burstnus.engine.analysis.signals.finding import find_signals
from burstnus.engine.core.notes import Notes


def rows_by_hz(signals, kinds=("compound", "minor")):
    return {round(float(signals.axis.offsets_hz(row["ppm"]))): row for row in signals.rows if row["kind"] in kinds}


@pytest.mark.parametrize("element", ["psyche", "zangger-sterk"])
def test_a_weakly_coupled_molecule_gives_its_couplings(element):
    couplings = {(0, 1): -12.4, (0, 2): 8.8, (1, 2): 3.9, (2, 3): 6.8, (2, 4): 6.8, (2, 5): 6.8}
    molecule = SpinSystem([700, 350, -100, -700, -700, -700], couplings)
    found = signals_of(*simulated([molecule], element=element)).rows
    assert [row["multiplicity"] for row in found] == ["dd", "dd", "dqd", "d"]
    for row, true in zip(found, ([12.4, 8.8], [12.4, 3.9], [8.8, 6.8, 6.8, 6.8, 3.9], [6.8]), strict=True):
        assert row["couplings_hz"] == pytest.approx(true, abs=0.1)


@pytest.mark.parametrize("apart_hz", [5, 50])  # the second is 1 / chunk, at which two lines turn alike from row to row
def test_neighbours_are_parted(apart_hz):
    found = rows_by_hz(signals_of(*simulated([first_order(0, [19, 6]), first_order(apart_hz, [11, 11, 4])])))
    assert found[0]["couplings_hz"] == pytest.approx([19, 6], abs=0.15)
    assert found[apart_hz]["couplings_hz"] == pytest.approx([11, 11, 4], abs=0.15)


def test_a_weak_multiplet_beside_a_tall_singlet():
    found = rows_by_hz(signals_of(*simulated([first_order(0, [], 18), first_order(12, [9.5, 4.2])])))
    assert (found[0]["multiplicity"], found[12]["couplings_hz"]) == ("s", pytest.approx([9.5, 4.2], abs=0.15))


@pytest.mark.parametrize("apart_hz", [15, 25, 40, 100])
def test_a_roof_gives_m_or_the_true_couplings(apart_hz):
    system = SpinSystem([100 + apart_hz, 100, -600], {(0, 1): -14, (0, 2): 9, (1, 2): 4}, 1.2)
    found = [row for row in rows_by_hz(signals_of(*simulated([system]))).values() if row["protons"] > 0.5]
    assert len(found) == 3
    for row, true in zip(found, ([14, 9], [14, 4], [9, 4]), strict=True):
        assert (row["multiplicity"] == "m") == (apart_hz == 15)
        assert row["couplings_hz"] in ((), pytest.approx(true, abs=0.5))


@pytest.mark.parametrize("apart_hz", [6, 12, 25])
def test_virtual_coupling_gives_m_or_the_true_couplings(apart_hz):
    couplings = {(0, 3): 6.8, (1, 3): 6.8, (2, 3): 6.8, (3, 4): 8}
    found = rows_by_hz(signals_of(*simulated([SpinSystem([-600] * 3 + [100, 100 + apart_hz], couplings, 1.2)])))
    true = [pytest.approx(hz, abs=0.5) for hz in ([6.8], [8], [8, 6.8, 6.8, 6.8])]
    assert -600 in found
    assert all(row["multiplicity"] == "m" or row["couplings_hz"] in true for row in found.values())


@pytest.mark.parametrize(("middle", "multiplicity"), [(0.4, "t"), (1.3, "m")])
def test_a_triplet_may_have_a_somewhat_taller_middle(middle, multiplicity):
    (row,) = signals_of(*simulated([first_order(0, [7.2, 7.2]), first_order(0, amount=middle)])).rows
    assert row["multiplicity"] == multiplicity
    assert row["couplings_hz"] in ((), pytest.approx([7.2, 7.2], abs=0.15))


def test_errors_allow_for_what_a_roof_does_to_the_splittings():
    counts = molecule_tallies("rings", 3)[0]
    assert counts["held"] > 0.8 * counts["couplings"] > 25


def test_the_false_line_amid_an_ab_pair_is_not_counted():
    systems = [SpinSystem([120, 100], {(0, 1): 12}, 1.2), first_order(-500, [7], 3)]
    rows, grid = simulated(systems)
    found = rows_by_hz(signals_of(rows, grid, prior=prior_of(systems, grid.axis)))
    assert {hz: round(row["protons"]) for hz, row in found.items()} == {122: 1, 98: 1, -500: 3}
    assert found[122]["couplings_hz"] == pytest.approx([12], abs=0.2)
    assert "19F" not in found[122]["remarks"]


def test_noise_gives_m_and_not_guesses():
    rows, grid = simulated([first_order(0, [9.1, 6.7, 5.2, 3.6], width_hz=2.5), first_order(500, [7], 9)], 0.02)
    noisy = rows + 0.9 * np.random.default_rng(0).normal(size=(*rows.shape, 2)) @ [1, 1j]
    noisy[:, : grid.chunk_points] = rows[:, : grid.chunk_points]  # so that the line is still found
    found = rows_by_hz(signals_of(noisy, grid), ("compound", "minor", "doubtful"))
    assert (found[0]["multiplicity"], found[0]["couplings_hz"], found[500]["multiplicity"]) == ("m", (), "d")


def test_an_early_echo_does_not_bias_the_couplings():
    systems = [first_order(-300, [12, 5]), first_order(0, [7, 7], 2), first_order(300, [15, 9, 4])]
    _, grid = simulated(systems)
    experiment = Experiment(sw_hz=2000, chunk_points=40, chunks=40, row_points=1200)
    found = rows_by_hz(signals_of(raw_rows(systems, experiment, noise=0.01)[:, 6:], grid))  # 3 ms
    assert found[300]["couplings_hz"] == pytest.approx([15, 9, 4], abs=0.08)


def test_a_field_that_recovers_along_the_row_does_no_harm():
    rows, grid = simulated([first_order(-300, [12, 5]), first_order(0, [], 3), first_order(300, [8, 8, 3.5])])
    found = rows_by_hz(signals_of(rows * np.exp(2j * (1 - np.exp(-np.arange(rows.shape[1]) / 400))), grid))
    assert [row["multiplicity"] for row in found.values()] == ["td", "s", "dd"]


def test_errors_hold_about_nine_times_in_ten():
    systems = random_systems(0, 60, 60.0)
    truth = [(one.shifts_hz[0], one.partners_hz, one.amount) for one in systems]
    counts = tally(signals_of(*simulated(systems, 0.1, sw_hz=4000.0)), truth)
    assert counts["right"] >= 54
    assert 0.8 < counts["held"] / counts["couplings"] < 0.97


@pytest.mark.parametrize("crowding", COPIES_HZ)
def test_stambomycin_agrees_with_its_j_spectrum(data, crowding):
    counts = measured_tally(data, COPIES_HZ[crowding], fill=False)
    assert counts["right"] >= counts["signals"] - (crowding == "crowded") >= 6
    assert not counts["wrong"]


@pytest.mark.parametrize(
    ("apart_hz", "couplings_hz", "between_hz"),
    [(3, (10.5, 3.1), -13), (8, (10.5, 3.1), -13), (3, (8.3, 1.5), 8), (22, (-13.2, 3.9), 11)],
)
def test_the_neighbour_of_a_strongly_coupled_pair_is_m(apart_hz, couplings_hz, between_hz):
    couplings = {(0, 1): between_hz, (0, 2): couplings_hz[0], (1, 2): couplings_hz[1]}
    others = [first_order(hz, [7], 2, 2) for hz in (-300, 500, 700)]
    found = rows_by_hz(signals_of(*simulated([SpinSystem([100 + apart_hz, 100, -600], couplings, 2), *others])))
    assert (found[-600]["multiplicity"], found[500]["multiplicity"]) == ("m", "d")


def test_splittings_that_no_partner_shows_get_a_remark_and_wider_errors():
    """The first proton's 9 and 4 Hz show as 8.4 and 4.6 Hz, in a multiplet that looks first order."""
    tight = SpinSystem([-600, 112, 100], {(0, 1): 9, (0, 2): 4, (1, 2): -14}, 2)
    loose = SpinSystem([-300, 400, 700], {(0, 1): 10, (0, 2): 3, (1, 2): -12}, 2)
    found = rows_by_hz(signals_of(*simulated([tight, loose])))
    assert (found[-600]["remarks"], found[-300]["remarks"]) == (AVERAGED, "")
    assert found[-600]["couplings_hz"] == pytest.approx([9, 4], abs=1.5 * min(found[-600]["coupling_errors_hz"]))
    assert max(found[-300]["coupling_errors_hz"]) < 0.2


@pytest.mark.parametrize("apart_hz", [3.5, -5])
def test_a_shoulder_of_a_tall_line_is_found_in_the_rows(apart_hz):
    others = [first_order(hz, [9, 4], width_hz=2) for hz in (-600, -300, 400, 700)]
    rows, grid = simulated([first_order(0, [], 4, 3), first_order(apart_hz, [11, 7.5], width_hz=2.5), *others])
    peaks, processing = peaks_of(rows[:, : grid.chunk_points].ravel(), grid)
    peaks = [peak for peak in peaks if abs(grid.axis.offsets_hz(peak["ppm"]) - apart_hz) > 2]
    signals = find_signals(rows[list(SCHEDULE)], np.array(SCHEDULE), grid, peaks, processing, Notes())
    found = sorted(signals.rows, key=lambda row: abs(grid.axis.offsets_hz(row["ppm"]) - apart_hz))
    assert [row["multiplicity"] for row in found] == ["dd", "s", *["dd"] * 4]
    assert found[0]["couplings_hz"] == pytest.approx([11, 7.5], abs=0.3)


def test_two_protons_about_a_taller_line_are_not_its_satellites():
    systems = [first_order(0, [6.7], 3), first_order(-8, [12, 5]), first_order(8, [13.5, 4])]
    assert [row["multiplicity"] for row in signals_of(*simulated(systems)).rows] == ["dd", "d", "dd"]
