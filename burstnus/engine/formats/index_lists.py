"""`nuslist` and `sampling.sch`: whole numbers, one increment a line, one column a dimension."""

import re
from pathlib import Path

import numpy as np

from burstnus.engine.errors import InputError
from burstnus.engine.formats.text import content_lines, parse_number, read_text

LIST_NAMES = ("nuslist", "sampling.sch")
_LARGEST_INDEX = 1 << 31


def read_indices(path: Path, blank_repeats: bool = False) -> np.ndarray:
    """(lines, columns) integers. With `blank_repeats`, a blank line repeats the one before, as in VnmrJ."""
    text = read_text(path)
    blank = {number for number, line in enumerate(text.split("\n")[:-1], 1) if not line.strip()}
    rows: list[list[int]] = []
    for number, line in content_lines(text):
        cells = re.findall(r"[^\s,;\"'\[\]]+", line)
        if not cells or (not rows and cells[0][0].isalpha() and parse_number(cells[0]) is None):
            continue  # a title or a heading
        row = [_index(cell, path, number) for cell in cells]
        if rows and len(row) != len(rows[0]):
            raise InputError(f"{path}, line {number}: {len(row)} values, where earlier lines have {len(rows[0])}")
        rows.append(row)
        while blank_repeats and (number := number + 1) in blank:
            rows.append(row)
    if not rows:
        raise InputError(f"{path}: holds no index; a schedule lists whole numbers, one increment a line")
    return np.array(rows, np.int64)


def _index(cell: str, path: Path, line: int) -> int:
    value = parse_number(cell)
    if value is None or not value.is_integer() or abs(value) > _LARGEST_INDEX:
        raise InputError(f"{path}, line {line}: {cell[:40]!r} is not an index; a schedule lists whole numbers")
    return int(value)


def read_delays(path: Path) -> np.ndarray:
    """Bruker's delay list, in seconds: one value a line, with an optional unit of s, m or u."""
    values = []
    for number, line in content_lines(read_text(path)):
        word = line.strip().lower()
        value = parse_number(word.rstrip("smu "))
        if value is None or not 0 <= value < _LARGEST_INDEX:
            raise InputError(f"{path}, line {number}: {word[:40]!r} is not a delay")
        values.append(value * {"m": 1e-3, "u": 1e-6}.get(word.rstrip("s")[-1], 1))
    if not values:
        raise InputError(f"{path}: holds no value")
    return np.array(values)


def write_delays(path: Path, seconds: np.ndarray) -> None:
    path.write_text("".join(f"{value:.9f}\n" for value in seconds), encoding="ascii", newline="\n")


def write_indices(path: Path, indices: np.ndarray) -> None:
    rows = np.asarray(indices).reshape(len(indices), -1)
    path.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows), encoding="ascii", newline="\n")
