"""What either kind of data gives `reconstruct` to return, write and show."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from burstnus.engine.acquisition.filled import TITLE
from burstnus.engine.formats.recording import Recording
from burstnus.engine.report.figure import Section
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.storage.records import Record

__all__ = ["JOURNAL_LABEL", "TITLE", "Outcome", "write_files"]

JOURNAL_LABEL = "signals"  # in the summary


@dataclass(frozen=True, eq=False)
class Outcome:
    recording: Recording
    fields: Record  # of the record
    summary: list[tuple[str, str]]
    figures: Callable[[], Sequence[Section]]
    arrays: Callable[[], tuple[np.ndarray, np.ndarray]]  # the result's `fid` and `measured`
    peaks: Sequence[Record] = ()  # the rows of the peak table; "flags" holds the reasons for doubt, parted by "; "
    peak_comments: Sequence[str] = ()  # what its columns mean; without any, no table is written
    processing: Processing | None = None  # of a 1D spectrum
    peak_columns: Sequence[str] = ()  # the table's header, if there may be no row to give it
    clean: Recording | None = None  # like `recording`, but without J evolution or row errors
    clean_processing: Processing | None = None
    signals: Sequence[Record] = ()  # the rows of `signals.csv`
    write_tables: Callable[[Path], None] | None = None  # puts any further files into the result's folder


def write_files(contents: dict[str, bytes], folder: Path) -> None:
    for name, content in contents.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_bytes(content)
