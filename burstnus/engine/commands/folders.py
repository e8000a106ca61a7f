"""Where commands may write."""

from collections.abc import Iterable
from pathlib import Path

from burstnus.engine.formats.registry import DATA_NAMES, enclosing_input
from burstnus.engine.report.html import REPORT_NAMES
from burstnus.engine.storage.output import OutputFolder, PathLike
from burstnus.engine.storage.records import record_name


def output_folder(out: PathLike, names: Iterable[str], force: bool, *inputs: PathLike | None) -> OutputFolder:
    """An input that is part of a data set protects the whole set."""
    return OutputFolder(out, names, force, [enclosing_input(Path(path)) for path in inputs if path is not None])


def dataset_folder(out: PathLike, force: bool, *inputs: PathLike | None) -> OutputFolder:
    """A destination for a data set, which replaces the whole of any data set that was there."""
    records = map(record_name, ("reconstruction", "undersampling"))
    return output_folder(out, (*DATA_NAMES, *records, *REPORT_NAMES), force, *inputs)
