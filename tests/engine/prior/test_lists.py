"""Priors and schedules as people save them."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import burstnus
from burstnus import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.bruker.parameters import BrukerParameters
from burstnus.engine.formats.index_lists import read_delays
from burstnus.engine.formats.text import read_numbers
from burstnus.engine.formats.varian.parameters import VarianParameters
from burstnus.engine.prior.load import PriorOptions, load_prior
from burstnus.engine.prior.ranges import excluded
from burstnus.engine.storage.schedule_files import load_schedule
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
    "topspin integrals from a spreadsheet": "Number;Integrated Region;;Integral\n1;7,36;7,26;2,0\n2;1,30;1,20;4,0\n",
    "units between spaces": "Chemical shift (ppm)  Integral  J (Hz)\n7.31 2 8.1\n1.25 4 7.0\n",
    "a row of units": "Shift,Integral\n(ppm),-\n7.31,2\n1.25,4\n",
    "headings in a comment": "# integral ppm\n2 7.31\n4 1.25\n",
    "a comment with a known word": "# Peak list (ppm)\n7.31 2\n1.25 4\n",
    "a comment with a known word, in csv": "# CDCl3, ppm\n7.31,2\n1.25,4\n",
    "atoms by position": "Position\t1H (ppm)\tIntegral\tJ (Hz)\n1\t7.31\t2\t8.1\n5\t1.25\t4\t7.0\n",
    "a journal's signal in a comment": "7.31 2  # lit. 7.20 (d, 2H)\n1.25 4\n",
    "journal with grouping brackets": "Product (δ 7.31 (d, 2H) [minor: 1.25 (s, 4H)])",
    "journal with footnotes": "1H NMR (400 MHz; # minor) δ 7.31 (d, 2H),\n1.25 (s, 4H) # methyl",
    "journal with a marked signal": "Compound #12, ref. 7.26: 7.31 (d, 2H), #1.25 (s, 4H)",
    "journal as bullets": "1H NMR\n- 7.31 (d, 2H)\n- 1.25 (s, 4H)\n",
    "numbered under #": "#\tppm\tIntegral\n1\t7.31\t2\n2\t1.25\t4\n",
    "one known heading": "Integral;Verschiebung\n2;7,31\n4;1,25\n",
    "a title that names the columns": "Table of ppm and integral\nppm integral\n7.31 2\n1.25 4\n",
    "as in a thesis": "δH\tH\n7.34\u20137.28\t2H\n1.25 ppm\t4 H\n",
    "markdown": "```\n| ppm | integral |\n|---|--:|\n| 7.31 | 2 |\n| 1.25 | 4 |\n```\n",
    "a remark in a journal's style": "ppm\tH\tNote\n7.31\t2\tlit. 7.20 (d, 2H)\n1.25\t4\n",
    "numbers as names": "Name,Shift,Integral,J\n1,7.31,2,8.1\n2,1.25,4,7.0\n",
    "mnova with tabs as spaces": MNOVA.replace("\t", " "),
    "mnova sorted, without its first tab": "ppm\tIntegral\tH's\tClass\tJ's\n5\t1.25\t4.0\t4\ts\n3\t7.31\t2.0\t2\ts\n",
    "acd": "Shift1 (ppm)\tH's\tType\tJ (Hz)\t(ppm)\n7.31\t2\td\t8.1\t[7.28 .. 7.34]\n1.25\t4\tm\t-\t[1.2 .. 1.3]",
    "a row of totals": "No.,ppm,integral\n1,7.31,2\n2,1.25,4\nTotal,8.56,6\n",
    "journal closed up": "1H NMR (400.13 MHz, CDCl3, 7.26 ppm) δH7.31(d,J=8,2H),1.25(s,2\xd72H); m/z 250.1 (M+H)",
    "journal with classes outside": "Yield 1.2 g. δ 7.31 d (2H, IR active), 1.25 s (2H x 2). 29Si NMR δ 12.1 (s)",
    "journal with half protons": "δ 7,31 (d, 0,5H), 1,25 (s, 1H)",
    "journal with a line left out": "7.31 (d, 2H)\n# 5.30 (s, 2H)\n1.25 (s, 4H)\n",
    "topspin integrals": " Number Integrated Region Integral\n 1 7.36 7.26 2.0\n 2 1.30 1.20 4.0\n",
}


def prior_from(tmp_path, text, encoding="utf-8", notes=None, **options):
    path = tmp_path / "prior é.txt"
    path.write_bytes(text.encode(encoding, "replace"))
    return load_prior(path, notes or Notes(), 400, PriorOptions(**options))


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
@pytest.mark.parametrize("text", SAME_PRIOR.values(), ids=SAME_PRIOR)
def test_every_form_gives_the_same_prior(tmp_path, text, encoding):
    prior = prior_from(tmp_path, text.replace("\n", "\r\n"), encoding)
    np.testing.assert_allclose([prior.ppm, prior.integrals], [[7.31, 1.25], [0.5, 1]])


@pytest.mark.parametrize("name", ["mnova", "journal", "mnova from a German spreadsheet"])
def test_couplings_follow_the_multiplet_class(tmp_path, name):
    assert prior_from(tmp_path, SAME_PRIOR[name]).multiplets[0].couplings_hz == (8.1, 2.05, 2.05)


@pytest.mark.parametrize(
    ("text", "couplings_hz"),
    [
        ("7.31 (dd, J = 8.1,2.0 Hz, 2H)", (8.1, 2)),
        ("7.31 (dd, J = 8,2 Hz, 2H)", (8, 2)),
        ("7.31 (d, J = 8,2 Hz, 2H)", (8.2,)),
        ("7.31 (t,J=7,3H)", (7, 7)),
        ("7.31 (2H, dd, J 8.1 and 2.0, 3-H)", (8.1, 2)),
        ("7.31 (2H, d, J = 8.1 Hz, 2,6-H)", (8.1,)),
        ("7.31 (dd, 3J(H,H) = 8.1 Hz, J2 = 2 Hz, 2H; CH)", (8.1, 2)),
        ("7.31 (br dquint, J = 9, 2 Hz, 1H)", (9, 2, 2, 2, 2)),
        ("ppm integral class J\n7.31 2 dd 8.1 2.0\n", (8.1, 2)),
        ("ppm,integral,class,J\n7.31,2,dd,8,2.5\n", (8, 2.5)),
        ("ppm;integral;class;J\n7.31;2;T.;7.5 Hz\n", (7.5, 7.5)),
    ],
)
def test_couplings_as_people_list_them(tmp_path, text, couplings_hz):
    assert prior_from(tmp_path, text).multiplets[0].couplings_hz == couplings_hz


@pytest.mark.parametrize(
    "text",
    [
        "Shift\tRange\tIntegral\tWidth\n7.31\t7.34-7.28\t2\t24\n",
        "Range;H\n7,28 .. 7,34;2\n",
        "Ppm,Integral,Width Ppm\n7.31,2,0.06\n",
    ],
)
def test_the_width_of_a_multiplet_is_not_that_of_its_lines(tmp_path, text):
    prior = prior_from(tmp_path, text)
    assert (prior.ppm[0], prior.multiplets[0].width_ppm, prior.linewidth_hz) == pytest.approx((7.31, 0.06, 2))


def test_a_linewidth_may_have_its_unit_or_be_left_blank(tmp_path):
    assert prior_from(tmp_path, "ppm,integral,Linewidth\n7.31,2,1.5 Hz\n1.25,4,-\n").linewidth_hz == 1.5


@pytest.mark.parametrize("text", ["δ 8 (br s, 1H), δ-0.5 (s, 9H)", "\u20130.5 9\n8 1\n"])
def test_whole_and_negative_shifts(tmp_path, text):
    assert list(prior_from(tmp_path, text).ppm) == [8, -0.5]


def test_a_journal_line_can_stand_in_for_the_path(lab):
    line = "1H NMR (400 MHz, CDCl3) δ " + ", ".join(f"{1 + n / 10:.2f} (d, J = 8.1 Hz, 2H)" for n in range(12))
    design = burstnus.design(line, like="full", keep=2, criterion="max", backend="numpy", out="design")
    np.testing.assert_allclose(design.record["problem"]["ppm"], 2.1 - np.arange(12) / 10)


@pytest.mark.parametrize(
    ("text", "warning"),
    [
        ("about 7.31\t2\n1.25\t4\n", "line 1: 'about 7.31\\t2' is taken for a title"),
        ("ppm\tH's\n7.31\t0\n1.25\t4\n", "left out, from 7.31 ppm"),
    ],
)
def test_no_row_is_left_out_in_silence(tmp_path, text, warning):
    notes = Notes()
    assert list(prior_from(tmp_path, text, notes=notes).ppm) == [1.25]
    assert warning in notes.warnings[0]


def test_a_spectrum_saved_as_two_columns_is_analysed(tmp_path):
    ppm = np.linspace(8, 0, 6400)
    values = 1 / (1 + ((ppm - 7.31) * 400) ** 2) + 2 / (1 + ((ppm - 1.25) * 400) ** 2) - 1e-4
    prior = prior_from(tmp_path, "".join(f"{x:.4f}\t{y:.7f}\n" for x, y in zip(ppm, values, strict=True)))
    np.testing.assert_allclose([prior.ppm, prior.integrals], [[7.31, 1.25], [0.5, 1]], atol=0.01)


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
    ("headings", "row"),
    [
        ("\tppm\tIntensity\tWidth\tArea", "{0}\t{1:.2f}\t9\t1.5\t{2}"),
        ("ppm\tIntensity", "{1:.2f}\t{2}"),
        ("Peak\t\u03bd(F1) [ppm]\tIntensity [abs]\tAnnotation", "{0}\t{1:.2f}\t{2}\t\t"),
    ],
)
def test_a_peak_table_is_known_without_its_type_column(tmp_path, headings, row):
    peaks = [(7.32, 1), (7.30, 1), (5.0, -1), (1.25, 4)]
    rows = "".join("\n" + row.format(number, *peak) for number, peak in enumerate(peaks, 1))
    prior = prior_from(tmp_path, headings + rows)
    np.testing.assert_allclose([prior.ppm, prior.integrals], [[7.31, 1.25], [0.5, 1]], atol=0.001)


def test_multiplets_with_a_type_column_stay_apart(tmp_path):
    assert list(prior_from(tmp_path, "Shift\tIntegral\tType\n7.32\t1\tCH\n7.30\t1\tNH\n").ppm) == [7.32, 7.30]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("~7.31 2\n1.25 4\n", "line 1: '~7.31'"),
        ("n/a\t2\n1.25\t4\n", "line 1: 'n/a'"),
        ("\t2\n1.25\t4\n", "line 1: ''"),
        ("ppm,integral\n7,31,2\n1,25,4\n", "3 values under 2 headings"),
        ("ppm,integral\n7.31,2,000.5\n", "3 values under 2 headings"),
        ("ppm J integral class\n7.31 8.1 2.0 2 dd\n", "5 values under 4 headings"),
        ("Shift (Hz)\tIntegral\n292.4\t2\n", "in Hz"),
        ("ppm,integral,linewidth_hz\n7.31,2,1.S\n", "'1.S' is not a width"),
        pytest.param(f"δ 7.31 (d, {'9' * 400}H)", "too large", id="overflow"),
        ("P 0\n8.5 7.9\n7.7 6.8\n", "regions without their integrals"),
        ("δ 7.45 and 7.31 (AB, 4H)", "signal at 7.45"),
        ("δ 7.28-20 (m, 4H)", "both ends"),
        ("δ 7.31 (d, 2H), \u2013 0.5 (s, 3H)", "minus sign"),
        ("1H NMR δ 7.31 (d, 2H). 13C NMR δ 77.2. 1H NMR δ 8.31 (d, 2H)", "more than one 1H NMR"),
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


@pytest.mark.parametrize(
    ("text", "cause"),
    [("Peak position\n7.31 2\n1.25 4\n", "integrals first"), ("ppm,integral,J\n1,3.00,7\n4,1.00,6\n", "row numbers")],
)
def test_columns_that_could_be_read_two_ways_are_refused(tmp_path, text, cause):
    (tmp_path / "prior").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_prior(tmp_path / "prior", Notes(), 400)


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


def test_ranges_are_excluded_and_the_list_found_gives_the_same_design(lab):
    options = GRID_FLAGS | {"keep": 5, "criterion": "max"}
    first = burstnus.design("proton", exclude=["4.9:4.7"], out="design", **options)
    np.testing.assert_allclose(first.record["problem"]["ppm"], SAMPLE.ppm[1:], atol=0.002)
    assert burstnus.design("design/multiplets.csv", **options).record["problem"] == first.record["problem"]
    assert max(map(len, (lab / "design/multiplets.csv").read_text().split("\n", 2)[2].replace(",", " ").split())) <= 11
    assert load_prior("design", Notes(), 400) == load_prior("design/multiplets.csv", Notes(), 400)


@pytest.mark.parametrize("span", ["-0.2:0.1", "-0.2-0.1", "0.1--0.2", "0,1..-0,2"])
def test_ranges_as_people_type_them(span):
    assert list(excluded(np.array([-0.3, -0.15, 0.05, 0.15]), [span])) == [0, 1, 1, 0]


@pytest.mark.parametrize(
    "text",
    [
        "0\n7\n3\n",
        " 0\r\n 7\r\n\r\n 3",
        "# chunks\nIndex\n0\n7 # late\n3\n",
        "0, 7, 3",
        "1H pure shift\n-----\n(0, 7, 3)\n",
        "0.0e0\n7.0\n3.000\n",
        '"0";\n"7";\n"3";\n;\n',
    ],
)
def test_schedules_as_people_save_them(tmp_path, text):
    (tmp_path / "list").write_text(text, encoding="utf-16")
    assert list(load_schedule(tmp_path / "list", 8, None, Notes())) == [0, 7, 3]


def test_no_index_is_left_out_in_silence(tmp_path):
    notes = Notes()
    (tmp_path / "list").write_text("first 0\n7\n")
    assert list(load_schedule(tmp_path / "list", 8, None, notes)) == [7]
    assert "'first 0' is taken for a title" in notes.warnings[0]
    (tmp_path / "list").write_text("n/a\n7\n")
    with pytest.raises(InputError, match="line 1: 'n/a'"):
        load_schedule(tmp_path / "list", 8, None, notes)


def test_a_folder_stands_for_either_vendors_list(tmp_path):
    with pytest.raises(InputError, match=r"holds no nuslist or sampling\.sch"):
        load_schedule(tmp_path, 8, None, Notes())
    (tmp_path / "sampling.sch").write_text("0\n5\n")
    assert list(load_schedule(tmp_path, 8, None, Notes())) == [0, 5]


def test_delays_as_people_save_them(tmp_path):
    (tmp_path / "vd").write_text('Delays\n20ms\n10m\n"0,5";\n5 µs\n7u\n2S\n', encoding="cp1252")
    np.testing.assert_allclose(read_delays(tmp_path / "vd"), [0.02, 0.01, 0.5, 5e-6, 7e-6, 2])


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
    # Under no headings, shifts that are all whole numbers could be integrals, and are refused.
    assume("ppm" in heading or any(shift % 100 for shift, _ in rows))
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


def test_a_table_of_signals_is_a_prior_without_its_uncounted_lines(tmp_path):
    (path := tmp_path / "signals.csv").write_text(
        "# burstnus signals - format version 1\n"
        "ppm,protons,multiplicity,couplings_hz,coupling_errors_hz,couplings_from,kind,remarks\n"
        "4.8391,,s,,,rows,water,water\n"
        "2.5088,0.94,ddt,10.3 8.8 4.7 4.7,0.2 0.2 0.4 0.4,rows,compound,\n"
    )
    (multiplet,) = load_prior(path, Notes(), 600.0, PriorOptions()).multiplets
    assert (multiplet.ppm, multiplet.couplings_hz) == (2.5088, (10.3, 8.8, 4.7, 4.7))
