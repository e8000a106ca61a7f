from functools import reduce

import nmrglue as ng
import numpy as np
import pytest
from scipy.ndimage import maximum_filter

import burstnus
from benchmarks import planes
from burstnus import InputError
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.spectra.quality import cosine_window
from tests.support import nmrglue_bruker, set_parameter

DIRECT, CARBON, NITROGEN = Axis(4000.0, 400.0, 5.0), Axis(10000.0, 100.0, 60.0, "13C"), Axis(1600.0, 40.0, 118.0, "15N")
PEAKS = np.array([(7.1, 92.0, 125.0), (7.1, 31.0, 109.0), (2.4, 45.0, 130.0)])  # ppm in each dimension


def modulation(mode, axis, increments, p0=0.0, delay=0.0):
    """(rows, peaks, sign of the direct phase), as a spectrometer would record each mode."""
    turns = 2 * np.pi * axis.offsets_hz(PEAKS[:, 1 if axis is CARBON else 2]) / axis.sw_hz
    steps = np.arange(increments)[:, None]
    angle, decay = turns * (steps + delay) + np.radians(p0), np.exp(-steps / increments)
    pair = {
        "QF": [np.exp(1j * angle)],
        "TPPI": [np.cos(angle / 2 + np.pi / 2 * steps)],
        "States": [np.cos(angle), np.sin(angle)],
        "States-TPPI": [(-1) ** steps * np.cos(angle), (-1) ** steps * np.sin(angle)],
        "echo-antiecho": [np.exp(-1j * angle), np.exp(1j * angle)],
    }[mode]
    return (np.stack(pair, axis=1) * decay[:, None]).reshape(-1, len(PEAKS))


def write_experiment(folder, modes, sizes, **phases):
    direct = np.exp(np.outer(2j * np.pi * DIRECT.offsets_hz(PEAKS[:, 0]) / 4000 - 0.1, np.arange(32)) + 0.7j)
    rows, dimensions = np.ones((1, len(PEAKS))), []
    for mode, size, axis in zip(modes, sizes, (CARBON, NITROGEN), strict=False):
        factors = modulation(mode, axis, size, **phases)
        rows = (factors[:, None] * rows).reshape(-1, len(PEAKS))
        dimensions.append(Dimension(axis, mode, len(factors)))
    values = rows @ direct
    write_bruker(
        folder,
        Recording(
            DIRECT, values + complex_noise(np.random.default_rng(0), values.shape, 0.01), dimensions=tuple(dimensions)
        ),
    )
    return nmrglue_bruker(folder)[1]


def error(values, full):
    """Under a cosine window in every dimension, as the data would be processed."""
    window = reduce(np.multiply, np.ix_(*map(cosine_window, full.shape)))
    return np.linalg.norm((values - full) * window) / np.linalg.norm(full * window)


def pipe_spectrum(path):
    """The magnitude spectrum and ppm axes of a 2D or 3D file, by nmrglue's own axes."""
    header, values = ng.pipe.read(str(path))
    for axis in range(values.ndim - 1):
        cosine, sine = (values.take(range(first, values.shape[axis], 2), axis) for first in (0, 1))
        values = cosine + 1j * sine
    axes = []
    for axis, name in zip(range(values.ndim), ["FDF3", "FDF1", "FDF2"][-values.ndim :], strict=True):
        size = values.shape[axis]
        values = np.moveaxis(np.moveaxis(values, axis, -1) * np.cos(np.pi / 2 * np.arange(size) / size) ** 2, -1, axis)
        values = np.fft.fftshift(np.fft.fft(values, 2 * size, axis), axis)
        axes.append(
            header[f"{name}CAR"]
            + np.fft.fftshift(np.fft.fftfreq(2 * size)) * header[f"{name}SW"] / header[f"{name}OBS"]
        )
    return np.abs(values), axes


def peaks_in(level, share):
    return np.argwhere((level == maximum_filter(level, 5)) & (level > share * level.max()))


@pytest.mark.parametrize("mode", ["QF", "TPPI", "States", "States-TPPI", "echo-antiecho"])
def test_every_quadrature_mode_without_any_phase(tmp_path, mode):
    full = write_experiment(tmp_path / "full", [mode], [64], p0=37, delay=0.3)
    burstnus.undersample(
        tmp_path / "full", schedule=burstnus.make_schedule("ejs", 64, 24, shuffle=True), out=tmp_path / "nus"
    )
    result = burstnus.reconstruct(tmp_path / "nus", out=tmp_path / "result")
    written = nmrglue_bruker(tmp_path / "result")[1]
    np.testing.assert_array_equal(written[result.measured], full[result.measured])
    assert error(written, full) < 0.05


@pytest.mark.parametrize("method", ["bayes", "reweighted", "nmrpipe"])
def test_on_every_back_end(tmp_path, backend_name, method):
    full = write_experiment(tmp_path / "full", ["States"], [32])
    result = burstnus.reconstruct(
        tmp_path / "full", schedule=burstnus.make_schedule("ejs", 32, 14), method=method, backend=backend_name
    )
    assert error(result.fid, full) < 0.15


@pytest.mark.slow
@pytest.mark.parametrize("method", ["bayes", "reweighted", "ist", "nmrpipe"])
@pytest.mark.parametrize("aqseq", [0, 1])
def test_three_dimensions(tmp_path, method, aqseq):
    full = write_experiment(tmp_path / "full", ["States", "echo-antiecho"], [16, 12])
    if aqseq:
        np.fromfile(tmp_path / "full/ser", "<i4").reshape(24, 32, -1).transpose(1, 0, 2).copy().tofile(
            tmp_path / "full/ser"
        )
        set_parameter(tmp_path / "full/acqus", "AQSEQ", 1)
    schedule = burstnus.make_schedule("ejs", (16, 12), 48)
    burstnus.undersample(tmp_path / "full", schedule=schedule, out=tmp_path / "nus")
    stored = np.fromfile(tmp_path / "nus/ser", "<i4").reshape(48, 2, 2, -1)[7, 0, 1, 0]
    second, third = 2 * schedule[7] + ([0, 1] if aqseq else [1, 0])
    assert stored * 2.0 ** ng.bruker.read_jcamp(str(tmp_path / "nus/acqus"))["NC"] == full[third, second, 0].real

    result = burstnus.reconstruct(tmp_path / "nus", method=method, format="pipe", out=tmp_path / "result")
    assert error(result.fid, full) < 0.15
    level, axes = pipe_spectrum(tmp_path / "result/test.fid")
    found = np.array(
        [[axis[index] for axis, index in zip(axes, peak, strict=True)][::-1] for peak in peaks_in(level, 0.3)]
    )
    assert len(found) == len(PEAKS)
    assert (np.abs(found[:, None] - PEAKS) < [0.1, 2, 1]).all(axis=2).any(axis=0).all()


@pytest.mark.parametrize(("p0", "p1"), [(0, 0), (40, 0), (0, 180), (-25, 360)])
def test_the_nmrpipe_method_finds_its_phases(tmp_path, p0, p1):
    full = write_experiment(tmp_path / "full", ["States"], [64], p0=p0, delay=p1 / 360)
    result = burstnus.reconstruct(tmp_path / "full", schedule=burstnus.make_schedule("ejs", 64, 24), method="nmrpipe")
    used = {name: setting["value"] for name, setting in result.record["settings"].items()}
    assert (used["indirect_p1_degrees"], used["indirect_p0_degrees"]) == ([p1], [pytest.approx(p0, abs=8)])
    assert error(result.fid, full) < 0.1


@pytest.mark.slow
def test_the_nmrpipe_parameters_act(tmp_path):
    full = write_experiment(tmp_path / "full", ["States"], [64])
    options = {"schedule": burstnus.make_schedule("ejs", 64, 24), "method": "nmrpipe"}
    usual, *changed = (
        error(burstnus.reconstruct(tmp_path / "full", **options, **more).fid, full)
        for more in ({}, {"max_res": 30}, {"tmult": 0.02}, {"cmult": 0.999}, {"p0": [45]})
    )
    assert min(changed) > 1.3 * usual


def test_zero_fill_and_a_ppm_range(tmp_path):
    full = write_experiment(tmp_path / "full", ["States"], [64])
    set_parameter(tmp_path / "full/acqu2s", "TD", 64)
    extended = burstnus.reconstruct(tmp_path / "full", size=[64], out=tmp_path / "result")
    assert error(extended.fid, full) < 0.3 * error(full * extended.measured, full)
    assert nmrglue_bruker(tmp_path / "result")[0]["acqu2s"]["TD"] == 128
    partly = burstnus.reconstruct(tmp_path / "full", size=[64], ppm_range=(9, 5)).fid[64:]
    heights = np.abs(
        partly
        * np.hanning(32)
        @ np.exp(-2j * np.pi * np.outer(np.arange(32), DIRECT.offsets_hz(np.array([7.1, 2.4])) / 4000))
    ).max(axis=0)
    assert heights[1] < 0.1 * heights[0]


@pytest.mark.parametrize("share", [2, 4])
@pytest.mark.parametrize(("name", "size"), [("hsqc-full/4", 128), ("azithromycin/hsqc.fid", 64)])
def test_measured_hsqcs_keep_their_peaks_when_cut(data, tmp_path, name, size, share):
    burstnus.expand(data / name, out=tmp_path / "full")
    burstnus.undersample(data / name, schedule=burstnus.make_schedule("ejs", size, size // share), out=tmp_path / "nus")
    burstnus.reconstruct(tmp_path / "nus", format="pipe", out=tmp_path / "result")
    full, filled = (pipe_spectrum(tmp_path / folder / "test.fid")[0] for folder in ("full", "result"))
    strong = tuple(peaks_in(full, 0.1).T)
    np.testing.assert_allclose(maximum_filter(filled, 3)[strong], full[strong], rtol=0.35)
    shown = tuple(peaks_in(filled, 0.05).T)
    assert (maximum_filter(full, 3)[shown] > 0.5 * filled[shown]).all()  # no mirror image, nor any other


@pytest.mark.slow
@pytest.mark.parametrize("format", ["pipe", "bruker", "varian"])
@pytest.mark.parametrize(
    ("name", "proton", "carbon"), [("stambomycin/3", 5.39, 127), ("olivetol/hsqc-nus.fid", 0.83, 14)]
)
def test_measured_nus_hsqcs_have_the_right_axes_in_every_format(data, tmp_path, name, proton, carbon, format):
    burstnus.reconstruct(data / name, method="ist", format=format, out=tmp_path / "result")
    if format != "pipe":
        burstnus.expand(tmp_path / "result", out=tmp_path / "pipe")
    level, (carbons, protons) = pipe_spectrum(tmp_path / ("result" if format == "pipe" else "pipe") / "test.fid")
    trace = level[:, np.abs(protons - proton) < 0.03].max(axis=1)
    assert carbons[trace.argmax()] == pytest.approx(carbon, abs=2.5)
    assert trace[np.abs(carbons - carbon) > 5].max() < 0.1 * trace.max()


@pytest.fixture
def cube(lab):
    """Sparse 3D data in `nus`; returns the full values and the list."""
    schedule = burstnus.make_schedule("ers", (8, 6), 12, shuffle=True)
    full = write_experiment(lab / "whole", ["States", "States"], [8, 6])
    burstnus.undersample("whole", schedule=schedule, out="nus")
    return full, schedule


def expanded(**options):
    burstnus.expand("nus", out="expanded", force=True, **options)
    return [ng.pipe.read(f"expanded/{name}.fid")[1] for name in ("test", "mask", "kernel")]


def test_expansion_gives_data_mask_and_kernel(cube):
    full, schedule = cube
    sampled = np.zeros((6, 8))
    sampled[schedule[:, 1], schedule[:, 0]] = 1
    values, mask, kernel = expanded()
    np.testing.assert_array_equal(
        mask, np.broadcast_to(sampled.repeat(2, 0).repeat(2, 1)[..., None] * (1 + 1j), full.shape)
    )
    np.testing.assert_allclose(values, full * mask.real, rtol=1e-6)
    np.testing.assert_array_equal(kernel, sampled.repeat(2, 0) * (1 + 1j))


def test_lists_with_offsets_reversed_columns_or_delays(lab, cube):
    wanted, schedule = expanded()[0], cube[1]
    (lab / "nus/nuslist").unlink()
    np.savetxt("mixed", schedule + np.array([1, 0]), "%d")
    np.savetxt("reversed", schedule[:, ::-1], "%d")
    np.savetxt("vdlist", schedule.ravel(), "%d")
    np.savetxt("vdtimes", (3 + 1e6 * schedule / [10000, 1600]).ravel(), "%.3fu")
    for options in (
        {"schedule": "mixed"},
        {"schedule": "mixed", "schedule_offset": [1, 0]},
        {"schedule": "reversed", "reverse_columns": True},
        {"schedule": "vdlist"},
        {"schedule": "vdtimes"},
    ):
        np.testing.assert_array_equal(expanded(**options)[0], wanted)


def test_sample_counts_repeats_and_lists_that_do_not_fit(lab, cube):
    full, schedule = cube
    assert expanded(sample_count=5)[2].real.sum() == 2 * 5
    np.savetxt("nus/nuslist", [*schedule[:-1], schedule[0]], "%d")
    np.testing.assert_allclose(
        expanded()[0][0, 0], (full[0, 0] + full[2 * schedule[-1, 1], 2 * schedule[-1, 0]]) / 2, rtol=1e-5
    )
    np.savetxt("nus/nuslist", schedule[:9], "%d")
    with pytest.raises(InputError, match="9 lines for 48 rows"):
        expanded()


def test_noise_does_not_hide_the_error_of_a_weak_cube(tmp_path):
    simulated = planes.experiment(3, (16, 20), points=32, peaks=5, tallest=60, t1_noise=0)
    write_bruker(tmp_path, simulated.noisy)
    result = burstnus.reconstruct(tmp_path, schedule=burstnus.make_schedule("ejs", (16, 20), 83, seed=3))
    true = planes.spectrum_error(np.where(result.measured, simulated.clean, result.fid), simulated.clean)
    assert 0.5 < result.record["error_beyond_noise"] / true < 2
