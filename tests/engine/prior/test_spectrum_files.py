"""JCAMP-DX and NMRPipe files as priors."""

from pathlib import Path

import nmrglue as ng
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from burstnus import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.jcamp import read_blocks
from burstnus.engine.formats.text import read_text
from burstnus.engine.prior.load import load_prior
from tests.support import SAMPLE

PPM = np.linspace(9, -1, 2001)
TABLE = "".join(
    f"{at} {1e4 / (1 + ((ppm - 7.31) * 100) ** 2) + 2e4 / (1 + ((ppm - 1.25) * 100) ** 2):.6f}\n"
    for at, ppm in enumerate(PPM)
)
IN_HZ = "##XUNITS= HZ\n##FIRSTX= 3600\n##LASTX= -400\n"
FROM_THE_END = "##XUNITS= HZ\n##FIRSTX= 4000\n##LASTX= 0\n"
REFERENCE = "##.SHIFT REFERENCE= "


def block(axis=IN_HZ, kind="NMR SPECTRUM", nucleus="1H", table=f"##NPOINTS= 2001\n##XYDATA= (X++(Y..Y))\n{TABLE}"):
    header = f"##TITLE= é\n##JCAMP-DX= 5.01 $$ a comment\n##DATA TYPE= {kind}\n##.OBSERVE NUCLEUS= ^{nucleus}\n"
    return f"{header}##.OBSERVE FREQUENCY= 400\n{axis}{table}##END=\n"


def linked(*blocks):
    return f"##TITLE= all\n##JCAMP-DX= 5\n##DATA TYPE= LINK\n{''.join(blocks)}##END=\n"


def ntuples(pages=1):
    columns = "##SYMBOL= X, R\n##VAR_DIM= 2001, 2001\n##UNITS= PPM, ARBITRARY\n##FIRST= 9,0, 0\n##LAST= -1,0, 0\n"
    tables = f"##PAGE= N=1\n##DATA TABLE= (X++(R..R)), XYDATA\n{TABLE}" * pages
    return f"##NTUPLES= NMR SPECTRUM\n{columns}##FACTOR= 1, 0,5\n{tables}##END NTUPLES= NMR SPECTRUM\n"


CARBON = block(FROM_THE_END.replace("4000", "80000"), nucleus="13C")
SAME_SPECTRUM = {
    "the version first, in hertz": "##JCAMP-DX= 5.01\n" + block(IN_HZ.replace("HZ", "Hertz")),
    "hz": block(),
    "ppm": block("##XUNITS= PPM\n##FIRSTX= 9\n##LASTX= -1\n"),
    "lower case": block().lower(),
    "decimal commas": block("##XUNITS= HZ\n##FIRSTX= 3,6e3\n##LASTX= -0,4e3\n"),
    "pairs": block().replace("XYDATA= (X++(Y..Y))", "XYPOINTS= (XY..XY)"),
    "real ntuples": block("", table=ntuples()),
    "shift reference": block(f"{FROM_THE_END}{REFERENCE}(INTERNAL, 1,4-dioxane, 201, 8.0)\n"),
    "blank shift reference": block(f"{IN_HZ}{REFERENCE}INTERNAL, TMS, 0, 0\n"),
    "bruker's offset": block(f"{FROM_THE_END}##$OFFSET= 9\n"),
    "linked": linked(block(kind="NMR FID"), CARBON, block(), block(kind="NMR PEAK TABLE", table="")),
}


def prior_from(tmp_path, text, notes=None):
    (tmp_path / "spectrum").write_bytes(text.replace("\n", "\r\n").encode("cp1252"))
    return load_prior(tmp_path / "spectrum", notes or Notes(), 400)


@pytest.mark.parametrize("text", SAME_SPECTRUM.values(), ids=SAME_SPECTRUM)
def test_every_jcamp_form_gives_the_same_prior(tmp_path, text):
    notes = Notes()
    prior = prior_from(tmp_path, text, notes)
    np.testing.assert_allclose(prior.ppm, [7.31, 1.25], atol=0.001)
    np.testing.assert_allclose(prior.integrals, [0.5, 1], atol=0.02)
    assert not notes.warnings


@pytest.mark.parametrize(
    ("text", "warning"),
    [(block(FROM_THE_END), "no shift reference"), (CARBON, "nucleus is 13C"), (linked(block(), block()), "2 spectra")],
    ids=["unreferenced", "carbon", "two"],
)
def test_a_doubtful_jcamp_file_gets_a_warning(tmp_path, text, warning):
    notes = Notes()
    prior_from(tmp_path, text, notes)
    assert warning in notes.warnings[0]


REFUSED = {
    "ND NMR SPECTRUM": block("", "nD NMR SPECTRUM", table=ntuples(3)),
    "3 tables of real points": block("", table=ntuples(3)),
    "does not state its carrier": block("##$SF= 59.69\n" + IN_HZ, "NMR FID"),
    "2000 points, where it states 2001": block().replace("\n7 ", "\n$$"),
    "above the limit": block().replace("NPOINTS= 2001", "NPOINTS= 1e12"),
    "more points than": block().replace("\n7 ", "\n7As99999999999 "),
    "check value": block(table="##NPOINTS= 4\n##XYDATA= (X++(Y..Y))\n0AJ\n1CJJ\n"),
    "unit of its axis is SECONDS": block(IN_HZ.replace("HZ", "SECONDS")),
    "no usable width or frequency": block().replace("FREQUENCY= 400", "FREQUENCY= 0"),
}


@pytest.mark.parametrize(("cause", "text"), REFUSED.items(), ids=REFUSED)
def test_unusable_jcamp_files_name_the_cause(tmp_path, cause, text):
    with pytest.raises(InputError, match=cause):
        prior_from(tmp_path, text)


def decoded(table, points):
    text = block(table=f"##NPOINTS= {points}\n##XYDATA= (X++(Y..Y))\n{table}\n")
    return list(read_blocks(text, Path("file"))[0].values("R"))


@pytest.mark.parametrize(
    "table",
    [
        "1 50 50 50 -12 -10\n6 -8 -6 0",
        "1.0E+00 5.0E+01,5e1, 50 -1.2E1 -10\n6 -8 -6 0",
        "1+50+50+50-12-10\n6-8-6+0",
        "1E0E0E0a2a0\n6hf@",
        "1 E0Ua2\n5 -10 hf 0",
        "1E0%To2KU\n7fO\n8@",
        "1E0%\n2E0To2K\n5a0KT\n7f@",
    ],
)
def test_every_jcamp_compression(table):
    assert decoded(table, 8) == [50, 50, 50, -12, -10, -8, -6, 0]


@given(st.text("0123456789.+-, \n@%AEeaJjSTs?", max_size=12))
def test_any_jcamp_table_is_read_or_refused(table):
    try:
        assert len(decoded(table, 2)) == 2
    except InputError as error:
        assert str(error).startswith("file")


@pytest.mark.parametrize("name", ["aspirin_1h.fid.dx", "indometacin_1h.dx", "jeol_1h.dx"])
def test_measured_jcamp_tables_decode_as_in_nmrglue(data, name):
    path = data / "jcamp" / name
    ours = read_blocks(read_text(path), path)[0]
    for symbol, theirs in zip("RI", np.atleast_2d(ng.jcampdx.read(str(path))[1]), strict=False):
        np.testing.assert_array_equal(ours.values(symbol), theirs)


@pytest.mark.parametrize("name", ["aspirin_1h.dx", "aspirin_1h.fid.dx"])
def test_jcamp_agrees_with_the_data_set_that_it_came_from(data, name):
    exported, source = (load_prior(path, Notes(), 300).spectrum for path in (data / "jcamp" / name, data / "aspirin/1"))
    assert np.corrcoef(source.values, np.interp(source.ppm, exported.ppm, exported.values))[0, 1] > 0.97


@pytest.mark.parametrize(("name", "ppm"), [("indometacin_1h.dx", 2.50), ("jeol_1h.dx", None)])
def test_other_jcamp_dialects(data, name, ppm):
    prior = load_prior(data / "jcamp" / name, Notes(), 400)
    assert -1 < prior.ppm.min() < prior.ppm.max() < 14
    assert ppm is None or np.abs(prior.ppm - ppm).min() < 0.03


@pytest.mark.parametrize("transformed", [False, True])
def test_nmrpipe_fids_and_spectra(lab, transformed):
    axis = {"sw": 2000, "obs": 400, "car": 1200, "size": 8192, "complex": True, "time": True, "freq": False}
    header = ng.pipe.create_dic({"ndim": 1, 0: axis | {"label": "1H", "encoding": "direct"}})
    rates = 2j * np.pi * (SAMPLE.ppm - 3) * 400 - 5
    fid = (np.exp(np.outer(np.arange(8192) / 2000, rates)) @ SAMPLE.integrals).astype(np.complex64)
    ng.pipe.write("one.dat", *(ng.pipe_proc.di(*ng.pipe_proc.ft(header, fid)) if transformed else (header, fid)))
    np.testing.assert_allclose(load_prior("one.dat", Notes(), 400).ppm, SAMPLE.ppm, atol=0.002)
    (lab / "one.dat").write_bytes((lab / "one.dat").read_bytes()[:9000])
    with pytest.raises(InputError, match=r"one\.dat"):
        load_prior("one.dat", Notes(), 400)
