"""Every parser of ours reads or refuses whatever it is given, in a time that grows only as its input does."""

import time
from contextlib import suppress
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from burstnus import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.index_lists import read_delays, read_indices
from burstnus.engine.formats.registry import open_dataset
from burstnus.engine.formats.text import read_numbers
from burstnus.engine.prior.load import load_prior

JCAMP = "##TITLE=a\n##JCAMP-DX=5\n##DATA TYPE=NMR SPECTRUM\n##XUNITS=HZ\n##.OBSERVE FREQUENCY=400\n"
ACQUS = "##$SFO1= 400\n##$BF1= 400\n##$SW_h= 2000\n##$TD= 64\n##$IN= (0..1)\n1 2\n##$PULPROG= <zg>\n##END=\n"
PROCPAR = "".join(
    f"{name} 1 1 1 1 0 2 1 0 1 64\n1 {value}\n0\n" for name, value in [("sw", 9), ("sfrq", 4), ("rfl", 0)]
)
PROCPAR += 'np 1 1 1 1 0 2 1 0 1 64\n1 64\n0\narray 2 2 1 1 0 2 1 0 1 64\n1 "d2"\n0\n'


def prior(path):
    return load_prior(path, Notes(), 400)


def dataset(path):
    if path.name == "pulseprogram":
        path.with_name("acqus").write_text(ACQUS)
    return open_dataset(path.parent)


PARSERS = {  # the file's name, its reader, and a sound example
    "table": ("list", prior, "ppm\tIntegral\tClass\tJ's\n7.31\t2\td\t8.1\n1.25\t3\n"),
    "columns": ("list", prior, "7.31 2\n1.25 3\n"),
    "journal": ("list", prior, "1H NMR (400 MHz) δ 7.31 (d, J = 8.1 Hz, 2H), 4.6, 4.5 (ABq, 2H), 1.3-1.2 (m, 3H)"),
    "integrals": ("list", prior, "Number Integrated Region Integral\n1 7.4 7.2 2.0\n"),
    "multiplets": ("list", prior, "Number Shift [ppm] J [Hz] M\n1 7.31 8.1 2\n 2.0 3\n"),
    "peak list": ("list", prior, '<PeakList><Peak1D F1="7.3" intensity="2"/></PeakList>'),
    "xwin peaks": ("list", prior, "# ADDRESS FREQUENCY INTENSITY\n1 42.6 1108 2.77 2\n"),
    "totxt": ("list", prior, "# LEFT = 9 ppm. RIGHT = 0 ppm.\n" + "0\n" * 150 + "1\n3\n1\n" + "0\n" * 150),
    "jcamp": (
        "list",
        prior,
        JCAMP + "##FIRSTX=900\n##LASTX=1\n##NPOINTS=303\n##XYDATA=(X++(Y..Y))\n1@S50ACA@S50\n##END=",
    ),
    "jcamp peaks": ("list", prior, JCAMP + "##PEAK TABLE=(XY..XY)\n1108,2; 400,2\n##END="),
    "indices": ("list", lambda path: read_indices(path, Notes(), True), "0-3\n7\n\n12\n"),
    "delays": ("list", read_delays, "20m\n0.5\n"),
    "numbers": ("list", lambda path: read_numbers(path, (2,)), "0.5 1\n"),
    "acqus": ("acqus", dataset, ACQUS),
    "pulse program": ("pulseprogram", dataset, ";cnst4: drop points\n"),
    "procpar": ("procpar", dataset, PROCPAR),
}
PIECES = [*'019aH .,;-#()<>["\\\t\n=δ', "1,", "1.", "1 ", "< ", "(a", "e9", "##", "1H", "J ", "<?xml", "nan", "1e308"]


def attempt(folder, parser, text):
    name, read, _ = PARSERS[parser]
    (path := Path(folder, name)).write_text(text, encoding="utf-8")
    started = time.process_time()
    with suppress(InputError):
        read(path)
    return time.process_time() - started


@pytest.mark.parametrize("parser", PARSERS)
def test_edited_files_are_read_or_refused(tmp_path, parser):
    name, read, sound = PARSERS[parser]
    (tmp_path / name).write_text(sound, encoding="utf-8")
    assert read(tmp_path / name) is not None

    @settings(max_examples=30)
    @given(st.lists(st.tuples(st.integers(0, len(sound)), st.integers(0, 3), st.sampled_from(PIECES)), max_size=4))
    def check(edits):
        text = sound
        for at, removed, piece in edits:
            text = text[:at] + piece + text[at + removed :]
        assert attempt(tmp_path, parser, text) < 2

    check()


@pytest.mark.parametrize("parser", PARSERS)
def test_long_runs_take_no_quadratic_time(tmp_path, parser):
    """A pattern that is quadratic takes several seconds on 40,000 letters."""
    sound = PARSERS[parser][2]

    @settings(max_examples=8)
    @given(st.integers(0, len(sound)), st.sampled_from(PIECES), st.sampled_from(["", "x"]))
    def check(at, piece, end):
        assert attempt(tmp_path, parser, sound[:at] + piece * (40_000 // len(piece)) + end + sound[at:]) < 2

    check()


@pytest.mark.parametrize(
    ("parser", "text"),
    [
        ("columns", "a" * 60_000),
        ("columns", "1" * 60_000 + "x 2"),
        ("journal", "δ " + "1," * 30_000 + " MHz 7.31 (d, 2H)"),
        ("peak list", "<PeakList" + "<?xml" * 50_000),
        ("acqus", ACQUS.replace("<zg>", "< " * 100_000)),
        ("pulse program", "\n" * 100_000),
        ("procpar", PROCPAR.replace("d2", "(a" * 20_000)),
    ],
    ids=lambda value: value[:9],
)
def test_runs_that_suit_backtracking(tmp_path, parser, text):
    assert attempt(tmp_path, parser, text) < 2
