"""What is left on disk: outputs appear whole, and never in place of a user's data."""

import errno
import hashlib
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import burstnus
from burstnus.engine.core.notes import Notes
from burstnus.engine.storage.output import OutputFolder
from burstnus.engine.storage.records import new_record
from tests.support import DESIGN, command, set_parameter, snapshot

RECONSTRUCT = "reconstruct full --method ist --backend numpy --out result"


def test_nothing_is_replaced_without_force_and_force_spares_other_files(lab):
    assert command("undersample full --schedule list --out result") == 0
    (lab / "result/notes.txt").write_text("mine")
    before = snapshot(lab)
    assert command("reconstruct full --out result") == 2
    assert snapshot(lab) == before
    assert command("reconstruct full --out result --force") == 0
    names = {path.name for path in (lab / "result").iterdir()}
    assert {"fid", "notes.txt"} <= names
    assert not {"ser", "nuslist", "acqu2s", "undersampling.json"} & names


@pytest.mark.parametrize("line", ["reconstruct full", "design lines.txt --like full --keep 3 --criterion max"])
@pytest.mark.parametrize("over_ours", [False, True])
def test_not_even_force_replaces_measured_data(lab, capsys, line, over_ours):
    assert command("undersample full --schedule list --out measured") == 0
    if over_ours:
        Path("measured/ser").write_bytes(Path("measured/ser").read_bytes()[::-1])
        os.utime("measured/ser", (0, 0))
    else:
        Path("measured/undersampling.json").unlink()
    before = snapshot(lab)
    assert command(f"{line} --out measured --force") == 2
    assert ("holds measured data" in capsys.readouterr().err, snapshot(lab)) == (True, before)


@pytest.mark.parametrize(("line", "own"), [("demo --out .", "full"), (DESIGN, "design/worst")])
def test_force_spares_a_users_folder_that_has_the_name_of_one_of_ours(lab, line, own):
    (lab / own).mkdir(parents=True, exist_ok=True)
    (lab / own / "thesis.pdf").write_text("mine")
    before = snapshot(lab)
    assert (command(f"{line} --force"), snapshot(lab)) == (2, before)


@pytest.mark.parametrize("out", ["full", "full/pdata/2", "list"])
def test_an_input_is_never_the_output(lab, out):
    before = snapshot(lab)
    assert command(f"reconstruct full/ser --schedule list --out {out} --force") == 2
    assert snapshot(lab) == before


@pytest.mark.slow
def test_a_kill_in_mid_write_leaves_the_old_output(lab):
    assert command("reconstruct full --out result") == 0
    before = snapshot(lab / "result")
    program = (
        "import os, burstnus, burstnus.engine.outcomes.reconstruction as module\n"
        "module.write_report = lambda *_: os._exit(9)  # the data are written by now\n"
        "burstnus.reconstruct('full', schedule='list', out='result', force=True, backend='numpy')"
    )
    assert subprocess.run([sys.executable, "-c", program]).returncode == 9
    assert before.items() <= snapshot(lab / "result").items()
    assert [path.name[:10] for path in (lab / "result").iterdir() if path not in before] == [".burstnus-"]


def test_a_full_disk_leaves_the_old_output(lab, monkeypatch, capsys):
    assert command("reconstruct full --out result") == 0
    before = snapshot(lab)

    def fail(*_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    monkeypatch.setattr("burstnus.engine.storage.records.Path.write_text", lambda *arguments, **options: fail())
    assert command("reconstruct full --schedule list --out result --force") == 2
    assert os.strerror(errno.ENOSPC) in capsys.readouterr().err
    assert snapshot(lab) == before


def without_lists(folder):
    """As version 0.1.0 wrote it."""
    for name in ("spectrum.jdx", "peaks.csv", "signals.csv", "signals.txt"):
        for later in Path(folder).rglob(name):
            later.unlink()
    for title in Path(folder).rglob("title"):
        title.write_text(re.sub(r"(?<= by burstnus).*", "", title.read_text()))
    for path in Path(folder).rglob("*.json"):
        path.write_text(
            json.dumps({key: value for key, value in json.loads(path.read_text()).items() if key != "files"})
        )


def test_the_record_lists_every_file_with_its_hash(lab):
    result = burstnus.reconstruct("full", method="ist", out="result")
    files = {
        path.relative_to("result").as_posix(): hashlib.sha256(content).hexdigest()
        for path, content in snapshot("result").items()
        if content and path.suffix != ".json"
    }
    assert result.record == json.loads(Path("result/reconstruction.json").read_text())
    assert result.record["files"] == files


@pytest.mark.parametrize("listed", [True, False])
@pytest.mark.parametrize(
    "name", ["pdata/2/1r", "pdata/1/peaklist.xml", "pdata/1/intrng", "pdata/1/title", "pdata/7/fid", "acqus", "fid"]
)
def test_force_refuses_and_names_what_a_user_added_or_changed(lab, capsys, name, listed):
    assert command(RECONSTRUCT) == 0
    if not listed:
        without_lists("result")
    (path := lab / "result" / name).parent.mkdir(exist_ok=True)
    path.write_text("mine")
    os.utime(path, (0, 0))
    before = snapshot(lab)
    assert (command(f"{RECONSTRUCT} --force"), snapshot(lab)) == (2, before)
    assert (name if listed or name != "acqus" else "measured data") in capsys.readouterr().err


@pytest.mark.slow
@pytest.mark.parametrize("listed", [True, False])
def test_force_replaces_what_topspin_regenerates_whatever_the_times(lab, listed):
    assert command(RECONSTRUCT) == 0
    if not listed:
        without_lists("result")
    for name in ("1r", "1i", "auditp.txt", "thumb.png"):
        (lab / "result/pdata/1" / name).write_text("processed")
    set_parameter("result/pdata/1/procs", "PHC0", 12)
    os.utime("result/reconstruction.json", (0, 0))
    assert command(f"{RECONSTRUCT} --force") == 0
    assert b"processed" not in snapshot("result").values()


@pytest.mark.parametrize("name", ["nuslist", "multiplets.csv", "worst/nuslist", "vdlist"])
def test_a_design_without_a_list_is_replaced_unless_it_was_edited(lab, capsys, name):
    for force in ("", "--force"):
        assert command(f"{DESIGN} --worst {force}") == 0
        without_lists("design")
    (path := lab / "design" / name).write_text(path.read_text().rstrip().rpartition("\n")[0])
    assert command(f"{DESIGN} --force") == 2
    assert name in capsys.readouterr().err


def test_force_spares_a_design_and_an_experiment_that_is_set_up(lab, capsys):
    assert command(DESIGN) == 0
    shutil.copytree("full", "set-up", ignore=shutil.ignore_patterns("ser"))
    before = snapshot(lab)
    for out, name in (("design", "nuslist"), ("set-up", "acqus")):
        assert (command(f"reconstruct full --out {out} --force"), snapshot(lab)) == (2, before)
        assert name in capsys.readouterr().err


def test_a_folder_is_rewritten_and_files_that_were_not_announced_are_listed(tmp_path):
    folder = OutputFolder(tmp_path / "out", ["schedule.json"], force=False)
    for name in ("first.csv", "second.csv"):
        with folder.writing(new_record("schedule", Notes())) as scratch:
            (scratch / name).write_text(name)
        assert {path.name for path in folder.path.iterdir()} == {name, "schedule.json"}
    (folder.path / "third.csv").write_text("mine")
    with pytest.raises(burstnus.InputError, match="third"), folder.writing(new_record("schedule", Notes())) as scratch:
        (scratch / "third.csv").write_text("ours")
    assert (folder.path / "third.csv").read_text() == "mine"


def test_a_failure_in_the_report_costs_only_the_report(lab, monkeypatch):
    monkeypatch.setattr("burstnus.engine.report.html.Template", None)
    result = burstnus.reconstruct("full", method="ist", out="result")
    assert (Path("result/fid").exists(), Path("result/report.html").exists()) == (True, False)
    assert "report could not be made" in result.warnings[-1]
    assert json.loads(Path("result/reconstruction.json").read_text())["warnings"] == result.warnings


@pytest.mark.skipif(sys.platform != "linux", reason="needs a file system that takes any bytes as a name")
def test_a_name_that_is_not_utf8(lab):
    name = os.fsdecode(b"M\xfcller")
    Path("full").rename(name)
    assert not burstnus.reconstruct(name, method="ist", backend="numpy", out=f"{name}-result").warnings
    assert Path(f"{name}-result/report.html").exists()


def test_a_demo_without_a_list_is_replaced_unless_it_holds_measured_data(lab):
    """Its simulated data sets have no records of their own."""
    for name in ("proton", "full"):
        shutil.copytree(name, Path("demo", name))
    Path("demo/demo.json").write_text('{"format": "burstnus demo", "format_version": 1}')
    names = ["proton", "full", "demo.json"]
    OutputFolder("demo", names, force=True)
    set_parameter("demo/full/acqus", "NS", 16)
    with pytest.raises(burstnus.InputError, match="full/acqu"):
        OutputFolder("demo", names, force=True)
