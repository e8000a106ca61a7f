"""`burstnus undersample`: the data set that a schedule would have recorded."""

from dataclasses import dataclass, replace

import numpy as np

from burstnus.engine.acquisition.chunk_dimension import NONE
from burstnus.engine.acquisition.chunk_finding import chunk_listing, select_chunks
from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.filled import warn_if_filled
from burstnus.engine.acquisition.layout import Listing, incremented, sparse_recording
from burstnus.engine.acquisition.nus_data import NusData
from burstnus.engine.acquisition.nus_finding import nus_listing, select_increments
from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_acquisition
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.recording import LazyRows, Recording
from burstnus.engine.formats.registry import WRITERS, output_format
from burstnus.engine.outcomes.calls import command, given_options, recorded_arguments
from burstnus.engine.outcomes.folders import dataset_folder
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import new_record
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.schedule_files import Offset, ScheduleLike, read_schedule, schedule_path, two_columns

_TITLE = "Undersampled by burstnus"


@dataclass(frozen=True, kw_only=True, eq=False)
class Undersampling(Result):
    """What `undersample` kept.

    Attributes:
        schedule: indices from 0 in acquisition order, (lines,) or (lines, dimensions).
    """

    schedule: np.ndarray


@command
def undersample(
    full: PathLike,
    *,
    schedule: ScheduleLike,
    out: PathLike,
    schedule_offset: Offset = None,
    format: str | None = None,
    sw: float | None = None,
    mhz: float | None = None,
    carrier: float | None = None,
    chunk_points: int | None = None,
    chunks: int | None = None,
    drop_points: int | None = None,
    filter_delay: float | None = None,
    chunk_dimension: str | None = None,
    overlap_check: bool = True,
    force: bool = False,
) -> Undersampling:
    """Make the data set that a schedule would have recorded.

    Raw data give a sparse set, row for row. Joined FIDs, or any change of format, give joined FIDs with zeros in the
    gaps. The schedule only selects: it never says what the rows of `full` are.

    Returns:
        An `Undersampling`. The folder `out` gets the data set and `undersampling.json`.

    Raises:
        InputError: if the data cannot be read or lack a listed index, ordinary NUS data are to change their format, or
            `out` cannot be written.

    Example:
        >>> burstnus.undersample("sample/4", schedule=[0, 1, 3, 7, 12], out="sparse").schedule.tolist()
        [0, 1, 3, 7, 12]
    """
    notes = Notes()
    warn_if_filled(full, notes)
    overrides = given_options(Overrides)
    folder = dataset_folder(out, force, full, schedule_path(schedule))
    whole = read_acquisition(full, overrides, ListOptions(), notes)
    format = output_format(format, whole.dataset)
    grid_fields: dict[str, int | str] = {}
    if isinstance(whole, ChunkedData):
        listed = read_schedule(schedule, notes, whole.grid.chunk_seconds)
        given = chunk_listing(listed, whole.setup, schedule_offset, notes)
        recording = _of_chunks(select_chunks(whole, given, notes), given, format)
        grid_fields = {
            "chunk_points": whole.grid.chunk_points,
            "chunks": whole.grid.chunks,
            "drop_points": whole.drop_points,
            "chunk_dimension": whole.along.name if whole.along and recording.is_sparse else NONE,
        }
    else:
        given = nus_listing(schedule, ListOptions(schedule_offset=schedule_offset), whole.dimensions, notes)
        recording = _of_nus(select_increments(whole, given, notes), given, format)
    kept = given.table[:, 0] if given.table.shape[1] == 1 else given.table
    record = new_record("undersampling", notes, schedule=kept, **grid_fields, arguments=recorded_arguments())
    with folder.writing(record) as scratch:
        WRITERS[format](scratch, recording)
    summary = [("kept", notes.settings["schedule"].value), ("format", format)]
    return Undersampling(record=record, summary=summary, out=folder.path, schedule=kept)


def _of_nus(data: NusData, given: Listing, format: str) -> Recording:
    if format != data.dataset.format:
        raise InputError(f"--format {format}: ordinary NUS data keep their own format; `burstnus expand` converts them")
    whole = Recording(data.axis, np.empty((0, 0)), data.dataset, data.filter_delay, data.dimensions, title=_TITLE)
    return sparse_recording(whole, data.file, data.layout, given)


def _of_chunks(data: ChunkedData, given: Listing, format: str) -> Recording:
    dataset, grid = data.dataset, data.grid
    if data.along is None or format != dataset.format:
        table = given.table
        joined = data.recording(LazyRows((data.count, grid.points), data.fids), format, _TITLE)
        return replace(joined, schedule=table[:, 0] if table.shape[1] == 1 else table)
    along = replace(data.along, rows=grid.chunks)
    dimensions = tuple(sorted([along, *([data.outer] if data.outer else [])], key=lambda dimension: dimension.number))
    whole = Recording(grid.axis, np.empty((0, 0)), dataset, data.filter_delay, dimensions, title=_TITLE)
    return sparse_recording(whole, data.file, data.layout, _with_all_columns(given, data))


def _with_all_columns(given: Listing, data: ChunkedData) -> Listing:
    """A spectrometer's list has a column for every incremented dimension."""
    columns = incremented(data.dataset.dimensions)
    if given.dimensions == columns or data.outer is None:
        return given
    if len(columns) == 1:
        raise InputError(f"{given.name}: an arrayed series cannot follow a two-column list; give one column")
    schedules = np.tile(given.table[:, 0], (data.outer.increments, 1))
    return Listing(two_columns(schedules, chunks_first=columns[0] != data.outer.number), columns, given.name)
