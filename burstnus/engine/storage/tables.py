"""Tables of results, as CSV files."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from burstnus.engine.core.wording import index_list
from burstnus.engine.storage.records import Record

PEAKS_NAME = "peaks.csv"
SIGNALS_NAME, JOURNAL_NAME, MULTIPLETS_NAME = "signals.csv", "signals.txt", "multiplets"

# Decimals by a column's unit. Both are finer than a line's place is ever known: 0.00001 ppm is 0.006 Hz at 600 MHz.
_DECIMALS = {"ppm": 5, "hz": 3}
_DIGITS = 5  # of any other number, which keeps the ends of its narrowest interval apart


def rounded(row: Record) -> Record:
    """With the digits that a CSV file gets. A result keeps its tables so, and then equals what is read back."""
    return {
        name: _rounded(name, value) if isinstance(value, float | np.floating) else value for name, value in row.items()
    }


def _rounded(column: str, value: float | np.floating) -> float:
    unit = column.removesuffix("_low").removesuffix("_high").rpartition("_")[2]
    return float(f"{value:.{_DECIMALS[unit]}f}" if unit in _DECIMALS else f"{value:.{_DIGITS}g}") + 0.0  # no -0.0


def write_csv(path: Path, rows: Sequence[Record], comments: Sequence[str] = (), columns: Sequence[str] = ()) -> None:
    """The header is `columns`, or else the keys of the rows. Each comment is a line ahead of it that starts with #."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(f"# {comment}\r\n" for comment in comments)
        writer = csv.DictWriter(file, list(columns or (rows[0] if rows else ())))
        writer.writeheader()
        writer.writerows({name: _cell(value) for name, value in rounded(row).items()} for row in rows)


def _cell(value: Any) -> Any:
    """A spreadsheet would run a name that starts like a formula."""
    if isinstance(value, float) and abs(value) >= 10 ** (_DIGITS - 1) and value.is_integer():
        return f"{value:.{2 * _DIGITS}g}"  # a final ".0" would claim a digit
    if isinstance(value, list):
        return index_list(":".join(map(str, item)) if isinstance(item, list) else item for item in value)
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
