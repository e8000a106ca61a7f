"""Where TopSpin is installed."""

from pathlib import Path

from burstnus.engine.core.errors import InputError

NMR = Path("exp", "stan", "nmr")  # in TopSpin's folder
_USUAL_HOMES = (("/opt", "topspin*"), ("C:/Bruker", "TopSpin*"))


def usual_topspin_homes() -> list[Path]:
    return sorted(
        home for parent, pattern in _USUAL_HOMES for home in Path(parent).glob(pattern) if (home / NMR).is_dir()
    )


def only_topspin_home() -> Path:
    if len(found := usual_topspin_homes()) != 1:
        raise InputError(
            f"found {', '.join(map(str, found)) or 'no TopSpin'}; name the installation to use with --home"
        )
    return found[0]
