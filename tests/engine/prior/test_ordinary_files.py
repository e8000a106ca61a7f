"""Files as other programs write them: read, mended, or refused by name."""

import struct
from pathlib import Path

import nmrglue as ng
import numpy as np
import openpyxl
import pytest

import burstnus
from burstnus import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.pipe_writer import write_pipe_file
from burstnus.engine.formats.recording import Recording
from burstnus.engine.prior.load import load_prior
from burstnus.engine.prior.simulation import proton_experiment
from burstnus.engine.spectra.processing import transform
from burstnus.engine.storage.schedule_files import load_schedule
from tests.conftest import need
from tests.support import GRID, GRID_FLAGS, SAMPLE, set_parameter

RAW = proton_experiment(SAMPLE, GRID.axis, 4096, 0.003, np.random.default_rng(0)).rows[0]
FID = RAW[68:] * abs(RAW[68]) / RAW[68]
PPM, SPECTRUM = GRID.axis.ppm(8192)[::-1], transform(FID, GRID.axis, 0, 8192)[::-1]


def column(values):
    return "".join(f"{at} {value:.5f}\n" for at, value in enumerate(values))


def jcamp(kind, labels):
    return f"##TITLE=a\n##JCAMP-DX=5\n##DATA TYPE=NMR {kind}\n##.OBSERVE FREQUENCY=400\n{labels}##END=\n"


def jcamp_spectrum(values, points=8192):
    axis = f"##XUNITS=PPM\n##FIRSTX={PPM[0]}\n##LASTX={PPM[-1]}\n##DELTAX={PPM[1] - PPM[0]}\n"
    return jcamp("SPECTRUM", f"{axis}##NPOINTS={points}\n##XYDATA=(X++(Y..Y))\n{column(values)}")


def jcamp_fid(fid, labels):
    axis = f"##$SF=400\n##$SFO1=400.0012\n##SYMBOL=X,R,I\n##VAR_DIM=4096\n##FIRST=0\n##LAST={4095 / 2000}\n"
    pages = f"##DATA TABLE=(X++(R..R))\n{column(fid.real)}##DATA TABLE=(X++(I..I))\n{column(fid.imag)}"
    return jcamp("FID", labels + axis + pages)


POINTS = list(zip(PPM, SPECTRUM.real, strict=True))
PAIRS = "".join(f"{ppm:.6f}, {value:.4f}\n" for ppm, value in POINTS)
EDGES = f"# LEFT = {PPM[0]} ppm. RIGHT = {PPM[-1]} ppm.\n# SIZE = 8192\n"
TEXTS = {  # each with its warning
    "convbin2asc": (
        "A title\n" + "".join(f"{n}, {v:.2f}, {400 * p:.4f}, {p:.6f}\n" for n, (p, v) in enumerate(POINTS)),
        "",
    ),
    "totxt": (EDGES + "".join(f"{value:.3f}\n" for value in SPECTRUM.real), ""),
    "totxt, pasted": (EDGES.replace(" ", "\u00a0") + "".join(f"{value:.3f}\n" for value in SPECTRUM.real), ""),
    "complex totxt": (EDGES + "".join(f"{v.real:.3f}{v.imag:+.3f}i\n" for v in SPECTRUM), ""),
    "a spectrum as a peak table": (jcamp("SPECTRUM", f"##XUNITS=(ppm)\n##PEAK TABLE=(XY..XY)\n{PAIRS}"), ""),
    "a point too many": (jcamp_spectrum(SPECTRUM.real, 8193), "states 8193 points"),
    "a point too few": (jcamp_spectrum(SPECTRUM.real, 8191), "states 8191 points"),
    "out of phase": (jcamp_spectrum((SPECTRUM * np.exp(1.2j)).real), "out of phase"),
    "a slope in phase": (jcamp_spectrum((SPECTRUM * np.exp(0.5j * (PPM - 3))).real), "out of phase"),
    "upside down": (jcamp_spectrum(-SPECTRUM.real), "out of phase"),
    "a reversed benchtop fid": (jcamp_fid(FID.conj(), "##$REVERSE= yes\n"), ""),
    "a benchtop fid": (jcamp_fid(FID, ""), "sense of rotation"),
    "a filter that is gone": (jcamp_fid(FID, "##$DSPFVS=21\n##$GRPDLY=68\n"), "starts at point 0"),
}


def assert_is_the_sample(path, warning=""):
    notes = Notes()
    prior = load_prior(path, notes, 400)
    np.testing.assert_allclose(prior.ppm, SAMPLE.ppm, atol=0.004)
    np.testing.assert_allclose(3 * prior.integrals, SAMPLE.integrals, rtol=0.15)
    assert [warning in given for given in notes.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(("text", "warning"), TEXTS.values(), ids=TEXTS)
def test_exports_give_the_sample(tmp_path, text, warning):
    (tmp_path / "export").write_text(text)
    assert_is_the_sample(tmp_path / "export", warning)


def test_filter_points_that_a_converter_kept(tmp_path):
    write_pipe_file(tmp_path / "test.fid", Recording(GRID.axis, RAW[None]))
    assert_is_the_sample(tmp_path / "test.fid", "starts at point 68")


def test_a_spinsolve_folder(tmp_path):
    (tmp_path / "acqu.par").write_text('rxChannel = "1H"\nb1Freq = 400\nbandwidth = 2\nlowestFrequency = 200\n')
    for name, axis, values in (("data.1d", np.arange(4096), FID.conj()), ("spectrum.1d", PPM, SPECTRUM)):
        header = b"SORPATAD1.1V" + struct.pack("<5i", 504, len(values), 1, 1, 1)
        (tmp_path / name).write_bytes(header + axis.astype("<f4").tobytes() + values.astype("<c8").tobytes())
    assert ng.spinsolve.read(tmp_path, "data.1d")[1].shape == (4096,)
    for name in ("", "acqu.par", "spectrum.1d"):
        assert_is_the_sample(tmp_path / name)
    with pytest.raises(InputError, match="Magritek"):
        burstnus.reconstruct(tmp_path)


def test_workbooks(tmp_path):
    book = openpyxl.Workbook()
    for index in ("Chunk", 0, 3, 7):
        book.active.append([index])
    book.save(tmp_path / "list.xlsx")
    assert list(load_schedule(tmp_path / "list.xlsx", 8, None, Notes())) == [0, 3, 7]
    sheet = book.create_sheet("1H")
    for row in [
        ["Sample A"],
        [],
        ["Shift", "Integral", "Linewidth"],
        *([m.ppm, m.integral, 2] for m in SAMPLE.multiplets),
    ]:
        sheet.append([None, *row])
    book.save(tmp_path / "table.xlsx")
    assert_is_the_sample(tmp_path / "table.xlsx", "'1H' is used")


@pytest.mark.parametrize(
    ("text", "shifts"),
    [
        ("δ 4.62, 4.51 (ABq, J = 12.0 Hz, 2H), 1.45 (s, 1H).", [4.62, 4.51, 1.45]),
        ("δ 7.3 (s, 1H), 4.62 and 4.51 (2H, AB, J 12)", [7.3, 4.62, 4.51]),
        ("δ 4.5 (ABq, Δδ = 0.10, J = 12 Hz, 2H)", [4.55, 4.45]),
        ("F1=4ppm\n # ADDRESS FREQUENCY INTENSITY\n [Hz] [PPM]\n 1 42.6 1108 2.77 2\n 2 99.1 400 1.00 2\n", [2.77, 1]),
        (jcamp("PEAK TABLE", "##XUNITS=HZ\n##PEAK TABLE=(XYW..XYW)\n1108,2,1; 400,2,1\n"), [2.77, 1]),
    ],
)
def test_lists_of_equal_signals(tmp_path, text, shifts):
    (tmp_path / "list").write_text(text, encoding="utf-8")
    prior = load_prior(tmp_path / "list", Notes(), 400)
    np.testing.assert_allclose([prior.ppm, prior.integrals], [shifts, np.ones(len(shifts))], atol=0.002)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"7,74\n3,31\n1,05\n", "decimal comma"),
        (b"1 7.74\n2 3.31\n3 1.00\n", "order of its columns"),
        (b"1.00;7.74\n2.00;3.31\n", "order of its columns"),
        (b'<?xml version="1.0"?>\n<nmrML>', "nmrML.*JCAMP-DX"),
        (b"Mestrelab Research S.L.\0\0", "Mnova"),
        (b"\xd0\xcf\x11\xe0\0\0", "xls.*xlsx"),
        (b"JEOL.NMR" + bytes(3000), "JEOL"),
        ("13C NMR (100 MHz) δ 170.1, 128.3, 21.0".encode(), "13C"),
        (b"170.1 1\n128.3 2\n21.0 1\n", "13C"),
        (b"1.25 1\n" * 50_000, "50,000 signals is above the limit"),
        (b"1.2 1\n" * 1_100_000, "rows is above the limit"),
    ],
    ids=lambda value: repr(value)[:20],
)
def test_refusals_name_the_cause(tmp_path, content, cause):
    (tmp_path / "prior").write_bytes(content)
    with pytest.raises(InputError, match=cause):
        burstnus.score(tmp_path / "prior", schedule=[0, 1], **GRID_FLAGS)


def test_a_carbon_spectrum_is_refused_by_its_nucleus(lab):
    set_parameter("proton/acqus", "NUC1", "<13C>")
    with pytest.raises(InputError, match="is a 13C spectrum"):
        burstnus.score("proton", schedule=[0, 1], **GRID_FLAGS | {"carrier": -20})


@pytest.mark.parametrize(
    "text", ["0-3, 7, 12", "0..3\n7\n12", "0 \u2013 2, 3, 7, 12", "0 1 2 3\n7 12\n", "0 1 2\n3 7 12\n"]
)
def test_schedules_with_ranges_or_wrapped(tmp_path, text):
    (tmp_path / "list").write_text(text, encoding="utf-8")
    assert list(load_schedule(tmp_path / "list", 16, None, Notes())) == [0, 1, 2, 3, 7, 12]


@pytest.mark.parametrize("text", ["1 0\n2 5\n3 9\n", "0 0\n1 5\n3\n", "3-1", "0-999999999"])
def test_columns_are_not_taken_for_a_wrapped_list(tmp_path, text):
    (tmp_path / "list").write_text(text)
    with pytest.raises(InputError):
        load_schedule(tmp_path / "list", 16, None, Notes())


def test_a_measured_jeol_fid(data):
    path = Path(data).parent / "cases/priors/resveratrol.jdf"
    need(path.exists(), "a JEOL file of resveratrol")
    shifts = load_prior(path, Notes(), 400).ppm
    # Its rings, and the solvent; read off the spectrum (model-labelled).
    assert np.abs(shifts - np.array([[7.32], [6.42], [6.13], [3.28]])).min(axis=1).max() < 0.012
