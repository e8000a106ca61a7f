"""From areas to numbers of protons."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from burstnus.engine.analysis.signals.lines import DOUBTFUL, MINOR, Line, Unassigned, shifts_ppm
from burstnus.engine.core.errors import InputError, check_number
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.text import parse_number
from burstnus.engine.spectra.solvent import sample_size

_SHARES = {1: 0.56, 2: 0.21, 3: 0.14, 4: 0.03, 6: 0.025, 9: 0.01, 5: 0.005, 8: 0.005, 12: 0.005}  # of signals, roughly
_MINOR_DENSITY, _ODD_DENSITY = 0.05, 0.03  # for each unit of ln(count): below half a proton, and anywhere
_AREA_ERROR, _AMPLITUDE_ERROR = 0.06, 0.22  # relative: of a 1H integral, and further of a share by pure shift
LEAST_MAJOR = 0.5  # protons
LEAST_LISTED = 0.7  # protons, of a 1H signal without a line, to be in the journal's line
_LARGEST_OVER_THIRD = 4.0  # caps an area, so that a solvent without a name does not set the scale
_FURTHEST_PPM = 0.05  # from the shift given to --protons, which may be read off a spectrum by eye


@dataclass(frozen=True, kw_only=True)
class CountOptions:
    """The user may fix one signal, as "3.58:2" or (3.58, 2), or else the sum of all."""

    protons: str | tuple[float, float] | None = None
    total_protons: float | None = None

    def __post_init__(self) -> None:
        check_number("--total-protons", self.total_protons, above=0, below=1e6)
        if self.fixed and self.total_protons is not None:
            raise InputError("--protons and --total-protons both set the scale of the counts; give only one")

    @cached_property
    def fixed(self) -> tuple[float, float] | None:
        """(ppm, protons)."""
        if self.protons is None:
            return None
        words = re.split("[:=]", self.protons) if isinstance(self.protons, str) else map(str, np.ravel(self.protons))
        numbers = np.array([parse_number(re.sub(r"(?i)ppm|h", "", word).strip()) for word in words], float)
        if len(numbers) != 2 or not np.isfinite(numbers).all() or numbers[1] <= 0:
            raise InputError(f"--protons {self.protons}: give a signal's shift in ppm and its protons, such as 3.58:2")
        return float(numbers[0]), float(numbers[1])


class Counter:
    """Counts follow the areas in the 1H spectrum if there is one, and else the pure-shift amplitudes."""

    def __init__(self, has_areas: bool, pairs: Sequence[tuple[Line, Line]] = ()) -> None:
        self._has_areas = has_areas
        self._twins = {half: other for pair in pairs for half, other in (pair, pair[::-1])}

    def size(self, line: Line) -> float:
        """0 for a line that is not counted."""
        return ((line.area or 0) if self._has_areas else line.amplitude) * line.is_counted

    def unit(self, lines: list[Line]) -> float | None:
        """The likeliest size of one proton."""
        counted = [line for line in lines if self.size(line)]
        if not counted:
            return None
        purities = np.array([line.purity for line in counted])
        errors = _AREA_ERROR + _AMPLITUDE_ERROR * (1 - purities * self._has_areas)
        sizes, may_be_half = np.array(list(map(self.size, counted))), [line in self._twins for line in counted]
        return _likeliest_unit(sizes, errors, purities, np.array(may_be_half))

    def asked_unit(
        self, lines: list[Line], unassigned: list[Unassigned], options: CountOptions, notes: Notes
    ) -> float | None:
        """The one that the user's options give, if any. A total leaves out minor components."""
        sizes = np.array([*map(self.size, lines), *(part.area for part in unassigned)])
        if options.total_protons is not None and sizes.any():
            least = np.array([self._least_major(line) for line in lines] + [LEAST_LISTED] * len(unassigned))
            unit = sizes.sum() / options.total_protons
            for _ in range(3):
                unit = sizes[(sizes >= least * unit) | (sizes == sizes.max())].sum() / options.total_protons
            return float(unit)
        if options.fixed is None:
            return None
        ppm, protons = options.fixed
        distances = np.where(
            sizes > 0, np.abs(np.append(shifts_ppm(lines), [part.ppm for part in unassigned]) - ppm), np.inf
        )
        if distances.min(initial=np.inf) > _FURTHEST_PPM:
            notes.warn(
                "protons-unmatched",
                f"--protons is ignored: no counted signal lies at {ppm:g} ppm; take the shift from signals.csv",
            )
            return None
        # A shift with two decimals may lie nearer to a trace than to the signal that was meant.
        return float(sizes[distances <= distances.min() + 0.005].max() / protons)

    def count(self, lines: list[Line], unit: float | None) -> None:
        for line in lines:
            line.protons = self.size(line) / unit if unit and self.size(line) else None

    def mark_minor(self, lines: list[Line]) -> None:
        for line in lines:
            if line.protons is not None and line.protons < self._least_major(line):
                if self._has_areas or line.is_first_order or not line.couplings:
                    line.mark(MINOR, "minor component")
                else:
                    line.mark(DOUBTFUL, "small, and without a clear multiplet")
                    line.protons = None

    def _least_major(self, line: Line) -> float:
        """A pure-shift line may be weak because it relaxes fast."""
        return LEAST_MAJOR / (1 if self._has_areas and line not in self._twins else 2)


def _likeliest_unit(areas: np.ndarray, errors: np.ndarray, purities: np.ndarray, may_be_half: np.ndarray) -> float:
    """The area of one proton that makes the counts most like a molecule's: whole and small. `errors` are relative.

    Traces and overlapped lines have less of a say, or an impurity or the fragments of a second-order multiplet would
    set the scale. A line that `may_be_half` of a signal may also count half of a whole number.
    """
    counts, shares = np.array(list(_SHARES)), np.array(list(_SHARES.values()))
    capped = np.minimum(areas, _LARGEST_OVER_THIRD * sample_size(areas) if len(areas) > 3 else np.inf)
    logs, usual = np.log(areas), np.sum(capped**1.5) / np.sum(capped**0.5)
    says = np.minimum(4 * areas / usual, 1) * purities**2
    units = np.arange(np.log(usual / 12), np.log(usual * 1.5), 0.01)
    found = logs - units[:, None]
    misses = (found[..., None, None] - np.log(np.outer([1, 0.5], counts))) / errors[:, None, None]
    as_whole, as_half = (shares * np.exp(-0.5 * misses**2)).sum(axis=3).transpose(2, 0, 1)
    whole = np.where(may_be_half, (as_whole + as_half) / 2, as_whole) / (np.sqrt(2 * np.pi) * errors)
    other = np.where(found < np.log(0.5), _MINOR_DENSITY, _ODD_DENSITY * np.exp(-np.clip(found - 1, 0, 2)))
    return float(np.exp(units[(np.log(whole + other) @ says).argmax()]))
