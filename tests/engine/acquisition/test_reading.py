"""Raw and joined pure-shift data, sparse and full, with the faults that real files have."""

import struct

import numpy as np
import pytest

import burstnus
from burstnus import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.recording import without_filter_delay
from burstnus.engine.formats.registry import open_dataset
from burstnus.engine.prior.load import load_prior
from burstnus.engine.prior.simulation import DROP_POINTS, FILTER_POINTS
from burstnus.engine.spectra.processing import transform
from tests.support import GRID, SAMPLE, nmrglue_bruker, set_parameter, varian_interferogram, writable_copy

SCHEDULE = [0, 11, 3, 1, 15, 4, 8]
START = FILTER_POINTS + DROP_POINTS
ROW_BYTES = 2048


def measured_chunks(folder, **options):
    """{chunk: its points}, as the product reads them."""
    result = burstnus.reconstruct(folder, method="ist", backend="cpu", **options)
    rows = result.fid.reshape(-1, GRID.chunk_points)
    return {int(chunk): list(rows[chunk]) for chunk in np.flatnonzero(result.measured[:: GRID.chunk_points])}


@pytest.fixture
def chunks(lab):
    """Picks chunks out of the full set, as nmrglue reads it."""
    rows = nmrglue_bruker("full")[1][:, START : START + GRID.chunk_points]
    return lambda indices=range(GRID.chunks): {index: list(rows[index]) for index in indices}


@pytest.fixture
def sparse(lab):
    burstnus.undersample("full", schedule=SCHEDULE, out="sparse")
    (lab / "sparse/undersampling.json").unlink()  # as from a spectrometer
    return lab / "sparse"


@pytest.mark.parametrize(
    ("raw", "joined", "length"), [("stambomycin/5", "stambomycin/6", 100), ("gramicidin/3", "gramicidin/4", 168)]
)
def test_raw_interferograms_join_to_their_twins(data, tmp_path, raw, joined, length):
    result = burstnus.reconstruct(data / raw, out=tmp_path / "joined")
    twin = nmrglue_bruker(data / joined)[1]
    np.testing.assert_array_equal(nmrglue_bruker(tmp_path / "joined")[1], twin)
    np.testing.assert_array_equal(burstnus.reconstruct(data / joined).fid, twin[68:])
    used = {name: setting["value"] for name, setting in result.record["settings"].items()}
    assert (used["chunk_points"], used["drop_points"]) == (length, 4)
    assert not [warning for warning in result.warnings if "chunk lasts" in warning]


@pytest.mark.parametrize(("name", "length"), [("ethylindanone", 164), ("olivetol", 148), ("orcinol", 148)])
def test_joined_varian_sets_need_no_flag(data, name, length):
    result = burstnus.reconstruct(data / name / "psyche.fid")
    assert (len(result.fid), result.record["settings"]["chunk_points"]["value"]) == (48 * length, length)
    assert result.axis.carrier_ppm == pytest.approx(5.0, abs=0.001)


def test_full_and_sparse_sets_give_their_chunks(chunks, sparse):
    assert measured_chunks("full") == chunks()
    assert measured_chunks("full", schedule=SCHEDULE) == measured_chunks(sparse) == chunks(SCHEDULE)
    assert measured_chunks(sparse, schedule=[3, 0]) == chunks([0, 3])


@pytest.mark.parametrize("member", ["ser", "acqus", "acqu2", "pdata", "pdata/1", "pdata/1/title"])
def test_a_path_into_the_data_set_stands_for_it(chunks, member):
    assert measured_chunks(f"full/{member}") == chunks()


@pytest.mark.parametrize(("kind", "order", "dtype"), [(0, 1, ">i4"), (2, 0, "<f8"), (2, 1, ">f8")])
def test_every_binary_layout(lab, chunks, kind, order, dtype):
    values = np.fromfile("full/ser", "<i4").reshape(GRID.chunks, -1)[:, : 2 * (FILTER_POINTS + 3 * GRID.chunk_points)]
    padding = -values.shape[1] % (1024 // np.dtype(dtype).itemsize)
    np.pad(values, ((0, 0), (0, padding))).astype(dtype).tofile("full/ser")
    set_parameter("full/acqus", "DTYPA", kind)
    set_parameter("full/acqus", "BYTORDA", order)
    assert measured_chunks("full") == chunks()


@pytest.mark.parametrize("style", ["status counts", "zero rows", "short file"])
def test_a_stopped_run_gives_the_rows_that_finished(chunks, sparse, style):
    stored = (sparse / "ser").read_bytes()[: 5 * ROW_BYTES]
    (sparse / "ser").write_bytes(stored if style == "short file" else stored + bytes(2 * ROW_BYTES))
    if style == "status counts":
        set_parameter(sparse / "acqu2s", "TD", 5)
    assert measured_chunks(sparse) == chunks(SCHEDULE[:5])
    assert any("stopped" in warning for warning in burstnus.reconstruct(sparse).warnings)


@pytest.mark.parametrize("finished", [1, 4, 5])
def test_rows_beyond_the_status_count_are_not_data(lab, chunks, finished):
    set_parameter("full/acqu2s", "TD", finished)
    assert measured_chunks("full", chunks=20) == chunks(range(finished))


def test_a_ser_of_one_row_is_still_an_interferogram(lab, chunks):
    (lab / "full/ser").write_bytes((lab / "full/ser").read_bytes()[:ROW_BYTES])
    assert measured_chunks("full") == chunks([0])


def test_a_joined_fid_beside_the_parameters_of_two_dimensions(lab, chunks):
    burstnus.reconstruct("full", out="joined")
    (lab / "joined/acqu2s").write_bytes((lab / "full/acqu2s").read_bytes())
    set_parameter("joined/acqus", "PARMODE", 1)
    assert measured_chunks("joined") == chunks()


def test_a_data_sets_own_list_may_hold_comments_and_blank_lines(chunks, sparse):
    (sparse / "nuslist").write_bytes(b"# by hand\r\n 0\r\n11\r\n\r\n3 # late\r\n1\r\n15\r\n4\r\n8\r\n\r\n")
    assert measured_chunks(sparse / "nuslist") == chunks(SCHEDULE)


def test_a_repeated_chunk_is_averaged(chunks, sparse):
    (sparse / "nuslist").write_text("0\n11\n3\n1\n15\n4\n4\n")
    np.testing.assert_allclose(
        measured_chunks(sparse, overlap_check=False, repair=False)[4], np.mean(list(chunks([4, 8]).values()), axis=0)
    )


def test_a_stray_list_beside_sequential_rows_is_ignored(lab, chunks):
    (lab / "full/nuslist").write_text("".join(f"{index}\n" for index in np.random.default_rng(0).permutation(20)))
    assert measured_chunks("full") == chunks()


def test_sampling_made_sparse_by_hand_is_asked_about(chunks, sparse):
    set_parameter(sparse / "acqus", "FnTYPE", 0)
    with pytest.raises(InputError, match="give it as `schedule`"):
        measured_chunks(sparse)
    assert measured_chunks(sparse, schedule=sparse / "nuslist", chunks=20) == chunks(SCHEDULE)


def test_a_sparse_set_joined_on_the_spectrometer_is_spread_out_again(lab, chunks):
    burstnus.reconstruct("full", out="joined")
    values = np.fromfile("joined/fid", "<i8")
    pieces = values[FILTER_POINTS : FILTER_POINTS + GRID.points].reshape(GRID.chunks, -1)[SCHEDULE]
    np.concatenate([values[:FILTER_POINTS], pieces.ravel()]).tofile("joined/fid")
    set_parameter("joined/acqus", "TD", 2 * (FILTER_POINTS + pieces.size))
    assert measured_chunks("joined", schedule=SCHEDULE, chunks=20) == chunks(SCHEDULE)


@pytest.mark.parametrize("order", [range(20), SCHEDULE])
@pytest.mark.parametrize("dtype", [">f4", ">i4", ">i2"])
def test_raw_varian_interferograms(lab, order, dtype):
    rows = np.random.default_rng(0).integers(-999, 999, (20, 64, 2)).astype(float).view(complex)[..., 0]
    varian_interferogram(lab / "raw.fid", rows, order, dtype)
    assert measured_chunks("raw.fid") == {index: list(rows[index, 2:34]) for index in order}
    burstnus.undersample("raw.fid", schedule=[3, 0], out="fewer.fid")
    assert measured_chunks("fewer.fid") == {index: list(rows[index, 2:34]) for index in (0, 3)}


def test_in_a_varian_list_a_blank_line_repeats_the_index_before(lab):
    rows = np.ones((20, 64), complex) * np.arange(1, 21)[:, None]
    varian_interferogram(lab / "raw.fid", rows, [0, 5, 5, 9])
    (lab / "raw.fid/sampling.sch").write_text("# by hand\n0\n5\n\n9\n")
    assert {chunk: points[0] for chunk, points in measured_chunks("raw.fid").items()} == {0: 1, 5: 6, 9: 10}


def test_flags_override_the_files_and_are_named_as_the_source(lab):
    flags = {
        "chunk_points": 32,
        "chunks": 10,
        "drop_points": 1,
        "filter_delay": 60.0,
        "sw": 999.0,
        "mhz": 500.0,
        "carrier": 1.0,
    }
    result = burstnus.reconstruct("full", **flags)
    np.testing.assert_array_equal(result.fid, nmrglue_bruker("full")[1][:10, 61:93].ravel())
    assert (result.axis.sw_hz, result.axis.mhz, result.axis.carrier_ppm) == (999, 500, 1)
    assert sum(used["source"].startswith("--") for used in result.record["settings"].values()) == len(flags)


def test_drop_points_come_from_the_pulse_program_then_the_data_or_are_asked_for(lab):
    def found():
        return tuple(burstnus.reconstruct("full").record["settings"]["drop_points"].values())

    assert found() == (4, "the peak of chunk 0")
    values = np.fromfile("full/ser", "<i4").reshape(GRID.chunks, -1)
    values[:, 2 * FILTER_POINTS :: 2] = values[:, 2 * FILTER_POINTS :: 2] // 100 + 2**28  # a dominant solvent line
    values[:, 1::2] //= 100
    values.tofile("full/ser")
    with pytest.raises(InputError, match="give `drop_points`"):
        found()
    set_parameter("full/acqus", "CNST", "(0..7)\n1 1 1 1 1 1 2 1")
    (lab / "full/pulseprogram").write_text(";cnst6: number of points to drop\n")
    assert found() == (2, "acqus CNST[6], named in pulseprogram")


def test_old_consoles_take_their_filter_delay_from_the_table(lab):
    for name, value in (("GRPDLY", None), ("DSPFVS", 12), ("DECIM", 32)):
        set_parameter("full/acqus", name, value)
    assert burstnus.reconstruct("full", drop_points=0).record["settings"]["filter_delay_points"]["value"] == 72.125
    set_parameter("full/acqus", "DECIM", 5)
    with pytest.raises(InputError, match="give `filter_delay`"):
        burstnus.reconstruct("full")


@pytest.mark.parametrize("delay", [67.98, 72.125])
def test_a_filter_delay_is_removed_with_its_fraction_and_no_point_is_lost(delay):
    def pulse(times):
        return np.exp(-(((times - 20) / 6) ** 2) + 0.9j * times)

    moved = without_filter_delay(pulse(np.arange(256) - delay), delay)
    np.testing.assert_allclose(moved, pulse(np.arange(256)), atol=1e-9)


def test_stored_phases_and_the_filter_mode_do_not_turn_the_prior(lab):
    set_parameter("proton/acqus", "DIGMOD", 3)
    set_parameter("proton/pdata/1/procs", "PHC0", 180)
    set_parameter("proton/pdata/1/procs", "PHC1", -77)
    prior = load_prior("proton", Notes(), 400)
    np.testing.assert_allclose(prior.ppm, SAMPLE.ppm, atol=0.002)
    np.testing.assert_allclose(3 * prior.integrals, SAMPLE.integrals, rtol=0.1)


@pytest.mark.parametrize("name", ["stambomycin/1", "cyclosporin/1"])
def test_our_axis_is_topspins_point_for_point(data, name):
    dataset = open_dataset(data / name)
    ppm = dataset.spectrum().ppm
    # Magnitudes, since a slightly different phase moves a line too.
    theirs = np.hypot(*(np.fromfile(data / name / "pdata/1" / part, "<i4") for part in ("1r", "1i")))[::-1]
    ours = np.abs(transform(dataset.rows(Notes()).read(0), dataset.axis, dataset.filter_delay.value, 4 * len(ppm)))
    shifted = (np.interp(ppm + lag * (ppm[1] - ppm[0]), dataset.axis.ppm(len(ours)), ours) for lag in (-0.5, 0, 0.5))
    assert np.argmax([theirs @ values for values in shifted]) == 1


@pytest.mark.parametrize("ending", ["", "\n##END=\n"])
def test_an_acqus_that_ends_inside_an_array_is_refused(lab, ending):
    text = (lab / "full/acqus").read_text().replace("##END=", "##$CNST= (0..63)\n1 1 1")
    (lab / "full/acqus").write_text(text + ending)
    with pytest.raises(InputError, match=r"acqus: .*cut"):
        burstnus.reconstruct("full")


def test_a_varian_name_without_its_ending_gets_a_hint(lab):
    (lab / "raw.fid").mkdir()
    with pytest.raises(InputError, match=r"try raw\.fid"):
        burstnus.reconstruct("raw")


@pytest.mark.parametrize("encoding", ["latin-1", "utf-8-sig", "utf-16"])
def test_parameter_files_as_editors_leave_them(lab, chunks, encoding):
    text = (lab / "full/acqus").read_text().replace("##$TD", "$$ café\n\n##$TD")
    (lab / "full/acqus").write_bytes(text.replace("\n", "\r\n").encode(encoding))
    assert measured_chunks("full") == chunks()


@pytest.mark.parametrize(
    "name",
    [
        "stambomycin/5/acqus",
        "stambomycin/5/acqu2s",
        "stambomycin/5/ser",
        "orcinol/psyche.fid/procpar",
        "orcinol/psyche.fid/fid",
    ],
)
@pytest.mark.parametrize("share", [0, 0.03, 0.51, 0.98])
def test_a_cut_off_file_is_named(data, tmp_path, name, share):
    path = writable_copy((data / name).parent, tmp_path / "cut") / (data / name).name
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(InputError, match=f"cut.{path.name}"):
        burstnus.reconstruct(path.parent, out=tmp_path / "result")
    assert not (tmp_path / "result").exists()


def test_damaged_varian_data_are_refused(lab):
    varian_interferogram(lab / "raw.fid", np.ones((20, 64), complex), range(20))
    stored = (lab / "raw.fid/fid").read_bytes()
    (lab / "raw.fid/fid").write_bytes(stored[:100] + struct.pack(">f", np.nan) + stored[104:])
    with pytest.raises(InputError, match="NaN"):
        burstnus.reconstruct("raw.fid")
    (lab / "raw.fid/procpar").write_text((lab / "raw.fid/procpar").read_text().replace("1 128\n", "1 126\n"))
    with pytest.raises(InputError, match="np = 126"):
        burstnus.reconstruct("raw.fid")


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda folder: (folder / "nuslist").unlink(), {}, "nuslist is missing"),
        (lambda folder: (folder / "nuslist").unlink(), {"schedule": [0, 9]}, "do not fit the 7 rows"),
        (lambda folder: (folder / "nuslist").write_text("0\n1\n"), {}, "2 lines for 7 rows"),
        (lambda folder: (folder / "nuslist").write_text("0\n1\n2\n3\n4\n5\n20\n"), {}, "index 20 is out of range"),
        (lambda folder: (folder / "ser").write_bytes(bytes(7 * ROW_BYTES)), {}, "only zeros"),
        (lambda folder: (folder / "ser").unlink(), {}, "ser: cannot be read"),
        (lambda folder: set_parameter(folder / "acqus", "SFO1", None), {}, "SFO1 is missing"),
        (lambda folder: set_parameter(folder / "acqus", "SW_h", "nan"), {}, "SW_h is 'nan'"),
        (lambda folder: set_parameter(folder / "acqus", "TD", 10**12), {}, "above the limit"),
        (lambda folder: None, {"schedule": [0, 2]}, "lists chunk 2"),
        (lambda folder: None, {"drop_points": 90}, "cannot hold"),
    ],
)
def test_bad_input_names_its_cause(sparse, change, options, cause):
    change(sparse)
    with pytest.raises(InputError, match=cause):
        burstnus.reconstruct(sparse, **options)


def test_an_ordinary_spectrum_is_not_taken_for_pure_shift(lab):
    with pytest.raises(InputError, match="no chunk length"):
        burstnus.reconstruct("proton")
