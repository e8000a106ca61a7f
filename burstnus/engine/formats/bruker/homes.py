"""Where TopSpin is installed."""

from pathlib import Path

NMR = Path("exp", "stan", "nmr")  # in TopSpin's folder
_USUAL_HOMES = (("/opt", "topspin*"), ("C:/Bruker", "TopSpin*"))


def usual_topspin_homes() -> list[Path]:
    return sorted(
        home for parent, pattern in _USUAL_HOMES for home in Path(parent).glob(pattern) if (home / NMR).is_dir()
    )
