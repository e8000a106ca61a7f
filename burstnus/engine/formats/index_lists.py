"""`nuslist` and `sampling.sch`: whole numbers, one increment a line, one column a dimension."""

import re
from pathlib import Path

import numpy as np

from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.archives import Place, place_of
from burstnus.engine.formats.text import content_lines, parse_number, read_text, without_title

LIST_NAMES = ("nuslist", "sampling.sch")
_LARGEST_INDEX = 1 << 31  # so that products of two fit in 64 bits
_MOST_INDICES = limits.INDIRECT_DIMENSIONS * limits.GRID_POINTS
_RANGE = re.compile(r"(\d{1,9})-(\d{1,9})")
_RANGE_MARK = re.compile(r"(?<=\d)(?: - | ?\.\. ?| to )(?=\d)")
_DELAY = re.compile(r"(\S+?) ?([mu\u03bc]?)s?")
_DELAY_TOLERANCE = 0.005  # of a chunk
_UNITS_S = {"": 1.0, "m": 1e-3, "u": 1e-6, "\u03bc": 1e-6}


def read_indices(path: Place, notes: Notes | None = None, blank_repeats: bool = False) -> np.ndarray:
    """(lines, columns) integers. With `blank_repeats`, a blank line repeats the one before, as in VnmrJ."""
    text = read_text(path)
    limits.refuse_above(limits.GRID_POINTS, text.count("\n") - 1, path, "lines")
    if (plain := _plain_table(text)) is not None:
        return plain
    blank = {number for number, line in enumerate(text.split("\n")[:-1], 1) if not line.strip()}
    rows: list[tuple[int, list[int]]] = []
    count, has_range = 0, False
    for number, line in without_title(content_lines(text), path, notes):
        row: list[int] = []
        for cell in re.findall(r"[^\s,;\"'\[\]()]+", _RANGE_MARK.sub("-", line)):
            span = _indices(cell, path, number)
            limits.refuse_above(_MOST_INDICES, count := count + len(span), path, "indices")
            row += span
            has_range |= len(span) > 1
        if row:
            rows.append((number, row))
        while row and blank_repeats and (number := number + 1) in blank:
            limits.refuse_above(_MOST_INDICES, count := count + len(row), path, "indices")
            rows.append((number, row))
    if not rows:
        raise InputError(f"{path}: holds no index; a schedule lists whole numbers, one increment a line")
    width = len(rows[0][1])
    uneven = next(((number, row) for number, row in rows if len(row) != width), None)
    flat = np.array([index for _, row in rows for index in row], np.int64)
    if has_range or (uneven and is_wrapped(flat, max(len(row) for _, row in rows))):
        return flat[:, None]
    if uneven:
        raise InputError(f"{path}, line {uneven[0]}: {len(uneven[1])} values, where earlier lines have {width}")
    return flat.reshape(-1, width)


def _plain_table(text: str) -> np.ndarray | None:
    """As spectrometers write it: up to three indices in every line, and nothing else. It can have millions of lines."""
    if not 0 < (width := len(text.partition("\n")[0].split())) <= limits.INDIRECT_DIMENSIONS:
        return None
    plain_line = " +".join(["[0-9]{1,9}"] * width)
    if re.search(rf"(?m)^(?! *{plain_line} *$)", text.removesuffix("\n")):
        return None
    return np.fromstring(text, np.int64, sep=" ").reshape(-1, width)


def is_wrapped(indices: np.ndarray, width: int) -> bool:
    """Whether lines of up to `width` values are one list. Columns repeat their values, and do not rise throughout."""
    rising = bool((np.diff(indices) > 0).all())
    return rising or (width > limits.INDIRECT_DIMENSIONS and len(np.unique(indices)) == len(indices))


def _indices(cell: str, path: Place, line: int) -> range:
    """One index, or a range that includes both its ends."""
    ends = _RANGE.fullmatch(cell)
    if ends and int(ends[1]) < int(ends[2]):
        return range(int(ends[1]), int(ends[2]) + 1)
    value = parse_number(cell)
    if value is None or not value.is_integer() or abs(value) > _LARGEST_INDEX:
        raise InputError(f"{path}, line {line}: {cell[:40]!r} is not an index; a schedule lists whole numbers")
    return range(int(value), int(value) + 1)


def read_delays(path: Place) -> np.ndarray:
    """Bruker's delay list, in seconds: one value a line, with an optional unit of s, m or u."""
    values = []
    lines = content_lines(read_text(place_of(path) if isinstance(path, Path) else path))
    # "20ms" holds a word, as a title does.
    first = next((place for place, (_, line) in enumerate(lines) if re.match(r"\W*\d", line)), len(lines))
    for number, line in without_title(lines[:first], path) + lines[first:]:
        word = line.strip(' \t,;"').lower()
        delay = _DELAY.fullmatch(word)
        if not delay or (value := parse_number(delay[1])) is None or not 0 <= value < _LARGEST_INDEX:
            raise InputError(f"{path}, line {number}: {word[:40]!r} is not a delay, such as 0.02 or 20m")
        values.append(value * _UNITS_S[delay[2]])
    if not values:
        raise InputError(f"{path}: holds no value")
    return np.array(values)


def chunks_of_delays(delays_s: np.ndarray, chunk_seconds: float) -> np.ndarray | None:
    """The chunks that a delay list stands for, if each delay is a whole number of half chunks."""
    steps = 2 * delays_s / chunk_seconds
    fits = (
        steps.max() < limits.CHUNKS - 1 + _DELAY_TOLERANCE and np.abs(steps - np.rint(steps)).max() < _DELAY_TOLERANCE
    )
    return np.rint(steps).astype(np.int64) if fits else None


def write_delays(path: Path, seconds: np.ndarray) -> None:
    path.write_text("".join(f"{value:.9f}\n" for value in seconds), encoding="ascii", newline="\n")


def write_indices(path: Path, indices: np.ndarray) -> None:
    rows = np.asarray(indices).reshape(len(indices), -1)
    path.write_text("".join(" ".join(map(str, row)) + "\n" for row in rows), encoding="ascii", newline="\n")
