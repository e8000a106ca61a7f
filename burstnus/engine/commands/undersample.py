"""`burstnus undersample`: the data set that a schedule would have recorded."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from burstnus.engine.acquisition.chunk_dimension import NONE, find_chunk_dimension, is_pure_shift
from burstnus.engine.acquisition.chunks import ChunkedData, load_chunks
from burstnus.engine.acquisition.grid_parameters import Overrides
from burstnus.engine.acquisition.layout import Listing, incremented, sparse_recording
from burstnus.engine.acquisition.nus_data import ListOptions, load_nus
from burstnus.engine.commands.folders import dataset_folder
from burstnus.engine.core.arguments import gather, repeatable
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.recording import LazyRows, Recording
from burstnus.engine.formats.registry import WRITERS, open_dataset, output_format
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import new_record, record_name, write_record
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.schedule_files import Offset, ScheduleLike, schedule_path, two_columns

_TITLE = "Undersampled by burstnus"


@dataclass(frozen=True, kw_only=True, eq=False)
class Undersampling(Result):
    schedule: np.ndarray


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
    """Keep only the scheduled chunks, or increments, of `full`.

    Raw data give a sparse set, row for row. Joined FIDs, or any change of format, give joined FIDs
    with zeros in the gaps.
    """
    arguments, notes = dict(locals()), Notes()
    dataset = open_dataset(Path(full))
    format = output_format(format, dataset)
    folder = dataset_folder(out, force, full, schedule_path(schedule))
    overrides = gather(Overrides, arguments)
    along = find_chunk_dimension(dataset, overrides, notes)
    grid_fields: dict[str, int | str] = {}
    if is_pure_shift(dataset, along, overrides):
        data = load_chunks(dataset, along, overrides, notes, schedule, schedule_offset, overlap_check, only_select=True)
        given, recording = data.given, _of_chunks(data, format)
        grid_fields = {
            "chunk_points": data.grid.chunk_points,
            "chunks": data.grid.chunks,
            "drop_points": data.drop_points,
        }
        grid_fields["chunk_dimension"] = along.name if along and recording.is_sparse else NONE
    elif format == dataset.format:
        nus = load_nus(dataset, overrides, gather(ListOptions, arguments, only_select=True), notes)
        assert nus.given is not None
        whole = Recording(nus.axis, np.empty((0, 0)), dataset, nus.filter_delay, nus.dimensions, title=_TITLE)
        given, recording = nus.given, sparse_recording(whole, nus.file, nus.layout, nus.given)
    else:
        raise InputError(f"--format {format}: ordinary NUS data keep their own format; `burstnus expand` converts them")
    assert given is not None
    kept = given.table[:, 0] if given.table.shape[1] == 1 else given.table
    record = new_record("undersampling", notes, schedule=kept, **grid_fields, arguments=repeatable(arguments))
    with folder.writing() as scratch:
        WRITERS[format](scratch, recording)
        write_record(scratch / record_name("undersampling"), record)
    summary = [("kept", notes.settings["schedule"].value), ("format", format)]
    return Undersampling(record=record, summary=summary, out=folder.path, schedule=kept)


def _of_chunks(data: ChunkedData, format: str) -> Recording:
    assert data.given is not None
    dataset, grid = data.dataset, data.grid
    if data.along is None or format != dataset.format:
        table = data.given.table
        joined = data.recording(LazyRows((data.count, grid.points), data.fids), format, _TITLE)
        return replace(joined, schedule=table[:, 0] if table.shape[1] == 1 else table)
    along = replace(data.along, rows=grid.chunks)
    dimensions = tuple(sorted([along, *([data.outer] if data.outer else [])], key=lambda dimension: dimension.number))
    whole = Recording(grid.axis, np.empty((0, 0)), dataset, data.filter_delay, dimensions, title=_TITLE)
    return sparse_recording(whole, data.file, data.layout, _with_all_columns(data.given, data))


def _with_all_columns(given: Listing, data: ChunkedData) -> Listing:
    """A spectrometer's list has a column for every incremented dimension."""
    columns = incremented(data.dataset.dimensions)
    if given.dimensions == columns or data.outer is None:
        return given
    if len(columns) == 1:
        raise InputError(f"{given.name}: an arrayed series cannot follow a two-column list; give one column")
    schedules = np.tile(given.table[:, 0], (data.outer.increments, 1))
    return Listing(two_columns(schedules, chunks_first=columns[0] != data.outer.number), columns, given.name)
