"""What the command line prints, and how it ends."""

import json
import subprocess
import sys
from pathlib import Path

import pytest

import burstnus
from tests.support import DESIGN, command


def test_results_go_to_standard_output_and_warnings_to_standard_error(lab, capsys):
    assert command("score lines.txt --like full --schedule list --json") == 0
    printed = capsys.readouterr()
    assert json.loads(printed.out)["format_version"] == 1
    assert "warning: lines.txt: gives no linewidth" in printed.err
    assert command("score lines.txt --like full --schedule list --chunks 18") == 0
    lines = [line.split() for line in capsys.readouterr().out.splitlines()]
    assert ["chunks", "18", "(--chunks)"] in lines
    assert ["sw_hz", "2000", "(acqus", "SW_h)"] in lines


def test_a_reader_that_has_gone_causes_no_traceback():
    line = [sys.executable, "-m", "burstnus", "schedule", "--size=9", "--keep=3", "--method=ers", "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert process.stderr.read() == b""


def test_a_base_install_runs_without_cupy_dask_or_even_numba(lab):
    program = (
        "import sys; sys.modules.update(cupy=None, distributed=None, numba=None); from burstnus.cli import main; main()"
    )
    python = [sys.executable, "-c", program, *DESIGN.split(), "--candidates", "99"]
    done = subprocess.run([*python, "--json"], capture_output=True, text=True, check=True)
    assert json.loads(done.stdout)["settings"]["backend"]["value"] == "numpy"
    done = subprocess.run([*python, "--workers", "2", "--force"], capture_output=True, text=True)
    assert (done.returncode, "`cluster` extra" in done.stderr) == (2, True)


_CTRL_C = """
import os, signal, sys, time

def press():
    os.kill(os.getpid(), signal.SIGINT)
    time.sleep(0.1)

class Finalised:
    __del__ = lambda self: press()

class Finder:
    def find_spec(self, name, *_):
        if name == {module!r}:
            try:
                press()
            except BaseException as error:  # as compiled modules do
                raise ImportError(name) from error

signal.signal(signal.SIGINT, signal.default_int_handler)
sys.meta_path.insert(0, Finder())
sys.addaudithook(lambda event, details: event == "open" and str(details[0]).endswith({file!r}) and bool(Finalised()))
from burstnus.cli import main
main()
"""


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize(("module", "file"), [("argparse", "?"), ("numpy", "?"), ("scipy", "?"), ("?", "acqus")])
def test_ctrl_c_in_an_import_or_a_finaliser_ends_with_one_line(lab, module, file):
    line = [sys.executable, "-c", _CTRL_C.format(module=module, file=file), "reconstruct", "full", "--out=result"]
    done = subprocess.run([*line, "--schedule=list", "--backend=numpy"], capture_output=True, text=True)
    assert (done.returncode, done.stderr[:21], done.stderr.count("\n")) == (130, "burstnus: interrupted", 1)
    assert not Path("result").exists()


def test_only_the_command_line_exits():
    package = Path(burstnus.__file__).parent
    exiting = {path.parent for path in package.rglob("*.py") if "sys.exit" in path.read_text(encoding="utf-8")}
    assert exiting == {package / "cli"}
