"""Priors and schedules as people save them."""

import zipfile

import nmrglue as ng
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import burstnus
from burstnus import InputError
from burstnus.engine.formats.bruker_parameters import BrukerParameters
from burstnus.engine.formats.index_lists import read_delays
from burstnus.engine.formats.text import read_numbers
from burstnus.engine.formats.varian_parameters import VarianParameters
from burstnus.engine.prior.load import PriorOptions, load_prior
from burstnus.engine.schedule_files import load_schedule
from burstnus.engine.settings import Notes
from tests.support import GRID_FLAGS, SAMPLE

MNOVA = (
    "\tName\tShift\tRange\tH's\tIntegral\tClass\tJ's\n"
    "1\tA (dt)\t7.31\t7.34 .. 7.28\t2\t2.00\tdt\t2.05, 8.10\n"
    "2\tB (s)\t1.25\t1.26 .. 1.24\t4\t4.00\ts\n"
)
SAME_PRIOR = {
    "plain": "7.31 2\n1.25 4\n",
    "csv": "7.31,2.0\n1.25,4\n",
    "comma and space": "7.31, 2\n1.25, 4",
    "decimal commas": "7,31;2,0\n1,25;4,0\n",
    "decimal commas and spaces": "7,31 2,0\n1,25 4\n",
    "quoted": '"ppm","integral"\n"7,31","2"\n"1,25","4"\n',
    "titled": "Sample 12, in CDCl3\n\nPPM\tIntegral\n7.31\t2\n\n# methyl\n1.25\t4\n\t\n",
    "other columns": "Integral;Note;Shift [ppm]\n2;aryl;7.31\n4;;1.25\n;;\n",
    "mnova": MNOVA,
    "mnova without its first tab": MNOVA[1:],
    "mnova with tabs as newlines": MNOVA.replace("\t", "\n"),
    "mnova from a German spreadsheet": MNOVA.replace("\t", ";").replace(".", ",").replace(",,", ".."),
    "journal": "1H NMR (400 MHz, CDCl3) δ 7.31 (dt, J = 8.1, 2.05 Hz, 2H), 1.25 (s, 4H). 13C NMR δ 77.2 (2 CH)",
    "journal with ranges": "¹H-NMR (CDCl3; 400 MHz): δH 7.34\u20137.28 (2 H, m, ArH (ortho)), 1.25 (4H, s, H-2,3)",
    "journal with commas": "7,31 (d; J 8,1; 2H), 1,25 (s, 4H)",
    "topspin integrals": " Number Integrated Region Integral\n 1 7.36 7.26 2.0\n 2 1.30 1.20 4.0\n",
}


def prior_from(tmp_path, text, encoding="utf-8", **options):
    path = tmp_path / "prior é.txt"
    path.write_bytes(text.encode(encoding, "replace"))
    return load_prior(path, Notes(), 400, PriorOptions(**options))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("text", SAME_PRIOR.values(), ids=SAME_PRIOR)
def test_every_form_gives_the_same_prior(tmp_path, text, encoding):
    prior = prior_from(tmp_path, text.replace("\n", "\r\n"), encoding)
    np.testing.assert_allclose([prior.ppm, prior.integrals], [[7.31, 1.25], [0.5, 1]])


@pytest.mark.parametrize("name", ["mnova", "journal", "mnova from a German spreadsheet"])
def test_couplings_follow_the_multiplet_class(tmp_path, name):
    assert prior_from(tmp_path, SAME_PRIOR[name]).multiplets[0].couplings_hz == (8.1, 2.05, 2.05)


def test_typographic_minus_and_code_pages(tmp_path):
    assert list(prior_from(tmp_path, "δ 1.25 (s, 4H), \u22120.12 (s, 9H)").ppm) == [1.25, -0.12]
    assert list(prior_from(tmp_path, "Éthanol\n1.25 3\n", "cp1252").ppm) == [1.25]


def test_single_peaks_are_grouped_into_multiplets(tmp_path):
    peaks = [(7.32, 1, "Compound"), (7.30, 1, "Compound"), (5.0, 9, "Artifact"), (1.25, 4, "Compound")]
    table = "\tppm\tIntensity\tWidth\tArea\tType\tFlags\n"
    table += "".join(
        f"{n}\t{ppm}\t0.1\t1.5\t{area}\t{kind}\tNone\t\t\n" for n, (ppm, area, kind) in enumerate(peaks, 1)
    )
    xml = "".join(f'<Peak1D F1="{ppm}" intensity="{area}"/>' for ppm, area, kind in peaks if kind == "Compound")
    for text, linewidth_hz in ((table, 1.5), (f"<PeakList><PeakList1D>{xml}</PeakList1D></PeakList>", 2)):
        prior = prior_from(tmp_path, text)
        np.testing.assert_allclose([prior.ppm, prior.integrals], [[7.31, 1.25], [0.5, 1]], atol=0.001)
        assert prior.linewidth_hz == linewidth_hz


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("7,31,2,0\n1,25,4,0\n", "4 values"),
        ("7.31 2\n1.2S 4\n", "line 2: '1.2S'"),
        ("7.31 2\n1.25\n", "line 2"),
        ("7.31\t2.5\n1.25\t1,004\n", "line 2: '1,004'"),
        ("7.31 2\n1.25 -4\n", "negative"),
        ("2924.0 2\n500.1 4\n", "not a 1H shift"),
        ("δ 7.31 (d, 2H), 4.10, 1.25 (s, 4H)", "signal at 4.10"),
        ("δ 7.31 (d, 2H), 1.25 (s, 4", "signal at 1.25"),
        ('<!DOCTYPE a [<!ENTITY b "c">]><PeakList/>', "document type"),
        ("<PeakList><PeakList1D>", "cut off"),
        ("##TITLE= a\n##JCAMP-DX= 5\n##XYDATA= (X++(Y..Y))\n1 2", "cut off"),
        ("# burstnus multiplets, format version 2\n", "newer"),
    ],
)
def test_ambiguous_or_damaged_priors_name_the_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        prior_from(tmp_path, text)


def test_topspin_tables_of_measured_data(data):
    tables = {
        name: load_prior(data / "stambomycin/1/pdata/1" / name, Notes(), 600)
        for name in ("multiplet.txt", "integrals.txt", "peaklist.xml")
    }
    for prior in tables.values():
        assert np.abs(prior.ppm - np.array([[5.39], [3.561], [3.455]])).min(axis=1).max() < 0.005
    first, second, third = tables["multiplet.txt"].multiplets[:3]
    assert (third.couplings_hz, len(tables["multiplet.txt"].ppm)) == ((6.3319, 6.3319), 7)
    assert second.integral / first.integral == pytest.approx(2.1349)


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


def test_zipped_data_sets(lab, monkeypatch):
    with zipfile.ZipFile("both é.zip", "w") as archive:
        for path in (*lab.glob("proton/**/*"), *lab.glob("full/**/*")):
            archive.write(path, f"sample/{path.relative_to(lab)}")
        archive.writestr("sample/full/../../../escaped", "")
    with pytest.raises(InputError, match="holds 2 experiments"):
        load_prior("both é.zip", Notes(), 400)
    assert (
        load_prior("both é.zip/sample/proton", Notes(), 400).multiplets == load_prior("proton", Notes(), 400).multiplets
    )
    burstnus.reconstruct("both é.zip/sample/full", out="result")
    np.testing.assert_array_equal(burstnus.reconstruct("result").fid, burstnus.reconstruct("full").fid)
    assert not list(lab.parent.rglob("escaped"))
    monkeypatch.setattr("burstnus.engine.limits.ARCHIVE_BYTES", 1000)
    with pytest.raises(InputError, match="bytes unpacked is above the limit"):
        burstnus.reconstruct("both é.zip/sample/full")


def test_ranges_are_excluded_and_the_list_found_gives_the_same_design(lab):
    options = GRID_FLAGS | {"keep": 5, "criterion": "max"}
    first = burstnus.design("proton", exclude=["4.9:4.7"], out="design", **options)
    np.testing.assert_allclose(first.record["problem"]["ppm"], SAMPLE.ppm[1:], atol=0.002)
    assert burstnus.design("design/multiplets.csv", **options).record["problem"] == first.record["problem"]


@pytest.mark.parametrize(
    "text",
    [
        "0\n7\n3\n",
        " 0\r\n 7\r\n\r\n 3",
        "# chunks\nIndex\n0\n7 # late\n3\n",
        "0, 7, 3",
        "0.0e0\n7.0\n3.000\n",
        '"0";\n"7";\n"3";\n;\n',
    ],
)
def test_schedules_as_people_save_them(tmp_path, text):
    (tmp_path / "list").write_text(text, encoding="utf-16")
    assert list(load_schedule(tmp_path / "list", 8, None, Notes())) == [0, 7, 3]


def test_a_one_based_schedule_is_read_only_when_that_is_certain_or_said(tmp_path):
    (tmp_path / "list").write_text("1\n8\n4\n")
    assert list(load_schedule(tmp_path / "list", 8, None, Notes())) == [0, 7, 3]
    with pytest.raises(InputError, match="--schedule-offset"):
        load_schedule(tmp_path / "list", 9, None, Notes())
    assert [list(load_schedule(tmp_path / "list", 9, offset, Notes())) for offset in (0, 1)] == [[1, 8, 4], [0, 7, 3]]


@given(
    st.lists(
        st.tuples(st.integers(-200, 1400), st.integers(1, 9999)), min_size=1, max_size=8, unique_by=lambda row: row[0]
    ),
    st.sampled_from([(" ", "."), ("\t", "."), (",", "."), (", ", "."), (";", ","), ("\t", ","), ("  ", ",")]),
    st.sampled_from(["", "ppm{}integral\n", "A title\n"]),
)
def test_any_two_column_list_reads_back(tmp_path_factory, rows, marks, heading):
    delimiter, point = marks
    lines = (delimiter.join(f"{value / 100:.2f}".replace(".", point) for value in row) for row in rows)
    prior = prior_from(tmp_path_factory.mktemp("list"), heading.format(delimiter) + "\n".join(lines))
    wanted = np.array(sorted(rows, reverse=True)) / 100
    np.testing.assert_allclose([prior.ppm, prior.integrals * wanted[:, 1].max()], wanted.T)


@settings(max_examples=400)
@given(
    st.sampled_from(
        [*SAME_PRIOR.values(), "0\n7\n3\n", "##$TD= 4\n##$D= (0..1)\n1 2\n##END=", "np 1 1 9 0 0 2 1 0 1 64\n1 8\n0\n"]
    ),
    st.lists(
        st.tuples(st.integers(0, 150), st.integers(0, 9), st.text('0123456789.,;-()[]"#$<>=eJH \t\n', max_size=3)),
        max_size=3,
    ),
)
def test_damaged_text_is_read_or_refused_but_never_crashes(tmp_path_factory, text, edits):
    for at, length, new in edits:
        text = text[: at % (len(text) + 1)] + new + text[at % (len(text) + 1) + length :]
    path = tmp_path_factory.mktemp("damaged") / "file"
    path.write_text(text, encoding="utf-8")
    for read in (
        lambda: load_prior(path, Notes(), 400).integrals,
        lambda: load_schedule(path, 8, None, Notes()),
        lambda: read_delays(path),
        lambda: read_numbers(path, (3,)).clip(-1, 1),
        lambda: BrukerParameters.read(path).number("D", index=1),
        lambda: VarianParameters.read(path).number("np"),
    ):
        try:
            assert np.isfinite(read()).all()
        except InputError as error:
            assert str(path) in str(error)
