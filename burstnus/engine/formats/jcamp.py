"""JCAMP-DX: blocks of labelled values, and their compressed tables.

nmrglue's reader ignores the check values, misses labels in lower case, and expands any repeat count that a file states.
"""

import math
import re
from dataclasses import dataclass, field

import numpy as np

from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.text import Line, parse_number

JCAMP_MARK = re.compile(r"^[ \t]*##[ \t]*JCAMP", re.IGNORECASE | re.MULTILINE)
_TABLE_LABELS = ("XYDATA", "XYPOINTS", "DATATABLE", "PEAKTABLE")
_LONGEST_VALUE = 1000  # only short ones are of use
# Each letter stands for a number's sign and first digit.
_VALUES = {letter: str(digit) for digit, letter in enumerate("ihgfedcba@ABCDEFGHI", -9)}
_DIFFERENCES = {letter: str(digit) for digit, letter in enumerate("rqponmlkj%JKLMNOPQR", -9)}
_REPEATS = {letter: str(digit) for digit, letter in enumerate("STUVWXYZs", 1)}
_FIRST_DIGITS = _VALUES | _DIFFERENCES | _REPEATS
_COMPRESSED = re.compile("[@%A-DF-Za-df-s]")
_PLAIN_WORD = re.compile(r"[+-]?[\d.]+(?:[eE][+-]?\d+)?|[^\s,;]")
# Among compressed values E is a digit, unless a sign follows.
_COMPRESSED_WORD = re.compile(r"[+-]?[\d.]+(?:[eE][+-]\d+)?|[^\s,;][\d.]*")


@dataclass
class Block:
    path: Place
    labels: dict[str, str] = field(default_factory=dict)  # in capitals, without spaces, dashes and underscores
    tables: list[tuple[str, list[Line]]] = field(default_factory=list)  # each with its form, such as (X++(Y..Y))
    peak_tables: list[tuple[str, list[Line]]] = field(default_factory=list)

    def text(self, label: str) -> str:
        return self.labels.get(label, "").strip().upper()

    def column(self, label: str, symbol: str) -> str:
        """One variable's entry in a label of NTUPLES, which lists one for each."""
        text = self.text(label)
        entries = re.split(r",\s+" if re.search(r",\s", text) else ",", text)  # the first leaves decimal commas whole
        symbols = re.findall(r"\w+", self.text("SYMBOL"))
        return dict(zip(symbols, entries, strict=False)).get(symbol, "").strip(" ,")

    def number(self, label: str, in_columns: tuple[str, str] = ("", ""), default: float | None = None) -> float:
        """From `label`, or in NTUPLES from (label, symbol)."""
        text = self.column(*in_columns) or self.text(label)
        value = parse_number(text) if text else default
        if value is None or not math.isfinite(value):
            raise InputError(f"{self.path}: has no number for ##{label}; export it again")
        return value

    def values(self, symbol: str, notes: Notes | None = None) -> np.ndarray:
        """The real (R) or imaginary (I) ordinates."""
        found = [(form, lines) for form, lines in self.tables if ("I" in form.partition(")")[0]) == (symbol == "I")]
        if len(found) != 1:
            part = "imaginary" if symbol == "I" else "real"
            raise InputError(f"{self.path}: holds {len(found)} tables of {part} points; export one 1D spectrum")
        form, lines = found[0]
        points = self.number("NPOINTS", ("VARDIM", "X"))
        limits.refuse_above(limits.POINTS, points, self.path, "points")
        try:
            values = _ordinates(lines, "++" in form, points, self.path)
        except InputError as error:
            spanned = self._points_spanned()
            if not spanned or not 0 < abs(spanned - points) <= 2:
                raise
            try:
                values = _ordinates(lines, "++" in form, spanned, self.path)
            except InputError:
                raise error from None
            (notes or Notes()).warn(
                "point-count", f"{self.path}: states {points:.0f} points, but its axis and table have {spanned}"
            )
        with np.errstate(all="ignore"):
            return np.array(values) * self.number("YFACTOR", ("FACTOR", symbol), default=1.0)

    def _points_spanned(self) -> int:
        """By the axis alone; 0 if that does not say."""
        first, last, step = (parse_number(self.text(label)) for label in ("FIRSTX", "LASTX", "DELTAX"))
        if first is None or last is None or not step or not abs((last - first) / step) < limits.POINTS:
            return 0
        return round(abs((last - first) / step)) + 1

    def peaks(self) -> np.ndarray:
        """(entries, 2): X and Y of the first peak table, in which some programs put a whole spectrum."""
        form, lines = self.peak_tables[0]
        width = len(re.sub("[^XYWM]", "", form.partition("..")[0]))
        cells = [cell for _, line in lines for cell in re.findall(r"[^\s,;()]+", line)]
        table = np.array([[parse_number(cell) for cell in cells[at :: max(width, 2)]] for at in (0, 1)], object)
        if width < 2 or not cells or len(cells) % width or not np.isfinite(table.astype(float)).all():
            raise InputError(f"{self.path}: its peak table is damaged; export it again")
        stated = self.number("NPOINTS", default=0)
        if stated > table.shape[1] + 1:
            raise InputError(f"{self.path}: cut off or damaged: {table.shape[1]} points, where it states {stated:.0f}")
        with np.errstate(all="ignore"):
            return table.astype(float).T * [self.number(f"{name}FACTOR", default=1.0) for name in "XY"]


def read_blocks(text: str, path: Place) -> list[Block]:
    """In the file's order. A block inside another shares no label with it."""
    blocks: list[Block] = []
    unclosed: list[Block] = []
    label, table = "", list[Line]()
    for number, whole_line in enumerate(text.split("\n"), 1):
        line = whole_line.partition("$$")[0].strip()
        if line.startswith("##"):
            name, _, value = line[2:].partition("=")
            label = re.sub(r"[\s_/-]", "", name).upper()
            # A block starts with its title, but some programs put the version first.
            is_inner = label == "TITLE" and bool(unclosed) and "TITLE" in unclosed[-1].labels
            if is_inner or (not unclosed and label.startswith(("TITLE", "JCAMP"))):
                blocks.append(Block(path))
                unclosed.append(blocks[-1])
            if unclosed and label == "END":
                unclosed.pop()
            elif unclosed and label in _TABLE_LABELS:
                table, tables = [], unclosed[-1].peak_tables if label == "PEAKTABLE" else unclosed[-1].tables
                tables.append((value.upper(), table))
            elif unclosed:
                unclosed[-1].labels[label] = value[:_LONGEST_VALUE]
        elif line and unclosed and label in _TABLE_LABELS:
            table.append((number, line))
        elif line and unclosed and label in unclosed[-1].labels and len(unclosed[-1].labels[label]) < _LONGEST_VALUE:
            unclosed[-1].labels[label] += f" {line[:_LONGEST_VALUE]}"
    # Some programs never close the block that links the others.
    if any(block.text("DATATYPE") != "LINK" for block in unclosed):
        raise InputError(f"{path}: cut off or damaged JCAMP-DX (no ##END=); export it again")
    return blocks


def _ordinates(lines: list[Line], one_x_a_line: bool, points: float, path: Place) -> list[float]:
    word = _COMPRESSED_WORD if any(_COMPRESSED.search(line) for _, line in lines) else _PLAIN_WORD
    values: list[float] = []
    step = None  # the last difference, if the last value was given as one
    for number, line in lines:
        words = word.findall(line)
        try:
            for place, text in enumerate(words[1:] if one_x_a_line else words[1::2]):
                value = float(_FIRST_DIGITS.get(text[0], text[0]) + text[1:])
                if text[0] in _REPEATS:
                    if len(values) + value - 1 > points:
                        raise ValueError("more points than the file states")
                    last = values[-1]
                    values += [last + count * (step or 0) for count in range(1, int(value))]
                elif text[0] in _DIFFERENCES:
                    values.append(values[-1] + (step := value))
                else:
                    # After a difference, a line starts with the last value again, as a check.
                    if place or step is None:
                        values.append(value)
                    elif not math.isclose(value, values[-1], abs_tol=1e-6) and len(values) < points:
                        raise ValueError("its check value does not match the line before")
                    step = None
        except (ValueError, IndexError) as error:
            raise InputError(f"{path}, line {number}: damaged JCAMP-DX ({error}); export it again") from error
    if len(values) != points:
        raise InputError(f"{path}: cut off or damaged: {len(values)} points, where it states {points:.0f}")
    return values
