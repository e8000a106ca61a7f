"""What a reader of priors gives back."""

from typing import NamedTuple

import numpy as np

from burstnus.engine.axis import Spectrum
from burstnus.engine.prior.model import Multiplet

_PROTONS = {"d": 1, "t": 2, "q": 3, "p": 4, "quin": 4, "quint": 4, "h": 5, "sext": 5, "hex": 5, "hept": 6, "sept": 6}


class Reading(NamedTuple):
    """One of the first three."""

    multiplets: list[Multiplet] | None = None
    lines: np.ndarray | None = None  # (lines, 2): ppm and area of single peaks, still to be grouped
    spectrum: Spectrum | None = None
    linewidth_hz: float | None = None


def expand_couplings(pattern: str, couplings_hz: list[float]) -> tuple[float, ...]:
    """One coupling for each coupled proton, from a class such as "dq", whose letters go from the largest J down."""
    words = pattern.lower().replace(".", " ").split() or [""]
    letters = [words[-1]] if words[-1] in _PROTONS else list(words[-1])
    if len(letters) != len(couplings_hz) or not all(letter in _PROTONS for letter in letters):
        return tuple(couplings_hz)
    ordered = sorted(couplings_hz, reverse=True)
    return tuple(coupling for letter, coupling in zip(letters, ordered, strict=True) for _ in range(_PROTONS[letter]))
