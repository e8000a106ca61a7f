"""Multiplet and peak lists as text tables: two bare columns, or any columns under headings."""

import csv
import math
import re
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.cells import Row, find_delimiter, split_cells
from burstnus.engine.formats.text import Line, content_lines, parse_number, plain_signs, without_title
from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.prior.reading import PriorFile, Reading, read_couplings
from burstnus.engine.prior.spectrum import FEWEST_POINTS, evenly_spaced, of_spectrum
from burstnus.engine.spectra.axis import Spectrum
from burstnus.engine.storage.tables import rounded

Columns = dict[str, int]  # where each role is
TABLE_NAME = "multiplets.csv"
_FORMAT_VERSION = 1  # of the tables that burstnus writes
_MOST_TITLE_LINES = 100  # that may stand above a table's header
_USUAL_PROTON_PPM = 17.0  # hardly any 1H shift is higher
_HEADINGS = {  # for each role, the headings that can fill it, the best first
    "ppm": ("ppm", "shift", "chemical shift", "δ", "δh", "δ h", "delta", "position", "centre", "center"),
    "measured": ("integral", "integrals", "integration", "absolute"),
    "protons": ("h's", "hs", "h", "nh", "protons"),
    "area": ("area",),
    "height": ("intensity", "height"),
    "range": ("range",),
    "class": ("class", "multiplicity", "mult"),
    "couplings": ("j's", "js", "j", "couplings", "coupling"),
    "linewidth": ("linewidth", "line width"),
    "width": ("width",),
    "type": ("type",),
}
_OF_MULTIPLETS = {"measured", "protons", "range", "span", "class", "couplings"}
_OF_PEAKS = {"height", "width", "type"}
_QUANTITIES = {  # for each numeric role, what it is and the unit that may follow its numbers
    "ppm": ("a shift in ppm", "ppm"),
    "integral": ("an integral", "h"),
    "span": ("a width in ppm", "ppm"),
    "linewidth": ("a width in Hz", "hz"),
    "width": ("a width in Hz", "hz"),
}
_UNIT_ALONE = re.compile(r"[(\[]?(-?|ppm|hz|h|a\.?u\.?|abs|rel)[)\]]?", re.IGNORECASE)
_NUMBER = r"-?\d+(?:[.,]\d+)?"
_RANGE = re.compile(rf"({_NUMBER}) ?(?:\.\.|-|to) ?({_NUMBER})")


def as_listed(prior: Prior) -> Prior:
    """With the digits of a CSV file, which are finer than a 1H spectrum tells."""
    multiplets = tuple(
        replace(m, **rounded({"ppm": m.ppm, "integral": m.integral, "width_ppm": m.width_ppm}))
        for m in prior.multiplets
    )
    return replace(prior, multiplets=multiplets, linewidth_hz=rounded({"width": prior.linewidth_hz})["width"])


def write_table(path: Path, prior: Prior) -> None:
    """A list that can be edited and used again, and then gives the same design."""
    prior = as_listed(prior)
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(f"# burstnus multiplets, format version {_FORMAT_VERSION}\n")
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(["ppm", "integral", "width_ppm", "linewidth_hz", "couplings_hz"])
        for m in prior.multiplets:
            writer.writerow([m.ppm, m.integral, m.width_ppm, prior.linewidth_hz, " ".join(map(str, m.couplings_hz))])


def has_headings(text: str, path: Place) -> bool:
    lines = content_lines(text)[:_MOST_TITLE_LINES]
    return any(_is_complete(_columns(cells)) for _, cells in split_cells(lines, find_delimiter(lines), path))


def refuse_long_list(file: PriorFile, text: str) -> None:
    """Only a spectrum may have very many rows, and its beginning shows whether it is one."""
    if (rows := text.count("\n")) > 4 * limits.LINES:
        try:
            read_table(file._replace(notes=Notes()), "\n".join(text.split("\n", 2 * limits.LINES)[:-1]))
        except limits.TooLargeError:
            limits.refuse_above(limits.LINES, rows, file.path, "signals")
        except InputError:
            pass  # the whole text is read next, and its fault named then


def read_table(file: PriorFile, text: str) -> Reading:
    path = file.path
    own = re.search(r"burstnus (multiplets|signals|peaks)(?:,| -) format version (\d{1,9})", text)
    if own and int(own[2]) > _FORMAT_VERSION:
        raise InputError(f"{path}: format version {own[2]} is from a newer burstnus; upgrade")
    rows, columns = _rows_and_columns(text, path, file.notes)
    if own and own[1] == "signals":  # the solvent and doubtful lines have no count
        rows = [row for row in rows if _cell(row, columns, "integral")]
    _refuse_mixed_marks(rows, columns, path)
    if len(rows) >= FEWEST_POINTS and not _OF_MULTIPLETS & set(columns):
        ppm, values = _pairs(rows, columns, path).T
        if evenly_spaced(ppm):
            return of_spectrum(file, Spectrum(np.linspace(ppm[0], ppm[-1], len(ppm)), values, file.mhz))
    limits.refuse_above(limits.LINES, len(rows), path, "signals")
    of_peaks = bool(_OF_PEAKS & set(columns)) and not _OF_MULTIPLETS & set(columns)
    # A multiplet's "width" need not be that of its lines.
    role = "width" if of_peaks and "linewidth" not in columns else "linewidth"
    widths_hz = [width for row in rows if (width := _value(row, columns, role, path, blank=0.0)) > 0]
    linewidth_hz = float(np.median(widths_hz)) if widths_hz else None
    if not of_peaks:
        return Reading([_multiplet(row, columns, path) for row in rows], linewidth_hz=linewidth_hz)
    peaks = [row for row in rows if _cell(row, columns, "type").lower() not in ("artifact", "artefact")]
    return Reading(lines=_pairs(peaks, columns, path), linewidth_hz=linewidth_hz)


def _rows_and_columns(text: str, path: Place, notes: Notes) -> tuple[list[Row], Columns]:
    lines = _rejoined(content_lines(text))
    delimiter = find_delimiter(lines)
    rows = split_cells(lines, delimiter, path)
    names_columns = [_is_complete(_columns(cells)) for _, cells in rows[: _MOST_TITLE_LINES + 1]]
    for at, (_, headings) in enumerate(rows[:_MOST_TITLE_LINES]):
        # A title can name the columns too, so the last such line counts.
        if names_columns[at] and not any(names_columns[at + 1 : at + 2]):
            body = rows[at + 1 :]
            if body and all(_UNIT_ALONE.fullmatch(cell) for cell in body[0][1]):
                del body[0]
            if body and re.fullmatch(r"(total|sum|summe):?", body[-1][1][0].lower()):
                del body[-1]
            return _under(headings, body, delimiter, path)

    values = without_title(lines, path, notes)
    rows = split_cells(values, delimiter, path)
    # The last line above the values may name them after all: as a comment, or with one name that we know.
    above = plain_signs(text).split("\n")[: values[0][0] - 1] if values else []
    last = [(number, line.lstrip("# \t")) for number, line in enumerate(above, 1) if re.search(r"\w", line)][-1:]
    headings = split_cells(last, delimiter, path)[0][1] if last else []
    named = _columns(headings)
    if _is_complete(named) and 0 <= max(len(cells) for _, cells in rows) - len(headings) <= 1:
        return _under(headings, rows, delimiter, path)
    for number, cells in rows:
        if len(cells) != 2:
            raise InputError(
                f"{path}, line {number}: {len(cells)} value{'s' * (len(cells) > 1)}, where a list without headings has "
                "two, ppm and integral; name the columns, or part them by tabs or semicolons if numbers have decimal "
                "commas"
            )
    if len(headings) == 2 and _name_and_unit(headings[0])[1] == "hz":
        raise InputError(f"{path}, line {last[0][0]}: the shifts are in Hz; give them in ppm")
    # One known word could be part of a title, as in "Peak position", unless the rows' own mark sets it apart.
    swapped = len(headings) == 2 and (named.get("ppm") == 1 or named.get("integral") == 0)
    swapped = swapped and not above[last[0][0] - 1].lstrip().startswith("#")
    if swapped and delimiter in (None, ","):
        raise InputError(
            f"{path}, line {last[0][0]}: does this put the integrals first? Head the columns ppm and integral, "
            "or put # before a title"
        )
    if not {"ppm", "integral"} & set(named):
        _check_bare_columns(rows, delimiter == "," and all(", " not in line for _, line in values), path, notes)
    return rows, {"ppm": int(swapped), "integral": 1 - swapped}


def _check_bare_columns(rows: list[Row], closed_up: bool, path: Place, notes: Notes) -> None:
    """Real shifts are not all whole numbers. `closed_up` says that only a comma parts the two values."""
    table = np.array([[parse_number(cell) for cell in cells] for _, cells in rows], float).reshape(-1, 2)
    if not len(table) or not np.isfinite(table).all():
        return  # the row at fault is named later
    remedy = "head the columns ppm and integral"
    if closed_up and all(re.fullmatch(r"-?\d+", cell) for _, cells in rows for cell in cells):
        number, (first, second) = rows[0]
        raise InputError(
            f"{path}, line {number}: '{first},{second}' is ambiguous: a shift with a decimal comma, or {first} ppm "
            f"with an integral of {second}? Give each shift its integral, and {remedy}"
        )
    off_whole = np.abs(table - np.rint(table))
    could_be_swapped = (table[:, 0] > 0.5).all() and (table[:, 1] < _USUAL_PROTON_PPM).all()
    if could_be_swapped and not off_whole[:, 0].any() and off_whole[:, 1].any():
        raise InputError(
            f"{path}: the order of its columns is ambiguous: the first holds only whole numbers, like integrals or row "
            f"numbers, and the second could be the shifts; {remedy}, in their order"
        )
    if could_be_swapped and len(table) > 3 and off_whole[:, 0].max() < 0.1 and off_whole[:, 1].mean() > 0.15:
        notes.warn(
            "prior-columns",
            f"{path}: its first column is read as ppm, but looks like integrals; if so, {remedy} in their order",
        )


def _under(headings: list[str], rows: list[Row], delimiter: str | None, path: Place) -> tuple[list[Row], Columns]:
    """Cells beyond the headings mean that some value was cut in two, unless they go on with a list or a remark."""
    cut_at_commas = delimiter == "," and not any(re.search(r"\d[.,]\d", cell) for _, cells in rows for cell in cells)
    if not cut_at_commas and _has_unnamed_numbering(headings, rows, path):
        headings = ["", *headings]
    columns, last = _columns(headings), len(headings) - 1
    may_go_on = (
        not cut_at_commas
        and columns.get("couplings", last) == last
        and last not in (columns["ppm"], columns["integral"])
    )
    for number, cells in rows:
        if len(cells) > len(headings) and delimiter in (",", None) and not may_go_on:
            raise InputError(
                f"{path}, line {number}: {len(cells)} values under {len(headings)} headings; part the columns by tabs "
                "or semicolons if a cell holds a comma or a space"
            )
    if columns.get("couplings") == last:
        rows = [(number, [*cells[:last], " ".join(cells[last:])]) for number, cells in rows]
    return rows, columns


def _refuse_mixed_marks(rows: list[Row], columns: Columns, path: Place) -> None:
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


def _rejoined(lines: list[Line]) -> list[Line]:
    """Pasting through some programs turns every tab of Mnova's table into a new line."""
    cells = [line.strip() for _, line in lines]
    starts = [
        at
        for at, (cell, name) in enumerate(pairwise(cells))
        if cell.isdecimal() and re.fullmatch(r"\w+ \([\w ]+\)", name)
    ]
    if not starts or not _is_complete(_columns(cells[: starts[0]])):
        return lines
    return [(lines[start][0], "\t".join(cells[start:stop])) for start, stop in pairwise([0, *starts, len(cells)])]


def _name_and_unit(heading: str) -> tuple[str, str]:
    """Of "Shift (ppm)", "J / Hz" or "width_ppm"."""
    heading = heading.lower().replace("\u2019", "'").replace("_", " ")
    name = re.split(r"[(\[/,]| (?:in )?(?:ppm|hz)\b", heading)[0].strip(" .").removesuffix("1")
    return name, ["", *re.findall(r"\b(?:ppm|hz)\b", heading)][-1]


def _columns(headings: list[str]) -> Columns:
    named = [_name_and_unit(heading) for heading in headings]
    columns: Columns = {}
    for role, options in _HEADINGS.items():
        wrong_unit = "hz" if role in ("ppm", "range") else "ppm"
        places = [
            at for option in options for at, (name, unit) in enumerate(named) if name == option and unit != wrong_unit
        ]
        columns |= {role: places[0]} if places else {}
    if ("width", "ppm") in named:
        columns["span"] = named.index(("width", "ppm"))
    # ACD/Labs heads its ranges by their unit alone.
    if "ppm" in columns and "range" not in columns and ("", "ppm") in named:
        columns["range"] = named.index(("", "ppm"))
    # Programs have many names for the shift, but give its unit.
    in_ppm = [at for at, (_, unit) in enumerate(named) if unit == "ppm" and at not in columns.values()]
    if len(in_ppm) == 1 and "ppm" in columns and named[columns["ppm"]] == ("position", ""):
        del columns["ppm"]  # the atom's number
    if "ppm" not in columns and (len(in_ppm) == 1 or "range" in columns):
        columns["ppm"] = in_ppm[0] if len(in_ppm) == 1 else columns["range"]
    sizes = [columns[role] for role in ("measured", "area", "protons", "height") if role in columns]
    return columns | ({"integral": sizes[0]} if sizes else {})


def _is_complete(columns: Columns) -> bool:
    return "ppm" in columns and "integral" in columns


def _has_unnamed_numbering(headings: list[str], rows: list[Row], path: Place) -> bool:
    """Mnova numbers its rows in a column without a heading, and the tab before the next is often lost."""
    if not headings[0] or not all(cells[0].isdecimal() and len(cells) > 2 for _, cells in rows):
        return False
    seconds, columns = [cells[1] for _, cells in rows], _columns(headings)
    if headings[0].lower() == "name":
        return all(parse_number(cell) is None for cell in seconds)
    if columns["ppm"] == 0 and any(re.search(r"[.,]\d\d", cell) for cell in seconds):
        # Real shifts are seldom all whole numbers, and rows may have been sorted or deleted.
        if all(len(cells) == len(headings) for _, cells in rows) and not {"protons", "class", "type"} & set(columns):
            raise InputError(
                f"{path}: is the first column shifts or row numbers? Give the shifts decimals, or the numbers a heading"
            )
        return True
    return all(len(cells) > len(headings) for _, cells in rows)


def _cell(row: Row, columns: Columns, role: str) -> str:
    return row[1][columns[role]] if columns.get(role, len(row[1])) < len(row[1]) else ""


def _value(row: Row, columns: Columns, role: str, path: Place, blank: float | None = None) -> float:
    cell, (kind, unit) = _cell(row, columns, role), _QUANTITIES[role]
    value = parse_number(cell.lower().removesuffix(unit).strip()) if cell.strip("-") else blank
    if value is None or not math.isfinite(value):
        raise InputError(f"{path}, line {row[0]}: {cell[:40]!r} is not {kind}; correct or remove the line")
    return value


def _pairs(rows: list[Row], columns: Columns, path: Place) -> np.ndarray:
    return np.reshape([[_value(row, columns, role, path) for role in ("ppm", "integral")] for row in rows], (-1, 2))


def _ends(cell: str) -> list[float]:
    """Of "7.34 .. 7.28" or "7.34-7.28"; none if the cell is no range."""
    ends = found.groups() if (found := _RANGE.fullmatch(cell.strip("[] "))) else ()
    # "7.28-20" is short for 7.28-7.20, and "2-3" could be anything.
    return [float(end.replace(",", ".")) for end in ends] if all(re.search("[.,]", end) for end in ends) else []


def _multiplet(row: Row, columns: Columns, path: Place) -> Multiplet:
    ends = _ends(_cell(row, columns, "ppm"))
    ppm, integral = sum(ends) / 2 if ends else _value(row, columns, "ppm", path), _value(row, columns, "integral", path)
    if integral < 0:
        raise InputError(f"{path}, line {row[0]}: the integral {integral:g} is negative; correct or remove the line")
    ends = _ends(_cell(row, columns, "range")) or ends
    width_ppm = abs(ends[0] - ends[1] if ends else _value(row, columns, "span", path, blank=0.0))
    couplings_hz = read_couplings(
        _cell(row, columns, "class") or _cell(row, columns, "type"), _cell(row, columns, "couplings")
    )
    return Multiplet(ppm, integral, width_ppm, couplings_hz)
