"""A result of `reconstruct` is not measured data."""

import json
import shutil
from pathlib import Path

import nmrglue as ng
import numpy as np
import pytest

import burstnus
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.prior.simulation import pure_shift_experiment
from burstnus.engine.spectra.axis import Axis
from tests.engine.reconstruction.test_ordinary_nus import write_experiment
from tests.support import GRID, SAMPLE

FORMATS = ("bruker", "varian", "pipe", "npy")
CHUNKS = [0, 1, 3, 4, 8, 11, 15]


def assert_handed_on(again, first):
    np.testing.assert_allclose(again.fid, first.fid, atol=1e-6 * np.abs(first.fid).max())
    np.testing.assert_allclose(again.axis.window_ppm, first.axis.window_ppm, atol=1e-5)
    assert "already-filled" in again.record["warning_codes"]
    assert again.summary[0][1].startswith("Already reconstructed")


def as_of_the_first_release(folder):
    """Its title gave no figures."""
    for path in Path(folder).rglob("*"):
        if path.name in ("title", "text"):
            path.write_text("Reconstructed by burstnus\n")


@pytest.mark.parametrize("format", FORMATS)
def test_a_result_is_handed_on_with_its_first_estimate(lab, format):
    first = burstnus.reconstruct("full", schedule=CHUNKS, method="ist", format=format, out="0")
    for number, other in enumerate(FORMATS):
        again = burstnus.reconstruct(str(number), schedule=CHUNKS[:4], format=other, out=str(number + 1))
        assert_handed_on(again, first)
        assert (again.estimated_error, again.peaks, again.chunks) == (first.estimated_error, first.peaks, 20)
        assert again.record["true_error"] == first.record["true_error"]
        np.testing.assert_array_equal(again.measured, first.measured)
    np.testing.assert_allclose(np.load("4/fid.npy"), first.fid, atol=1e-6 * np.abs(first.fid).max())


@pytest.mark.parametrize(
    ("format", "names"),
    [("bruker", ["fid", "acqus", "pdata/1/title"]), ("varian", ["fid", "procpar", "text"]), ("pipe", ["test.fid"])],
)
def test_a_bare_copy_keeps_its_estimate(lab, format, names):
    first = burstnus.reconstruct("full", schedule=CHUNKS, method="ist", format=format, out="result")
    Path("copy/pdata/1").mkdir(parents=True)
    for name in names:
        shutil.copy(f"result/{name}", f"copy/{name}")
    for source, out in (("copy", "second"), ("second", "third")):
        again = burstnus.reconstruct(source, format="varian", out=out)
        assert_handed_on(again, first)
        assert again.estimated_error == pytest.approx(first.estimated_error, abs=1e-6)


@pytest.mark.parametrize("format", FORMATS)
def test_a_result_whose_grid_is_only_among_its_settings_is_converted(lab, format):
    first = burstnus.reconstruct("full", schedule=CHUNKS, method="ist", format=format, out="result")
    record = json.loads((path := Path("result/reconstruction.json")).read_text())
    later = ("chunk_points", "chunks", "axes", "files")
    path.write_text(json.dumps({name: value for name, value in record.items() if name not in later}))
    assert_handed_on(again := burstnus.reconstruct("result", format="varian", out="second"), first)
    np.testing.assert_array_equal(again.measured, first.measured)


@pytest.mark.parametrize("format", ["bruker", "varian"])
def test_an_early_result_without_its_record_has_no_estimate(lab, format):
    first = burstnus.reconstruct("full", schedule=CHUNKS, method="ist", format=format, out="result")
    as_of_the_first_release("result")
    assert burstnus.reconstruct("result").estimated_error == first.estimated_error
    Path("result/reconstruction.json").unlink()
    for source, out in (("result", "second"), ("second", "third")):
        again = burstnus.reconstruct(source, out=out)
        assert_handed_on(again, first)
        assert (again.estimated_error, again.measured.any()) == (None, False)


@pytest.mark.parametrize("format", FORMATS)
@pytest.mark.parametrize("kind", ["J", "2D", "3D"])
def test_more_dimensions_are_handed_on_too(lab, format, kind):
    if kind == "J":
        dimension = Dimension(Axis(40.0, 400.0, 3.0), "QF", 6)
        Path("data").mkdir()
        write_bruker(Path("data"), pure_shift_experiment(SAMPLE, GRID, 0.02, np.random.default_rng(3), dimension))
        schedule = CHUNKS
    else:
        sizes = [16] if kind == "2D" else [6, 4]
        write_experiment(lab / "data", ["echo-antiecho", "States-TPPI"][: len(sizes)], sizes)
        schedule = burstnus.make_schedule("ejs", sizes, 10)
    first = burstnus.reconstruct("data", schedule=schedule, method="ist", format=format, out="result")
    burstnus.reconstruct("data", schedule=schedule, method="ist", format="pipe", out="direct")
    again = burstnus.reconstruct("result", format="pipe", out="converted")
    assert (again.estimated_error, again.peaks) == (first.estimated_error, first.peaks)
    np.testing.assert_array_equal(again.measured, first.measured)
    (header, converted), (wanted, direct) = (ng.pipe.read(f"{name}/test.fid") for name in ("converted", "direct"))
    assert header["FDF1SW"] == pytest.approx(wanted["FDF1SW"])
    if format != "varian" or kind != "3D":  # which undoes the alternating signs of States-TPPI
        np.testing.assert_allclose(converted, direct, atol=1e-5 * np.abs(direct).max())


def test_an_edited_table_is_not_handed_on(lab):
    burstnus.reconstruct("full", schedule=CHUNKS, method="ist", out="result")
    Path("result/peaks.csv").write_text(Path("result/peaks.csv").read_text().replace(",", ";"))
    again = burstnus.reconstruct("result")
    assert (again.peaks, dict(again.summary)["peaks"][:10]) == ([], "not listed")


def test_measured_data_are_not_taken_for_a_result(lab):
    burstnus.reconstruct("full", out="joined")
    assert burstnus.reconstruct("joined", schedule=CHUNKS, method="ist").record["true_error"] > 0

    # An experiment that was copied from a result, and then run.
    burstnus.reconstruct("full", schedule=CHUNKS, method="ist", out="result")
    shutil.copy("result/pdata/1/title", "full/pdata/1")
    shutil.copy("result/reconstruction.json", "joined")
    assert "fid" in json.loads(Path("joined/reconstruction.json").read_text())["files"]
    for name in ("full", "joined"):
        assert "already-filled" not in burstnus.reconstruct(name).record["warning_codes"]
    as_of_the_first_release("full")
    assert "already-filled" not in burstnus.reconstruct("full").record["warning_codes"]
