"""Find where the rows of an ordinary multidimensional data set lie on its full grid."""

import math
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import numpy as np

from burstnus.engine.acquisition.grid_parameters import resolve_axis
from burstnus.engine.acquisition.layout import Listing
from burstnus.engine.acquisition.nus_data import NusData
from burstnus.engine.acquisition.options import ListOptions
from burstnus.engine.acquisition.row_order import find_layout
from burstnus.engine.acquisition.source import Source
from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError, check_whole
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.dataset import DataSet, Dimension, refuse_unknown_modes
from burstnus.engine.formats.index_lists import read_delays
from burstnus.engine.storage.schedule_files import GivenSchedule, ScheduleLike, read_schedule, schedule_path

_DELAY_TOLERANCE = 0.05  # of an increment


def load_nus(source: Source, lists: ListOptions) -> NusData:
    """The increments of a data set, sparse or full; with a schedule, only those it lists."""
    dataset, overrides, notes = source.dataset, source.overrides, source.notes
    if not dataset.dimensions or any(dimension.is_series for dimension in dataset.dimensions):
        raise InputError(f"{dataset.folder}: not a multidimensional experiment with evolution times to sample")
    refuse_unknown_modes(dataset.dimensions)
    unused = {"--chunks": overrides.chunks, "--drop-points": overrides.drop_points}
    notes.ignore(unused, f"{dataset.folder} is read as ordinary NUS data")
    file, axis = source.open_rows(), resolve_axis(dataset, overrides, notes)
    delay = notes.use("filter_delay_points", source.filter_delay)
    dimensions = _full_dimensions(dataset, lists.size, notes)
    points = file.points * math.prod(dimension.rows for dimension in dimensions)
    limits.refuse_above(limits.HELD_POINTS, points, dataset.folder, "points")

    if lists.schedule is None:
        given = _own_list_reread(source, lists, dimensions)
    else:
        given = nus_listing(lists.schedule, lists, dimensions, notes)
    sizes = [dimension.increments for dimension in dimensions]
    layout = find_layout(source, sizes, given, lists.sample_count)
    if given and not layout.followed:
        given = given.first(lists.sample_count)
    everything = NusData(
        dataset=dataset, axis=axis, dimensions=dimensions, filter_delay=delay, file=file, layout=layout
    )
    return select_increments(everything, given, notes)


def nus_listing(schedule: ScheduleLike, lists: ListOptions, dimensions: Sequence[Dimension], notes: Notes) -> Listing:
    """A given schedule, read as `lists` says, with a column for each dimension in turn."""
    path = schedule_path(schedule)
    if not (path and path.name.lower().startswith("vd")):
        return _listing(read_schedule(schedule, notes), lists, dimensions, notes)
    indices = _from_delays(path, dimensions[::-1] if lists.reverse_columns else dimensions)
    if lists.schedule_offset is None:
        lists = replace(lists, schedule_offset=[int(lowest == 1) for lowest in indices.min(axis=0)])
    return _listing(GivenSchedule(str(path), indices), lists, dimensions, notes)


def select_increments(data: NusData, given: Listing | None, notes: Notes) -> NusData:
    """With only the rows that lie on the grid and, if there is a list, are listed."""
    layout = data.layout
    sizes = [dimension.increments for dimension in data.dimensions]
    increments = layout.places // [dimension.components for dimension in data.dimensions]
    wanted = (increments < sizes).all(axis=1)
    if given:
        data = replace(data, unselected=select_increments(data, None, Notes()))
        listed = np.ravel_multi_index(given.table.T, sizes)
        wanted &= np.isin(np.ravel_multi_index(increments.T, sizes, mode="clip"), listed)
        if layout.followed:  # its lines count, and not the rows, so that the list of a stopped run passes
            foreign = given.table[~np.isin(listed, np.ravel_multi_index(layout.followed.table.T, sizes))]
            if len(foreign):
                raise InputError(
                    f"{given.name}: lists {foreign[0].tolist()}, which {data.dataset.folder} does not hold; "
                    "give the schedule that it was measured with"
                )
    data = replace(data, layout=layout._replace(rows=layout.rows[wanted], places=layout.places[wanted]))
    if not data.measured.any():
        raise InputError(f"{data.file.path}: holds no whole increment of this schedule")
    share = f"{data.measured.sum()} of {data.measured.size} increments"
    notes.use("schedule", Sourced(share, given.name if given else layout.source))
    return data


def _full_dimensions(dataset: DataSet, size: Sequence[int] | None, notes: Notes) -> tuple[Dimension, ...]:
    sizes = [dimension.increments for dimension in dataset.dimensions]
    if size is not None:
        sizes = list(np.ravel(size))
        for increments in sizes:
            check_whole("--size", increments, 1, limits.GRID_POINTS)
        if len(sizes) != len(dataset.dimensions):
            raise InputError(f"--size needs {len(dataset.dimensions)} value(s), one for each indirect dimension")
    dimensions = tuple(
        replace(dimension, rows=int(increments) * dimension.components)
        for dimension, increments in zip(dataset.dimensions, sizes, strict=True)
    )
    for dimension in dimensions:
        origin = dimension.source if size is None else "--size"
        notes.use(f"{dimension.name}_increments", Sourced(dimension.increments, f"{origin}; {dimension.quadrature}"))
    return dimensions


def _own_list_reread(source: Source, lists: ListOptions, dimensions: Sequence[Dimension]) -> Listing | None:
    """Without a schedule, the options for reading one apply to the data set's own list."""
    if lists.schedule_offset is None and not lists.reverse_columns and not lists.sample_count:
        return None
    dataset = source.dataset
    if source.own_list is None:
        raise InputError(f"{dataset.folder}: has no {dataset.list_path.name} for these options; give --schedule")
    own = GivenSchedule(str(dataset.list_path), source.own_list)
    return _listing(own, lists, dimensions, source.notes)._replace(is_own=True)


def _listing(schedule: GivenSchedule, lists: ListOptions, dimensions: Sequence[Dimension], notes: Notes) -> Listing:
    order = slice(None, None, -1 if lists.reverse_columns else 1)
    sizes = tuple(dimension.increments for dimension in dimensions)
    table = schedule.table([sizes[order]], lists.schedule_offset, notes, repeats=True)
    return Listing(table[:, order], tuple(range(len(sizes))), schedule.name)


def _from_delays(path: Path, dimensions: Sequence[Dimension]) -> np.ndarray:
    """A vd list holds one value a line, the dimensions in turn: whole numbers as indices, or else evolution times."""
    values = read_delays(path)
    if len(values) % len(dimensions):
        raise InputError(f"{path}: {len(values)} values cannot be shared among {len(dimensions)} dimensions")
    table = values.reshape(-1, len(dimensions))
    if (table != np.rint(table)).any():
        table = (table - table.min(axis=0)) * [dimension.axis.sw_hz for dimension in dimensions]
        if np.abs(table - np.rint(table)).max() > _DELAY_TOLERANCE:
            raise InputError(f"{path}: its delays are not whole multiples of 1 / sw; give the indices as --schedule")
    return np.rint(table).astype(np.int64)
