"""The peak table of a pure-shift spectrum, its referencing, and the true error of a trial."""

import csv
import shutil
from dataclasses import replace

import nmrglue as ng
import numpy as np
import pytest

import burstnus
from burstnus.engine.analysis.peaks import doubts
from burstnus.engine.analysis.peaks.picking import pick_peaks
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.prior.model import Multiplet
from burstnus.engine.prior.simulation import pure_shift_experiment
from burstnus.engine.spectra.quality import spectrum_error
from tests.support import GRID, SAMPLE

POINTS = np.arange(2000.0)


def gaussians(*lines):
    """Of (place, height, full width at half height)."""
    return sum(height * 2 ** -((2 * (POINTS - place) / width) ** 2) for place, height, width in lines)


def simulate(folder, *more, noise=0.005):
    sample = replace(SAMPLE, multiplets=(*SAMPLE.multiplets, *more))
    write_bruker(folder, pure_shift_experiment(sample, GRID, noise, np.random.default_rng(2)))
    return folder


def at(peaks, ppm):
    (peak,) = (peak for peak in peaks if abs(peak["ppm"] - ppm) < 0.004)
    return peak


def test_a_known_line_is_measured_and_a_solvent_does_not_hide_it():
    peaks = pick_peaks(gaussians((300.3, 2, 12), (700, 900, 10), (1200, 5, 10), (1500, 4, 10)), 0.01)
    assert peaks.values[:, 0] == pytest.approx([300.3, 2, 12, 2 * 12 * 1.0645], abs=0.03)


def test_far_sidebands_of_a_solvent_are_suspected_only_at_the_edges():
    lines = (60, 2, 6), (85, 2, 6), (560, 2, 6), (1160, 900, 6), (1260, 20, 6), (1960, 20, 6)
    peaks = pick_peaks(gaussians(*lines), 0.01)
    flags = doubts.flags(peaks, peaks.values[1], 0.01, 0.0, 100.0)
    assert flags[doubts.SIDEBAND].tolist() == [True, False, False, False, True, False]


def test_a_solvent_that_a_list_leaves_out_is_no_artefact():
    """Or it would not be scaled down for the verdict, which it would then flatter."""
    ppm, integrals = np.array([*SAMPLE.ppm, 1.5, 4.7]), np.array([*SAMPLE.integrals, 0.5, 300])
    assert doubts.lacks_proton_signal(ppm, integrals, SAMPLE, 400.0, ()).tolist() == [False] * 4 + [True, False]


def test_changes_are_those_of_measuring_again():
    lines = np.array([(300.3, 2, 12), (500, 3, 14), (514.5, 2.8, 14), (529, 3, 14)])
    moved = lines + 0.002 * np.array([(1, 1, 2), (-1, -1, 1), (1, 2, -1), (0, 1, 1)])
    before, after = (pick_peaks(gaussians(*own), 0.001) for own in (lines, moved))
    changes = before.changes((after.spectrum - before.spectrum)[None])[:, 0]
    assert changes[:3] == pytest.approx((after.values - before.values)[:3], rel=0.1, abs=0.001)


def test_a_shallow_dip_and_a_flat_top_are_marked_only_if_errors_could_change_them():
    peaks = pick_peaks(gaussians((300, 1, 12), (600, 1, 12), (612, 1, 12), (900, 1, 12), (910.4, 1, 12)), 0.001)
    ripples = np.cos(2 * np.pi * POINTS / 14 + np.linspace(0, 6, 24)[:, None])
    sure, unsure = (doubts.overlaps(peaks, size * ripples) for size in (0.001, 0.1))
    assert not np.any(list(sure.values()))
    assert unsure[doubts.MAY_BE_ONE].tolist() == [False, True, True, False]
    assert unsure[doubts.MAY_BE_TWO][[0, 3]].tolist() == [False, True]


def test_the_table_describes_the_written_spectrum_and_holds_the_full_values(lab):
    result = burstnus.reconstruct("full", schedule="list", out="result")
    with (lab / "result/peaks.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(line for line in file if not line.startswith("#")))
    assert [float(row["height_low"]) for row in rows] == [peak["height_low"] for peak in result.peaks]
    written = ng.bruker.read_pdata("result/pdata/1")[1]
    assert max(peak["height"] for peak in result.peaks) == pytest.approx(written.max(), rel=0.02)
    assert (result.chunk_points, result.chunks) == (32, 20)
    whole = burstnus.reconstruct("full").peaks
    assert all(peak["height_low"] == peak["height_high"] for peak in whole)
    for multiplet in SAMPLE.multiplets:
        peak, true = at(result.peaks, multiplet.ppm), at(whole, multiplet.ppm)
        assert not peak["flags"]
        assert peak["height_high"] - peak["height_low"] < 0.2 * peak["height"]
        for name in ("ppm", "height", "width_hz"):
            assert peak[f"{name}_low"] <= true[name] <= peak[f"{name}_high"]


def test_doubtful_peaks_get_their_reasons(lab):
    stray, sideband = Multiplet(2.95, 0.5), Multiplet(2.13 + 1 / GRID.chunk_seconds / GRID.axis.mhz, 0.12)
    data = simulate(lab / "impure", stray, sideband)
    for prior in ("proton", "lines.txt"):
        peaks = burstnus.reconstruct(data, prior=prior).peaks
        assert at(peaks, stray.ppm)["flags"] == doubts.NOT_IN_PROTON
        assert doubts.SIDEBAND in at(peaks, sideband.ppm)["flags"]
        assert not any(at(peaks, multiplet.ppm)["flags"] for multiplet in SAMPLE.multiplets)
    assert not at(burstnus.reconstruct(data, prior="proton", exclude=["2.9:3"]).peaks, stray.ppm)["flags"]
    noisy = burstnus.reconstruct(simulate(lab / "noisy", Multiplet(2.95, 0.125), noise=0.25)).peaks
    assert at(noisy, 2.95)["flags"] == doubts.NEAR_NOISE


def test_noise_alone_gives_a_table_with_a_header_and_no_peak(lab):
    silent = replace(SAMPLE, multiplets=(Multiplet(3, 0),))
    write_bruker(lab / "blank", pure_shift_experiment(silent, GRID, 1, np.random.default_rng(0)))
    result = burstnus.reconstruct("blank", schedule="list", drop_points=4, overlap_check=False, out="result")
    assert result.peaks == []
    assert (lab / "result/peaks.csv").read_text().splitlines()[-1].startswith("ppm,")
    assert (lab / "result/report.html").is_file()


@pytest.mark.parametrize("format", ["bruker", "varian"])
def test_a_prior_references_the_result_on_disk_too(lab, format):
    (lab / "moved.txt").write_text("".join(f"{m.ppm + 0.11} {m.integral}\n" for m in SAMPLE.multiplets))
    result = burstnus.reconstruct("full", schedule="list", prior="moved.txt", format=format, out="result")
    assert result.record["axis_shift_ppm"] == pytest.approx(0.11, abs=0.003)
    assert at(result.peaks, 2.24)["height"] == max(peak["height"] for peak in result.peaks)
    assert result.axis.carrier_mhz == pytest.approx(GRID.axis.carrier_mhz, rel=1e-12)
    if format == "bruker":
        edge_ppm = ng.bruker.read_pdata("result/pdata/1")[0]["procs"]["OFFSET"]
    else:
        sw, rfl, mhz = (
            float(ng.varian.read_procpar("result/procpar")[n]["values"][0]) for n in ("sw", "rfl", "reffrq")
        )
        edge_ppm = (sw - rfl) / mhz
    assert edge_ppm == pytest.approx(5.61, abs=0.003)


def test_a_trial_shows_its_true_error_only_against_its_own_full_data(lab, monkeypatch):
    burstnus.undersample("full", schedule="list", out="sparse")
    direct = burstnus.reconstruct("full", schedule="list", method="ist")
    truth = pytest.approx(spectrum_error(direct.fid, burstnus.reconstruct("full").fid), rel=1e-3)
    assert direct.record["true_error"] == truth
    monkeypatch.chdir(lab / "proton")
    assert burstnus.reconstruct(lab / "sparse", method="ist").record["true_error"] == truth
    shutil.rmtree(lab / "full")
    simulate(lab / "full", Multiplet(2.95, 0.5))
    assert burstnus.reconstruct(lab / "sparse", method="ist").record["true_error"] is None
