"""`burstnus topspin install`: three commands inside TopSpin."""

from pathlib import Path

from burstnus.engine.core.errors import InputError, check_choice
from burstnus.engine.core.notes import Sourced, from_flag
from burstnus.engine.formats.bruker.homes import NMR, only_topspin_home
from burstnus.engine.outcomes.calls import command
from burstnus.engine.outcomes.installation import Installation, install
from burstnus.engine.spectrometer.scripts import topspin_scripts
from burstnus.engine.storage.output import PathLike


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
    found = from_flag("--home", home) or Sourced(only_topspin_home(), "found")
    if not ((root := Path(found.value)) / NMR).is_dir():
        raise InputError(f"{root}: has no {NMR}, so it is not a TopSpin installation; check --home")
    return install(found, NMR / "py" / "user", topspin_scripts(root), "commands", force)
