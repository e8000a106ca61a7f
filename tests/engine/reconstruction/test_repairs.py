"""Damaged acquisitions are mended or named, and intact ones are left alone."""

import numpy as np
import pytest

import burstnus
from benchmarks.samples import STAND_INS, crowded, measured_sample, stand_in
from benchmarks.simulated import Sample, random_sample
from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.prior.simulation import DROP_POINTS, interferogram_rows
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.spectra.quality import spectrum_error
from tests.conftest import need
from tests.support import write_varian_by_hand

ORDER = np.array([0, 3, 9, 1, 16, 5, 24, 12, 2, 7])
TURN = np.arange(len(ORDER))[:, None]


@pytest.fixture(scope="module")
def sample():
    """Of short chunks, which are quick."""
    return random_sample(2)


def reconstruct(folder, sample, rows, order=ORDER, **options):
    """Raw rows as a Varian data set, or joined ones as one FID with gaps."""
    grid, folder = sample.grid, folder / str(len(list(folder.iterdir())))
    parameters = {"sw": grid.axis.sw_hz, "sw1": 1 / grid.chunk_seconds, "array": ""}
    if sample.is_raw:
        sparse = {"sampling": "sparse"} if len(order) < grid.chunks else {}
        write_varian_by_hand(folder, rows, parameters | {"ni": grid.chunks, "droppts": 0} | sparse)
        if sparse:
            np.savetxt(folder / "sampling.sch", order, "%d")
    else:
        joined = np.zeros_like(sample.rows)
        joined[order] = rows
        write_varian_by_hand(folder, joined.reshape(1, -1), parameters)
    result = burstnus.reconstruct(folder, backend="cpu", **options)
    return result, float(spectrum_error(result.fid, np.resize(sample.fid, len(result.fid))))


@pytest.fixture(scope="module")
def intact_error(tmp_path_factory, sample):
    result, error = reconstruct(tmp_path_factory.mktemp("intact"), sample, sample.rows[ORDER])
    assert (warnings_of(result), kinds(result)) == ([], [])
    return error


def warnings_of(result):
    """The short schedule ends while the FID has signal, which rightly gets a warning of its own."""
    return [warning for warning in result.warnings if not warning.startswith("nothing was measured after")]


def kinds(result):
    return [(finding["kind"], finding["mended"]) for finding in result.record["damage"]]


def shifted(sample, hz):
    points = ORDER[:, None] * sample.grid.chunk_points + np.arange(sample.rows.shape[1])
    return np.exp(2j * np.pi * hz * points / sample.grid.axis.sw_hz)


@pytest.mark.parametrize(
    ("kind", "factor"),
    [
        ("empty rows", lambda sample: TURN != 7),
        ("jump", lambda sample: np.where(TURN >= 4, np.exp(0.7j), 1)),
        pytest.param("jump", lambda sample: np.where(TURN >= 5, -1, 1), marks=pytest.mark.slow),
        pytest.param("jump", lambda sample: np.where(TURN >= 5, 2, 1), marks=pytest.mark.slow),
        pytest.param("odd row", lambda sample: np.where(TURN == 5, 1j, 1), marks=pytest.mark.slow),
        pytest.param("spoiled rows", lambda sample: np.where(TURN == 9, 0.01, 1), marks=pytest.mark.slow),
        pytest.param("drift", lambda sample: shifted(sample, 1.5 * TURN / 9), marks=pytest.mark.slow),
        pytest.param("field jump", lambda sample: shifted(sample, -1.0 * (TURN >= 5)), marks=pytest.mark.slow),
    ],
)
def test_a_fault_is_mended_and_named(tmp_path, sample, intact_error, kind, factor):
    result, error = reconstruct(tmp_path, sample, sample.rows[ORDER] * factor(sample))
    assert kinds(result) == [(kind, True)]
    assert ["Mended" in warning for warning in warnings_of(result)] == [True]
    assert error < 1.5 * intact_error


def test_a_row_with_other_lines_is_left_out(tmp_path, sample, intact_error):
    rows = sample.rows[ORDER]
    rows[5] = sample.rows[6].conj()
    result, error = reconstruct(tmp_path, sample, rows, overlap_check=False)
    assert (kinds(result), error < 1.5 * intact_error) == ([("spoiled rows", True)], True)


def test_without_repairs_the_data_stay_as_measured_and_the_estimate_says_so(tmp_path, sample):
    rows = sample.rows[ORDER] * (TURN != 1)
    result, error = reconstruct(tmp_path, sample, rows, repair=False)
    assert kinds(result) == [("empty rows", False)]
    assert not result.fid.reshape(sample.grid.chunks, -1)[3].any()
    assert result.estimated_error > error / 2


def test_a_spike_in_a_fully_sampled_interferogram_is_left_out(tmp_path, sample):
    rows, order = sample.rows[:12].copy(), np.arange(12)
    short = sample._replace(
        rows=sample.rows[:12], grid=type(sample.grid)(sample.grid.axis, sample.grid.chunk_points, 12)
    )
    rows[6, 40] += 3 * np.abs(rows).max()
    result, error = reconstruct(tmp_path, short, rows, order)
    assert (kinds(result), result.record["damage"][0]["rows"]) == ([("spoiled rows", True)], [7])
    assert error < 0.03


def clipped(rows):
    limit = np.abs(rows.view(float)).max() / 4
    return np.clip(rows.view(float), -limit, limit).view(complex)


@pytest.mark.parametrize(
    ("kind", "remedy", "rows", "options"),
    [
        ("clipping", "receiver gain", lambda rows: clipped(rows[ORDER]), {}),
        ("list", "`schedule`", lambda rows: rows[[0, 3, 10, 1, 17, 6, 22, 13, 2, 9]], {}),
        ("drop points", "drop_points=3", lambda rows: np.pad(rows[ORDER], ((0, 0), (3, 0))), {}),
    ],
)
def test_what_cannot_be_mended_is_named_with_its_remedy(tmp_path, sample, kind, remedy, rows, options):
    result, error = reconstruct(tmp_path, sample, rows(sample.rows), **options)
    assert kinds(result) == [(kind, False)]
    assert [remedy in warning for warning in warnings_of(result)] == [True]
    assert remedy in dict(result.summary)["next step"]
    assert result.estimated_error > min(error, 1) / 1.5


@pytest.mark.parametrize("is_raw", [True, False])
def test_a_wrong_chunk_length_is_named_without_neighbouring_chunks(tmp_path, sample, is_raw):
    sample, order = sample if is_raw else sample.joined(), np.array([0, 2, 4, 7, 9, 12, 16, 21])
    length = sample.grid.chunk_points
    result, _ = reconstruct(tmp_path, sample, sample.rows[order], order, chunk_points=length + 1)
    assert [warning.endswith(f"Give chunk_points={length}") for warning in warnings_of(result)] == [True]


def test_a_list_whose_neighbours_lie_two_chunks_apart_is_blamed_before_the_chunk_length(tmp_path, sample):
    order = np.array([0, 1, 2, 4, 7, 11])
    with pytest.raises(burstnus.InputError, match=r"2 chunks apart\. The list is the likely cause"):
        reconstruct(tmp_path, sample, sample.rows[2 * order], order)


def test_a_wrong_list_is_named_though_a_few_lines_fit_any(data, tmp_path, monkeypatch):
    monkeypatch.setenv("BURSTNUS_TEST_DATA", str(data))
    sample, listed = measured_sample("olivetol"), [0, 1, 3, 5, 6, 9, 11, 15, 21, 25]
    result, _ = reconstruct(tmp_path, sample, sample.rows[[0, 2, 3, 5, 7, 10, 12, 16, 24, 29]], listed)
    assert kinds(result) == [("list", False)]
    sample, listed = crowded(measured_sample("orcinol"), 200, 2), [0, 1, 2, 3, 4, 6, 7, 9, 11, 13, 17, 22, 28]
    assert kinds(reconstruct(tmp_path, sample, sample.rows[listed], listed)[0]) == []


@pytest.mark.parametrize("seed", [5, 9])
def test_a_right_list_is_not_blamed_where_couplings_cancel_the_forecast_of_a_row(tmp_path, seed):
    grid, order = Grid(Axis(4000.0, 500.0, 4.0), 80, 40), [0, 1, 2, 3, 4, 5, 7, 9, 10, 15, 22]
    generator = np.random.default_rng(seed)
    shifts_ppm, couplings_hz = generator.uniform(1, 7, 3), generator.uniform(2, 12, (3, 3))
    lines = tuple(
        Multiplet(ppm, 1, 0, tuple(hz[:n])) for n, (ppm, hz) in enumerate(zip(shifts_ppm, couplings_hz, strict=True), 1)
    )
    rows = interferogram_rows(Prior(lines, 2.0), grid, 244)[:, DROP_POINTS:]
    sample = Sample("three signals", grid, rows + complex_noise(generator, rows.shape, 0.005))
    assert kinds(reconstruct(tmp_path, sample, sample.rows[order], order, signals=False)[0]) == []


@pytest.mark.slow
def test_lonely_rows_and_a_first_one_with_broad_lines_are_not_called_spoiled(data, tmp_path, monkeypatch):
    monkeypatch.setenv("BURSTNUS_TEST_DATA", str(data))
    sample, order = crowded(measured_sample("orcinol"), 104, 4), [*range(8), 9, 11, 13, 15, 18, 23, 30]
    for own, chunks in ((sample, order), (sample, [0, 3, 7, 14, 21, 34]), (stand_in(STAND_INS[-1]), [0, 4, 6, 12, 19])):
        assert kinds(reconstruct(tmp_path, own, own.rows[chunks], chunks)[0]) == []


@pytest.mark.slow
@pytest.mark.parametrize("name", ["stambomycin", "gramicidin", "ethylindanone", "olivetol", "orcinol"])
def test_no_intact_measured_sample_is_touched(data, tmp_path, monkeypatch, name):
    monkeypatch.setenv("BURSTNUS_TEST_DATA", str(data))
    for sample in (measured_sample(name), crowded(measured_sample(name), 3)):
        for order in (ORDER, np.sort(ORDER[:7])):
            assert kinds(reconstruct(tmp_path, sample, sample.rows[order], order)[0]) == []


@pytest.mark.parametrize("late", [[9, 12, 14, 19], [11, 13, 16, 23]])
def test_a_floor_made_of_lines_is_no_jump_in_gain(data, late):
    result = burstnus.reconstruct(data / "gramicidin/3", schedule=[0, 1, 2, 3, 4, 5, 6, 8, *late], signals=False)
    assert kinds(result) == []


@pytest.mark.parametrize(
    ("case", "damage", "words"),
    [
        ("intact", [], ""),
        ("zero-row", [("empty rows", True)], "row 5"),
        ("wrong-list", [("list", False)], "The list is the likely cause"),
        pytest.param("clipped", [("clipping", False)], "receiver gain", marks=pytest.mark.slow),
        pytest.param("phase-jump", [("jump", True)], "at row 6", marks=pytest.mark.slow),
        pytest.param("drift", [("drift", True)], "the field drifted", marks=pytest.mark.slow),
    ],
)
def test_damaged_rows_of_stambomycin(data, case, damage, words):
    """Ten rows, which give an error of 0.063 when intact."""
    need((folder := data.parent / "cases/damaged" / case).is_dir(), "the damaged copies beside the measured spectra")
    result, full = (
        burstnus.reconstruct(folder, backend="cpu"),
        burstnus.reconstruct(data / "stambomycin/6", repair=False),
    )
    assert (kinds(result), [words in warning for warning in result.warnings]) == (damage, [True] * len(damage))
    error = spectrum_error(result.fid, full.fid)
    assert error < (0.095 if all(is_mended for _, is_mended in damage) else 1.5 * result.estimated_error)
