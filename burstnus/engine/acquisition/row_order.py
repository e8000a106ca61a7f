"""Which list, if any, the rows of a data set follow. One rule serves pure shift and ordinary NUS.

1. Sparse rows follow the data set's own list. A given list overrides that only if it has a line for every row, is
   neither the same list nor the same indices sorted, and no record of ours vouches for the own one.
2. Sparse rows without a list of their own follow the given one.
3. Rows that the parameters call fully sampled lie in plain order, unless a given list shows that the sampling was
   made sparse by hand.

A given list that the rows do not follow selects among them.
"""

import math
from collections.abc import Sequence

import numpy as np

from burstnus.engine.acquisition.layout import Layout, Listing, incremented
from burstnus.engine.acquisition.source import Source
from burstnus.engine.core.errors import InputError
from burstnus.engine.storage.schedule_files import check_range

_TWIN_CORRELATION = 0.9  # two scans of one chunk differ by their noise alone


def find_layout(source: Source, sizes: Sequence[int], given: Listing | None, sample_count: int | None = None) -> Layout:
    """Where each row lies on a grid of `sizes` increments.

    Of rows that follow a list, only those of its first `sample_count` lines are laid out.
    """
    if source.dataset.sparse:
        return _follow(source, _followed_list(source, sizes, given, sample_count), sample_count)
    if given and _is_sparse_by_hand(source, sizes, given.first(sample_count), bool(sample_count)):
        return _follow(source, given, sample_count)
    return _plain_order(source, ask_about_list=given is None)


def _followed_list(source: Source, sizes: Sequence[int], given: Listing | None, sample_count: int | None) -> Listing:
    dataset = source.dataset
    if given and given.is_own:
        return given
    if (own := source.own_list) is None:
        if given is None:
            raise InputError(
                f"{dataset.folder}: sampled sparsely, but {dataset.list_path.name} is missing; give --schedule"
            )
        if len(source.places(given)) < source.acquired_rows and not (sample_count or _has_twins(source, given)):
            raise _misfit(source, given)
        return given
    if given and _overrides_own_list(source, own, given, sample_count):
        source.notes.warn("other-list", f"the rows are taken to follow {given.name}, and not {dataset.list_path}")
        return given
    # A list of one column among several dimensions belongs to the chunks.
    columns = (source.along.number,) if source.along and own.shape[1] == 1 else incremented(dataset.dimensions)
    if own.shape[1] != len(columns):
        raise InputError(f"{dataset.list_path}: {own.shape[1]} columns, where {len(columns)} a line are needed")
    for column, dimension in zip(own.T, columns, strict=True):
        check_range(column, sizes[dimension], dataset.list_path)
    return Listing(own, columns, str(dataset.list_path), is_own=True)


def _overrides_own_list(source: Source, own: np.ndarray, given: Listing, sample_count: int | None) -> bool:
    covers_rows = len(source.places(given)) >= source.acquired_rows or len(given.table) >= (sample_count or math.inf)
    if not covers_rows or own.shape[1] != given.table.shape[1] or np.array_equal(own[: len(given.table)], given.table):
        return False
    measured = own[: min(source.acquired_increments, len(given.table))]
    is_sorted_copy = _is_sorted(given.table) and set(map(tuple, measured)) <= set(map(tuple, given.table))
    return not (is_sorted_copy or source.own_list_is_certain)


def _is_sorted(table: np.ndarray) -> bool:
    """By its first column or by its last."""
    return any(lines == sorted(lines) for lines in (table.tolist(), table[:, ::-1].tolist()))


def _is_sparse_by_hand(source: Source, sizes: Sequence[int], given: Listing, is_cut: bool) -> bool:
    """Whether the list reaches past the rows, or has a line for each although the grid is larger."""
    if is_cut and given.table.max() >= max(dimension.increments for dimension in source.dataset.dimensions):
        return True
    fits = len(source.places(given)) == source.acquired_rows
    if (given.table.max(axis=0) > _last_increments(source)[list(given.dimensions)]).any():
        if not fits:
            raise _misfit(source, given)
        return True
    finished = source.acquired_rows == source.dataset.stated_rows
    return fits and finished and len(given.table) < math.prod(sizes[dimension] for dimension in given.dimensions)


def _plain_order(source: Source, ask_about_list: bool) -> Layout:
    dataset, count, path = source.dataset, source.acquired_rows, source.file.path
    stray = source.own_list if ask_about_list else None
    if stray is not None and stray.max() > _last_increments(source).max() and count % len(stray) == 0:
        raise InputError(
            f"{dataset.list_path}: fits the rows, but the parameters say that it was not used. If it was, "
            "give it as --schedule, with the grid's size; if not, move it away"
        )
    places = source.places(None)
    if len(places) < count:
        raise InputError(f"{path}: {count} rows, where its parameters describe {len(places)}; save it again")
    if count < dataset.stated_rows:
        source.notes.warn(
            "stopped-early",
            f"{path}: only the first {count} rows hold data; the run is taken to have been stopped early",
        )
    return Layout(np.arange(count), places, "the order in the file")


def _follow(source: Source, whole: Listing, sample_count: int | None) -> Layout:
    listing = whole.first(sample_count)
    places, lines = source.places(listing), len(listing.table)
    count = min(source.acquired_rows, len(places)) if sample_count else source.acquired_rows
    if not sample_count and _has_twins(source, listing):
        source.notes.warn(
            "paired-rows",
            f"{source.file.path}: holds two FIDs for each line of {listing.name}; the first of each is used",
        )
        return Layout(np.arange(0, count, 2), places, listing.name, whole)
    if len(places) < count:
        raise InputError(
            f"{listing.name}: {lines} lines for {count} rows; give the schedule that the data were measured with"
        )
    if len(places) > count:
        source.notes.warn(
            "stopped-early",
            f"{listing.name}: {lines} lines for {count} rows; the run is taken to have been stopped early",
        )
    return Layout(np.arange(count), places[:count], listing.name, whole)


def _misfit(source: Source, given: Listing) -> InputError:
    return InputError(
        f"{given.name}: its {len(given.table)} lines, up to index {given.table.max()}, do not fit the "
        f"{source.acquired_rows} rows of {source.file.path}; give the schedule that the data were measured with"
    )


def _last_increments(source: Source) -> np.ndarray:
    """The highest index in each dimension, if the rows lie in plain order."""
    return source.places(None).max(axis=0) // [dimension.components for dimension in source.dataset.dimensions]


def _has_twins(source: Source, listing: Listing) -> bool:
    """Whether there are two rows for each line, where one is called for, and they hold one signal, up to a phase."""
    if not source.acquired_rows == 2 * len(listing.table) == 2 * len(source.places(listing)):
        return False
    pairs = [(source.file.read(row), source.file.read(row + 1)) for row in range(0, min(source.acquired_rows, 16), 2)]
    shared = sum(abs(np.vdot(first, second)) for first, second in pairs)
    return shared > _TWIN_CORRELATION * sum(np.linalg.norm(first) * np.linalg.norm(second) for first, second in pairs)
