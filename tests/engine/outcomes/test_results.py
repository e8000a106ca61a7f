"""A result in Python: its spectrum, how it shows itself, and its way to disk and back."""

import importlib.util
import json
import pickle
import shutil
import sys
from pathlib import Path

import nmrglue as ng
import numpy as np
import pytest
from matplotlib.figure import Figure

import burstnus
from tests.conftest import need
from tests.engine.reconstruction.test_ordinary_nus import PEAKS, write_experiment
from tests.support import GRID_FLAGS, SAMPLE

KEPT = [0, 1, 3, 4, 8, 11, 15]


def top(spectrum):
    place = np.unravel_index(spectrum.values.argmax(), spectrum.values.shape)
    return [ppm[index] for ppm, index in zip(spectrum.ppm, place, strict=True)]


def test_the_spectrum_is_phased_referenced_and_that_of_the_files(lab):
    moved = [(multiplet.ppm + 0.03, multiplet.integral) for multiplet in SAMPLE.multiplets]
    result = burstnus.reconstruct("full", schedule=KEPT, prior=moved, out="result")
    for spectrum, number in ((result.spectrum, 1), (result.clean_spectrum, 2)):
        assert spectrum.ppm[spectrum.values.argmax()] == pytest.approx(2.16, abs=0.002)
        assert spectrum.values.min() > -0.08 * spectrum.values.max()
        written = ng.bruker.read_pdata(f"result/pdata/{number}")[1]
        assert np.corrcoef(np.roll(written[::-1], 1), spectrum)[0, 1] > 0.9999


def test_each_dimension_has_its_ppm(spectrometer):
    write_experiment(Path("cube"), ["States", "States-TPPI"], [12, 10])
    for data, schedule in (("hsqc/2", None), ("cube", burstnus.make_schedule("ejs", (12, 10), 60))):
        spectrum = burstnus.reconstruct(data, schedule=schedule, method="ist").spectrum
        steps = [2 * (ppm[1] - ppm[0]) for ppm in spectrum.ppm]
        assert (np.abs(PEAKS[:, len(steps) - 1 :: -1] - top(spectrum)) < steps).all(axis=1).any()
        assert not spectrum.is_magnitude
    plane = burstnus.reconstruct("jres/1", schedule=KEPT).clean_spectrum
    j_ppm, ppm = top(plane)
    assert (plane.axes[0].offsets_hz(j_ppm), ppm) == pytest.approx((0, 2.13), abs=0.005)


def test_the_rows_of_a_series_are_numbered(spectrometer):
    spectrum = burstnus.reconstruct("jres/1", method="ist", series="t2", steps=np.arange(1, 7) / 10).spectrum
    assert (spectrum.ppm[0].tolist(), spectrum.axes[0]) == (list(range(6)), None)
    assert top(spectrum) == pytest.approx([0, 2.13], abs=0.005)


def test_a_result_shows_itself(lab):
    result = burstnus.reconstruct("full", schedule=KEPT)
    assert result.verdict.startswith("Good")
    assert result.verdict in str(result)
    assert "--" not in str(result)
    assert all(part in result._repr_html_() for part in ("Good", "image/png", "multiplicity"))
    ax = result.plot(Figure().add_subplot())
    assert ax.xaxis_inverted()
    assert any(len(line.get_xdata()) == len(result.spectrum.values) for line in ax.lines)


def test_tables_go_into_pandas_which_is_optional(lab, monkeypatch):
    need(importlib.util.find_spec("pandas"), "pandas")
    result = burstnus.reconstruct("full", signals=False)
    assert list(result.peaks.to_pandas()["ppm"]) == [peak["ppm"] for peak in result.peaks]
    assert "multiplicity" in result.signals.to_pandas().columns
    monkeypatch.setitem(sys.modules, "pandas", None)
    assert "height" in result.peaks._repr_html_()
    with pytest.raises(ImportError, match="pip install pandas"):
        result.peaks.to_pandas()


@pytest.mark.parametrize("format", ["bruker", "varian", "pipe", "npy"])
@pytest.mark.parametrize(("data", "schedule"), [("sample/3", None), ("jres/1", KEPT), ("hsqc/2", None)])
def test_what_is_saved_loads_as_it_was(spectrometer, data, schedule, format):
    result = burstnus.reconstruct(data, schedule=schedule, format=format)
    loaded = burstnus.load(pickle.loads(pickle.dumps(result)).save("saved"))
    assert (loaded.verdict, loaded.warning_codes) == (result.verdict, result.warning_codes)
    assert [row["ppm"] for row in loaded.peaks] == pytest.approx([row["ppm"] for row in result.peaks], abs=1e-3)
    assert [row["couplings_hz"] for row in loaded.signals] == [row["couplings_hz"] for row in result.signals]
    np.testing.assert_array_equal(loaded.measured, result.measured)
    for name in ("spectrum", "clean_spectrum")[: 1 + (result.clean_fid is not None)]:
        own, read = getattr(result, name), getattr(loaded, name)
        np.testing.assert_allclose(read.values, own.values, atol=0.01 * own.values.max())
        np.testing.assert_allclose(np.hstack(read.ppm), np.hstack(own.ppm), atol=1e-4)


def test_save_writes_what_out_does_and_loses_nothing(lab):
    burstnus.reconstruct("full", schedule=KEPT, out="direct")
    result = burstnus.reconstruct("full", schedule=KEPT)
    files = [set(burstnus.load(folder).record["files"]) for folder in ("direct", result.save("saved"))]
    assert files[0] == files[1]
    assert "to write the spectrum" not in Path("saved/report.html").read_text("utf-8")
    with pytest.raises(burstnus.InputError, match="choose another folder, or give force=True"):
        result.save("saved")
    with pytest.raises(burstnus.InputError, match="would change the input"):
        result.save("full", force=True)


def test_a_result_outlives_its_files_and_never_saves_another_samples_parameters(lab, monkeypatch):
    result = burstnus.reconstruct("full", schedule=KEPT, method="ist", out="result")
    loaded = burstnus.load("result")
    shutil.rmtree("result")
    shutil.move("full", "other/full")
    np.testing.assert_allclose(loaded.spectrum.values, result.spectrum.values, atol=1e-3 * result.peaks[2]["height"])
    for place in (".", "other"):
        monkeypatch.chdir(place)
        saved = burstnus.load(result.save("saved"))
        assert (saved.warning_codes[-1], saved.axis.sw_hz) == ("source-gone", 2000)
        np.testing.assert_allclose(saved.fid, result.fid, atol=1e-6 * np.abs(result.fid).max())


def test_designs_and_batches_load(spectrometer):
    design = burstnus.design("lines.txt", keep=5, criterion="max", top=3, worst=True, out="design", **GRID_FLAGS)
    loaded = burstnus.load("design")
    for name in ("schedule", "score", "top_schedules", "top_scores", "worst_schedule", "verdict"):
        np.testing.assert_array_equal(getattr(loaded, name), getattr(design, name))
    batch = burstnus.reconstruct("sample", method="ist", out="results")
    loaded = burstnus.load("results")
    assert (loaded.done, loaded.skipped, loaded.results["3"].fid.shape) == (batch.done, batch.skipped, (640,))
    expansion = burstnus.expand("hsqc/2", out="expanded")
    np.testing.assert_array_equal(burstnus.load("expanded").measured, expansion.measured)


def test_the_first_releases_records_load(spectrometer):
    assert len(burstnus.load(Path(__file__).parents[2] / "stored/1/design.json").schedule) == 7
    result = burstnus.reconstruct("hsqc/2", method="ist", format="npy", out="old")
    first = ("format", "format_version", "burstnus_version", "schedule", "size", "method", "output_format")
    record = {name: result.record[name] for name in (*first, "arguments", "settings")} | {"warnings": ["mind it"]}
    Path("old/reconstruction.json").write_text(json.dumps(record))
    loaded = burstnus.load("old")
    assert (loaded.estimated_error, loaded.warning_codes) == (None, ["unknown"])
    np.testing.assert_array_equal(loaded.fid, result.fid)
    np.testing.assert_array_equal(loaded.measured, result.measured)
    with pytest.raises(burstnus.InputError, match="does not describe the indirect"):
        loaded.plot(Figure().add_subplot())


def test_load_says_what_is_wrong(lab):
    burstnus.reconstruct("full", schedule=KEPT, method="ist", format="npy", out="result")
    Path("result/peaks.csv").write_text("ppm\n1\n")
    assert (burstnus.load("result").peaks, burstnus.load("result").warning_codes[-1]) == ([], "stale-table")
    np.save("result/fid.npy", np.zeros(640, complex))
    for folder, cause in (("result", "has changed since"), ("full", "no folder with a record"), ("x", "no such")):
        with pytest.raises(burstnus.InputError, match=cause):
            burstnus.load(folder)
