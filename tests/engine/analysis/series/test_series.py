"""Couplings and rates from pseudo-3D data, against the values that went into them."""

import csv

import numpy as np
import pytest

import burstnus
from benchmarks.reference import sparse_reference
from burstnus import InputError
from burstnus.engine.analysis.series.rates import fit_decays
from burstnus.engine.analysis.series.steps import Steps, _waits
from burstnus.engine.analysis.series.traces import Traces
from burstnus.engine.formats.bruker.program import Program
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.prior.model import coupled
from burstnus.engine.prior.simulation import interferogram_rows, j_modulation
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.noise import complex_noise
from tests.support import GRID, SAMPLE, set_parameter, write_varian_by_hand

SCHEDULE = [0, 1, 3, 4, 8, 11, 15]
TIMES_S, DELAYS_S = np.array([0.6, 1.1, 1.9, 0.8]), np.array([0.01, 0.2, 0.5, 1, 2, 5])
DIFFUSION, GAUSS_PER_CM = np.array([4e-10, 4e-10, 2e-9, 9e-10]), np.linspace(3, 45, 6)
# A proton turns 4,257.7 times a second in one gauss. Pulses of 2 ms lie 0.1 s apart.
B_VALUES = (2 * np.pi * 4257.7 * 100 * GAUSS_PER_CM * 0.002) ** 2 * (0.1 - 0.002 / 3)
HEIGHTS = {
    "t1_s": 1 - 1.8 * np.exp(-np.outer(DELAYS_S, 1 / TIMES_S)),
    "t2_s": np.exp(-np.outer(DELAYS_S, 1 / TIMES_S)),
    "d_m2_s": np.exp(-np.outer(B_VALUES, DIFFUSION)),
}


def planes_of(heights):
    rows = np.array([interferogram_rows(SAMPLE, GRID, 68, SAMPLE.integrals * row)[:, 4:] for row in heights])
    return rows * np.exp(0.9j) + complex_noise(np.random.default_rng(0), rows.shape, 0.01)


def bruker(folder, planes, quadrature="QF", j_width_hz=50.0, **parameters):
    along = Dimension(Axis(1 / GRID.chunk_seconds, 400.0, 3.0), "QF", GRID.chunks)
    outer = Dimension(Axis(j_width_hz, 400.0, 3.0), quadrature, len(planes), number=1)
    write_bruker(folder, Recording(GRID.axis, planes.reshape(-1, planes.shape[2]), dimensions=(along, outer)))
    for name, value in parameters.items():
        set_parameter(folder / "acqus", name, value)
    return folder


def varian(folder, column, **parameters):
    rows = planes_of(HEIGHTS[column] * np.reshape(parameters.get("nt", 1), (-1, 1))).swapaxes(0, 1).reshape(-1, 64)
    write_varian_by_hand(folder / "raw.fid", rows, parameters | {"ni": 20, "sw1": 62.5, "droppts": 0})
    return folder / "raw.fid"


def run(folder, **options):
    found_by_hand = {"drop_points": 0, "chunk_dimension": "F2"} if (folder / "acqus").exists() else {}
    return burstnus.reconstruct(folder, **{"schedule": SCHEDULE} | found_by_hand | options)


def assert_values(result, column):
    np.testing.assert_allclose([row["ppm"] for row in result.signals], SAMPLE.ppm, atol=0.001)
    truth, error = DIFFUSION if column == "d_m2_s" else TIMES_S, column.replace("_", "_error_", 1)
    values, errors = (np.array([row[name] for row in result.signals]) for name in (column, error))
    np.testing.assert_allclose(values, truth, rtol=0.02)
    assert (np.abs(values - truth) < 2 * errors).all()
    assert (errors < 0.03 * truth).all()


def array_of(index, value):
    return "(0..63)\n" + " ".join(str(value * (number == index)) for number in range(64))


def test_brukers_dosy_gives_d_and_its_plot_with_no_flag(tmp_path):
    folder = bruker(tmp_path / "1", planes_of(HEIGHTS["d_m2_s"]), PULPROG="<psycheiDOSY>")
    (folder / "difflist").write_text("".join(f"{value:.3f}\n" for value in GAUSS_PER_CM))
    assert "`diffusion_time`" in (unsettled := run(folder, chunk_points=32)).warnings[0]
    assert unsettled.warning_codes == ["series-unsettled"]
    assert "d_m2_s" not in unsettled.signals[0]

    set_parameter(folder / "acqus", "P", array_of(30, 2000))
    set_parameter(folder / "acqus", "D", array_of(20, 0.1))
    result = run(folder, chunk_points=32, out=tmp_path / "out")
    assert_values(result, "d_m2_s")
    assert len(result.peaks) == 4 * 6
    lines = (tmp_path / "out/signals.csv").read_text("utf-8").splitlines()
    written = csv.DictReader(line for line in lines if line[0] != "#")
    np.testing.assert_allclose([float(row["d_m2_s"]) for row in written], DIFFUSION, rtol=0.02)
    page = (tmp_path / "out/report.html").read_text("utf-8")
    assert page.index("The DOSY plot") < page.index("All increments")


def test_a_vdlist_is_no_j_dimension_and_its_law_is_not_guessed(tmp_path):
    folder = bruker(tmp_path / "1", planes_of(HEIGHTS["t2_s"]), j_width_hz=20.0)
    (folder / "vdlist").write_text("5m\n100m\n0.25s\n500000u\n1\n2.5\n")
    result = run(folder)
    assert 'series="t1", "t2" or "diffusion"' in result.warnings[0]
    assert not any(row["couplings_hz"] for row in result.signals)
    with pytest.raises(InputError, match="give `delay_factor`"):
        run(folder, series="t2")
    assert_values(run(folder, series="T2", delay_factor=2, out=tmp_path / "out", format="varian"), "t2_s")
    (folder / "pulseprogram").write_text("1 ze\n2 d1\n  p1\n  vd\n  p2\n  vd ; not vd again\n  go=2\n  d11 ivd\n")
    assert_values(run(folder, series="t2"), "t2_s")


@pytest.mark.parametrize(
    ("scan", "factor"),
    [
        ("  echo\n  p2\n  echo\n", 2),
        ("3 echo\n  p2\n  echo\n  lo to 3 times l4\n", None),
        ("  echo\n  p2\n  echo*0.5\n", None),
        ('  "d4=echo/2"\n  d4\n  p2\n  echo\n', None),
    ],
)
def test_the_waits_for_a_listed_delay_are_counted_only_if_that_is_plain(scan, factor):
    text = f"define list<delay> echo = <$VDLIST>\n1 ze\n2 p1\n{scan}  go=2\n  d11 echo.inc\n  lo to 2 times td1\n"
    waits = _waits(Program("echoes", text))
    assert (waits and waits.value) == factor


def test_a_recovery_is_known_by_its_name(tmp_path):
    folder = bruker(tmp_path, planes_of(HEIGHTS["t1_s"]), PULPROG="<t1ir_psyche>")
    (folder / "vdlist").write_text("".join(f"{value}\n" for value in DELAYS_S))
    (folder / "difflist").write_text("".join(f"{value}\n" for value in GAUSS_PER_CM))  # of the experiment copied
    assert_values(run(folder), "t1_s")


@pytest.mark.parametrize(
    ("column", "parameters", "flags"),
    [
        ("d_m2_s", {"array": "gzlvl1", "gzlvl1": 500 * GAUSS_PER_CM, "DAC_to_G": 0.002, "dosytimecubed": 3.973e-7}, {}),
        (
            "d_m2_s",
            {"array": "gzlvl1", "gzlvl1": 500 * GAUSS_PER_CM, "dosytimecubed": 3.973e-7}
            | {"gcal_": 0.002, "DAC_to_G": 0.001657},  # the second is left from VnmrJ's own parameter set
            {},
        ),
        ("t2_s", {"array": "bigtau", "bigtau": DELAYS_S}, {}),
        ("t2_s", {"array": "(nt,bigtau)", "bigtau": DELAYS_S, "nt": [1, 1, 2, 2, 4, 4]}, {}),
        ("t1_s", {"array": "tau", "tau": DELAYS_S}, {"series": "t1"}),
        (
            "d_m2_s",
            {"array": "gzlvl1", "gzlvl1": 500 * GAUSS_PER_CM},
            {"steps": GAUSS_PER_CM, "diffusion_time": 0.0993, "gradient_time": 0.002},
        ),
    ],
)
def test_varians_arrays(tmp_path, column, parameters, flags):
    assert_values(run(varian(tmp_path, column, **parameters), **flags), column)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ({"series": "t3"}, "choose from t1, t2, diffusion"),
        ({"series": "t1", "steps": [1, 2, 3, 4]}, "4 values for 6 rows"),
        ({"series": "t1", "steps": "1 1 2 2 3 3"}, "at least 4 different values"),
        ({"series": "t2", "steps": ["1", "2", "3", "4", "5", "six"]}, "'six' is not a number"),
        ({"series": "t2", "steps": "absent"}, "absent: cannot be read"),
        ({"series": "diffusion"}, "each row's gradient in G/cm"),
        ({"diffusion_time": 100}, "below 10"),
    ],
)
def test_wrong_flags_are_refused(tmp_path, flags, message):
    with pytest.raises(InputError, match=message):
        run(varian(tmp_path, "t1_s", array="tau", tau=DELAYS_S), **flags)


def test_a_signal_that_does_not_decay_or_has_two_rates_says_so(tmp_path):
    heights = HEIGHTS["t2_s"].copy()
    heights[:, 0], heights[:, 1] = 1, (np.exp(-DELAYS_S / 0.15) + np.exp(-DELAYS_S / 4)) / 2
    steady, double, *plain = run(bruker(tmp_path, planes_of(heights)), series="t2", steps=DELAYS_S).signals
    assert steady["t2_s"] is None
    assert "span too little" in steady["remarks"]
    assert "single exponential" in double["remarks"]
    assert not any("exponential" in row["remarks"] for row in plain)


@pytest.mark.parametrize(
    ("quadrature", "width_hz", "first_step", "offset_hz"),
    [("QF", 50, 0, 0), ("QF", 50, 0, 17.0), ("echo-antiecho", 40, 0.5, 0), ("States", 100, 0, 0), ("TPPI", 40, 0, 0)],
)
def test_a_j_spectrum_gives_the_couplings(tmp_path, quadrature, width_hz, first_step, offset_hz):
    """Also if t1 starts half a step late, or the multiplets lie off the middle of F1."""
    times_s = (first_step + np.arange(0, 0.6 * width_hz, 0.5 if quadrature == "TPPI" else 1)) / width_hz
    heights = (j_modulation(SAMPLE, times_s) * np.exp(-3 * times_s)).T
    if quadrature == "TPPI":
        heights = heights * np.cos(np.pi * width_hz * times_s)[:, None]
    elif quadrature != "QF":
        heights = np.stack([heights, heights * (quadrature != "States")], axis=1).reshape(-1, 4)
    else:
        heights = heights * np.exp(2j * np.pi * offset_hz * times_s)[:, None]
    result = run(bruker(tmp_path, planes_of(heights), quadrature, width_hz))
    assert [row["multiplicity"] for row in result.signals] == ["d", "t", "s", "dd"]
    assert result.signals[0]["couplings_from"] == "J dimension"
    for row, multiplet in zip(result.signals, SAMPLE.multiplets, strict=True):
        np.testing.assert_allclose(row["couplings_hz"], multiplet.couplings_hz, atol=0.1)
    assert len(result.peaks) == 2 + 3 + 1 + 4


@pytest.mark.parametrize("format", ["bruker", "pipe"])
def test_a_recovery_keeps_lines_that_stay_inverted_and_its_sign_also_when_loaded(tmp_path, format):
    """The list starts with its longest delay, as Bruker's do, and in no row are all the lines upright."""
    times_s, delays_s = np.array([0.3, 3.0, 2.5, 0.4]), np.array([1.5, 1.2, 0.9, 0.6, 0.4, 0.25])
    heights = 1 - 2 * np.exp(-np.outer(delays_s, 1 / times_s))
    flags = {"series": "t1", "steps": delays_s, "format": format}
    result = run(bruker(tmp_path / "1", planes_of(heights), j_width_hz=1000.0), out=tmp_path / "out", **flags)
    np.testing.assert_allclose([row["t1_s"] for row in result.signals], times_s, rtol=0.1)
    assert result.record["series"] == {"kind": "t1", "times_s": list(delays_s)}
    for spectrum in (result.clean_spectrum, burstnus.load(tmp_path / "out").clean_spectrum):
        columns = spectrum.values[:, np.searchsorted(spectrum.ppm[-1], SAMPLE.ppm)]
        assert (np.sign(columns[[0, -1]]) == np.sign(heights[[0, -1]])).all()


def test_a_phase_that_changes_with_the_gradient_does_not_bias_d(tmp_path):
    heights = HEIGHTS["d_m2_s"] * np.exp(1j * np.linspace(0, 0.7, 6))[:, None]
    flags = {"series": "diffusion", "steps": GAUSS_PER_CM, "diffusion_time": 0.1 - 0.002 / 3, "gradient_time": 0.002}
    assert_values(run(bruker(tmp_path, planes_of(heights)), **flags), "d_m2_s")


def test_an_array_gets_one_list_that_it_can_follow(lab):
    folder = varian(lab, "t2_s", array="bigtau", bigtau=DELAYS_S)
    design = burstnus.design("lines.txt", like=folder, keep=7, per_increment=True, out="design")
    assert "flag-ignored" in design.warning_codes
    assert_values(run(folder, schedule="design", out="result"), "t2_s")
    assert (lab / "result/peaks.csv").read_text().startswith("# burstnus cross peaks - format version 1\n")


def test_a_stopped_series_takes_the_steps_that_were_planned(tmp_path):
    folder = bruker(tmp_path, planes_of(HEIGHTS["t2_s"]))
    whole = (folder / "ser").read_bytes()
    (folder / "ser").write_bytes(whole[: len(whole) // 6 * 5])
    assert_values(run(folder, series="t2", steps=DELAYS_S), "t2_s")
    (folder / "ser").write_bytes(whole[: len(whole) // 6 * 2])
    with pytest.raises(InputError, match="at least 3 rows, and 2 were measured"):
        run(folder, series="t2", steps=DELAYS_S)


def test_watch_ends_with_the_rates(tmp_path, capsys):
    folder = varian(tmp_path, "t1_s", array="tau", tau=DELAYS_S)
    result = burstnus.watch(folder, target_error=0.05, out=tmp_path / "live", series="t1")
    assert_values(result, "t1_s")
    assert "ignored" not in capsys.readouterr().err + " ".join(result.warnings)


def test_lines_that_drift_during_a_series_keep_their_rates(tmp_path):
    planes = planes_of(HEIGHTS["t2_s"])
    times_s = (GRID.chunk_points * np.arange(GRID.chunks)[:, None] + np.arange(planes.shape[2])) / GRID.axis.sw_hz
    planes *= np.exp(2j * np.pi * np.multiply.outer(np.linspace(0, 3, 6), times_s))
    signals = run(bruker(tmp_path, planes), series="t2", steps=DELAYS_S).signals
    np.testing.assert_allclose([row["t2_s"] for row in signals], TIMES_S, rtol=0.02)


def test_a_wrong_law_or_list_gets_a_warning(tmp_path):
    folder = bruker(tmp_path, planes_of(HEIGHTS["t1_s"]))
    assert run(folder, series="t1", steps=DELAYS_S).warning_codes == []
    assert run(folder, series="t2", steps=DELAYS_S).warning_codes == ["series-misfit"]
    assert run(folder, series="t1", steps=np.roll(DELAYS_S, 1)).warning_codes == ["series-misfit"]


def test_a_tall_solvent_line_does_not_hide_the_others_in_the_contours(tmp_path):
    heights = HEIGHTS["t2_s"] * [1, 1, 100, 1]
    result = run(bruker(tmp_path, planes_of(heights)), series="t2", steps=DELAYS_S, signals=False)
    left, right = result.plot().get_xlim()
    assert right < SAMPLE.ppm.min() < SAMPLE.ppm.max() < left


def test_a_j_spectrum_parts_two_couplings_that_are_nearly_equal(tmp_path):
    times_s, couplings_hz = np.arange(32) / 50, (12.9, 12.4)
    heights = (j_modulation(SAMPLE, times_s) * np.exp(-3 * times_s)).T
    heights[:, 2] *= coupled(couplings_hz, times_s)
    signals = run(bruker(tmp_path, planes_of(heights))).signals
    assert [row["multiplicity"] for row in signals] == ["d", "t", "dd", "dd"]
    np.testing.assert_allclose(signals[2]["couplings_hz"], couplings_hz, atol=0.1)


def test_a_tall_line_with_a_phase_of_its_own_does_not_turn_the_others():
    curves = np.exp(-np.outer([1, 2, 3, 2], DELAYS_S)) * np.array([[1], [1], [1], [100]], complex)
    curves[3] *= np.exp(1j * np.linspace(0, 2, 6))
    decays = fit_decays(Traces(curves, np.full(4, 1e-3), np.zeros((4, 4))), Steps("t2", DELAYS_S))
    np.testing.assert_allclose([decay.value for decay in decays[:3]], [1, 1 / 2, 1 / 3], rtol=0.05)


def test_a_neighbour_that_leaks_in_is_fitted_out():
    times_s = np.linspace(0, 3, 12)
    own, other = np.exp(-times_s / 0.4), np.exp(-times_s / 3)
    mixed, noise = np.array([own + 0.01 * other, other], complex), np.full(2, 1e-3)
    unaware, aware = (
        fit_decays(Traces(mixed, noise, leak * (1 - np.eye(2))), Steps("t2", times_s))[0] for leak in (0, 0.02)
    )
    assert abs(aware.value - 0.4) < min(aware.error, abs(unaware.value - 0.4) / 3)


def test_noise_alone_has_no_signals_and_one_fid_takes_no_series_flag(lab):
    silent = np.zeros((6, 4))
    result = run(bruker(lab / "noise", planes_of(silent)), series="t2", steps=DELAYS_S, out="out")
    assert (result.signals, result.peaks) == ([], [])
    batch = burstnus.reconstruct(["full"], series="t1")  # which may hold a series as well
    assert batch.results["full"].warning_codes == ["flag-ignored"]


@pytest.mark.parametrize("how", ["by ist", "each alone", "a schedule for each", "joined"])
def test_every_way_of_filling_gives_the_rates(tmp_path, how):
    folder, flags = bruker(tmp_path / "1", planes_of(HEIGHTS["t1_s"])), {"series": "t1", "steps": DELAYS_S}
    if how == "a schedule for each":
        flags["schedule"] = [[chunk + row % 2 * (chunk > 3), row] for row in range(6) for chunk in SCHEDULE]
    elif how == "joined":
        run(folder, out=tmp_path / "out", schedule=None, signals=False)
        (tmp_path / "out/reconstruction.json").unlink()
        (tmp_path / "out/pdata/1/title").unlink()
        result = burstnus.reconstruct(
            tmp_path / "out", schedule=SCHEDULE, chunk_dimension="none", chunk_points=32, **flags
        )
    if how != "joined":
        result = run(folder, **flags, **{"by ist": {"method": "ist"}, "each alone": {"joint": False}}.get(how, {}))
    tall = [row["t1_s"] for row in result.signals if np.abs(SAMPLE.ppm - row["ppm"]).min() < 0.002]
    np.testing.assert_allclose(tall, TIMES_S, rtol=0.05)


def test_every_proton_of_a_steroid_gets_its_couplings(tmp_path):
    """Those with four need a search on the early increments already, or the late ones lead it astray."""
    signals = burstnus.reconstruct(sparse_reference(tmp_path, 64)).signals
    assert len(signals) == 22
    assert not any(row["multiplicity"] == "m" or row["remarks"] for row in signals)
