"""`burstnus vnmrj install`: two macros inside VnmrJ."""

import os
import shlex
import sys
from importlib.resources import files
from pathlib import Path

from burstnus.engine.commands.topspin import Installation
from burstnus.engine.core.errors import InputError, check_choice
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.outcomes.calls import command
from burstnus.engine.storage.output import OutputFolder, PathLike
from burstnus.engine.storage.records import new_record

_MACROS = ("burstnus_design", "burstnus_reconstruct")
_RUNNER = "burstnus_run.sh"


@command
def vnmrj(action: str, *, home: PathLike | None = None, force: bool = False) -> Installation:
    """Add burstnus macros to VnmrJ.

    Returns:
        An `Installation`.

    Raises:
        InputError: if `home` is not a VnmrJ user's folder, or the macros are there already and `force` is not set.

    Example:
        >>> [macro.name for macro in burstnus.vnmrj("install", home="vnmrsys").scripts]
        ['burstnus_design', 'burstnus_reconstruct']
    """
    check_choice("the action", action, ("install",))
    notes = Notes()
    usual = Sourced(os.environ.get("vnmruser") or str(Path.home() / "vnmrsys"), "found")  # noqa: SIM112 - VnmrJ's name
    root = Path(notes.use("home", usual if home is None else Sourced(str(home), "--home")))
    if not (root / "maclib").is_dir():
        raise InputError(f"{root}: has no maclib, so it is not a VnmrJ user's folder; name vnmrsys with --home")
    folder = OutputFolder(root / "maclib", [*_MACROS, _RUNNER], force)
    sources = files("burstnus.engine.spectrometer.vnmrj")
    with folder.writing() as scratch:
        for name in _MACROS:
            (scratch / name).write_bytes(sources.joinpath(f"{name}.mac").read_bytes())
        runner = sources.joinpath(_RUNNER).read_text("ascii").replace("@PYTHON@", shlex.quote(sys.executable))
        (scratch / _RUNNER).write_text(runner, "utf-8", newline="\n")
    macros = tuple(folder.path / name for name in _MACROS)
    return Installation(
        record=new_record("installation", notes, scripts=macros),
        summary=[("macros", ", ".join(_MACROS))],
        out=folder.path,
        scripts=macros,
    )
