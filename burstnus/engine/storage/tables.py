"""Tables of results, as CSV files."""

import csv
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from burstnus.engine.core.wording import index_list
from burstnus.engine.storage.records import Record

PEAKS_NAME = "peaks.csv"
SIGNALS_NAME, JOURNAL_NAME, MULTIPLETS_NAME = "signals.csv", "signals.txt", "multiplets"


def write_csv(path: Path, rows: Sequence[Record], comments: Sequence[str] = (), columns: Sequence[str] = ()) -> None:
    """The header is `columns`, or else the keys of the rows. Each comment is a line ahead of it that starts with #."""
    with path.open("w", encoding="utf-8", newline="") as file:
        file.writelines(f"# {comment}\r\n" for comment in comments)
        writer = csv.DictWriter(file, list(columns or (rows[0] if rows else ())))
        writer.writeheader()
        writer.writerows({name: _cell(value) for name, value in row.items()} for row in rows)


def _cell(value: Any) -> Any:
    """A spreadsheet would run a name that starts like a formula."""
    if isinstance(value, list):
        return index_list(":".join(map(str, item)) if isinstance(item, list) else item for item in value)
    return f"'{value}" if isinstance(value, str) and value.startswith(tuple("=+-@\t\r")) else value
