"""`burstnus undersample`: the data set that a schedule would have recorded."""

from dataclasses import dataclass
from pathlib import Path
from typing import Self

import numpy as np

from burstnus.engine.acquisition.chunk_dimension import NONE
from burstnus.engine.acquisition.chunk_finding import chunk_listing, select_chunks
from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.filled import warn_if_filled
from burstnus.engine.acquisition.nus_finding import nus_listing, select_increments
from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_acquisition
from burstnus.engine.acquisition.undersampling import sparse_chunks, sparse_increments
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.registry import WRITERS, output_format
from burstnus.engine.outcomes.calls import command, given_options, recorded_arguments
from burstnus.engine.outcomes.folders import dataset_folder
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import Record, new_record
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.schedule_files import Offset, ScheduleLike, read_schedule, schedule_path


@dataclass(frozen=True, kw_only=True, eq=False)
class Undersampling(Result):
    """What `undersample` kept.

    Attributes:
        schedule: indices from 0 in acquisition order, (lines,) or (lines, dimensions).
    """

    schedule: np.ndarray

    @classmethod
    def _from_record(cls, record: Record, out: Path) -> Self:
        summary = [("kept", record["settings"]["schedule"]["value"])]
        return cls(record=record, summary=summary, out=out, schedule=np.array(record["schedule"]))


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
    format = output_format(format, whole.dataset.format)
    grid_fields: dict[str, int | str] = {}
    if isinstance(whole, ChunkedData):
        listed = read_schedule(schedule, notes, whole.grid.chunk_seconds)
        given = chunk_listing(listed, whole.setup, schedule_offset, notes)
        recording = sparse_chunks(select_chunks(whole, given, notes), given, format)
        grid_fields = {
            "chunk_points": whole.grid.chunk_points,
            "chunks": whole.grid.chunks,
            "drop_points": whole.drop_points,
            "chunk_dimension": whole.along.name if whole.along and recording.is_sparse else NONE,
        }
    else:
        given = nus_listing(schedule, ListOptions(schedule_offset=schedule_offset), whole.dimensions, notes)
        recording = sparse_increments(select_increments(whole, given, notes), given, format)
    record = new_record("undersampling", notes, schedule=given.indices, **grid_fields, arguments=recorded_arguments())
    with folder.writing(record) as scratch:
        WRITERS[format](scratch, recording)
    result = Undersampling._from_record(record, folder.path)
    result.summary.append(("format", format))
    return result
