"""Spectra and peaks that TopSpin and XWIN-NMR write as text: by convbin2asc, totxt and pp."""

import re

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.cells import find_delimiter, split_cells
from burstnus.engine.formats.text import content_lines, parse_number
from burstnus.engine.prior.reading import PriorFile, Reading
from burstnus.engine.prior.spectrum import checked, of_spectrum
from burstnus.engine.spectra.axis import Spectrum

_HEAD_LETTERS = 4000  # enough to hold an export's header
_EDGE = r"\b(F\d)?{}\s?=\s?([-+\d.,eE]{{1,40}})\s?ppm"
_PEAK_HEADINGS = re.compile(r"\bADDRESS\W{1,80}FREQUENCY\W{1,80}INTENSITY\b.*\n", re.IGNORECASE)
_IMAGINARY_PART = re.compile(r"(?<=\d) ?[+-] ?[\d.]{1,40}(?:[eE][+-]?\d+)?i$")


def read_export(file: PriorFile, text: str) -> Reading | None:
    """None if the text is no such export."""
    path, head = file.path, text[:_HEAD_LETTERS]
    left, right = (re.search(_EDGE.format(name), head, re.IGNORECASE) for name in ("LEFT", "RIGHT"))
    if left and right:
        if left[1]:
            raise InputError(f"{path}: is a 2D spectrum; the prior must be an ordinary 1H spectrum")
        return _read_intensities(file, text, (left[2], right[2]))
    if headings := _PEAK_HEADINGS.search(head):
        above = "\n" * head[: headings.end()].count("\n")
        return Reading(lines=_columns(above + text[headings.end() :], 5, path)[:, 3:])
    if _lists_points(head, path):
        _, values, hz, ppm = _columns(text, 4, path).T
        if np.abs(ppm - np.linspace(ppm[0], ppm[-1], len(ppm))).max() > abs(ppm[1] - ppm[0]) / 2 + 1e-4:
            raise InputError(f"{path}: its shifts are not evenly spaced, so rows are missing; export it again")
        own_mhz = abs(hz[-1] - hz[0]) / (abs(ppm[-1] - ppm[0]) or np.nan)
        return of_spectrum(file, Spectrum(ppm, values, own_mhz))
    return None


def _lists_points(head: str, path: Place) -> bool:
    """Rows of a running number, an intensity, and the same frequency in Hz and in ppm."""
    lines = content_lines(head)[-13:-1]
    rows = [[parse_number(cell) for cell in cells] for _, cells in split_cells(lines, find_delimiter(lines), path)]
    if len(rows) < 12 or any(len(row) != 4 or None in row for row in rows):
        return False
    with np.errstate(all="ignore"):
        numbers, _, hz, ppm = np.diff(np.array(rows, float), axis=0).T
        return bool((numbers == 1).all() and np.ptp(hz) < 0.1 * np.abs(hz).min() and hz.sum() / ppm.sum() > 10)


def _columns(text: str, count: int, path: Place) -> np.ndarray:
    """The rows of numbers, from the first that has `count` of them."""
    lines, rows = content_lines(text), list[list[float | None]]()
    for number, cells in split_cells(lines, find_delimiter(lines), path):
        row = [parse_number(cell) for cell in cells if cell]
        if len(row) == count and None not in row:
            rows.append(row)
        elif rows or (row and None not in row):
            raise InputError(f"{path}, line {number}: not a row of this table; export it from TopSpin again")
    if not np.isfinite(table := np.array(rows, float).reshape(-1, count)).all():
        raise InputError(f"{path}: holds NaN or an infinite value; export it from TopSpin again")
    return table


def _read_intensities(file: PriorFile, text: str, edges: tuple[str, str]) -> Reading:
    path, values = file.path, []
    for number, line in content_lines(text):
        values.append(parse_number(_IMAGINARY_PART.sub("", line.strip(' \t",;'))))
        if values[-1] is None:
            raise InputError(f"{path}, line {number}: {line[:40]!r} is not an intensity; export it from TopSpin again")
    size = re.search(r"\bSIZE\s?=\s?(\d{1,9})", text[:_HEAD_LETTERS], re.IGNORECASE)
    if size and abs(int(size[1]) - len(values)) > 1:
        raise InputError(f"{path}: cut off or damaged: {len(values)} points, where it states {size[1]}")
    if size and int(size[1]) != len(values):
        file.warn("point-count", f"holds {len(values)} points, where it states {size[1]}")
    left, right = checked(np.array([parse_number(edge) for edge in edges], float), path, fewest=2)
    return of_spectrum(file, Spectrum(np.linspace(left, right, len(values)), np.array(values), file.mhz))
