"""Excel workbooks, as text with tabs between the cells."""

import io
import zipfile
from pathlib import Path

from burstnus.engine.core import limits
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.foreign import read_by_library


def read_sheets(path: Place) -> dict[str, str]:
    """The sheets that are not empty, by name. A line's number is that of its row."""
    import openpyxl

    stored, sheets, cells = io.BytesIO(Path(path).read_bytes()), {}, 0
    with read_by_library(path, "an Excel workbook", "save a spreadsheet as CSV or xlsx again"):
        unpacked = sum(entry.file_size for entry in zipfile.ZipFile(stored).infolist())
        limits.refuse_above(limits.TEXT_BYTES, unpacked, path, "bytes unpacked")
        for sheet in openpyxl.load_workbook(stored, read_only=True, data_only=True).worksheets:
            sheet.reset_dimensions()  # the stated size is often wrong
            lines = []
            for row in sheet.iter_rows(values_only=True):
                limits.refuse_above(limits.SHEET_CELLS, cells := cells + len(row) + 1, path, "cells")
                lines.append("\t".join("" if cell is None else " ".join(str(cell).split()) for cell in row))
            sheets[sheet.title] = "\n".join(lines) + "\n"
    return {name: text for name, text in sheets.items() if text.strip()} or {"": ""}
