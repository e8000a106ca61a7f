"""Input that a command refuses, or warns of."""

import shutil
import sys

import pytest

from tests.support import command, snapshot


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("design absent --like full --keep 4", "absent: cannot be read"),
        ("design proton --like absent --keep 4", "absent: no such file"),
        ("design proton --like sample --keep 4", "name one experiment in it"),
        ("design full --like full --keep 4", "must be an ordinary 1H spectrum"),
        ("design empty --like full --keep 4", "empty: no signal"),
        ("design nan --like full --keep 4", "nan, line 2: 'nan'"),
        ("design proton --keep 4 --sw 2000", "--mhz, --carrier, --chunk-points, --chunks"),
        ("design proton --like full --keep 21", "21 cannot be kept out of 20"),
        ("design proton --like full --keep 0", "keep 1 to 20"),
        ("design proton --like full --keep some", "such as 20%"),
        ("design proton --like full --keep 4 --sw nan", "--sw must be a finite number"),
        ("design proton --like full --keep 4 --linewidth -1", "--linewidth must be"),
        ("design proton --like full --keep 4 --criterion best", "choose from"),
        ("design proton --like full --keep 4 --candidates 0", "--candidates must be"),
        ("design proton --like full --keep 4 --forbid 0", "also required"),
        ("design proton --like full --keep 4 --last-chunk --max-gap 1", "no schedule of 4 of 20"),
        ("design proton --like full --keep 4 --chunks 4000 --chunk-points 2000", "above the limit"),
        ("design proton --like full", "required: --keep"),
        ("undersample full --schedule far", "far: index 20 is out of range"),
        ("undersample full --schedule twice", "twice: 3 is listed more than once"),
        ("undersample full --schedule nan", "nan, line 1: '1.5' is not an index"),
        ("reconstruct full --schedule empty", "empty: holds no index"),
        ("reconstruct full --filter-delay 1e30", "--filter-delay must be"),
        ("reconstruct full --sw wide", "--sw must be a number, not 'wide'"),
        ("reconstruct full --chunks 2.5", "--chunks must be a whole number, not '2.5'"),
        ("reconstruct full --sw 1e-300", "--sw must be"),
        ("reconstruct full --method nmrpipe", "does not apply to full"),
        ("reconstruct proton --prior full", "and not the 1H one"),
        ("reconstruct full --format text", "choose from bruker"),
        ("reconstruct full --backend abacus", "choose from auto"),
    ],
)
def test_bad_input_gets_one_message_and_leaves_nothing(lab, capsys, line, cause):
    for name, text in {"empty": "", "nan": "1.5 1\n2.5 nan\n", "far": "0\n20\n", "twice": "0\n3\n3\n"}.items():
        (lab / name).write_text(text)
    shutil.copytree("full", "sample/2")
    before = snapshot(lab)
    assert command(f"{line} --out deep/result") == 2
    printed = capsys.readouterr()
    assert (printed.out, len(printed.err.splitlines())) == ("", 1)
    assert cause in printed.err
    assert snapshot(lab) == before


@pytest.mark.parametrize(
    "line",
    [
        "reconstruct full --tmult 0.5",
        "reconstruct full --p0 0",
        "reconstruct full --exclude 1:2",
        "reconstruct full --schedule-offset 0",
        "design lines.txt --like full --keep 3 --search random --restarts 2",
        "design lines.txt --like full --keep 3 --criterion max --target-error 0.2",
        "schedule --size 20 --keep 5 --method ers --dense ends",
        "schedule --size 20 --keep 5 --method ers --pick ranked",
        "schedule --size 20 --schedule list --seeds 5",
    ],
)
def test_a_flag_without_effect_gets_a_warning(lab, capsys, line):
    assert command(f"{line} --out result") == 0
    assert f"warning: {line.split()[-2]} is ignored" in capsys.readouterr().err


def test_the_flags_of_nmrpipe_are_checked(spectrometer, capsys):
    assert command("reconstruct hsqc/2 --method nmrpipe --p0 nan --out result") == 2
    assert "--p0 must be" in capsys.readouterr().err


def test_doctor_fails_for_a_named_back_end_that_does_not_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert command("doctor --backend cuda") == 2
