"""What a sampling list would have recorded, from data that hold all its lines."""

from dataclasses import replace

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.layout import Listing, incremented, row_places
from burstnus.engine.acquisition.nus_data import NusData
from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import LazyRows, Recording
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.storage.schedule_files import two_columns

_TITLE = "Undersampled by burstnus"


def sparse_increments(data: NusData, given: Listing, format: str) -> Recording:
    if format != data.dataset.format:
        raise InputError(f"--format {format}: ordinary NUS data keep their own format; `burstnus expand` converts them")
    return _raw_rows(data, data.axis, data.dimensions, given)


def sparse_chunks(data: ChunkedData, given: Listing, format: str) -> Recording:
    """Raw rows stay so in their own format. Otherwise the FIDs are joined, with zeros in the gaps."""
    grid = data.grid
    if data.along is None or format != data.dataset.format:
        joined = data.recording(LazyRows((data.count, grid.points), data.fids), format, _TITLE)
        return replace(joined, schedule=given.indices)
    along = replace(data.along, rows=grid.chunks)
    dimensions = tuple(sorted([along, *([data.outer] if data.outer else [])], key=lambda dimension: dimension.number))
    return _raw_rows(data, grid.axis, dimensions, _with_all_columns(given, data))


def _with_all_columns(given: Listing, data: ChunkedData) -> Listing:
    """A spectrometer's list has a column for every incremented dimension."""
    columns = incremented(data.dataset.dimensions)
    if given.dimensions == columns or data.outer is None:
        return given
    if len(columns) == 1:
        raise InputError(f"{given.name}: an arrayed series cannot follow a two-column list; give one column")
    schedules = np.tile(given.table[:, 0], (data.outer.increments, 1))
    return Listing(two_columns(schedules, chunks_first=columns[0] != data.outer.number), columns, given.name)


def _raw_rows(data: ChunkedData | NusData, axis: Axis, dimensions: tuple[Dimension, ...], given: Listing) -> Recording:
    dataset, file = data.dataset, data.file
    row_at = dict(zip(map(tuple, data.layout.places.tolist()), data.layout.rows.tolist(), strict=True))
    wanted = list(map(tuple, row_places(dimensions, dataset.loops, given).tolist()))
    if absent := [place for place in wanted if place not in row_at]:
        increments = [absent[0][d] // dimensions[d].components for d in given.dimensions]
        raise InputError(f"{given.name}: lists {increments}, which {dataset.folder} does not hold")
    in_file = np.array([row_at[place] for place in wanted])
    rows = LazyRows((len(wanted), file.points), lambda numbers: file.read_rows(in_file[numbers]))
    return Recording(axis, rows, dataset, data.filter_delay, dimensions, given.table, is_sparse=True, title=_TITLE)
