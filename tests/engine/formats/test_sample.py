"""The sample's title on its way from the data set to every written spectrum."""

import shutil
from pathlib import Path

import nmrglue
import pytest

import burstnus
from burstnus.engine.acquisition.filled import find_filled
from burstnus.engine.formats.registry import open_dataset
from burstnus.engine.formats.sample import sample_of

QUICK = {"schedule": "list", "method": "ist", "signals": False}
TITLE = "β-Pinène $$ ##END= crude"


def titled(content):
    Path("full/pdata/1/title").write_bytes(content)
    return sample_of(open_dataset(Path("full")))["title"]


@pytest.mark.parametrize(
    ("content", "title"),
    [
        ("café\r\n\r\n 5  mg\r\n".encode("cp1252"), "café\n5 mg"),
        ("café".encode("utf-16"), "café"),
        (b"mine\nUndersampled by burstnus\n", "mine"),
        (b"\x01\0\x02\x03\x04", ""),
        (b"", ""),
    ],
)
def test_a_title_is_read_in_any_encoding_and_without_our_lines(lab, content, title):
    assert titled(content) == title


@pytest.mark.parametrize("format", ["bruker", "varian", "pipe"])
def test_written_data_carry_the_title_and_are_still_known_as_results(lab, format):
    titled(TITLE.encode())
    result = burstnus.reconstruct("full", format=format, out="result", **QUICK)
    header, values = nmrglue.jcampdx.read("result/spectrum.jdx")
    assert header["TITLE"][0].startswith("beta-Pinene $ #END= crude; Reconstructed by burstnus from")
    assert len(values) == int(header["NPOINTS"][0])
    if format == "pipe":
        assert nmrglue.pipe.read("result/test.fid")[0]["FDTITLE"].startswith("beta-Pinene")
    else:
        assert sample_of(open_dataset(Path("result")))["title"] == TITLE
    shutil.copytree("result", "bare", ignore=shutil.ignore_patterns("*.json"))
    assert find_filled("bare").estimated_error == pytest.approx(result.estimated_error, abs=1e-6)
