"""Multiplet lists as text tables: two bare columns, or any columns under headings."""

import csv
import math
import re
from pathlib import Path

from burstnus.engine.errors import InputError
from burstnus.engine.formats.text import content_lines, parse_number
from burstnus.engine.prior.model import Multiplet

Row = tuple[int, list[str]]  # (line number, cells)
_HEADINGS = {  # for each role, the headings that can fill it, the best first
    "ppm": ("ppm", "shift", "chemical shift", "δ", "delta", "position", "centre", "center"),
    "integral": ("integral", "integrals", "area", "absolute", "h's", "hs", "h", "protons", "intensity", "height"),
}


def read_table(text: str, path: Path) -> list[Multiplet]:
    rows = _split(content_lines(text), path)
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
    return [_multiplet(row, columns, path) for row in rows]


def _split(lines: list[tuple[int, str]], path: Path) -> list[Row]:
    """Cells, parted by whichever mark the lines with numbers use."""
    numeric = [line for _, line in lines if re.match(r"[\s\"+.-]*\d", line)] or [line for _, line in lines]
    delimiter = next((mark for mark in "\t;" if sum(mark in line.strip() for line in numeric) > len(numeric) / 2), None)
    spaced = sum(bool(re.search(r"[^,\s]\s+[^,\s]", line)) and not re.search(r'\.\d*\s*,|"', line) for line in numeric)
    if delimiter is None and spaced <= len(numeric) / 2:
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
    names = [re.sub(r"\s*[(\[/].*|_ppm$", "", heading.lower().replace("\u2019", "'")).strip() for heading in headings]
    found = {role: [names.index(name) for name in options if name in names] for role, options in _HEADINGS.items()}
    return {role: places[0] for role, places in found.items() if places} if found["ppm"] and found["integral"] else {}


def _has_unnamed_numbering(headings: list[str], rows: list[Row]) -> bool:
    """Mnova numbers its rows in a column without a heading, and the tab before the next is often lost."""
    if not headings[0] or not all(cells[0].isdecimal() for _, cells in rows):
        return False
    counted = [int(cells[0]) for _, cells in rows] == list(range(1, len(rows) + 1))
    named_first = headings[0].lower() in ("name", *_HEADINGS["ppm"]) and len(headings) > 2
    return any(len(cells) > len(headings) for _, cells in rows) or (counted and named_first)


def _multiplet(row: Row, columns: dict[str, int], path: Path) -> Multiplet:
    number, cells = row

    def value(role: str) -> float:
        cell = cells[columns[role]] if columns[role] < len(cells) else ""
        parsed = parse_number(cell)
        if parsed is None or not math.isfinite(parsed) or (role == "integral" and parsed < 0):
            kind = "a shift in ppm" if role == "ppm" else "an integral of zero or more"
            raise InputError(f"{path}, line {number}: {cell[:40]!r} is not {kind}; correct or remove the line")
        return parsed

    return Multiplet(value("ppm"), value("integral"))
