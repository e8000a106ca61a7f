"""Zipped data sets and files."""

import shutil
import zipfile
from pathlib import Path

import numpy as np
import pytest

import burstnus
from burstnus import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.prior.load import load_prior
from burstnus.engine.storage.schedule_files import load_schedule


def zipped(folder):
    return Path(shutil.make_archive(folder, "zip", ".", folder)).name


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
    monkeypatch.setattr("burstnus.engine.core.limits.ARCHIVE_BYTES", 1000)
    with pytest.raises(InputError, match="bytes unpacked is above the limit"):
        burstnus.reconstruct("both é.zip/sample/full")


def test_messages_and_records_name_the_place_in_the_archive(lab):
    burstnus.undersample("full", schedule="list", out="run")
    stored = (lab / "run/ser").read_bytes()
    (lab / "run/ser").write_bytes(stored[:-2048])
    result = burstnus.reconstruct(zipped("run"), method="ist")
    assert result.warnings[0].startswith(f"{Path('run.zip/run/ser')}: holds 6 of 7 rows")
    assert result.record["settings"]["schedule"]["source"] == str(Path("run.zip/run/nuslist"))
    (lab / "run/ser").write_bytes(stored[:-1500])
    with pytest.raises(InputError, match=r"^run\.zip.run.ser: cut off"):
        burstnus.reconstruct(zipped("run"))
    with pytest.raises(InputError, match=r"^proton\.zip.proton: its parameters give no chunk length"):
        burstnus.reconstruct(zipped("proton"))


def test_a_place_in_an_archive_is_read_as_it_would_be_on_disk(lab):
    (lab / "proton/pdata/1/mine.txt").write_text("4.2 1\n")
    shutil.copy("list", "proton/nuslist")
    archive = zipped("proton")
    assert list(load_prior(f"{archive}/proton/pdata/1/mine.txt", Notes(), 400).ppm) == [4.2]
    assert list(load_schedule(f"{archive}/proton", 20, None, Notes())) == [0, 1, 3, 4, 8, 11, 15]
    with pytest.raises(InputError, match="misspelt: cannot be read"):
        load_prior(f"{archive}/proton/misspelt", Notes(), 400)


def test_an_archive_stands_for_its_only_file_however_it_was_packed(lab):
    with zipfile.ZipFile("list.zip", "w") as archive:
        archive.writestr("folder\\lines.txt", "4.2 1\n")
        archive.writestr("__MACOSX/folder/._lines.txt", "\0")
    assert list(load_prior("list.zip", Notes(), 400).ppm) == [4.2]
    with zipfile.ZipFile("book.xlsx", "w") as archive:
        archive.writestr("[Content_Types].xml", "")
        archive.writestr("xl/workbook.xml", "")
    with pytest.raises(InputError, match="save a spreadsheet as CSV"):
        load_prior("book.xlsx", Notes(), 400)


@pytest.mark.parametrize("damage", [lambda raw: raw[:-50], lambda raw: raw.replace(b"4.2", b"4.3")])
def test_a_damaged_archive_is_named(lab, damage):
    with zipfile.ZipFile("list.zip", "w") as archive:
        archive.writestr("lines.txt", "4.2 1\n")
    (lab / "list.zip").write_bytes(damage((lab / "list.zip").read_bytes()))
    with pytest.raises(InputError, match=r"^list\.zip: cannot be unpacked"):
        load_prior("list.zip", Notes(), 400)


@pytest.mark.parametrize(
    ("command", "options"),
    [
        ("reconstruct", {"schedule": "all.zip/run/nuslist", "prior": "all.zip/proton", "method": "ist"}),
        ("undersample", {"schedule": "all.zip/run", "out": "again"}),
    ],
)
def test_a_command_opens_a_zip_file_once_and_unpacks_each_member_once(lab, monkeypatch, command, options):
    burstnus.undersample("full", schedule="list", out="run")
    with zipfile.ZipFile("all.zip", "w") as archive:
        for path in (*lab.glob("proton/**/*"), *lab.glob("run/**/*")):
            archive.write(path, path.relative_to(lab))
    opened, unpacked = [], []

    class Counting(zipfile.ZipFile):
        def __init__(self, path):
            super().__init__(path)
            opened.append(self)

        def open(self, member):
            unpacked.append(member.filename)
            return super().open(member)

    monkeypatch.setattr(zipfile, "ZipFile", Counting)
    result = getattr(burstnus, command)("all.zip/run", **options)
    assert (result.settings["schedule"], len(opened), opened[0].fp) == ("7 of 20 chunks", 1, None)
    assert "run/ser" in unpacked
    assert len(unpacked) == len(set(unpacked))
