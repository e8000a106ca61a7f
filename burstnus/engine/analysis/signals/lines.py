"""A pure-shift line, and all that is learnt of it on its way to the table."""

from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from burstnus.engine.spectra.multiplets.couplings import SMALL_HZ, Couplings
from burstnus.engine.spectra.multiplets.evidence import HALF_BAND_HZ

PICTURE_STEP_HZ = 0.25  # four points across a sharp line
OFFSETS_HZ = np.arange(-HALF_BAND_HZ, HALF_BAND_HZ + PICTURE_STEP_HZ, PICTURE_STEP_HZ)
COMPOUND, MINOR, DOUBTFUL, ARTEFACT = "compound", "minor", "doubtful", "artefact"
SOLVENT, WATER, STANDARD = "solvent", "water", "standard"
PARTIAL = "the rows show only a part of its multiplet"
ROWS, J_DIMENSION, PROTON, LIST = "rows", "J dimension", "1H", "prior's list"


@dataclass(kw_only=True, eq=False)
class Line:
    ppm: float
    amplitude: float  # its share of the first point of the FID
    width_hz: float
    flags: str = ""  # the peak table's reasons to doubt it
    kind: str = COMPOUND
    remarks: list[str] = field(default_factory=list)
    is_confirmed: bool = False  # by a multiplet of its own in the rows
    is_explained: bool = False  # as an artefact of certain other lines
    couplings: Couplings | None = None
    misfits: dict[str, float] = field(default_factory=dict)  # of the best model in ROWS and in PROTON
    source: str = ""  # of the couplings
    multiplet: np.ndarray | None = None  # at OFFSETS_HZ, with an area of about 1
    fit: np.ndarray | None = None  # likewise, of the best first-order model
    roof: float = 0.0  # as in `strong_coupling`
    partner: "Line | None" = None  # that it leans towards
    area: float | None = None  # in the 1H spectrum
    purity: float = 1.0  # its own share of the 1H spectrum where it lies
    protons: float | None = None

    @property
    def is_first_order(self) -> bool:
        return self.couplings is not None and not self.couplings.doubt

    @property
    def is_sound(self) -> bool:
        """Whether the rows show a first-order multiplet of its own."""
        return self.is_confirmed and self.is_first_order

    @property
    def is_counted(self) -> bool:
        return self.kind in (COMPOUND, MINOR)

    @property
    def doubt(self) -> str:
        """Why its couplings must not be stated, if it has any."""
        return self.couplings.doubt if self.couplings else ""

    @property
    def large_hz(self) -> list[float]:
        """The stated couplings that cannot pass for breadth."""
        return [hz for hz in self.couplings.hz if hz > SMALL_HZ] if self.couplings and self.is_first_order else []

    def doubt_couplings(self, reason: str) -> None:
        if self.couplings:
            self.couplings = replace(self.couplings, doubt=reason)

    def mark(self, kind: str, remark: str) -> None:
        self.kind = kind
        self.remarks.append(remark)


class Unassigned(NamedTuple):
    """A signal of the 1H spectrum that has no pure-shift line."""

    high_ppm: float
    low_ppm: float
    ppm: float
    area: float


def shifts_ppm(lines: list[Line]) -> np.ndarray:
    return np.array([line.ppm for line in lines])


def amplitudes(lines: list[Line]) -> np.ndarray:
    return np.array([line.amplitude for line in lines])
