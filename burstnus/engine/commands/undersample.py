"""`burstnus undersample`: the data set that a schedule would have recorded."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from burstnus.engine.chunks import load_chunks
from burstnus.engine.commands.inputs import dataset_folder
from burstnus.engine.formats.dataset import Recording
from burstnus.engine.formats.registry import WRITERS, open_dataset, output_format
from burstnus.engine.grid import Overrides
from burstnus.engine.output import PathLike
from burstnus.engine.records import UNDERSAMPLING_RECORD, new_record, write_record
from burstnus.engine.result import Result
from burstnus.engine.schedule_files import ScheduleLike, schedule_path
from burstnus.engine.settings import Notes
from burstnus.engine.wording import index_list


@dataclass(frozen=True, kw_only=True, eq=False)
class Undersampling(Result):
    schedule: np.ndarray


def undersample(
    full: PathLike,
    *,
    schedule: ScheduleLike,
    out: PathLike,
    schedule_offset: int | None = None,
    format: str | None = None,
    sw: float | None = None,
    mhz: float | None = None,
    carrier: float | None = None,
    chunk_points: int | None = None,
    chunks: int | None = None,
    drop_points: int | None = None,
    filter_delay: float | None = None,
    force: bool = False,
) -> Undersampling:
    """Keep only the scheduled chunks of `full`.

    A raw interferogram gives a sparse one, row for row. A joined FID, or any change of format,
    gives a joined FID with zeros in the gaps.
    """
    notes = Notes()
    dataset = open_dataset(Path(full))
    format = output_format(format, dataset)
    folder = dataset_folder(out, force, [dataset.folder, schedule_path(schedule)])
    overrides = Overrides(sw, mhz, carrier, chunk_points, chunks, drop_points, filter_delay)
    data = load_chunks(dataset, overrides, notes, schedule, schedule_offset)
    grid, order = data.grid, data.pieces["chunk"]
    title = f"Undersampled by burstnus to {len(data.schedule)} of {grid.chunks} chunks"
    if dataset.dimensions and format == dataset.format:
        rows = np.array([data.file.read(row) for row in data.pieces["row"]])
        dimensions = (replace(dataset.dimensions[0], rows=grid.chunks),)
        recording = Recording(grid.axis, rows, dataset, data.filter_delay, dimensions, order, grid.chunk_points, title)
    else:
        recording = replace(data.recording(data.fid(), format, title), schedule=order)
    record = new_record(
        "undersampling",
        notes,
        source=dataset.folder,
        schedule=order,
        chunk_points=grid.chunk_points,
        chunks=grid.chunks,
        drop_points=data.drop_points,
    )
    with folder.writing() as scratch:
        WRITERS[format](scratch, recording)
        write_record(scratch / UNDERSAMPLING_RECORD, record)
    summary = [("kept", f"{len(data.schedule)} of {grid.chunks} chunks: {index_list(order)}"), ("format", format)]
    return Undersampling(record=record, summary=summary, out=folder.path, schedule=order)
