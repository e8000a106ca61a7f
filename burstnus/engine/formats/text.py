"""The one place where text is decoded and numbers are recognised."""

import codecs
import math
import re
import unicodedata
from pathlib import Path

import numpy as np

from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.archives import ZIP_MARK, Place
from burstnus.engine.formats.foreign import HEAD_BYTES, refuse_foreign
from burstnus.engine.formats.workbooks import read_sheets

_MARKS = {"utf-32": (codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE), "utf-16": (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)}
_NUMBER = re.compile(r"[+-]?(\d+(?:[.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?|[+-]?(nan|inf|infinity)", re.IGNORECASE)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\x1a"))
_DASHES = dict.fromkeys([*range(0x2010, 0x2016), 0x2212], "-")
_COMMENT = re.compile(r"(^|\s)#(?![A-Z/]+[!?0A]).*")  # but not a spreadsheet's #DIV/0! or #N/A
_DECORATION = re.compile(r"[\s,;|\"]*|\s*```\w*\s*|(?=.*(---|===))[\s|:+=-]*")
_MISSING_VALUE = re.compile(r"[\s\"+-]*(n/?a|nan|inf|infinity|null|none|#[A-Z/0]+[!?]?)(?!\w)", re.IGNORECASE)
Line = tuple[int, str]  # (its number, its text)


def read_text(path: Place) -> str:
    """The text of a file in any usual encoding, with plain newlines; or of a workbook with one sheet."""
    texts = read_texts(path)
    if len(texts) > 1:
        raise InputError(f"{path}: has {len(texts)} sheets ({', '.join(texts)}); save the right one alone")
    return next(iter(texts.values()))


def read_texts(path: Place) -> dict[str, str]:
    """A workbook's sheets by their names, or a text file's one text."""
    try:
        size = Path(path).stat().st_size
        with Path(path).open("rb") as file:
            refuse_foreign(path, raw := file.read(HEAD_BYTES))
            limits.refuse_above(limits.TEXT_BYTES, size, path, "bytes of text")
            raw += file.read(limits.TEXT_BYTES)
    except OSError as error:
        raise unreadable(path, error) from error
    return read_sheets(path) if raw.startswith(ZIP_MARK) else {"": _decoded(raw, path)}


def _decoded(raw: bytes, path: Place) -> str:
    try:
        text = raw.decode(_encoding(raw))
    except UnicodeDecodeError:
        # Only digits and signs carry meaning, and every Windows code page agrees on those.
        text = raw.decode("cp1252", errors="replace")
    if "\0" in text.rstrip("\0"):
        raise InputError(
            f"{path}: this is a binary file, in no format that burstnus knows; "
            "export a spectrum as JCAMP-DX, or save a list as plain text or CSV"
        )
    return text.rstrip("\0").translate(_INVISIBLE).replace("\r\n", "\n").replace("\r", "\n")


def unreadable(path: Place, error: OSError) -> InputError:
    return InputError(f"{path}: cannot be read ({error.strerror}); check the path")


def _encoding(raw: bytes) -> str:
    for encoding, marks in _MARKS.items():
        if raw.startswith(marks):
            return encoding
    if raw[1::2].count(0) > len(raw) / 3 and not raw[0::2].count(0):
        return "utf-16-le"
    if raw[0::2].count(0) > len(raw) / 3 and not raw[1::2].count(0):
        return "utf-16-be"
    return "utf-8"


def plain_signs(text: str) -> str:
    """Typographic dashes, spaces and digits as their ASCII forms."""
    return unicodedata.normalize("NFKC", text).translate(_DASHES)


def parse_number(cell: str) -> float | None:
    """A cell's value, with a decimal point or comma; None if it is not a number."""
    return float(cell.replace(",", ".")) if _NUMBER.fullmatch(cell) else None


def content_lines(text: str) -> list[Line]:
    """Without comments, and without lines that hold only separators or a rule."""
    lines = (_COMMENT.sub("", line) for line in plain_signs(text).split("\n"))
    return [(number, line) for number, line in enumerate(lines, 1) if not _DECORATION.fullmatch(line)]


def is_title(line: str) -> bool:
    """Whether it is words, and not a row with a damaged value such as "n/a 2" or "~7.31 2"."""
    if _MISSING_VALUE.match(line):
        return False
    if not re.search(r"\d", line):
        return re.search(r"[^\W_]", line) is not None
    return re.search(r"[^\W\d_]{2}", line) is not None and not re.match(r"\W*\d+[.,]\d+(?![.\d])", line)


def without_title(lines: list[Line], path: Place, notes: Notes | None = None) -> list[Line]:
    """From the first row of values. A title with a number in it could be such a row, so it gets a warning."""
    first = next((place for place, (_, line) in enumerate(lines) if not is_title(line)), len(lines))
    for number, line in lines[:first]:
        if notes and re.search(r"(?<!\w)\d[\d.,]*(?!\w)", line):
            notes.warn(
                "title-line",
                f"{path}, line {number}: {line.strip()[:40]!r} is taken for a title; put # before it to say so",
            )
    return lines[first:]


def read_numbers(path: Path, shape: tuple[int, ...]) -> np.ndarray:
    """An array from a .npy file, or from text that lists its values with the last index running fastest."""
    if path.suffix.lower() == ".npy":
        try:
            return np.array(np.load(path, mmap_mode="r", allow_pickle=False).reshape(shape))
        except (OSError, ValueError, EOFError) as error:
            raise InputError(f"{path}: not readable as an array of shape {shape} ({error})") from error
    cells = []
    for number, line in without_title(content_lines(read_text(path)), path):
        commas_part = "." in line or (line.count(",") > 1 and not re.search("[;\t ]", line.strip()))
        cells += [(number, cell) for cell in re.findall(r'[^\s;,"]+' if commas_part else r'[^\s;"]+', line)]
    for number, cell in cells:
        if parse_number(cell) is None:
            raise InputError(f"{path}, line {number}: {cell[:40]!r} is not a number")
    if len(cells) != math.prod(shape):
        raise InputError(f"{path}: {len(cells)} values, where the grid has {math.prod(shape)} points")
    return np.reshape([parse_number(cell) for _, cell in cells], shape)
