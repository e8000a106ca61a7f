"""Formats that we do not parse: a library reads some, and the rest are refused with the export that works."""

import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.archives import Place

HEAD_BYTES = 2048  # NMRPipe's header, the longest that is looked at
JEOL_MARK = b"JEOL.NMR"
_SPECTRUM = "export the spectrum as JCAMP-DX, or give the spectrometer's own folder"
_TABLE = "save the table as xlsx or CSV"
_TEXT = "copy the shifts into a plain text file"
_UNPACK = "unpack it, or pack it as zip"
_FORMATS = (  # name, first bytes, ending, remedy
    ("nmrML", rb".{0,600}<nmrML", ".nmrml", _SPECTRUM),
    ("an Mnova document", rb"Mestrelab", ".mnova", f"{_SPECTRUM}, or copy the multiplet table into a text file"),
    ("an NMRium file", None, ".nmrium", _SPECTRUM),
    ("an ACD/Labs spectrum", None, ".esp .spectrus", _SPECTRUM),
    ("a Galactic SPC spectrum", None, ".spc", _SPECTRUM),
    ("a Tecmag file", rb"TNT1\.", ".tnt", _SPECTRUM),
    ("a Sparky spectrum", rb"UCSF NMR", ".ucsf", _SPECTRUM),
    ("an HDF5 or MATLAB file", rb"\x89HDF|MATLAB \d", "", _SPECTRUM),
    ("a structure file (MOL, SDF or NMReDATA)", rb".{0,400} V[23]000\r?\n", "", _SPECTRUM),
    ("an OpenDocument file", rb"PK\x03\x04.{26}mimetype", "", f"{_TABLE}, or {_TEXT}"),
    ("a Word document", rb"\{\\rtf", ".docx .doc", _TEXT),
    ("an old Excel workbook (xls)", rb"\xd0\xcf\x11\xe0", ".xls .xlsb", _TABLE),
    ("a PDF document", rb"%PDF-", "", _TEXT),
    ("a web page", rb"\s*<(?i:!doctype html|html)", "", _TEXT),
    ("a picture", rb"\x89PNG|\xff\xd8\xff|GIF8[79]a|II\*\0|MM\0\*", "", _SPECTRUM),
    ("a gzip or tar archive", rb"\x1f\x8b\x08|.{257}ustar", "", _UNPACK),
    ("a 7z, RAR, bzip2 or xz archive", rb"7z\xbc\xaf|Rar!\x1a|BZh\d1AY|\xfd7zXZ", "", _UNPACK),
)


def head_of(path: Place) -> bytes:
    """The first bytes; none if it is no readable file."""
    with suppress(OSError), Path(path).open("rb") as file:
        return file.read(HEAD_BYTES)
    return b""


def refuse_foreign(path: Place, head: bytes) -> None:
    """An ending counts only for a binary or structured file, since people give plain text any name."""
    ending = Path(path.name).suffix.lower() if b"\0\0" in head or head.lstrip()[:1] in (b"<", b"{") else ""
    for name, mark, endings, remedy in _FORMATS:
        if ending in endings.split() or (mark and re.match(mark, head, re.DOTALL)):
            raise InputError(f"{path}: this is {name}, which burstnus does not read; {remedy}")
    if head.startswith(JEOL_MARK):
        raise InputError(f"{path}: JEOL data are read only as the 1H spectrum; give Bruker or Varian data here")


@contextmanager
def read_by_library(path: Place, kind: str, remedy: str) -> Iterator[None]:
    """nmrglue and openpyxl warn of trifles, and answer damaged files with errors of every type."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: not readable as {kind} ({error!r:.100}); {remedy}") from error
