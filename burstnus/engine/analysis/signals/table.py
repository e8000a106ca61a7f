"""Signals as a chemist writes them: the rows of `signals.csv`, and the line for a journal."""

from itertools import groupby
from math import ceil

import numpy as np

from burstnus.engine.analysis.signals.lines import COMPOUND, MINOR, Line, Unassigned
from burstnus.engine.storage.records import Record

COLUMNS = ("ppm", "protons", "multiplicity", "couplings_hz", "coupling_errors_hz", "couplings_from", "kind", "remarks")
_ALONE = dict(enumerate(("d", "t", "q", "quint", "sext", "sept", "oct", "non"), 1))
_COMBINED = _ALONE | {4: "p"}
_BROAD_HZ, _WIDEST_USUAL_HZ = 2.0, 5.0  # the first is beyond the usual width of a line
_NOMINAL = 0.005  # magnets lie nearer than this share to their nominal field; a benchtop's 43 MHz stays
_LEAST_MINOR = 0.02  # protons
_WHOLE = 0.25  # a count this near to a whole number is written as one, or within a tenth of itself


def rows(lines: list[Line]) -> list[Record]:
    widths_hz = [line.couplings.width_hz for line in lines if line.couplings and line.is_first_order]
    usual_width_hz = float(np.quantile(widths_hz or [0], 0.4))
    return [_row(line, usual_width_hz) for line in lines]


def span(part: Unassigned) -> str:
    high, low = f"{part.high_ppm:.2f}", f"{part.low_ppm:.2f}"
    return high if high == low else f"{high}-{low}"


def _multiplicity(line: Line, usual_width_hz: float) -> str:
    if line.couplings is None or line.couplings.doubt:
        return "m"
    sizes = [len(list(group)) for _, group in groupby(line.couplings.hz)]
    pattern = "".join((_COMBINED if len(sizes) > 1 else _ALONE).get(size, "m") for size in sizes) or "s"
    return "br " * (line.couplings.width_hz > min(usual_width_hz, _WIDEST_USUAL_HZ) + _BROAD_HZ) + pattern


def _row(line: Line, usual_width_hz: float) -> Record:
    couplings = line.couplings if line.is_first_order else None
    return {
        "ppm": round(line.ppm, 4),
        "protons": None if line.protons is None else round(line.protons, 2),
        "multiplicity": _multiplicity(line, usual_width_hz),
        "couplings_hz": tuple(round(hz, 2) for hz in couplings.hz) if couplings else (),
        "coupling_errors_hz": tuple(ceil(100 * hz) / 100 for hz in couplings.errors_hz) if couplings else (),
        "couplings_from": line.source if couplings else "",
        "kind": line.kind,
        "remarks": "; ".join(filter(None, (*line.remarks, line.doubt * line.is_counted))),
    }


def _entry(shift: str, pattern: str, couplings_hz: tuple[float, ...], protons: float | None) -> str:
    """Such as "2.53 (ddt, J = 10.4, 9.1, 4.6 Hz, 1H)"."""
    parts = [pattern]
    if couplings_hz:
        parts.append(f"J = {', '.join(f'{hz:.1f}' for hz, _ in groupby(couplings_hz))} Hz")
    if protons is not None:
        is_whole = round(protons) >= 1 and abs(protons - round(protons)) <= max(_WHOLE, 0.1 * protons)
        parts.append(f"{protons:.{0 if is_whole else 1 if protons >= 0.095 else 2}f}H")
    return f"{shift} ({', '.join(parts)})"


def _nominal_mhz(mhz: float) -> float:
    """A magnet that runs at 599.2 MHz is written up as 600 MHz."""
    return round(mhz, -1) if abs(round(mhz, -1) - mhz) < _NOMINAL * mhz else mhz


def journal_line(listed: list[Record], others: list[tuple[Unassigned, float]], mhz: float, solvent: str) -> str:
    """From the rows of the table, and the 1H signals without a line, each with its protons."""
    entries = [(part.ppm, _entry(span(part), "m", (), protons)) for part, protons in others]
    shown = [r for r in listed if r["kind"] == COMPOUND or (r["kind"] == MINOR and r["protons"] >= _LEAST_MINOR)]
    # Multiplets without couplings whose shifts read alike are one entry.
    for _, group in groupby(shown, lambda row: (f"{row['ppm']:.2f}", row["kind"], row["multiplicity"] == "m" or row)):
        row, *more = group
        protons = sum(one["protons"] or 0 for one in (row, *more)) or None
        entries.append((row["ppm"], _entry(f"{row['ppm']:.2f}", row["multiplicity"], row["couplings_hz"], protons)))
    conditions = ", ".join(filter(None, (f"{_nominal_mhz(mhz):.0f} MHz", solvent)))
    return f"1H NMR ({conditions}) δ {', '.join(text for _, text in sorted(entries, reverse=True))}." * bool(entries)
