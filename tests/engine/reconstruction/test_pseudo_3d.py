from dataclasses import replace

import nmrglue as ng
import numpy as np
import pytest
from scipy.optimize import least_squares
from scipy.signal import find_peaks

import burstnus
from burstnus import InputError
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.prior.samples import ESTRADIOL, REFERENCE_GRID
from burstnus.engine.prior.simulation import interferogram_rows, j_modulation, pure_shift_experiment
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.spectra.quality import compare_spectra, cosine_window
from tests.engine.reconstruction.test_quality import height
from tests.support import GRID, SAMPLE, nmrglue_bruker, set_parameter, sheared_j_spectrum, write_varian_by_hand

SCHEDULE = [0, 1, 3, 4, 8, 11, 15]
J_DIMENSION = Dimension(Axis(40.0, 400.0, 3.0), "QF", 6)


@pytest.fixture
def planes(lab):
    """A J spectrum in `cube`, chunks fastest. Returns its rows as (increments, chunks, points)."""
    write_bruker(lab / "cube", pure_shift_experiment(SAMPLE, GRID, 0.005, np.random.default_rng(3), J_DIMENSION))
    (lab / "cube/pulseprogram").write_text(";cnst4: drop points\n")
    set_parameter("cube/acqus", "CNST", "(0..4)\n1 1 1 1 4")
    return nmrglue_bruker("cube")[1]


def joined(planes):
    return planes[:, :, 72:104].reshape(len(planes), -1)


def rearrange(lab, chunks_in_acqu3s, aqseq):
    """Any of the four layouts, made without the product."""
    if chunks_in_acqu3s:
        second, third = (lab / "cube/acqu2s").read_text(), (lab / "cube/acqu3s").read_text()
        (lab / "cube/acqu2s").write_text(third)
        (lab / "cube/acqu3s").write_text(second)
    if chunks_in_acqu3s != bool(aqseq):
        np.fromfile("cube/ser", "<i4").reshape(6, 20, -1).transpose(1, 0, 2).copy().tofile("cube/ser")
    set_parameter("cube/acqus", "AQSEQ", aqseq)


@pytest.mark.parametrize("aqseq", [0, 1])
@pytest.mark.parametrize("chunks_in_acqu3s", [False, True])
def test_every_bruker_layout_full_and_sparse(lab, planes, chunks_in_acqu3s, aqseq):
    rearrange(lab, chunks_in_acqu3s, aqseq)
    full = burstnus.reconstruct("cube", out="joined")
    np.testing.assert_array_equal(full.fid, joined(planes))
    assert full.record["settings"]["chunk_dimension"] == {
        "value": "F1" if chunks_in_acqu3s else "F2",
        "source": "the overlap of neighbouring rows",
    }
    parameters, written = nmrglue_bruker("joined")
    np.testing.assert_array_equal(written[:, 68:], full.fid)
    assert (parameters["acqu2s"]["SW_h"], parameters["acqu2s"]["TD"], parameters["acqus"]["PARMODE"]) == (40, 6, 1)

    burstnus.undersample("cube", schedule=SCHEDULE, out="sparse")
    (lab / "sparse/undersampling.json").unlink()
    assert list(np.loadtxt("sparse/nuslist", int)[2]) == [3, 0][:: -1 if chunks_in_acqu3s else 1]
    sparse = burstnus.reconstruct("sparse")
    np.testing.assert_array_equal(sparse.fid[sparse.measured], full.fid[sparse.measured])
    assert compare_spectra(sparse.fid, full.fid).error < 0.03


def test_a_flag_overrides_the_chunk_dimension(planes):
    assert burstnus.reconstruct("cube", chunk_dimension="f1", overlap_check=False).fid.shape == (20, 6 * 50)
    with pytest.raises(InputError, match="it can be F2, F1, none"):
        burstnus.reconstruct("cube", chunk_dimension="F9")


def test_a_one_column_list_beside_a_sparse_cube(lab, planes):
    np.fromfile("cube/ser", "<i4").reshape(6, 20, -1)[:, SCHEDULE].tofile("cube/ser")
    set_parameter("cube/acqu2s", "TD", len(SCHEDULE))
    set_parameter("cube/acqus", "FnTYPE", 2)
    (lab / "list").rename(lab / "cube/nuslist")
    assert compare_spectra(burstnus.reconstruct("cube").fid, joined(planes)).error < 0.03


@pytest.mark.parametrize(("aqseq", "rows", "chunks"), [(0, 4, [20, 20, 20, 10]), (1, 6, [12] * 4 + [11] * 2)])
def test_a_stopped_run(lab, planes, aqseq, rows, chunks):
    rearrange(lab, False, aqseq)
    stored = np.fromfile("cube/ser", "<i4").reshape(120, -1)
    stored[70:] = 0
    stored.tofile("cube/ser")
    result = burstnus.reconstruct("cube")
    assert list(result.measured.sum(axis=1) // 32) == chunks
    assert compare_spectra(result.fid, joined(planes)[:rows]).error < 0.05


@pytest.mark.parametrize(("mode", "rows"), [(1, 6), (3, 6), (4, 3), (5, 3), (6, 3)])
def test_every_quadrature_mode_is_kept(lab, planes, mode, rows):
    set_parameter("cube/acqu3s", "FnMODE", mode)
    burstnus.undersample("cube", schedule=SCHEDULE, out="sparse")
    assert len(np.loadtxt("sparse/nuslist")) == rows * len(SCHEDULE)
    burstnus.reconstruct("sparse", out="result")
    parameters, written = nmrglue_bruker("result")
    assert parameters["acqu2s"]["FnMODE"] == mode
    assert compare_spectra(written[:, 68:], joined(planes)).error < 0.03


@pytest.mark.parametrize(
    ("parameters", "order"),
    [
        ({"array": "gzlvl1", "gzlvl1": [1, 2, 3, 4, 5, 6], "ni": 20, "sw1": 62.5}, (1, 0, 2)),
        ({"array": "", "ni": 20, "sw1": 62.5, "ni2": 6, "sw2": 40}, (0, 1, 2)),
        ({"array": "", "ni": 6, "sw1": 40, "ni2": 20, "sw2": 62.5}, (1, 0, 2)),
    ],
)
def test_arrayed_varian_data(lab, planes, parameters, order):
    rows = planes[:, :, 70:].astype(np.complex64).astype(complex)
    write_varian_by_hand(lab / "raw.fid", rows.transpose(order).reshape(120, -1), parameters | {"droppts": 2})
    burstnus.undersample("raw.fid", schedule=SCHEDULE, out="sparse.fid")
    burstnus.reconstruct("sparse.fid", out="result.fid")
    procpar = ng.varian.read_procpar("result.fid/procpar")
    written = ng.varian.read_fid("result.fid/fid", as_2d=True)[1].conj()
    assert compare_spectra(written, joined(planes)).error < 0.03
    wanted = (
        {"array": ["gzlvl1"], "ni": ["1"]} if "gzlvl1" in parameters else {"ni": ["6"], "sw1": ["40"], "ni2": ["1"]}
    )
    assert {name: procpar[name]["values"] for name in wanted} == wanted


def test_pipe_and_npy_output_and_joined_rows_as_input(lab, planes):
    burstnus.reconstruct("cube", format="pipe", out="pipe")
    header, values = ng.pipe.read("pipe/test.fid")
    np.testing.assert_allclose(values, joined(planes), rtol=1e-6)
    assert (header["FDF1SW"], header["FDF1QUADFLAG"], header["FDF1TDSIZE"], header["FDQUADFLAG"]) == (40, 1, 6, 0)
    burstnus.undersample("cube", schedule=SCHEDULE, format="varian", out="gapped")
    burstnus.reconstruct("gapped", format="npy", out="npy")
    assert compare_spectra(np.load("npy/fid.npy"), joined(planes)).error < 0.03


def test_a_design_is_scored_on_the_whole_2d_spectrum(lab, planes, backend_name):
    (lab / "prior.csv").write_text(
        "ppm,integral,J\n"
        + "".join(f"{m.ppm},{m.integral},{' '.join(map(str, m.couplings_hz))}\n" for m in SAMPLE.multiplets)
    )
    found = burstnus.design("prior.csv", like="cube", keep=5, candidates=50, backend=backend_name, out="design")
    times_s = np.arange(6) / 40
    heights = SAMPLE.integrals * (j_modulation(SAMPLE, times_s) * np.exp(-2 * np.pi * times_s)).T
    rates = 2j * np.pi * GRID.axis.offsets_hz(SAMPLE.ppm) - 2 * np.pi
    fids = heights @ np.exp(np.outer(rates, np.arange(GRID.points) / 2000))
    full, gapped = (np.fft.fft2(x)[:4] for x in (fids, fids * GRID.measured(found.schedule)))
    peak = np.unravel_index(np.abs(full).argmax(), full.shape)
    assert found.score == pytest.approx(np.abs(gapped / abs(gapped[peak]) - full / abs(full[peak])).max())
    scores = [
        burstnus.score("prior.csv", like="cube", schedule=["design"], backend=backend_name, increments=n).sum[0]
        for n in (6, 1)
    ]
    assert scores[0] == pytest.approx(found.record["compared"]["chosen"]["sum"], rel=1e-4)
    assert scores[1] != pytest.approx(scores[0], rel=0.01)
    assert np.loadtxt("design/two-columns/nuslist").shape == (30, 2)


@pytest.mark.parametrize("criterion", ["max", "rehearsal"])
def test_a_schedule_for_each_increment(lab, planes, criterion):
    found = burstnus.design(
        "proton", like="cube", keep=6, per_increment=True, criterion=criterion, candidates=24, out="design"
    )
    assert len(np.unique(found.per_increment, axis=0)) == 6
    burstnus.undersample("cube", schedule="design", out="sparse")
    result = burstnus.reconstruct("sparse")
    np.testing.assert_array_equal(result.measured, GRID.measured(found.per_increment))
    assert compare_spectra(result.fid, joined(planes)).error < 0.08


def test_a_series_stays_quantitative_and_its_weak_rows_stay_quiet(backend_name):
    rates, steps = np.array([0.1, 0.2, 0.35, 0.6]), np.append(np.arange(10), [200, 201])
    clean = np.array(
        [
            interferogram_rows(SAMPLE, GRID, 36, SAMPLE.integrals * np.exp(-rates * step))[:, 4:].ravel()
            for step in steps
        ]
    )
    full = clean + complex_noise(np.random.default_rng(0), clean.shape, 0.03)
    filled = burstnus.reconstruct_fids(full, GRID.measured(np.array(SCHEDULE)), joint=True, backend=backend_name)

    def fitted_rates(fids):
        heights = np.array([[height(fid, ppm) for fid in fids[:10]] for ppm in SAMPLE.ppm])
        return [-np.polyfit(steps[:10], np.log(row), 1, w=row)[0] for row in heights]

    np.testing.assert_allclose(fitted_rates(filled), fitted_rates(full), rtol=0.03)
    quiet, noise = (np.abs(np.fft.fft(x[10:] * cosine_window(GRID.points))) for x in (filled, full))
    assert np.linalg.norm(quiet) < np.linalg.norm(noise)
    assert quiet.max() < 1.5 * noise.max()


def j_peaks_hz(fids, offset_hz, sw_hz, least):
    """The lines of the multiplet at one shift, in a J dimension 50 Hz wide, down to a share of the tallest."""
    trace = fids @ (np.exp(-2j * np.pi * offset_hz * np.arange(fids.shape[1]) / sw_hz) * cosine_window(fids.shape[1]))
    level = np.abs(np.fft.fftshift(np.fft.fft(trace * np.sin(np.linspace(0.2, np.pi, len(trace))), 4096)))
    return find_peaks(level, height=least * level.max(), prominence=0.2 * least * level.max())[0] * 50 / 4096


def assert_same_couplings(filled, full, offsets_hz, sw_hz):
    for offset_hz in offsets_hz:
        got, wanted = j_peaks_hz(filled, offset_hz, sw_hz, 0.1), j_peaks_hz(full, offset_hz, sw_hz, 0.4)
        np.testing.assert_allclose(
            np.diff(got[np.abs(got[:, None] - wanted).argmin(axis=0)]), np.diff(wanted), atol=0.3
        )


@pytest.mark.slow
def test_18_of_93_chunks_give_the_couplings_of_estradiol(lab):
    dimension = replace(J_DIMENSION, axis=Axis(50.0, 700.0, 5.0), rows=32)
    write_bruker(
        lab / "cube", pure_shift_experiment(ESTRADIOL, REFERENCE_GRID, 0.03, np.random.default_rng(0), dimension)
    )
    full = burstnus.reconstruct("cube").fid
    best = burstnus.reconstruct("cube", schedule=[0, 1, 2, 3, 4, 5, 6, 7, 9, 10, 13, 14, 17, 21, 25, 41, 45, 75]).fid
    assert_same_couplings(best, full, REFERENCE_GRID.axis.offsets_hz(ESTRADIOL.ppm), REFERENCE_GRID.axis.sw_hz)


TOPSPIN_COUPLINGS = {  # stambomycin's multiplet table: {ppm: {J: protons}}
    5.390: {10.35: 1, 1.36: 5},
    3.561: {6.33: 2},
    3.455: {9.09: 1, 6.09: 1, 3.09: 1},
    2.509: {10.35: 1, 9.09: 2, 4.55: 2},
}


def fitted_couplings(fids, ppm, couplings):
    """Fitted to the t1 trace, since the maxima of unresolved multiplets move with the noise."""
    offset_hz, times_s = (ppm + 0.019 - 4) * 600.18, np.arange(len(fids)) / 50
    trace = fids @ np.exp(-(2j * np.pi * offset_hz + 4) * np.arange(fids.shape[1]) / 5000)

    def misfit(values):
        powers = np.array(list(couplings.values()))[:, None]
        model = (np.cos(np.pi * np.outer(values[1:], times_s)) ** powers).prod(axis=0) * np.exp(-values[0] * times_s)
        return (trace - model * (model @ trace) / (model @ model)).view(float)

    return least_squares(misfit, [3.0, *couplings]).x[1:]


def test_a_measured_j_spectrum_keeps_its_couplings(data):
    full = sheared_j_spectrum(data / "stambomycin/7", 93 * 43)
    designed = [0, 1, 2, 3, 4, 5, 7, 8, 12, 13, 18, 22, 23, 33, 37, 41, 56, 72]  # by rehearsal, from the 1H spectrum
    measured = np.repeat(np.isin(np.arange(93), designed), 43)
    jointly, apart = (burstnus.reconstruct_fids(full, measured, joint) for joint in (True, False))
    for ppm, couplings in TOPSPIN_COUPLINGS.items():
        np.testing.assert_allclose(*(fitted_couplings(fids, ppm, couplings) for fids in (jointly, full)), atol=0.3)
    assert compare_spectra(jointly, full).error < 0.75 * compare_spectra(apart, full).error


@pytest.mark.parametrize("quadrature", ["QF", "States"])
def test_a_large_plane_is_worked_in_files_and_gives_the_same_peaks(lab, monkeypatch, quadrature):
    dimension = replace(J_DIMENSION, rows=64, quadrature=quadrature)
    write_bruker(lab / "tall", pure_shift_experiment(SAMPLE, GRID, 0.005, np.random.default_rng(3), dimension))
    small = burstnus.reconstruct("tall", schedule="list")
    monkeypatch.setattr("burstnus.engine.formats.results._FINE_CELLS", 1 << 16)
    monkeypatch.setattr("burstnus.engine.formats.results._MOST_BYTES", 1 << 10)
    large = burstnus.reconstruct("tall", schedule="list", out="result")
    tallest = [max(result.peaks, key=lambda peak: abs(peak["height"])) for result in (small, large)]
    assert tallest[1]["ppm"] == pytest.approx(tallest[0]["ppm"], abs=0.002)
    assert tallest[1]["height"] == pytest.approx(tallest[0]["height"], rel=0.2)
    assert (lab / "result/pdata/1/2rr").stat().st_size == 4 * 1024 * 2 * dimension.increments
