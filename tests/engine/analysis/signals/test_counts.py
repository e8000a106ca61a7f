"""Counts, and what is not a signal of the sample."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.signals import peaks_of, prior_of, signals_of, simulated
from benchmarks.spins import SpinSystem, first_order
from burstnus import InputError
from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_acquisition
from burstnus.engine.analysis.signals.counts import CountOptions
from burstnus.engine.analysis.signals.finding import find_signals, row_points_wanted
from burstnus.engine.core.notes import Notes
from burstnus.engine.prior.load import PriorOptions, load_prior
from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.reconstruction.pure_shift.guide import find_offset_ppm, referenced


def at(ppm, *arguments, **more):
    return first_order((ppm - 4) * 500, *arguments, **more)


# Pure shift shows these far out of proportion.
ESTER = [at(4.1, [7.1] * 3, 2, response=0.4), at(3.0, [9, 5], 1, response=0.5), at(2.4, [], 3), at(5.0, [7.1] * 2, 3)]
ESTER_LINE = "5.00 (t, J = 7.1 Hz, 3H), 4.10 (q, J = 7.1 Hz, 2H), 3.00 (dd, J = 9.0, 5.0 Hz, 1H), 2.40 (s, 3H)."


def analysed(systems, in_proton=None, simulation=(), **options):
    rows, grid = simulated(systems, **dict(simulation))
    return signals_of(rows, grid, **{"prior": prior_of(in_proton or systems, grid.axis)} | options)


def protons(signals):
    return [row["protons"] for row in signals.rows]


def test_the_1h_spectrum_gives_true_counts():
    signals = analysed(ESTER, solvent="cdcl3")
    assert protons(signals) == pytest.approx([3, 2, 1, 3], abs=0.06)
    assert (signals.journal_line, signals.notices) == (f"1H NMR (500 MHz, CDCl3) δ {ESTER_LINE}", [])


def test_one_huge_line_does_not_set_the_scale():
    assert protons(analysed([*ESTER, at(3.6, [], 60)])) == pytest.approx([3, 2, 60, 1, 3], rel=0.05)


def test_a_broad_line_is_counted_with_its_tails():
    row = analysed([*ESTER, at(3.6, [], 2, width_hz=20)]).rows[2]
    assert (row["multiplicity"], row["protons"]) == ("br s", pytest.approx(2, abs=0.25))


def test_without_it_they_are_called_rough():
    assert any("rough" in notice for notice in analysed(ESTER, prior=None).notices)


def test_multiplets_that_overlap_fully_are_counted_apart():
    systems = [at(3.0, [12, 7], 1), at(3.012, [7.3, 7.3], 2, response=0.5), at(5, [], 3), at(4.5, [6], 1)]
    assert protons(analysed(systems)) == pytest.approx([3, 1, 2, 1], abs=0.15)


@pytest.mark.parametrize(
    "options",
    [{"protons": "4.1:4"}, {"protons": "4,10 ppm = 4H"}, {"protons": (4.1, 4)}, {"total_protons": 18}],
    ids=str,
)
def test_the_user_may_set_the_scale(options):
    assert protons(analysed(ESTER, counts=CountOptions(**options))) == pytest.approx([6, 4, 2, 6], abs=0.12)


@pytest.mark.parametrize(
    "options",
    [
        *({"protons": text} for text in ("4.1", "a:2", "4.1:0", "1:2:3", "nan:1", "")),
        {"total_protons": -1},
        {"protons": "4.1:2", "total_protons": 9},
    ],
    ids=str,
)
def test_a_scale_that_cannot_be_used_is_refused(options):
    with pytest.raises(InputError, match="protons"):
        CountOptions(**options)


def test_a_shift_without_a_signal_is_warned_of():
    notes = Notes()
    signals = analysed(ESTER, counts=CountOptions(protons="3.5:1"), notes=notes)
    assert (list(notes.codes.values()), signals.journal_line[-len(ESTER_LINE) :]) == (["protons-unmatched"], ESTER_LINE)


def test_solvent_water_and_tms_are_named_and_not_counted():
    quintet = [
        at(2.5 + 1.9 * step / 500, [], share * 0.3) for step, share in zip(range(-2, 3), (1, 2, 3, 2, 1), strict=True)
    ]
    systems = [*ESTER, *quintet, at(3.35, [], 4.4, width_hz=3), at(0, [], 0.5)]
    signals = analysed(systems, simulation={"sw_hz": 4500.0}, solvent="DMSO")
    named = [(row["kind"], row["protons"]) for row in signals.rows if row["kind"] != "compound"]
    assert named == [("water", None), ("solvent", None), ("standard", None)]
    assert signals.journal_line == f"1H NMR (500 MHz, DMSO-d6) δ {ESTER_LINE}"


def test_a_methoxy_group_where_water_would_be_stays():
    signals = analysed([*ESTER, at(3.33, [], 3)], solvent="dmso")
    assert "3.33 (s, 3H)" in signals.journal_line
    assert signals.rows[2]["remarks"] == "may be water"


def test_a_solvent_line_that_only_the_1h_spectrum_shows_is_not_counted_with_its_neighbour():
    systems = [*ESTER, at(3.32, [6.2, 4.4])]
    quintet = [
        at(3.31 + 1.7 * step / 500, [], share / 9) for step, share in zip(range(-2, 3), (1, 2, 3, 2, 1), strict=True)
    ]
    assert analysed(systems, systems + quintet, solvent="MeOD").rows[2]["protons"] == pytest.approx(1, abs=0.25)


def test_a_minor_component_stays_with_its_fraction():
    signals = analysed([*ESTER, at(4.6, [6.5], 3, amount=0.05)])
    assert (signals.rows[1]["kind"], signals.rows[1]["protons"]) == ("minor", pytest.approx(0.15, abs=0.02))
    assert signals.rows[1]["couplings_hz"] == pytest.approx([6.5], abs=0.1)


def test_a_1h_signal_without_a_line_is_named():
    signals = analysed(ESTER, [*ESTER, at(3.6, [], 1, width_hz=12)], solvent="CDCl3")
    (notice,) = signals.notices
    assert "has no pure-shift line" in notice
    assert float(notice.split()[4].split("-")[0]) == pytest.approx(3.62, abs=0.06)


def test_a_line_without_a_1h_signal_is_not_counted():
    signals = analysed([*ESTER, at(3.6, [], 1)], ESTER)
    assert (signals.rows[2]["remarks"], signals.rows[2]["protons"]) == ("no signal in the 1H spectrum", None)
    assert signals.journal_line.endswith(ESTER_LINE)


def test_a_multiplet_that_pure_shift_shows_only_in_part_is_m():
    inner, outer = at(3.5, [9, 4.5], amount=0.65), at(3.5, [36], amount=0.35, width_hz=3)
    row = analysed([*ESTER, inner], [*ESTER, inner, outer, at(3.53, [], 0.2)]).rows[2]
    assert (row["multiplicity"], row["remarks"]) == ("m", "the rows show only a part of its multiplet")


def test_chunking_sidebands_are_not_signals():
    systems = [at(4, [12, 10], 3), at(5, [], 1), at(3, [], 3)]
    rows, grid = simulated(systems, 0.002, chunk_s=0.03)
    peaks, processing = peaks_of(rows[:, : grid.chunk_points].ravel(), grid)
    parent = peaks[1]
    sideband = parent | {name: parent[name] / 5 for name in ("height", "integral")} | {"ppm": 4 + 1 / 0.03 / 500}
    signals = find_signals(rows, np.arange(40), grid, [*peaks, sideband], processing, Notes())
    assert [round(row["ppm"], 2) for row in signals.rows] == [5, 4, 3]
    assert [line.remarks for line in signals.artefacts] == [["no multiplet of its own"]]


def test_a_coupling_to_fluorine_is_pointed_out():
    system = SpinSystem([300, -200, -200], {(0, 1): 6, (0, 2): 6}, hetero_hz=[[47, 25, 25]])
    signals = analysed([system, at(5.3, [], 3)])
    assert protons(signals) == pytest.approx([3, 0.5, 0.5, 1, 1], abs=0.05)
    assert [row["remarks"][-7:] for row in signals.rows] == ["", "47.0 Hz", "47.0 Hz", "25.0 Hz", "25.0 Hz"]


def test_two_like_methyl_groups_are_not_taken_for_one():
    signals = analysed([*ESTER, at(3.5, [6.7], 3), at(3.46, [6.7], 3)])
    assert not any(row["remarks"] for row in signals.rows)


def test_a_line_that_is_named_by_its_shift_alone_is_pointed_out():
    signals = analysed([*ESTER, at(3.35, [9, 5])], simulation={"row_s": 0.02}, prior=None, solvent="DMSO")
    assert any("3.35 ppm is taken for water by its shift alone" in notice for notice in signals.notices)


def test_a_chain_of_two_ch2_groups_is_m():
    couplings = {(0, 1): -13, (2, 3): -13, (0, 2): 10, (1, 3): 10, (0, 3): 5.5, (1, 2): 5.5}
    signals = analysed([*ESTER, SpinSystem([-200, -200, 700, 700], couplings)])
    chain = [row for row in signals.rows if round(row["ppm"], 1) in (3.6, 5.4) and row["kind"] == "compound"]
    assert [(row["multiplicity"], round(row["protons"])) for row in chain] == [("m", 2)] * 2


@pytest.mark.parametrize(("row_s", "cause"), [(0.02, "Joined"), (0.06, "too short")])
def test_without_long_rows_the_1h_spectrum_gives_the_couplings(row_s, cause):
    signals = analysed(ESTER, simulation={"row_s": row_s})
    assert signals.journal_line.endswith(ESTER_LINE)
    assert cause in signals.notices[0]
    assert {row["multiplicity"] for row in analysed(ESTER, simulation={"row_s": row_s}, prior=None).rows} == {"m"}


def test_short_rows_get_advice():
    assert (row_points_wanted(8000, 440), row_points_wanted(8000, 4096)) == (4000, None)


def test_a_list_of_multiplets_gives_counts_and_its_own_couplings():
    listed = Multiplet(5, 0.9), Multiplet(4.1, 0.6, 0.04, (7.0,) * 3), Multiplet(3.6, 0.3), Multiplet(2.7, 1.2, 0.7)
    signals = analysed(ESTER, simulation={"row_s": 0.02}, prior=Prior(listed, 1.0))
    assert "5.00 (m, 3H), 4.10 (q, J = 7.0 Hz, 2H), 3.60 (m, 1H)" in signals.journal_line
    assert sum(protons(signals)[2:]) == pytest.approx(4, abs=0.1)


def test_a_range_that_the_prior_leaves_out_keeps_its_line():
    rows, grid = simulated(ESTER)
    signals = signals_of(rows, grid, prior=prior_of(ESTER[:3], grid.axis), exclude=["4.9:5.1"])
    assert (signals.rows[0]["kind"], signals.rows[0]["multiplicity"], protons(signals)[0]) == ("compound", "t", None)


@pytest.mark.parametrize(
    ("systems", "noise", "schedule"), [([], 1, (0, 1, 5)), (ESTER[2:3], 0, (0, 1, 5)), (ESTER, 0, (0,))]
)
def test_the_barest_data_do_not_fail(systems, noise, schedule):
    rows, grid = simulated(systems, noise)
    assert len(signals_of(rows, grid, schedule, prior=prior_of(ESTER, grid.axis)).rows) == len(systems)


@pytest.mark.parametrize(
    ("name", "solvent", "counts", "known"),
    [
        ("ethylindanone", "cdcl3", [1] * 9 + [3], "3.31 (dd, J = 17.1, 7.9 Hz, 1H), 2.81 (dd, J = 17.1, 3.9 Hz, 1H)"),
        ("orcinol", "dmso", [2, 2, 1, 3], "(t, J = 2.1 Hz, 1H), 2.07 (s, 3H)"),
    ],
)
def test_measured_samples_give_their_formulas(data, name, solvent, counts, known):
    joined = read_acquisition(data / name / "psyche.fid", Overrides(), ListOptions(), Notes())
    axis, rows = joined.grid.axis, joined.rows(np.arange(1), joined.row_points)[0]
    prior = load_prior(data / name / "proton.fid", Notes(), axis.mhz, PriorOptions(fit_couplings=False))
    grid = replace(joined.grid, axis=referenced(axis, find_offset_ppm(prior, axis, rows.ravel(), Notes())))
    signals = signals_of(rows, grid, joined.schedule, prior=prior, solvent=solvent)
    assert [round(row["protons"]) for row in signals.rows if row["kind"] == "compound"] == counts
    assert known in signals.journal_line


@pytest.mark.parametrize("row_s", [0.02, 0.6])
def test_water_is_named_though_a_list_leaves_it_out(row_s):
    listed = Multiplet(5, 3), Multiplet(4.1, 2), Multiplet(3, 1), Multiplet(2.4, 3)
    systems = [*ESTER, at(3.35, [], 20, width_hz=2)]
    signals = analysed(systems, simulation={"row_s": row_s}, prior=Prior(listed, 1.0), solvent="DMSO")
    assert (signals.rows[2]["kind"], protons(signals)) == ("water", pytest.approx([3, 2, None, 1, 3], abs=0.1))
