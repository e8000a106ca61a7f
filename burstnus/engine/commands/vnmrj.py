"""`burstnus vnmrj install`: two macros inside VnmrJ."""

import os
from pathlib import Path

from burstnus.engine.core.errors import InputError, check_choice
from burstnus.engine.core.notes import Sourced, from_flag
from burstnus.engine.outcomes.calls import command
from burstnus.engine.outcomes.installation import Installation, install
from burstnus.engine.spectrometer.scripts import vnmrj_macros
from burstnus.engine.storage.output import PathLike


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
    usual = os.environ.get("vnmruser") or Path.home() / "vnmrsys"  # noqa: SIM112 - VnmrJ's name
    found = from_flag("--home", home) or Sourced(usual, "found")
    if not ((root := Path(found.value)) / "maclib").is_dir():
        raise InputError(f"{root}: has no maclib, so it is not a VnmrJ user's folder; name vnmrsys with --home")
    return install(found, Path("maclib"), vnmrj_macros(), "macros", force)
