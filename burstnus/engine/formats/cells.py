"""Lines of text as rows of cells, parted by whichever mark the lines use."""

import csv
import re

from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.text import Line, is_title, parse_number

Row = tuple[int, list[str]]  # (line number, cells)
# Between spaces these are one cell each: "Shift (ppm)", "Chemical shift", "7.34 .. 7.28" and "8.1, 2.0".
_SPACED_CELL = re.compile(
    r"(?:chemical )?(?:\S+, (?=\d))*\S+(?: \.\. \S+| - \S+| [(\[][^()\[\]]*[)\]])?", re.IGNORECASE
)


def find_delimiter(lines: list[Line]) -> str | None:
    """None stands for spaces."""
    rows = [line.strip() for _, line in lines if not is_title(line) or re.search(r"\d[.,]\d", line)]
    for mark in "\t;|":
        if rows and 2 * sum(mark in row for row in rows) >= len(rows):
            return mark
    return None if 2 * sum(map(_is_spaced, rows)) >= len(rows) else ","


def _is_spaced(line: str) -> bool:
    """Later cells may hold both commas and spaces, so the first gap decides."""
    first, second, *_ = *line.split(maxsplit=2), ","
    if "," not in line or second.startswith(","):
        return "," not in line
    if "," in first:
        return not first.endswith(",") and parse_number(first) is not None
    return parse_number(first) is not None or parse_number(second) is not None


def split_cells(lines: list[Line], delimiter: str | None, path: Place) -> list[Row]:
    """Without empty cells at the end of a row, or columns that are empty at the start of all."""
    rows = []
    for number, line in lines:
        try:
            cells = (
                next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
                if delimiter
                else _SPACED_CELL.findall(line)
            )
        except csv.Error as error:
            raise InputError(f"{path}, line {number}: not a row of a table ({error})") from error
        cells = [cell.strip(' \t"') for cell in cells]
        while len(cells) > 1 and not cells[-1]:
            cells.pop()
        rows.append((number, cells))
    empty = min((next((at for at, cell in enumerate(cells) if cell), 0) for _, cells in rows), default=0)
    return [(number, cells[empty:]) for number, cells in rows]
