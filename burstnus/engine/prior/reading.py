"""What a reader of priors is given, and what it gives back."""

import re
from typing import NamedTuple

import numpy as np

from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.archives import Place
from burstnus.engine.prior.model import Multiplet
from burstnus.engine.spectra.axis import Spectrum

LARGEST_NUMBER = 1e100  # the square of a much larger one overflows
_PROTONS = {  # coupled protons for each part of a class, the longer names first
    **{"doublet": 1, "triplet": 2, "quartet": 3, "quintet": 4, "pentet": 4, "sextet": 5, "heptet": 6, "septet": 6},
    **{"quint": 4, "quin": 4, "pent": 4, "sext": 5, "hex": 5, "hept": 6, "sept": 6},
    **{"d": 1, "t": 2, "q": 3, "p": 4, "h": 5},
}
_PART = re.compile("|".join(_PROTONS))


class PriorFile(NamedTuple):
    path: Place
    notes: Notes
    mhz: float  # of the pure-shift experiment, which stands in where the file states none
    given_delay: Sourced | None  # --filter-delay

    def warn(self, code: str, message: str) -> None:
        self.notes.warn(code, f"{self.path}: {message}")


class Reading(NamedTuple):
    """One of the first three."""

    multiplets: list[Multiplet] | None = None
    lines: np.ndarray | None = None  # (lines, 2): ppm and area of single peaks, still to be grouped
    spectrum: Spectrum | None = None
    linewidth_hz: float | None = None
    nucleus: str = "1H"


def read_couplings(pattern: str, listed: str) -> tuple[float, ...]:
    """One coupling for each coupled proton, from a class such as "dq", whose letters go from the largest J down."""
    word = re.sub(r"^(?:(?:br|app)\.?\s*)+", "", pattern.lower().strip(" .()"))
    parts = [] if _PART.sub("", word) else _PART.findall(word)
    # "8,2" is two couplings if the class needs two, and otherwise has a decimal comma.
    words = re.findall(r"\d+(?:\.\d+)?", listed)
    if "." not in listed and len(words) != len(parts):
        words = re.findall(r"\d+(?:,\d+)?", listed)
    couplings_hz = [float(word.replace(",", ".")) for word in words]
    if len(parts) != len(couplings_hz):
        return tuple(couplings_hz)
    ordered = sorted(couplings_hz, reverse=True)
    return tuple(coupling for part, coupling in zip(parts, ordered, strict=True) for _ in range(_PROTONS[part]))
