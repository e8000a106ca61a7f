"""Multiplet and peak lists as text tables: two bare columns, or any columns under headings."""

import csv
import math
import re
from itertools import pairwise
from pathlib import Path

import numpy as np

from burstnus.engine.errors import InputError
from burstnus.engine.formats.text import content_lines, parse_number
from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.prior.reading import Reading, expand_couplings

Row = tuple[int, list[str]]  # (line number, cells)
_FORMAT_VERSION = 1
_HEADINGS = {  # for each role, the headings that can fill it, the best first
    "ppm": ("ppm", "shift", "chemical shift", "δ", "delta", "position", "centre", "center"),
    "integral": ("integral", "integrals", "area", "absolute", "h's", "hs", "h", "protons", "intensity", "height"),
    "range": ("range",),
    "span": ("width_ppm",),
    "class": ("class", "multiplicity", "mult"),
    "couplings": ("j's", "js", "j", "couplings", "couplings_hz"),
    "linewidth": ("linewidth_hz", "width"),
    "type": ("type",),
}


def write_table(path: Path, prior: Prior) -> None:
    """A list that can be edited and used again, and then gives the same design."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"# burstnus multiplets, format version {_FORMAT_VERSION}\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["ppm", "integral", "width_ppm", "linewidth_hz", "couplings_hz"])
        for m in prior.multiplets:
            writer.writerow([m.ppm, m.integral, m.width_ppm, prior.linewidth_hz, " ".join(map(str, m.couplings_hz))])


def read_table(text: str, path: Path) -> Reading:
    if (version := re.search(r"burstnus multiplets, format version (\d{1,9})", text)) and int(
        version[1]
    ) > _FORMAT_VERSION:
        raise InputError(f"{path}: format version {version[1]} is from a newer burstnus; upgrade")
    rows = _split(_rejoined(content_lines(text)), path)
    heading_at = next((index for index, (_, cells) in enumerate(rows) if _columns(cells)), None)
    if heading_at is None:
        while rows and parse_number(rows[0][1][0]) is None and not rows[0][1][0][:1].isdigit():
            del rows[0]  # a title
        for number, cells in rows:
            if len(cells) != 2:
                raise InputError(
                    f"{path}, line {number}: {len(cells)} values, where a list without headings has two, ppm and "
                    "integral; name the columns, or part them by tabs or semicolons if numbers have decimal commas"
                )
        columns = {"ppm": 0, "integral": 1}
    else:
        headings, rows = rows[heading_at][1], rows[heading_at + 1 :]
        columns = _columns(["", *headings] if _has_unnamed_numbering(headings, rows) else headings)
    _refuse_mixed_marks(rows, columns, path)
    widths_hz = [width for row in rows for width in _numbers_in(row, columns, "linewidth") if width > 0]
    linewidth_hz = float(np.median(widths_hz)) if widths_hz else None
    if "type" not in columns:
        return Reading([_multiplet(row, columns, path) for row in rows], linewidth_hz=linewidth_hz)
    # Mnova's table of single peaks.
    peaks = [row for row in rows if _cell(row, columns, "type").lower() not in ("artifact", "artefact")]
    lines = [[_value(row, columns, role, path) for role in ("ppm", "integral")] for row in peaks]
    return Reading(lines=np.reshape(lines, (-1, 2)), linewidth_hz=linewidth_hz)


def _refuse_mixed_marks(rows: list[Row], columns: dict[str, int], path: Path) -> None:
    """Beside decimal points, the comma in 1,004 parts thousands, and the reverse."""
    cells = [(row[0], _cell(row, columns, role)) for row in rows for role in ("ppm", "integral")]
    points, commas = (
        [cell for cell in cells if mark in cell[1] and parse_number(cell[1]) is not None] for mark in ".,"
    )
    if points and commas:
        number, cell = min(points, commas, key=len)[0]
        raise InputError(
            f"{path}, line {number}: {cell!r} has another decimal mark than other numbers; use one throughout"
        )


def _rejoined(lines: list[tuple[int, str]]) -> list[tuple[int, str]]:
    """Pasting through some programs turns every tab of Mnova's table into a new line."""
    cells = [line.strip() for _, line in lines]
    starts = [
        at
        for at, (cell, name) in enumerate(pairwise(cells))
        if cell.isdecimal() and re.fullmatch(r"\w+ \([\w ]+\)", name)
    ]
    if not starts or not _columns(cells[: starts[0]]):
        return lines
    return [(lines[start][0], "\t".join(cells[start:stop])) for start, stop in pairwise([0, *starts, len(cells)])]


def _split(lines: list[tuple[int, str]], path: Path) -> list[Row]:
    """Cells, parted by whichever mark the lines with numbers use."""
    numeric = [line for _, line in lines if re.match(r"[\s\"+.-]*\d", line)] or [line for _, line in lines]
    delimiter = next((mark for mark in "\t;" if sum(mark in line.strip() for line in numeric) > len(numeric) / 2), None)
    spaced = sum(bool(re.search(r"[^,\s]\s+[^,\s]", line)) and not re.search(r'\.\d*\s*,|"', line) for line in numeric)
    if delimiter is None and 2 * spaced < len(numeric):
        delimiter = ","
    rows = []
    for number, line in lines:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True)) if delimiter else line.split()
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: not a row of a table ({error})") from error
        cells = [cell.strip() for cell in cells]
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
        rows.append((number, cells))
    while rows and all(not cells[0] and len(cells) > 1 for _, cells in rows):
        rows = [(number, cells[1:]) for number, cells in rows]
    return rows


def _columns(headings: list[str]) -> dict[str, int]:
    """Where each role is; nothing unless both a shift and an integral are named."""
    names = [re.sub(r"\s*[(\[/].*", "", heading.lower().replace("\u2019", "'")).strip() for heading in headings]
    found = {role: [names.index(name) for name in options if name in names] for role, options in _HEADINGS.items()}
    return {role: places[0] for role, places in found.items() if places} if found["ppm"] and found["integral"] else {}


def _has_unnamed_numbering(headings: list[str], rows: list[Row]) -> bool:
    """Mnova numbers its rows in a column without a heading, and the tab before the next is often lost."""
    if not headings[0] or not all(cells[0].isdecimal() for _, cells in rows):
        return False
    counted = [int(cells[0]) for _, cells in rows] == list(range(1, len(rows) + 1))
    named_first = headings[0].lower() in ("name", *_HEADINGS["ppm"]) and len(headings) > 2
    return any(len(cells) > len(headings) for _, cells in rows) or (counted and named_first)


def _cell(row: Row, columns: dict[str, int], role: str) -> str:
    return row[1][columns[role]] if columns.get(role, len(row[1])) < len(row[1]) else ""


def _value(row: Row, columns: dict[str, int], role: str, path: Path) -> float:
    cell = _cell(row, columns, role)
    value = parse_number(cell)
    if value is None or not math.isfinite(value):
        kind = "a shift in ppm" if role == "ppm" else "an integral"
        raise InputError(f"{path}, line {row[0]}: {cell[:40]!r} is not {kind}; correct or remove the line")
    return value


def _numbers_in(row: Row, columns: dict[str, int], role: str) -> list[float]:
    """All numbers of an optional cell, such as "7.34 .. 7.28" or "8.10, 2.05"."""
    words = re.findall(r"-?\d+(?:[.,]\d+)?(?:[eE][+-]?\d{1,2})?", _cell(row, columns, role))
    return [float(word.replace(",", ".")) for word in words]


def _multiplet(row: Row, columns: dict[str, int], path: Path) -> Multiplet:
    ppm, integral = (_value(row, columns, role, path) for role in ("ppm", "integral"))
    if integral < 0:
        raise InputError(f"{path}, line {row[0]}: the integral {integral:g} is negative; correct or remove the line")
    ends = _numbers_in(row, columns, "range") or [0.0, *_numbers_in(row, columns, "span")]
    couplings_hz = expand_couplings(_cell(row, columns, "class"), _numbers_in(row, columns, "couplings"))
    return Multiplet(ppm, integral, max(ends) - min(ends), couplings_hz)
