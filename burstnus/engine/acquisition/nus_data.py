"""Ordinary multidimensional data, sorted onto their full grid."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from burstnus.engine.acquisition.grid_parameters import Overrides, filter_delay, resolve_axis
from burstnus.engine.acquisition.layout import Layout, Listing, contradicts_own_list, find_layout, follow, row_places
from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError, check_whole
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.dataset import DataSet, Dimension, RowFile
from burstnus.engine.formats.index_lists import read_delays
from burstnus.engine.formats.recording import Recording, delay_held, without_filter_delay
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.storage.schedule_files import Offset, ScheduleLike, load_table, schedule_name, schedule_path

_DELAY_TOLERANCE = 0.05  # of an increment


@dataclass(frozen=True, kw_only=True)
class ListOptions:
    schedule: ScheduleLike | None = None
    schedule_offset: Offset = None
    sample_count: int | None = None
    reverse_columns: bool = False
    size: Sequence[int] | None = None  # increments of the full grid, in the order of the list's columns
    only_select: bool = False  # the list never says what sparse rows are


@dataclass(frozen=True)
class NusData:
    dataset: DataSet
    axis: Axis
    dimensions: tuple[Dimension, ...]
    filter_delay: float
    file: RowFile
    layout: Layout
    given: Listing | None
    values: np.ndarray  # (*rows of each dimension, points), the first dimension last but one; zero in the gaps
    measured: np.ndarray  # (*increments) booleans, in the same order

    @property
    def size(self) -> tuple[int, ...]:
        """Increments of each dimension, in the order of a list's columns."""
        return self.measured.shape[::-1]

    @property
    def schedule(self) -> np.ndarray:
        """(increments measured, dimensions), sorted."""
        return np.argwhere(self.measured)[:, ::-1]

    @property
    def measured_rows(self) -> np.ndarray:
        return _for_each_row(self.measured, self.dimensions)

    def recording(self, values: np.ndarray, format: str, title: str) -> Recording:
        delay = delay_held(format, self.filter_delay)
        rows = without_filter_delay(values.reshape(-1, values.shape[-1]), self.filter_delay - delay)
        return Recording(self.axis, rows, self.dataset, delay, self.dimensions, title=title)


def _for_each_row(flags: np.ndarray, dimensions: Sequence[Dimension]) -> np.ndarray:
    for axis, dimension in enumerate(reversed(dimensions)):
        flags = flags.repeat(dimension.components, axis)
    return flags


def load_nus(dataset: DataSet, overrides: Overrides, options: ListOptions, notes: Notes) -> NusData:
    """Increments that were measured more than once are averaged."""
    if not dataset.dimensions or any(dimension.is_series for dimension in dataset.dimensions):
        raise InputError(f"{dataset.folder}: not a multidimensional experiment with evolution times to sample")
    check_whole("--sample-count", options.sample_count, 1)
    unused = {"--chunks": overrides.chunks, "--drop-points": overrides.drop_points}
    notes.ignore(unused, f"{dataset.folder} is read as ordinary NUS data")
    file, axis = dataset.rows(notes), resolve_axis(dataset, overrides, notes)
    delay = notes.use("filter_delay_points", filter_delay(dataset, overrides))
    sizes = [dimension.increments for dimension in dataset.dimensions]
    if options.size is not None:
        sizes = list(np.ravel(options.size))
        for size in sizes:
            check_whole("--size", size, 1, limits.GRID_POINTS)
        if len(sizes) != len(dataset.dimensions):
            raise InputError(f"--size needs {len(dataset.dimensions)} value(s), one for each indirect dimension")
    dimensions = tuple(
        replace(d, rows=int(size) * d.components) for d, size in zip(dataset.dimensions, sizes, strict=True)
    )
    limits.refuse_above(
        limits.HELD_POINTS, file.points * math.prod(d.rows for d in dimensions), dataset.folder, "points"
    )
    for dimension in dimensions:
        source = dimension.source if options.size is None else "--size"
        notes.use(f"{dimension.name}_increments", Sourced(dimension.increments, f"{source}; {dimension.quadrature}"))

    given = _given_listing(dataset, options, sizes, notes)
    layout = _layout(dataset, file, sizes, given, options, notes)
    components = [dimension.components for dimension in dimensions]
    increments = layout.places // components
    wanted = (increments < sizes).all(axis=1)
    if given:
        flat = np.ravel_multi_index(increments.T, sizes, mode="clip")
        wanted &= np.isin(flat, np.ravel_multi_index(given.table.T, sizes))
    values = np.zeros((*(dimension.rows for dimension in reversed(dimensions)), file.points), complex)
    counts = np.zeros(values.shape[:-1], int)
    for row, place in zip(layout.rows[wanted], layout.places[wanted, ::-1], strict=True):
        values[tuple(place)] += file.read(row)
        counts[tuple(place)] += 1
    # A run that stopped within an increment leaves it without all its components.
    paired = counts.reshape([size for d in reversed(dimensions) for size in (d.increments, d.components)])
    measured = paired.min(axis=tuple(range(1, paired.ndim, 2))) > 0
    if not measured.any():
        raise InputError(f"{file.path}: holds no whole increment of this schedule")
    values *= (_for_each_row(measured, dimensions) / np.maximum(counts, 1))[..., None]
    notes.use(
        "schedule", Sourced(f"{measured.sum()} of {measured.size} increments", given.name if given else layout.source)
    )
    return NusData(dataset, axis, dimensions, delay, file, layout, given, values, measured)


def _given_listing(dataset: DataSet, options: ListOptions, sizes: list[int], notes: Notes) -> Listing | None:
    schedule, offset = options.schedule, options.schedule_offset
    if schedule is None and (offset is not None or options.reverse_columns or options.sample_count):
        if not dataset.list_path.is_file():
            raise InputError(f"{dataset.folder}: has no {dataset.list_path.name} for these options; give --schedule")
        schedule, offset = dataset.list_path, 0 if offset is None else offset
    if schedule is None:
        return None
    path, order = schedule_path(schedule), slice(None, None, -1 if options.reverse_columns else 1)
    lines = _from_delays(path, dataset.dimensions[order]) if path and path.name.lower().startswith("vd") else schedule
    if lines is not schedule and offset is None:
        offset = [int(lowest == 1) for lowest in np.min(np.asarray(lines), axis=0)]
    table = load_table(lines, [tuple(sizes[order])], offset, notes, repeats=True)[: options.sample_count, order]
    return Listing(table, tuple(range(len(sizes))), schedule_name(schedule))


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


def _layout(
    dataset: DataSet, file: RowFile, sizes: list[int], given: Listing | None, options: ListOptions, notes: Notes
) -> Layout:
    """A given list says what the rows are if they are sparse, and which to keep if they are all there."""
    if given is None or options.only_select:
        return find_layout(dataset, file, sizes, None, notes)
    count, listed = file.acquired(), len(row_places(dataset.dimensions, dataset.loops, given))
    if dataset.sparse or (options.sample_count and given.table.max() >= max(d.increments for d in dataset.dimensions)):
        if options.schedule is not None and dataset.list_path.is_file() and contradicts_own_list(given, dataset, count):
            notes.warn(f"the rows are taken to follow {given.name}, and not {dataset.list_path}")
        return follow(dataset, file, min(count, listed) if options.sample_count else count, given, notes)
    return find_layout(dataset, file, sizes, given, notes)
