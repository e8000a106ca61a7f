"""The command line as a user meets it: results, errors, and what is left on disk."""

import errno
import inspect
import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import burstnus
from burstnus.cli import build_parser, run
from burstnus.engine.spectra.quality import spectrum_error
from tests.support import snapshot

DESIGN = "design proton --like full --criterion max --keep 7 --out design"


def command(line):
    try:
        return run(line.split())
    except SystemExit as stop:
        return stop.code


def test_the_whole_workflow(lab, backend_name):
    assert command(f"{DESIGN} --candidates 300 --backend {backend_name}") == 0
    assert {path.name for path in Path("design").iterdir()} >= {"nuslist", "sampling.sch", "design.json", "report.html"}
    assert command("undersample full --schedule design/nuslist --out sparse") == 0
    assert command(f"reconstruct sparse --out result --format npy --backend {backend_name}") == 0
    assert json.loads(Path("result/reconstruction.json").read_text())["settings"]["backend"]["value"] == backend_name
    assert spectrum_error(np.load("result/fid.npy"), burstnus.reconstruct("full").fid) < 0.1


def test_measured_data_need_no_flag_but_keep(data, tmp_path, quick_rehearsal):
    proton, full = data / "stambomycin/1", data / "stambomycin/5"
    assert run(["design", str(proton), "--like", str(full), "--keep", "12", "--out", str(tmp_path / "design")]) == 0
    burstnus.undersample(full, schedule=tmp_path / "design", out=tmp_path / "sparse")
    assert spectrum_error(burstnus.reconstruct(tmp_path / "sparse").fid, burstnus.reconstruct(full).fid) < 0.1


def test_results_go_to_standard_output_and_warnings_to_standard_error(lab, capsys):
    assert command("score lines.txt --like full --schedule list --json") == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["format_version"] == 1
    assert "warning: lines.txt: gives no linewidth" in printed.err
    assert command("score lines.txt --like full --schedule list --chunks 18") == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["chunks", "18", "(--chunks)"] in lines
    assert ["sw_hz", "2000", "(acqus", "SW_h)"] in lines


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
        ("reconstruct full --sw 1e-300", "--sw must be"),
        ("reconstruct full --method nmrpipe --p0 nan", "--p0 must be"),
        ("reconstruct full --chunk-points 4 --no-overlap-check --schedule list --method bayes", "too short for it"),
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


@pytest.mark.parametrize(
    "line",
    [
        "reconstruct full --tmult 0.5",
        "reconstruct full --p0 0",
        "reconstruct full --exclude 1:2",
        "reconstruct full --schedule-offset 0",
        "reconstruct full --joint --method ist",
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


def test_a_range_may_start_below_zero(lab):
    assert command(f"{DESIGN} --exclude -0.1:1.5 -3:-2") == 0
    assert min(json.loads(Path("design/design.json").read_text())["problem"]["ppm"]) == pytest.approx(2.13, abs=0.01)


def test_doctor_fails_for_a_named_back_end_that_does_not_work(monkeypatch):
    monkeypatch.setitem(sys.modules, "cupy", None)
    assert command("doctor --backend cuda") == 2


def test_a_reader_that_has_gone_causes_no_traceback():
    line = [sys.executable, "-m", "burstnus", "schedule", "--size=9", "--keep=3", "--method=ers", "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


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


@pytest.mark.parametrize("pseudo_3d", [False, True])
def test_the_demo(tmp_path, quick_rehearsal, pseudo_3d):
    shown = burstnus.demo(out=tmp_path / "demo", pseudo_3d=pseudo_3d, backend="cpu")
    assert shown.best_error < 0.1 < 0.3 < shown.worst_error
    assert shown.picture.read_bytes().startswith(b"\x89PNG")
    assert ".burstnus-" not in (tmp_path / "demo/best/reconstruction.json").read_text()


def test_every_flag_is_an_argument_of_its_function():
    commands = build_parser()._subparsers._group_actions[0].choices
    for name, parser in commands.items():
        flags = {action.dest for action in parser._actions} - {"help", "json"}
        arguments = set(inspect.signature(getattr(burstnus, name)).parameters)
        assert flags == arguments - {"progress", "client", "custom"}, name


def test_help_imports_nothing_heavy():
    program = "import sys, burstnus.cli as cli; cli.build_parser(); print(*{'numpy', 'rich'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout == "\n"


def test_a_base_install_runs_without_cupy_dask_or_even_numba(lab):
    program = (
        "import sys; sys.modules.update(cupy=None, distributed=None, numba=None); from burstnus.cli import main; main()"
    )
    python = [sys.executable, "-c", program, *DESIGN.split(), "--candidates", "99"]
    done = subprocess.run([*python, "--json"], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["settings"]["backend"]["value"] == "numpy"
    done = subprocess.run([*python, "--workers", "2", "--force"], capture_output=True, text=True)
    assert (done.returncode, "`cluster` extra" in done.stderr) == (2, True)


def test_only_the_command_line_exits():
    package = Path(burstnus.__file__).parent
    exiting = {path.parent for path in package.rglob("*.py") if "sys.exit" in path.read_text(encoding="utf-8")}
    assert exiting == {package / "cli"}
