"""Written data sets, judged by nmrglue and by the vendors' published conventions."""

from pathlib import Path

import nmrglue as ng
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import burstnus
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.bruker.parameters import BrukerParameters
from burstnus.engine.formats.recording import Recording
from burstnus.engine.formats.registry import WRITERS, open_dataset
from burstnus.engine.spectra.axis import Axis
from tests.support import nmrglue_bruker, set_parameter

PROCESSING = ("fn", "proc", "rp", "lp", "sb", "sbs", "gf", "lb", "lsfid")


def tallest_ppm(folder, format):
    """Where each program would show the tallest line."""
    size = 1 << 16
    if format == "bruker":
        parameters, fid = nmrglue_bruker(folder)
        procs = parameters["procs"]
        index = np.abs(np.fft.fftshift(np.fft.fft(fid.conj(), size))).argmax()
        assert procs["OFFSET"] == pytest.approx(
            ((parameters["acqus"]["SFO1"] - procs["SF"]) * 1e6 + procs["SW_p"] / 2) / procs["SF"], abs=1e-5
        )
        return procs["OFFSET"] - index * parameters["acqus"]["SW_h"] / (procs["SF"] * size)
    if format == "varian":
        parameters, fid = ng.varian.read(str(folder))
        sw, rfl, rfp, reffrq = (
            float(parameters["procpar"][name]["values"][0]) for name in ("sw", "rfl", "rfp", "reffrq")
        )
        return (sw - rfl + rfp - np.abs(np.fft.fftshift(np.fft.fft(fid.ravel(), size))).argmax() * sw / size) / reffrq
    header, spectrum = ng.pipe_proc.ft(*ng.pipe_proc.zf(*ng.pipe.read(str(folder / "test.fid")), size=size))
    return ng.pipe.make_uc(header, spectrum).ppm(np.abs(spectrum).argmax())


@pytest.mark.parametrize("format", ["bruker", "varian", "pipe"])
@pytest.mark.parametrize(("flags", "ppm"), [({}, 2.13), ({"carrier": 3.5}, 2.63)])
def test_the_axis_is_right_in_every_format(lab, format, flags, ppm):
    burstnus.reconstruct("full", schedule="list", format=format, out="result", **flags)
    assert tallest_ppm(lab / "result", format) == pytest.approx(ppm, abs=0.001)


@pytest.mark.parametrize("format", ["bruker", "varian", "pipe"])
@pytest.mark.parametrize(("source", "own"), [("stambomycin/6", "bruker"), ("ethylindanone/psyche.fid", "varian")])
def test_measured_data_keep_their_axis_across_vendors(data, tmp_path, source, own, format):
    burstnus.reconstruct(data / source, format=format, out=tmp_path / "result")
    assert tallest_ppm(tmp_path / "result", format) == pytest.approx(tallest_ppm(data / source, own), abs=0.001)


def test_integer_output_loses_nothing(data, tmp_path):
    result = burstnus.reconstruct(data / "gramicidin/3", schedule=[0, 1, 2, 4, 7, 11], out=tmp_path / "result")
    parameters, written = nmrglue_bruker(tmp_path / "result")
    np.testing.assert_array_equal(written[68:][result.measured], result.fid[result.measured])
    np.testing.assert_allclose(written[68:], result.fid, rtol=0, atol=1e-8 * np.abs(result.fid).max())
    source = nmrglue_bruker(data / "gramicidin/3")[0]["acqus"]
    changed = {name for name, value in parameters["acqus"].items() if source.get(name) != value}
    assert changed == {"TD", "PARMODE", "NC"}
    assert {"acqu", "acqus", "fid", "proc", "procs", "title"} <= {
        path.name for path in (tmp_path / "result").rglob("*")
    }
    assert (tmp_path / "result/fid").stat().st_size % 1024 == 0


def test_varian_output_keeps_the_source_parameters(data, tmp_path):
    burstnus.reconstruct(data / "olivetol/psyche.fid", schedule=[0, 1, 3, 7], out=tmp_path / "result")
    written, source = (
        ng.varian.read_procpar(str(folder / "procpar"))
        for folder in (tmp_path / "result", data / "olivetol/psyche.fid")
    )
    assert {name for name in written if written[name] != source[name]} <= {"ni", "at", *PROCESSING}


def test_values_beyond_int32_are_written_as_float64(lab):
    set_parameter("full/acqus", "NC", -40)
    source = open_dataset(Path("full"))
    WRITERS["bruker"](lab / "wide", Recording(source.axis, np.array([[3.0 + 2.0**-40]], complex), source))
    assert list(nmrglue_bruker("wide")[1]) == [3.0 + 2.0**-40]


def test_numpy_numbers_are_written_as_plain_ones(tmp_path):
    values = {"SW_h": np.float64(5000.5), "TD": np.int64(600), "D": [np.float64(0.25), np.int32(2)]}
    BrukerParameters.blank().edited(**values).write(tmp_path, "acqu")
    written = ng.bruker.read_jcamp(str(tmp_path / "acqus"))
    assert {name: written[name] for name in values} == values


def test_topspins_reference_and_filter_go_on_fitting_the_output(lab):
    stored = {"SF": 399.99996}
    for name, value in stored.items():
        set_parameter("full/pdata/1/procs", name, value)
    set_parameter("full/acqus", "GRPDLY", 67.98)
    set_parameter("full/acqus", "DIGMOD", 3)
    burstnus.reconstruct("full", out="result")
    parameters = nmrglue_bruker("result")[0]
    assert {name: parameters["procs"][name] for name in stored} == stored
    assert (parameters["acqus"]["GRPDLY"], parameters["acqus"]["DIGMOD"]) == (67.98, 3)
    assert tallest_ppm(lab / "result", "bruker") == pytest.approx(2.23, abs=0.001)


def test_rows_without_quadrature_are_expanded_one_a_line_and_marked_real(lab):
    burstnus.undersample("full", schedule=[0, 7, 2, 19], out="sparse")
    burstnus.expand("sparse", out="expanded")
    header, rows = ng.pipe.read("expanded/test.fid")
    assert (len(rows), list(np.flatnonzero(rows.any(axis=1)))) == (20, [0, 2, 7, 19])
    assert (header["FDF1QUADFLAG"], header["FDF1TDSIZE"]) == (1, 20)


def test_npy_starts_at_chunk_0_with_measured_points_unchanged(lab):
    result = burstnus.reconstruct("full", schedule="list", format="npy", out="result")
    full = nmrglue_bruker("full")[1][:, 72:104].ravel()
    np.testing.assert_array_equal(np.load("result/fid.npy")[result.measured], full[result.measured])


def test_a_sparse_bruker_set_is_what_topspin_would_record(lab):
    burstnus.undersample("full", schedule=[0, 7, 2], out="sparse")
    parameters, rows = nmrglue_bruker("sparse")
    np.testing.assert_array_equal(rows, nmrglue_bruker("full")[1][[0, 7, 2]])
    assert (parameters["acqus"]["FnTYPE"], parameters["acqu2s"]["TD"], parameters["acqu2s"]["NusTD"]) == (2, 3, 20)
    assert parameters["nuslist"] == [(0,), (7,), (2,)]


@pytest.mark.parametrize("format", ["bruker", "varian"])
def test_undersampling_a_joined_fid_or_into_another_format(lab, format):
    burstnus.reconstruct("full", format=format, out="joined")
    burstnus.undersample("joined", schedule="list", out="gapped")
    burstnus.undersample("full", schedule="list", format=format, out="converted")
    wanted = burstnus.reconstruct("full", schedule="list", whole_rows=False)
    for folder in ("gapped", "converted"):
        result = burstnus.reconstruct(folder, whole_rows=False)
        np.testing.assert_array_equal(result.measured, wanted.measured)
        np.testing.assert_allclose(result.fid, wanted.fid, atol=0.002)


@settings(max_examples=40)
@given(
    st.sampled_from(["bruker", "varian"]),
    st.integers(1, 700),
    st.floats(-25, 25),
    st.builds(Axis, st.floats(10, 1e6), st.floats(40, 1300), st.floats(-50, 200)),
)
def test_what_is_written_reads_back(tmp_path_factory, format, points, magnitude, axis):
    fid = np.random.default_rng(points).standard_normal((1, 2 * points)).view(complex) * 10**magnitude
    folder = tmp_path_factory.mktemp("written")
    WRITERS[format](folder, Recording(axis, fid))
    dataset = open_dataset(folder)
    np.testing.assert_allclose(dataset.rows(Notes()).read(0), fid[0], rtol=0, atol=2e-7 * np.abs(fid).max())
    assert (dataset.axis.sw_hz, dataset.axis.mhz) == pytest.approx((axis.sw_hz, axis.mhz))
    assert dataset.axis.carrier_ppm == pytest.approx(axis.carrier_ppm, abs=1e-5)
