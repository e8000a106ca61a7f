"""Processed spectra as nmrglue reads them, and as the vendors' published rules would make them again."""

from pathlib import Path

import nmrglue as ng
import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d

import burstnus
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.formats.results import write_result
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.axis import Axis
from tests.engine.reconstruction.test_ordinary_nus import CARBON, DIRECT, PEAKS, modulation
from tests.support import GRID, SAMPLE, nmrglue_bruker, random_fid, varian_interferogram


def topspin_ft(fids, procs, delay=0.0):
    """Along the last axis, which comes out from high ppm to low."""
    assert (procs["WDW"], procs["ME_mod"], procs["TDeff"]) == (3, 0, 0)
    start = np.pi / procs["SSB"] if procs["SSB"] else 0
    window = np.sin(start + (np.pi - start) * np.arange(fids.shape[-1]) / fids.shape[-1])
    window[0] *= procs["FCOR"]
    places = np.arange(procs["SI"]) / procs["SI"]
    phases = 2 * np.pi * delay * places + np.radians(procs["PHC0"] + procs["PHC1"] * places)
    return np.fft.fftshift(np.fft.fft(fids.conj() * window, procs["SI"]), axes=-1) * np.exp(1j * phases)


def vnmrj_wft(folder):
    parameters, fid = ng.varian.read(str(folder))
    procpar = parameters["procpar"]
    active = {name: entry["values"][0] for name, entry in procpar.items() if entry["active"] == "1"}
    assert not {"lb", "gf", "lsfid", "awc"} & active.keys()
    assert (active["dmg"], active["proc"], procpar["fn"]["Ggroup"], procpar["rp"]["Ggroup"]) == ("ph", "ft", "3", "4")
    sw, sb, sbs, fn, rp, lp = (float(active[name]) for name in ("sw", "sb", "sbs", "fn", "rp", "lp"))
    window = np.sin(np.pi * (np.arange(fid.size) / sw - sbs) / (2 * sb))
    window[0] *= float(active.get("fpmult", 0.5 if parameters["status"] & 0x80 else 1))
    spectrum = np.fft.fftshift(np.fft.fft(fid.ravel() * window, int(fn) // 2))
    return (spectrum * np.exp(-1j * np.radians(rp + lp * np.linspace(1, 0, len(spectrum))))).real


def stored(folder):
    """(ppm, 1r, 1i)"""
    parameters, (real, imaginary) = ng.bruker.read_pdata(str(Path(folder, "pdata/1")), all_components=True)
    procs = parameters["procs"]
    return procs["OFFSET"] - np.arange(procs["SI"]) * procs["SW_p"] / procs["SF"] / procs["SI"], real, imaginary


def misfit(one, other):
    """The largest difference that is not baseline, as a share of the tallest peak."""
    difference = one - other
    return np.abs(difference - gaussian_filter1d(difference, len(one) / 300))[
        len(one) // 20 : -len(one) // 20
    ].max() / (np.abs(other).max())


@pytest.mark.parametrize("source", ["stambomycin/5", "stambomycin/6", "gramicidin/4", "olivetol/psyche.fid"])
def test_every_format_holds_the_same_spectrum_and_gives_it_again(data, tmp_path, source):
    for format in ("bruker", "varian"):
        burstnus.reconstruct(data / source, method="ist", format=format, out=tmp_path / format)
    ppm, real, imaginary = stored(tmp_path / "bruker")
    parameters, fid = nmrglue_bruker(tmp_path / "bruker")
    again = topspin_ft(fid, parameters["procs"], parameters["acqus"]["GRPDLY"])
    assert (
        max(misfit(again.real, real), misfit(again.imag, imaginary), misfit(vnmrj_wft(tmp_path / "varian"), real))
        < 0.003
    )
    assert np.sum(real[real < 0] ** 2) < 0.01 * np.sum(real**2)  # strong coupling leaves a few negative lines
    assert abs(np.median(real)) < 0.001 * real.max()

    labels, values = ng.jcampdx.read(str(tmp_path / "varian/spectrum.jdx"))
    first, last, mhz = (float(labels[name][0]) for name in ("FIRSTX", "LASTX", ".OBSERVEFREQUENCY"))
    np.testing.assert_allclose(np.linspace(first, last, len(values))[:-1] / mhz, ppm[1:], atol=1e-6)
    np.testing.assert_allclose(values[:-1], real[1:], atol=1e-6 * real.max())


def test_the_phases_agree_with_the_spectroscopists(data, tmp_path):
    burstnus.reconstruct(data / "stambomycin/6", method="ist", out=tmp_path / "result")
    ours, theirs = (nmrglue_bruker(folder)[0]["procs"] for folder in (tmp_path / "result", data / "stambomycin/6"))
    for place in (0.3, 0.7):
        assert ours["PHC0"] + place * ours["PHC1"] == pytest.approx(theirs["PHC0"] + place * theirs["PHC1"], abs=5)


def test_the_echo_antiecho_phases_are_topspins(data, tmp_path):
    burstnus.reconstruct(data / "stambomycin/7", chunk_dimension="none", method="ist", out=tmp_path / "result")
    ours, theirs = (nmrglue_bruker(folder)[0] for folder in (tmp_path / "result", data / "stambomycin/7"))
    errors = np.radians(
        [ours[p]["PHC0"] - theirs[p]["PHC0"] + (ours[p]["PHC1"] - theirs[p]["PHC1"]) / 2 for p in ("procs", "proc2s")]
    )
    assert np.cos(errors).prod() > np.cos(np.radians(10))  # half a turn in both changes nothing


def test_the_simulated_lines_stand_upright_at_their_shifts(lab):
    burstnus.reconstruct("full", schedule="list", carrier=3.25, out="result")
    ppm, real, _ = stored("result")
    heights = [real[np.abs(ppm - shift - 0.25).argmin()] for shift in SAMPLE.ppm]
    np.testing.assert_allclose(heights / real.max(), SAMPLE.integrals / 3, atol=0.06)


def test_vnmrj_leaves_no_offset_from_the_first_point(tmp_path):
    fid = np.exp((0.5j - 0.01) * np.arange(1024))
    write_result(tmp_path, "varian", Recording(GRID.axis, fid[None]), Processing(1024, 2048))
    assert abs(np.median(vnmrj_wft(tmp_path))) < 0.02  # a whole first point would leave 0.5


def test_the_mark_of_a_digital_receiver_is_kept(data, tmp_path):
    burstnus.undersample(data / "azithromycin/hsqc.fid", schedule=[0, 1, 5], out=tmp_path / "few.fid")
    assert ng.varian.read(str(tmp_path / "few.fid"), as_2d=True)[0]["status"] & 0x80


def test_given_processing_is_used_as_it_is(tmp_path):
    fid = random_fid(256)
    write_result(tmp_path, "bruker", Recording(GRID.axis, fid[None]), Processing(256, 2048))
    procs = nmrglue_bruker(tmp_path)[0]["procs"]
    assert (procs["SI"], procs["PHC0"], procs["PHC1"], procs["SSB"]) == (2048, 0, 0, 2)


def test_vnmrj_does_not_join_a_result_again(lab):
    varian_interferogram(lab / "raw.fid", nmrglue_bruker("full")[1][:, 70:], range(20))
    with Path("raw.fid/procpar").open("a") as file:
        file.write("execprocess 2 2 8 0 0 4 1 0 1 64\n1 \"PSYCHEproc('fidproc')\"\n0\n")
    burstnus.reconstruct("raw.fid", method="ist", out="result.fid")
    assert ng.varian.read_procpar("result.fid/procpar")["execprocess"]["values"] == [""]


@pytest.mark.parametrize("mode", ["QF", "TPPI", "States", "States-TPPI", "echo-antiecho"])
@pytest.mark.parametrize("delay", [0.0, 0.5])
def test_a_plane_has_its_peaks_in_place_with_their_signs(tmp_path, mode, delay):
    signs = np.array([1, 1, -1])
    places = DIRECT.offsets_hz(PEAKS[:, 0]) / DIRECT.sw_hz
    direct = np.exp(np.outer(2j * np.pi * places - 0.02, np.arange(128) + 0.2) + 0.7j)
    rows = (modulation(mode, CARBON, 64, p0=37 * (mode != "TPPI"), delay=delay) * signs) @ direct
    mixing = ((1, 1), (1j, -1j)) if mode == "echo-antiecho" else ((1, 0), (0, 1))
    dimension = Dimension(CARBON, mode, len(rows), mixing=mixing)
    write_result(tmp_path, "bruker", Recording(DIRECT, rows, dimensions=(dimension,)))
    parameters, plane = ng.bruker.read_pdata(str(tmp_path / "pdata/1"))
    f1, f2 = (
        np.rint((p["OFFSET"] - shifts) * p["SF"] / p["SW_p"] * p["SI"]).astype(int)
        for p, shifts in ((parameters["proc2s"], PEAKS[:, 1]), (parameters["procs"], PEAKS[:, 0]))
    )
    np.testing.assert_allclose(plane[f1, f2] / plane.max(), np.abs(signs) if mode == "QF" else signs, atol=0.17)
    assert plane[:, f2[0]].min() > -0.1 * plane.max()
    if mode == "States":
        halfway = topspin_ft(nmrglue_bruker(tmp_path)[1], parameters["procs"]).real.T
        again = topspin_ft(halfway[:, 0::2] + 1j * halfway[:, 1::2], parameters["proc2s"]).real.T
        np.testing.assert_allclose(again, plane, atol=0.02 * plane.max())


def test_peaks_without_a_common_phase_give_a_magnitude_spectrum(tmp_path):
    generator = np.random.default_rng(0)
    f1, f2 = (np.exp(np.outer(2j * np.pi * generator.uniform(-0.45, 0.45, 60), np.arange(n))) for n in (64, 256))
    pairs = np.stack([f1.real.T, f1.imag.T], axis=1).reshape(128, -1)
    rows = pairs * np.exp(2j * np.pi * generator.random(60)) @ f2
    write_result(tmp_path, "bruker", Recording(DIRECT, rows, dimensions=(Dimension(CARBON, "States", 128),)))
    parameters, plane = ng.bruker.read_pdata(str(tmp_path / "pdata/1"))
    assert (parameters["proc2s"]["PH_mod"], plane.min() >= 0) == (2, True)


def test_a_series_keeps_its_rows_and_ends_upright(tmp_path):
    recovery = 1 - 2 * np.exp(-np.arange(6) / 2)
    rows = np.outer(recovery, random_fid(512, decay=5) * np.exp(2j))
    series = Dimension(Axis(1.0, 400.0, 0.0), "QF", 6, is_series=True)
    write_result(tmp_path, "bruker", Recording(GRID.axis, rows, dimensions=(series,), chunk_points=32))
    plane = ng.bruker.read_pdata(str(tmp_path / "pdata/1"))[1]
    np.testing.assert_allclose(plane[:, plane[-1].argmax()] / np.abs(plane).max(), recovery, atol=0.01)


def test_tppi_asks_nmrpipe_for_no_change_of_sign(tmp_path):
    write_result(tmp_path, "pipe", Recording(DIRECT, np.ones((8, 8)), dimensions=(Dimension(CARBON, "TPPI", 8),)))
    header = ng.pipe.read(str(tmp_path / "test.fid"))[0]
    assert (header["FD2DPHASE"], header["FDF1AQSIGN"], header["FDF1QUADFLAG"]) == (1, 0, 1)
