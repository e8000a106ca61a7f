"""What is left on disk: outputs appear whole, and never in place of a user's data."""

import errno
import os
import subprocess
import sys
from pathlib import Path

import pytest

from tests.support import DESIGN, command, snapshot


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
        os.utime("measured/undersampling.json", (0, 0))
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


def test_a_kill_in_mid_write_leaves_the_old_output(lab):
    assert command("reconstruct full --out result") == 0
    before = snapshot(lab / "result")
    program = (
        "import os, burstnus, burstnus.engine.commands.reconstruct as module\n"
        "module.write_record = lambda *_: os._exit(9)  # the data are written by now\n"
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
