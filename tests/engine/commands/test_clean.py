"""The clean FID, true timing and the signals, as `reconstruct` hands them over. The rows come from spin physics."""

import pickle
import shutil
from dataclasses import replace
from pathlib import Path

import nmrglue as ng
import numpy as np
import pytest

import burstnus
from benchmarks import spins
from burstnus.engine.formats.bruker.parameters import BrukerParameters
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.report.verdicts import of_reconstruction
from burstnus.engine.spectra.axis import Axis

AXIS = Axis(2000.0, 400.0, 3.0)
WHOLE = spins.Experiment(sw_hz=2000, chunk_points=40, chunks=32, row_points=1200)
SHIFTS_HZ = np.array([780.0, 310.0, -240.0, -720.0])
SAMPLE = [
    spins.first_order(hz, couplings_hz, protons, width_hz=2)
    for hz, couplings_hz, protons in zip(SHIFTS_HZ, [(16, 8), (7, 7, 7), (12,), (7, 7)], [1, 2, 1, 3], strict=True)
]
PPM = AXIS.carrier_ppm + SHIFTS_HZ / AXIS.mhz
CHUNKS = [0, 1, 2, 4, 7, 9, 12, 16, 19, 23, 27, 31]
FORMATS = ("bruker", "varian", "pipe", "npy")


def write(folder, experiment=WHOLE, sample=SAMPLE, stated_points=None, noise=0.004, **errors):
    rows = spins.raw_rows(sample, experiment, noise=noise, **errors)
    along = Dimension(Axis(AXIS.sw_hz / (stated_points or experiment.chunk_points), 400.0, 3.0), "QF", len(rows))
    write_bruker(Path(folder), Recording(AXIS, rows, dimensions=(along,)))
    return folder


def run(folder, **options):
    return burstnus.reconstruct(folder, drop_points=0, **options)


def misfit(fid, experiment):
    """From the true singlets, with a point at every 1 / 40 of a chunk."""
    even = replace(experiment, sw_hz=40 * experiment.sw_hz / experiment.chunk_points, chunk_points=40)
    true = spins.singlet_fid(SAMPLE, even)
    return np.linalg.norm(fid - true) / np.linalg.norm(true)


def assert_shows_the_sample(ppm, values):
    for shift in PPM:
        near = np.abs(ppm - shift) < 0.1
        assert ppm[near][values[near].argmax()] == pytest.approx(shift, abs=0.3 / AXIS.mhz)
    sideband = np.abs(np.abs(ppm - PPM[0]) * AXIS.mhz - 50) < 2
    assert np.abs(values[sideband]).max() < 0.015 * values[np.abs(ppm - PPM[0]) < 0.01].max()


@pytest.fixture(scope="module")
def full(tmp_path_factory):
    return write(tmp_path_factory.mktemp("clean") / "full")


def test_fully_sampled_data_gain_a_clean_fid(full):
    result = run(full)
    assert misfit(result.clean_fid, WHOLE) < misfit(result.fid, WHOLE) / 3
    assert "rid of sidebands" in result.summary[0][1]
    assert 0.005 < result.record["artefacts_removed"] < 0.05
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(result)).clean_fid, result.clean_fid)
    assert run(full, method="ist").clean_fid is None


@pytest.mark.parametrize("format", FORMATS)
def test_other_programs_open_the_clean_spectrum(full, tmp_path, format):
    result = run(full, format=format, out=tmp_path, signals=False)
    header, values = ng.jcampdx.read(str(tmp_path / "clean.jdx"))
    first, last = (float(header[name][0]) / AXIS.mhz for name in ("FIRSTX", "LASTX"))
    assert_shows_the_sample(np.linspace(first, last, len(values)), values)
    if format == "bruker":
        header, values = ng.bruker.read_pdata(str(tmp_path / "pdata/2"))
        procs = header["procs"]
        assert_shows_the_sample(
            procs["OFFSET"] - np.arange(len(values)) * procs["SW_p"] / procs["SF"] / len(values), values
        )
        fid = ng.bruker.read(str(tmp_path / "clean/1"), read_pulseprogram=False)[1][: len(result.fid)]
        fid *= abs(result.clean_fid[0] / fid[0])
    elif format == "pipe":
        header, values = ng.pipe.read(str(tmp_path / "clean.ft1"))
        assert_shows_the_sample(ng.pipe.make_uc(header, values).ppm_scale(), values)
        fid = ng.pipe.read(str(tmp_path / "clean.fid"))[1]
    elif format == "varian":
        fid = ng.varian.read(str(tmp_path / "clean.fid"))[1].conj()
    else:
        fid = np.load(tmp_path / "clean.npy")
    np.testing.assert_allclose(fid, result.clean_fid, atol=1e-5)


@pytest.mark.parametrize("schedule", [None, CHUNKS])
def test_a_result_is_handed_on_with_its_clean_fid_and_tables(full, tmp_path, schedule):
    first = run(full, schedule=schedule, out=tmp_path / "0")
    for number, format in enumerate([*FORMATS[::-1], "npy"]):
        again = burstnus.reconstruct(tmp_path / str(number), format=format, out=tmp_path / str(number + 1))
        np.testing.assert_allclose(again.clean_fid, first.clean_fid, atol=1e-5)
        assert (again.signals, again.record["journal_line"]) == (first.signals, first.record["journal_line"])
    tables = [
        {name for name in r.record["files"] if name.startswith(("signals", "multiplets"))} for r in (first, again)
    ]
    assert tables[0] == tables[1]
    assert len(tables[0]) > len(SAMPLE)


@pytest.mark.parametrize(
    ("format", "name"), [("bruker", "clean/1"), ("varian", "clean.fid"), ("pipe", "clean.fid"), ("npy", "clean.npy")]
)
def test_a_clean_fid_does_not_pass_for_measured_data(full, tmp_path, format, name):
    first = run(full, format=format, out=tmp_path / "0", signals=False)
    for source, out in ((tmp_path / "0" / name, "1"), (tmp_path / "1", "2")):
        again = burstnus.reconstruct(source, schedule=CHUNKS, out=tmp_path / out)
        assert "already-filled" in again.warning_codes
        np.testing.assert_allclose(again.fid, first.clean_fid, atol=1e-5)
        assert not again.peaks


def test_a_result_in_a_zip_file_is_one_experiment(full, tmp_path):
    first = run(full, out=tmp_path / "result", signals=False)
    archive = shutil.make_archive(tmp_path / "sent", "zip", tmp_path, "result")
    np.testing.assert_allclose(burstnus.reconstruct(archive).clean_fid, first.clean_fid, atol=1e-5)


def test_force_replaces_a_second_processing_number_only_if_it_is_ours(full, tmp_path):
    run(full, out=tmp_path, signals=False)
    (tmp_path / "pdata/2/1r").write_bytes(b"phased again")
    run(full, out=tmp_path, method="ist", force=True, signals=False)
    assert not {"clean", "clean.jdx", "2"} & {path.name for path in tmp_path.rglob("*")}
    shutil.copytree(tmp_path / "pdata/1", tmp_path / "pdata/2")
    with pytest.raises(burstnus.InputError, match="pdata/2"):
        run(full, out=tmp_path, force=True)


@pytest.mark.parametrize("schedule", [None, CHUNKS])
@pytest.mark.parametrize("step", [40.35, 39.6, 40.018])
def test_shifts_are_true_where_a_chunk_is_no_whole_number_of_points(tmp_path, step, schedule):
    experiment = replace(WHOLE, chunk_points=step)
    result = run(write(tmp_path / "rows", experiment), schedule=schedule, out=tmp_path / "result")
    assert result.axis.sw_hz == pytest.approx(2000 * 40 / step)
    assert ng.bruker.read_jcamp(str(tmp_path / "result/acqus"))["SW_h"] == pytest.approx(result.axis.sw_hz)
    assert not result.warnings
    np.testing.assert_allclose([signal["ppm"] for signal in result.signals], PPM, atol=0.1 / AXIS.mhz)
    tall = sorted(result.peaks, key=lambda peak: -peak["height"])[: len(PPM)]
    np.testing.assert_allclose(sorted(peak["ppm"] for peak in tall)[::-1], PPM, atol=0.1 / AXIS.mhz)
    assert misfit(result.clean_fid, experiment) < 0.04
    rows = spins.raw_rows(SAMPLE, experiment, noise=0.004)[:, :40].ravel()
    np.testing.assert_allclose(result.fid[result.measured], rows[result.measured], atol=1e-6)
    values = ng.jcampdx.read(str(tmp_path / "result/clean.jdx"))[1]
    assert values.min() > -0.02 * values.max()


def test_joined_data_get_true_shifts_and_only_once(tmp_path):
    rows = spins.raw_rows(SAMPLE, replace(WHOLE, chunk_points=40.35), noise=0.004)
    write_bruker(tmp_path / "joined", Recording(AXIS, rows[:, :40].reshape(1, -1), chunk_points=40.35))
    result = burstnus.reconstruct(tmp_path / "joined", out=tmp_path / "result")
    np.testing.assert_allclose([signal["ppm"] for signal in result.signals], PPM, atol=0.1 / AXIS.mhz)
    assert burstnus.reconstruct(tmp_path / "result", method="ist").axis.sw_hz == pytest.approx(result.axis.sw_hz)


def test_the_rows_overrule_a_step_that_the_sequence_did_not_take(tmp_path):
    assert run(write(tmp_path / "rounded", stated_points=40.35), signals=False).axis.sw_hz == 2000
    folder = write(tmp_path / "left-over", replace(WHOLE, chunk_points=40.35))
    BrukerParameters.read(folder / "acqus").edited(IN=[0, 0, 0.01]).write(folder, "acqu")
    assert run(folder, signals=False).axis.sw_hz == pytest.approx(2000 * 40 / 40.35)
    assert run(folder, signals=False, overlap_check=False).axis.sw_hz == 2000


def test_a_solvent_line_does_not_decide_the_verdict(tmp_path):
    water = spins.first_order(40, protons=300, width_hz=2)
    plain, wet = (
        run(write(tmp_path / name, sample=sample, noise=0.2), schedule=CHUNKS, signals=False).record
        for name, sample in (("dry", SAMPLE), ("wet", [*SAMPLE, water]))
    )
    assert wet["estimated_error"] < plain["estimated_error"] / 10
    assert 0.5 < wet["signal_error"] / plain["signal_error"] < 2
    assert 0.5 < wet["signal_error"] / wet["true_signal_error"] < 2
    assert not of_reconstruction(wet, [], True)[0][1].startswith("Good")


@pytest.mark.parametrize("code", ["repeated-rows", "chunk-in-doubt"])
@pytest.mark.parametrize("error", [0.0, 0.01])
def test_no_verdict_is_good_while_the_rows_are_in_doubt(code, error):
    (_, verdict), (_, step) = of_reconstruction({"estimated_error": error, "chunks": 20}, [], True, [code])
    assert verdict.startswith("In doubt")
    assert not step.startswith("Use")


def test_the_stability_of_the_run_is_told_without_a_warning(tmp_path):
    gains = 1 + 0.02 * np.random.default_rng(0).standard_normal(WHOLE.chunks)
    result = run(write(tmp_path / "rows", gains=gains), signals=False)
    assert result.record["stability"]["gain"] == pytest.approx(0.02, rel=0.4)
    assert "cannot be told from a lineshape" in dict(result.summary)["stability"]
    assert not result.warnings


def test_signals_are_listed_by_default_and_scaled_as_asked(full, tmp_path):
    result = run(full, schedule=CHUNKS, protons="1.2:6", out=tmp_path)
    assert [signal["multiplicity"] for signal in result.signals] == ["dd", "q", "d", "t"]
    np.testing.assert_allclose([signal["protons"] for signal in result.signals], [2, 4, 2, 6], rtol=0.1)
    assert "4.95 (dd, J = 16.0, 8.0 Hz, 2H)" in result.record["journal_line"]
    assert result.record["journal_line"] == dict(result.summary)["signals"]
    assert result.record["journal_line"] in (tmp_path / "report.html").read_text("utf-8")
    assert sum(signal["protons"] for signal in run(full, total_protons=21).signals) == pytest.approx(21, abs=0.05)
    assert not run(full, signals=False, out=tmp_path, force=True).signals
    assert not (tmp_path / "signals.csv").exists()


def test_another_nucleus_gets_no_proton_signals(tmp_path):
    along = Dimension(Axis(50.0, 400.0, 3.0), "QF", WHOLE.chunks)
    rows = spins.raw_rows(SAMPLE, WHOLE, noise=0.004)
    write_bruker(tmp_path / "rows", Recording(replace(AXIS, nucleus="19F"), rows, dimensions=(along,)))
    result = run(tmp_path / "rows")
    assert misfit(result.clean_fid, WHOLE) < 0.04
    assert "1H NMR" not in result.record.get("journal_line", "")


def test_a_plane_gets_its_clean_fids_and_spectrum_in_every_format(tmp_path):
    along = Dimension(Axis(50.0, 400.0, 3.0), "QF", WHOLE.chunks)
    outer = Dimension(Axis(1000.0, 400.0, 3.0), "States", 16)
    rows = spins.raw_rows(SAMPLE, replace(WHOLE, row_points=120))
    turns = np.exp(2j * np.pi * 250 * np.arange(8) / 1000).view(float)  # every line lies at 3.625 ppm in F1
    rows = np.vstack([rows * factor for factor in turns]) + np.random.default_rng(0).normal(0, 0.004, (512, 120))
    write_bruker(tmp_path / "rows", Recording(AXIS, rows, dimensions=(along, outer)))
    first = run(tmp_path / "rows", schedule=CHUNKS, out=tmp_path / "0")
    assert misfit(first.clean_fid[0], WHOLE) < 0.04
    assert ng.bruker.read_pdata(str(tmp_path / "0/pdata/2"))[1].ndim == 2
    for number, format in enumerate(["varian", "pipe", "npy", "bruker"]):
        again = burstnus.reconstruct(tmp_path / str(number), format=format, out=tmp_path / str(number + 1))
        assert misfit(again.clean_fid[0], WHOLE) < 0.04
    header, values = ng.pipe.read(str(tmp_path / "2/clean.ft2"))
    f1_ppm, ppm = (ng.pipe.make_uc(header, values, dim).ppm_scale() for dim in (0, 1))
    tallest = values.max(axis=1).argmax()
    assert f1_ppm[tallest] == pytest.approx(3.625, abs=0.01)
    assert_shows_the_sample(ppm, values[tallest])
