"""Where commands may write."""

import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from burstnus.engine.formats.clean import CLEAN_NAMES
from burstnus.engine.formats.registry import DATA_NAMES
from burstnus.engine.report.html import REPORT_NAMES
from burstnus.engine.storage.output import OutputFolder, PathLike
from burstnus.engine.storage.records import Record, add_warning, record_name
from burstnus.engine.storage.tables import JOURNAL_NAME, MULTIPLETS_NAME, PEAKS_NAME, SIGNALS_NAME


def dataset_folder(out: PathLike, force: bool, *inputs: PathLike | None) -> OutputFolder:
    """A destination for a data set, which replaces the whole of any data set that was there."""
    records = map(record_name, ("reconstruction", "undersampling"))
    tables = (PEAKS_NAME, SIGNALS_NAME, JOURNAL_NAME, MULTIPLETS_NAME)
    return OutputFolder(out, (*DATA_NAMES, *CLEAN_NAMES, *records, *tables, *REPORT_NAMES), force, *inputs)


@contextmanager
def dispensable_report(scratch: Path, record: Record) -> Iterator[None]:
    """Draw reports and pictures within this block. If that fails, the data are still written, with a warning.

    Give the same `record` to `OutputFolder.writing`, so that the warning is stored.
    """
    try:
        yield
    except Exception as error:  # whatever went wrong, the data took far longer to make
        for entry in [entry for entry in scratch.iterdir() if entry.name in REPORT_NAMES or entry.suffix == ".png"]:
            shutil.rmtree(entry) if entry.is_dir() else entry.unlink()
        add_warning(record, "no-report", f"the report could not be made ({error!r:.200}); everything else was written")
