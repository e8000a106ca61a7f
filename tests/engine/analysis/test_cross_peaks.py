import csv
from dataclasses import replace

import nmrglue as ng
import numpy as np
import pytest

import burstnus
from benchmarks.cross_peaks import SPECTRA, judge
from benchmarks.planes import experiment, judge_peaks
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.prior.simulation import interferogram_rows, pure_shift_experiment
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.spectra.quality import compare_spectra
from tests.conftest import need
from tests.engine.reconstruction import test_ordinary_nus as ordinary
from tests.support import GRID, SAMPLE, write_varian_by_hand

SCHEDULE = [0, 1, 3, 4, 8, 11, 15]


def tall(result, share=0.3):
    tallest = max(abs(peak["height"]) for peak in result.peaks)
    return [peak for peak in result.peaks if abs(peak["height"]) > share * tallest]


@pytest.mark.parametrize(
    "modes",
    [
        *([mode] for mode in ("QF", "TPPI", "States", "States-TPPI", "echo-antiecho")),
        ["States-TPPI", "echo-antiecho"],
        ["TPPI", "States"],
        ["States", "QF"],
    ],
    ids="+".join,
)
def test_peaks_lie_at_their_shifts_in_every_dimension(tmp_path, modes):
    sizes, names = ((64,), ["ppm", "f1_ppm"]) if len(modes) == 1 else ((24, 12), ["ppm", "f2_ppm", "f1_ppm"])
    ordinary.write_experiment(tmp_path, modes, sizes, p0=30)
    peaks = tall(burstnus.reconstruct(tmp_path, schedule=burstnus.make_schedule("ejs", sizes, 32 * len(sizes))))
    found = np.array([[peak[name] for name in names] for peak in peaks])
    assert len(found) == 3
    assert not any(peak["flags"] for peak in peaks)
    close = np.abs(found[:, None] - ordinary.PEAKS[:, : len(names)]) < [0.05, 1, 0.5][: len(names)]
    assert close.all(axis=2).any(axis=0).all()


@pytest.mark.parametrize("sizes", [(64,), (16, 12)])
def test_peaks_come_tallest_first_with_their_signs_and_ratios(tmp_path, sizes):
    generator = np.random.default_rng(0)
    simulated = experiment(0, sizes, points=64, peaks=1)
    rows = np.array([[1.0, -0.5, 0.8]])
    for size, turns in zip(sizes, ([0.25, -0.125, 0.0], [-0.25, 0.125, 0.25]), strict=False):
        signal = np.exp(2j * np.pi * np.outer(np.arange(size), turns) + 0.4j)
        rows = (np.stack([signal.real, signal.imag], 1).reshape(-1, 1, 3) * rows).reshape(-1, 3)
    rows = rows @ np.exp(np.outer(2j * np.pi * np.array([0.25, 0.0, -0.25]) - 0.03, np.arange(64)) + 1j)
    write_bruker(tmp_path, replace(simulated.noisy, rows=rows + complex_noise(generator, rows.shape, 0.02)))
    peaks = tall(burstnus.reconstruct(tmp_path, schedule=burstnus.make_schedule("ejs", sizes, 24 * len(sizes))))
    np.testing.assert_allclose([peak["height"] / peaks[0]["height"] for peak in peaks], [1, 0.8, -0.5], atol=0.04)


def test_the_file_holds_the_table_and_the_heights_are_those_of_the_written_spectrum(lab):
    ordinary.write_experiment(lab / "hsqc", ["States"], [64])
    result = burstnus.reconstruct("hsqc", schedule=burstnus.make_schedule("ejs", 64, 24), out="result")
    rows = list(csv.DictReader(line for line in (lab / "result/peaks.csv").read_text().splitlines() if line[0] != "#"))
    assert list(rows[0]) == ["ppm", "f1_ppm", "height", "height_low", "height_high", "flags"]
    assert [float(row["height"]) for row in rows] == [peak["height"] for peak in result.peaks]
    written = ng.bruker.read_pdata("result/pdata/1")[1]
    assert written.max() == pytest.approx(max(peak["height"] for peak in result.peaks), rel=1e-4)


def test_intervals_hold_and_false_peaks_are_flagged(tmp_path):
    write_bruker(tmp_path, experiment(21, tallest=400, peaks=40).noisy)
    full = burstnus.reconstruct(tmp_path)
    few, many = (burstnus.reconstruct(tmp_path, schedule=burstnus.make_schedule("ejs", 128, keep)) for keep in (12, 40))
    _, false, flagged, *_ = judge_peaks(few, full)
    assert flagged >= 0.9 * false > 10
    assert judge_peaks(many, full)[0] > 0.8
    assert all(
        not peak["flags"] and peak["height_high"] - peak["height_low"] < 0.2 * abs(peak["height"])
        for peak in tall(many)
    )


@pytest.mark.parametrize("sizes", [(32,), (8, 8)])
def test_noise_alone_has_no_sure_peak_and_no_warning(tmp_path, sizes):
    write_bruker(tmp_path, experiment(22, sizes, points=64, tallest=1e-3).noisy)
    result = burstnus.reconstruct(tmp_path, schedule=burstnus.make_schedule("ejs", sizes, 16))
    assert all(peak["flags"] for peak in result.peaks)
    assert not any("too sparse" in warning for warning in result.warnings)


def correlation(folder, peaks, f1=ordinary.CARBON, ridge=0.0, phase=0.0, **dimension):
    """States data of (F2 ppm, F1 ppm, height, couplings in Hz). `ridge` adds a solvent's t1 noise at 4.7 ppm."""
    generator, direct = np.random.default_rng(0), Axis(4000.0, 400.0, 4.5)
    t1, t2 = np.arange(96)[:, None] / f1.sw_hz, np.arange(512) / direct.sw_hz
    rows = complex_noise(generator, (192, 512), 0.3)
    rows += complex_noise(generator, (192, 1), ridge) * np.exp((2j * np.pi * direct.offsets_hz(4.7) - 10) * t2)
    for ppm, f1_ppm, height, couplings_hz in peaks:
        fid = height * np.exp((2j * np.pi * direct.offsets_hz(ppm) - 10) * t2 + 1j * phase)
        fid *= np.prod(np.cos(np.pi * np.outer(couplings_hz, t2)), axis=0)
        turned = np.exp((2j * np.pi * f1.offsets_hz(f1_ppm) - 20) * t1)
        rows += np.hstack([turned.real, turned.imag]).reshape(-1, 1) * fid
    write_bruker(folder, Recording(direct, rows, dimensions=(Dimension(f1, "States", 192, **dimension),)))
    return burstnus.reconstruct(folder)


def places(result, flagged=False):
    return sorted((peak["ppm"], peak["f1_ppm"]) for peak in result.peaks if flagged or not peak["flags"])


WIDE_CARBON = Axis(16000.0, 100.0, 75.0, "13C")


def test_a_multiplet_is_one_row_at_its_middle_and_a_ridge_is_none(tmp_path):
    peaks = [(1.2, 30.0, 4, [14, 7, 7]), (1.45, 30.0, 4, [14, 11]), (3.6, 60.0, 3, [15]), (7.2, 128.0, 2, [8, 8])]
    result = correlation(tmp_path, peaks, WIDE_CARBON, ridge=3.0)
    assert not any(abs(peak["ppm"] - 4.7) < 0.1 for peak in result.peaks)
    found = np.array(places(result))
    np.testing.assert_allclose(found[:, 0], [peak[0] for peak in peaks], atol=0.005)
    np.testing.assert_allclose(found[:, 1], [peak[1] for peak in peaks], atol=0.1)


@pytest.mark.parametrize("phase", [0, np.pi])
@pytest.mark.parametrize("odd", [(7.3, 128.0), (0.9, 14.0), (4.6, 97.0)], ids=["aromatic", "methyl", "anomeric"])
def test_ch2_groups_point_down_although_they_are_the_stronger_side(tmp_path, odd, phase):
    peaks = [(*odd, 1, []), (3.6, 70.0, -4, []), (1.3, 30.0, -3, [7]), (2.3, 35.0, -2, [7, 7])]
    result = correlation(tmp_path, peaks, WIDE_CARBON, phase=phase)
    assert {round(peak["ppm"], 1) for peak in result.peaks if peak["height"] > 0 and not peak["flags"]} == {odd[0]}


@pytest.mark.parametrize("is_reversed", [False, True])
def test_weak_twins_are_trusted_and_the_diagonal_overrules_the_parameters(tmp_path, is_reversed):
    peaks = [*((ppm, ppm, 100, []) for ppm in (1.0, 3.0, 7.0)), (1.0, 7.0, 2, []), (7.0, 1.0, 2, []), (3.0, 6.0, 2, [])]
    result = correlation(tmp_path, peaks, Axis(4000.0, 400.0, 4.5), is_reversed=is_reversed)
    np.testing.assert_allclose(sorted(np.round(places(result), 1).tolist()), sorted(peak[:2] for peak in peaks[:5]))
    assert [3.0, 6.0] in np.round(places(result, flagged=True), 1).tolist()
    assert ("f1-reversed" in result.record["warning_codes"]) == is_reversed


@pytest.mark.parametrize("name", SPECTRA)
def test_measured_tables_hold_the_model_labelled_peaks_and_little_else(data, name):
    need((data / SPECTRA[name].path).is_dir(), "the measured 2D spectra")
    judged, labels = judge(name, data), len(SPECTRA[name].peaks)
    assert judged.listed == 1
    assert judged.others <= 0.2
    assert judged.rows <= 3 * labels


def test_a_cube_shows_its_three_projections_with_each_peak_in_place(tmp_path):
    ordinary.write_experiment(tmp_path, ["States", "States"], (24, 12))
    result = burstnus.reconstruct(tmp_path, schedule=burstnus.make_schedule("ejs", (24, 12), 64))
    figures, peak = result._outcome.figures(), result.peaks[0]
    for figure, names in zip(figures, [("f1_ppm", "ppm"), ("f2_ppm", "ppm"), ("f1_ppm", "f2_ppm")], strict=True):
        contours = figure.contours
        for axis, (name, scale) in enumerate(zip(names, (contours.y, contours.x), strict=True)):
            assert abs(scale[contours.projection(1 - axis).argmax()] - peak[name]) <= np.diff(scale).min()


def test_a_j_spectrum_lists_its_multiplets_in_hz(tmp_path):
    dimension = Dimension(Axis(40.0, 400.0, 3.0), "QF", 24)
    write_bruker(tmp_path, pure_shift_experiment(SAMPLE, GRID, 0.02, np.random.default_rng(3), dimension))
    full, result = (burstnus.reconstruct(tmp_path, schedule=schedule) for schedule in (None, SCHEDULE))
    assert 1 / 1.5 < result.estimated_error / compare_spectra(result.fid, full.fid).error < 1.5
    doublet = next(multiplet for multiplet in SAMPLE.multiplets if len(multiplet.couplings_hz) == 1)
    lines = [peak["f1_hz"] for peak in tall(result, 0.1) if abs(peak["ppm"] - doublet.ppm) < 0.005]
    np.testing.assert_allclose(sorted(lines), np.array([-0.5, 0.5]) * doublet.couplings_hz[0], atol=0.3)


def test_a_series_has_a_signed_height_for_each_row_of_each_line(lab):
    recovery = 1 - 2 * np.exp(-np.outer([0.0, 0.3, 1.5, 3, 6], np.linspace(0.6, 1.2, len(SAMPLE.ppm))))
    rows = np.stack([interferogram_rows(SAMPLE, GRID, 96, SAMPLE.integrals * row)[:, 2:] for row in recovery], axis=1)
    rows = (rows + complex_noise(np.random.default_rng(0), rows.shape, 0.03)).reshape(100, -1)
    parameters = {"array": "d2", "d2": [1, 2, 3, 4, 5], "ni": 20, "sw1": 62.5, "droppts": 2}
    write_varian_by_hand(lab / "raw.fid", rows, parameters)
    full, result = (burstnus.reconstruct("raw.fid", schedule=schedule) for schedule in (None, SCHEDULE))
    inside = []
    for ppm, wanted in zip(SAMPLE.ppm, recovery.T, strict=True):
        own, whole = ([peak for peak in r.peaks if abs(peak["ppm"] - ppm) < 0.003] for r in (result, full))
        assert [peak["row"] for peak in own] == [1, 2, 3, 4, 5]
        np.testing.assert_allclose([peak["height"] / own[-1]["height"] for peak in own], wanted / wanted[-1], atol=0.05)
        inside += [a["height_low"] <= b["height"] <= a["height_high"] for a, b in zip(own, whole, strict=True)]
    assert np.mean(inside) >= 0.8
