"""The files, by their names, through which TopSpin and VnmrJ call this installation of burstnus."""

import json
import shlex
import sys
from importlib.resources import files
from pathlib import Path
from string import Template

RUNNER = "burstnus_run.sh"  # which VnmrJ's macros call


def topspin_scripts(home: Path) -> dict[str, str]:
    # UTF-8 mode, so that what burstnus prints is decoded rightly on Windows too.
    command = ", ".join(map(_literal, [sys.executable, "-X", "utf8", "-m", "burstnus"]))
    common = Template(_source("topspin/common.jy")).substitute(
        command=f"[{command}]", home=_literal(str(home.resolve()))
    )
    names = ("burstnus_design", "burstnus_reconstruct", "burstnus_watch")
    return {f"{name}.py": common + _source(f"topspin/{name}.jy") for name in names}


def vnmrj_macros() -> dict[str, str]:
    macros = {name: _source(f"vnmrj/{name}.mac") for name in ("burstnus_design", "burstnus_reconstruct")}
    return macros | {RUNNER: _source(f"vnmrj/{RUNNER}").replace("@PYTHON@", shlex.quote(sys.executable))}


def _source(name: str) -> str:
    return files("burstnus.engine.spectrometer").joinpath(name).read_text("ascii")


def _literal(text: str) -> str:
    """JSON's escapes are also those of a Python 2 Unicode string."""
    return "u" + json.dumps(text)
