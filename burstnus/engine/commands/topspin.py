"""`burstnus topspin install`: three commands inside TopSpin."""

import json
import sys
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from string import Template

from burstnus.engine.core.errors import InputError, check_choice
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.bruker.homes import NMR, usual_topspin_homes
from burstnus.engine.outcomes.calls import command
from burstnus.engine.storage.output import OutputFolder, PathLike
from burstnus.engine.storage.records import new_record
from burstnus.engine.storage.result import Result

_COMMANDS = ("burstnus_design", "burstnus_reconstruct", "burstnus_watch")


@dataclass(frozen=True, kw_only=True, eq=False)
class Installation(Result):
    """What `topspin` or `vnmrj` installed.

    Attributes:
        scripts: the paths of the scripts, each of which is a command in TopSpin or a macro in VnmrJ.
    """

    scripts: tuple[Path, ...]


@command
def topspin(action: str, *, home: PathLike | None = None, force: bool = False) -> Installation:
    """Add burstnus commands to TopSpin.

    Returns:
        An `Installation`.

    Raises:
        InputError: if no single TopSpin is found, or the scripts are there already and `force` is not set.

    Example:
        >>> [script.stem for script in burstnus.topspin("install", home="TopSpin").scripts]
        ['burstnus_design', 'burstnus_reconstruct', 'burstnus_watch']
    """
    check_choice("the action", action, ("install",))
    notes = Notes()
    root = Path(
        notes.use("home", Sourced(str(_find_home()), "found") if home is None else Sourced(str(home), "--home"))
    )
    if not (root / NMR).is_dir():
        raise InputError(f"{root}: has no {NMR}, so it is not a TopSpin installation; check --home")
    folder = OutputFolder(root / NMR / "py" / "user", [f"{name}.py" for name in _COMMANDS], force)
    sources = files("burstnus.engine.spectrometer.topspin")
    # UTF-8 mode, so that what burstnus prints is decoded rightly on Windows too.
    command = ", ".join(map(_literal, [sys.executable, "-X", "utf8", "-m", "burstnus"]))
    common = Template(sources.joinpath("common.jy").read_text(encoding="ascii")).substitute(
        command=f"[{command}]", home=_literal(str(root.resolve()))
    )
    with folder.writing() as scratch:
        for name in _COMMANDS:
            (scratch / f"{name}.py").write_text(common + sources.joinpath(f"{name}.jy").read_text("ascii"), "ascii")
    scripts = tuple(folder.path / f"{name}.py" for name in _COMMANDS)
    summary = [("commands", ", ".join(_COMMANDS))]
    return Installation(
        record=new_record("installation", notes, scripts=scripts), summary=summary, out=folder.path, scripts=scripts
    )


def _literal(text: str) -> str:
    """JSON's escapes are also those of a Python 2 Unicode string."""
    return "u" + json.dumps(text)


def _find_home() -> Path:
    found = usual_topspin_homes()
    if len(found) != 1:
        raise InputError(
            f"found {', '.join(map(str, found)) or 'no TopSpin'}; name the installation to use with --home"
        )
    return found[0]
