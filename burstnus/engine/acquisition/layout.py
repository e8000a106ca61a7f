"""Where on the grid of the indirect dimensions each row of a file lies."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.dataset import DataSet, Dimension, Loop, RowFile
from burstnus.engine.formats.recording import LazyRows, Recording
from burstnus.engine.storage.schedule_files import check_range, record_behind

_TWIN_CORRELATION = 0.9


class Listing(NamedTuple):
    """Increments in acquisition order."""

    table: np.ndarray  # (lines, columns)
    dimensions: tuple[int, ...]  # of each column
    name: str


class Layout(NamedTuple):
    rows: np.ndarray  # numbers in the file
    places: np.ndarray  # (rows, dimensions): increment x components + component
    source: str


def incremented(dimensions: Sequence[Dimension]) -> tuple[int, ...]:
    """The dimensions that a list has columns for."""
    return tuple(place for place, dimension in enumerate(dimensions) if not dimension.is_series)


def row_places(
    dimensions: Sequence[Dimension], loops: Sequence[Loop], listing: Listing | None, count: int | None = None
) -> np.ndarray:
    """The places of the first `count` rows, or of all that the list calls for.

    One loop over a list's lines replaces the loops over the listed increments, at the outermost of them.
    """
    listed = [loop for loop in loops if listing and not loop.over_components and loop.dimension in listing.dimensions]
    levels = [loop for loop in loops if loop not in listed[:-1]]
    lengths = []
    for loop in levels:
        dimension = dimensions[loop.dimension]
        own = dimension.components if loop.over_components else -(-dimension.acquired_rows // dimension.components)
        lengths.append(len(listing.table) if listing and loop in listed else own)
    numbers = np.arange(math.prod(lengths) if count is None else min(count, math.prod(lengths)))
    places = np.zeros((len(numbers), len(dimensions)), np.int64)
    for loop, length in zip(levels, lengths, strict=True):
        numbers, index = np.divmod(numbers, length)
        if listing and loop in listed:
            places[:, listing.dimensions] += listing.table[index] * [
                dimensions[d].components for d in listing.dimensions
            ]
        else:
            places[:, loop.dimension] += index * (1 if loop.over_components else dimensions[loop.dimension].components)
    return places


def own_listing(dataset: DataSet, count: int, sizes: Sequence[int], single: int | None) -> Listing:
    """The data set's list. One column among several dimensions belongs to dimension `single`."""
    table = dataset.read_list(count // math.prod(dimension.components for dimension in dataset.dimensions))
    columns = (single,) if table.shape[1] == 1 and single is not None else incremented(dataset.dimensions)
    if table.shape[1] != len(columns):
        raise InputError(f"{dataset.list_path}: {table.shape[1]} columns, where {len(columns)} a line are needed")
    for column, dimension in zip(table.T, columns, strict=True):
        check_range(column, sizes[dimension], dataset.list_path)
    return Listing(table, columns, str(dataset.list_path))


def find_layout(
    dataset: DataSet,
    file: RowFile,
    sizes: Sequence[int],
    given: Listing | None,
    notes: Notes,
    single: int | None = None,
) -> Layout:
    """From a given list if the rows must have followed it, from the data set's own, or in plain order."""
    count, has_list = file.acquired(), dataset.list_path.is_file()
    fits = given is not None and len(row_places(dataset.dimensions, dataset.loops, given)) == count
    if dataset.sparse and has_list:
        if given and fits and contradicts_own_list(given, dataset, count) and not record_behind(dataset.list_path):
            notes.warn(f"the rows are taken to follow {given.name}, and not {dataset.list_path}")
            return follow(dataset, file, count, given, notes)
        return follow(dataset, file, count, own_listing(dataset, count, sizes, single), notes)
    places = row_places(dataset.dimensions, dataset.loops, None, count)
    held = places.max(axis=0) // [dimension.components for dimension in dataset.dimensions]
    # Sampling can be made sparse by hand, without the parameters saying so.
    planned = math.prod(dimension.acquired_rows for dimension in dataset.dimensions)
    if given and (
        dataset.sparse
        or (given.table.max(axis=0) > held[list(given.dimensions)]).any()
        or (fits and count == planned and len(given.table) < math.prod(sizes[d] for d in given.dimensions))
    ):
        if not fits:
            raise InputError(
                f"{given.name}: its {len(given.table)} lines, up to index {given.table.max()}, do not fit the {count} "
                f"rows of {file.path}; give the schedule that the data were measured with"
            )
        return follow(dataset, file, count, given, notes)
    if dataset.sparse:
        raise InputError(
            f"{dataset.folder}: sampled sparsely, but {dataset.list_path.name} is missing; give --schedule"
        )
    if has_list and not given:
        stray = dataset.read_list(count)
        if stray.max() > held.max() and count % len(stray) == 0:
            raise InputError(
                f"{dataset.list_path}: fits the rows, but the parameters say that it was not used. If it was, "
                "give it as --schedule, with the grid's size; if not, move it away"
            )
    if len(places) < count:
        raise InputError(f"{file.path}: {count} rows, where its parameters describe {len(places)}; save it again")
    if count < planned:
        notes.warn(f"{file.path}: only the first {count} rows hold data; the run is taken to have been stopped early")
    return Layout(np.arange(count), places, "the order in the file")


def contradicts_own_list(given: Listing, dataset: DataSet, count: int) -> bool:
    """Whether a list differs from the data set's. The same indices, sorted, do not."""
    own = dataset.read_list(count // math.prod(dimension.components for dimension in dataset.dimensions))
    if own.shape[1] != given.table.shape[1]:
        return False
    own = own[: len(given.table)]
    return not any(np.array_equal(given.table, table) for table in (own, np.unique(own, axis=0)))


def follow(dataset: DataSet, file: RowFile, count: int, listing: Listing, notes: Notes) -> Layout:
    places, lines = row_places(dataset.dimensions, dataset.loops, listing), len(listing.table)
    if count == 2 * lines == 2 * len(places) and _come_in_twins(file, count):
        notes.warn(f"{file.path}: holds two FIDs for each line of {listing.name}; the first of each is used")
        return Layout(np.arange(0, count, 2), places, listing.name)
    if len(places) < count:
        raise InputError(
            f"{listing.name}: {lines} lines for {count} rows; give the schedule that the data were measured with"
        )
    if len(places) > count:
        notes.warn(f"{listing.name}: {lines} lines for {count} rows; the run is taken to have been stopped early")
    return Layout(np.arange(count), places[:count], listing.name)


def _come_in_twins(file: RowFile, count: int) -> bool:
    """Whether rows 2k and 2k + 1 are one signal, up to a phase."""
    pairs = [(file.read(row), file.read(row + 1)) for row in range(0, min(count, 16), 2)]
    shared = sum(abs(np.vdot(first, second)) for first, second in pairs)
    return shared > _TWIN_CORRELATION * sum(np.linalg.norm(first) * np.linalg.norm(second) for first, second in pairs)


def sparse_recording(whole: Recording, file: RowFile, layout: Layout, listing: Listing) -> Recording:
    """The raw rows that a list would have recorded. `whole` describes the data set, whatever its rows."""
    assert whole.source is not None
    row_at = dict(zip(map(tuple, layout.places.tolist()), layout.rows.tolist(), strict=True))
    wanted = list(map(tuple, row_places(whole.dimensions, whole.source.loops, listing).tolist()))
    if absent := [place for place in wanted if place not in row_at]:
        increments = [absent[0][d] // whole.dimensions[d].components for d in listing.dimensions]
        raise InputError(f"{listing.name}: lists {increments}, which {whole.source.folder} does not hold")
    rows = LazyRows(
        (len(wanted), file.points), lambda numbers: np.array([file.read(row_at[wanted[n]]) for n in numbers])
    )
    return replace(whole, rows=rows, schedule=listing.table, is_sparse=True)
