"""Schedules as users give them: lists, records, folders or sequences."""

from collections.abc import Sequence
from contextlib import suppress
from numbers import Integral
from pathlib import Path
from typing import NamedTuple

import numpy as np

from burstnus.engine.core.arguments import several
from burstnus.engine.core.errors import InputError, check_whole
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.wording import index_list
from burstnus.engine.formats.archives import Place, place_of
from burstnus.engine.formats.index_lists import LIST_NAMES, chunks_of_delays, is_wrapped, read_delays, read_indices
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import Record, read_record, record_name

ScheduleLike = PathLike | Sequence[int] | np.ndarray
Offset = int | Sequence[int] | None
_RECORD_KINDS = ("design", "schedule", "undersampling")


class GivenSchedule(NamedTuple):
    """A schedule that has been read, and is not yet fitted to a grid."""

    name: str
    indices: np.ndarray  # (lines, columns), as written
    record: Record | None = None  # of ours, that it is or that lies beside it
    may_count_from_1: bool = False  # true of a file that another program wrote

    def table(
        self, grids: Sequence[tuple[int, ...]], offset: Offset, notes: Notes, repeats: bool = False
    ) -> np.ndarray:
        """(lines, columns) indices from 0. `grids` gives the size of each column, for each width allowed."""
        name, table = self.name, self.indices.copy()
        sizes = {len(grid): grid for grid in grids}
        if len(table) == 1 and table.shape[1] not in sizes:
            table = table.T  # written on one line
        if table.shape[1] not in sizes and 1 in sizes and is_wrapped(table.ravel(), table.shape[1]):
            table = table.reshape(-1, 1)
        if table.shape[1] not in sizes:
            raise InputError(
                f"{name}: {table.shape[1]} columns, where {' or '.join(map(str, sizes))} a line are needed"
            )
        given = [] if offset is None else np.ravel(offset).tolist()
        if len(given) not in (0, 1, table.shape[1]):
            raise InputError(f"--schedule-offset needs one value, or one for each of the {table.shape[1]} columns")
        for place, (column, size) in enumerate(zip(table.T, sizes[table.shape[1]], strict=True)):
            if given:
                check_whole("--schedule-offset", given[place % len(given)], 0, 1)
                column -= given[place % len(given)]
            elif self.may_count_from_1:
                column -= _find_offset(column, size, name, notes, ask=not repeats)
            check_range(column, size, name)
        lines, counts = np.unique(table, axis=0, return_counts=True)
        if (counts > 1).any() and not repeats:
            raise InputError(
                f"{name}: {index_list(lines[counts > 1][0])} is listed more than once; list each index once"
            )
        return table


def named_schedules(schedules: ScheduleLike | Sequence[ScheduleLike]) -> list[tuple[str, ScheduleLike]]:
    """One schedule or several, by path or else by number. A table of several columns needs a list around it."""
    sources = several(schedules)
    if sources and isinstance(sources[0], Integral):
        sources = (sources,)
    if not sources:
        raise InputError("--schedule: no schedule was given")
    return [(str(schedule_path(source) or f"schedule {number}"), source) for number, source in enumerate(sources, 1)]


def schedule_path(schedule: ScheduleLike | None) -> Path | None:
    """The file behind a schedule as the user knows it, if there is one."""
    if schedule is None or (isinstance(schedule, Sequence | np.ndarray) and not isinstance(schedule, str)):
        return None
    return Path(_list_in(Path(schedule)))


def _list_in(place: Place) -> Place:
    """A design's or a data set's folder stands for its list."""
    if not place.is_dir():
        return place
    if (found := next((place / name for name in LIST_NAMES if (place / name).is_file()), None)) is None:
        raise InputError(f"{place}: holds no {' or '.join(LIST_NAMES)}; give a design's folder, or a list of indices")
    return found


def read_schedule(schedule: ScheduleLike, notes: Notes, chunk_seconds: float | None = None) -> GivenSchedule:
    """From a list, a record, a folder that holds a list, or a sequence of indices.

    A list of delays needs `chunk_seconds`, unless it lies beside its design.
    """
    if (path := schedule_path(schedule)) is None:
        # The indices of a design carry its record.
        return GivenSchedule("the schedule", _as_table(schedule, "the schedule"), getattr(schedule, "record", None))
    file = _list_in(place_of(path))
    if not file.name.lower().endswith(".json"):
        try:
            indices = read_indices(file, notes)
        except InputError:
            if (of_delays := _from_delays(file, str(path), chunk_seconds)) is None:
                raise
            return of_delays
        beside = record_beside(file, indices)
        return GivenSchedule(str(path), indices, beside, may_count_from_1=beside is None)
    record = read_record(file, _RECORD_KINDS, "schedule")
    if record.get("per_increment"):
        raise InputError(f"{path}: each increment has its own schedule; give the design's folder, or its nuslist")
    return GivenSchedule(str(path), _as_table(record["schedule"], str(path)), record)


def _from_delays(file: Place, name: str, chunk_seconds: float | None) -> GivenSchedule | None:
    """None unless it holds delays. A list of indices with one slip in it, such as 3.5, does not."""
    try:
        delays_s = read_delays(file)
    except InputError:
        return None
    if (delays_s[delays_s > 0] % 1 == 0).sum() * 2 >= np.count_nonzero(delays_s):
        return None
    with suppress(InputError, LookupError, TypeError, ArithmeticError):  # no design, or a damaged one
        problem = read_record(file.parent / record_name("design"), ["design"])["problem"]
        chunks = chunks_of_delays(delays_s, problem["chunk_points"] / problem["sw_hz"])
        if chunks is not None and (design := record_beside(file, chunks[:, None], ["design"])):
            return GivenSchedule(name, chunks[:, None], design)
    if chunk_seconds is None:
        raise InputError(f"{name}: holds delays, and not indices; give the design's folder, or its nuslist")
    if (chunks := chunks_of_delays(delays_s, chunk_seconds)) is None:
        raise InputError(
            f"{name}: its delays are not whole multiples of half a chunk ({500 * chunk_seconds:.4g} ms); "
            "give the list that was made for this experiment"
        )
    return GivenSchedule(name, chunks[:, None])


def record_beside(file: Place, indices: np.ndarray, kinds: Sequence[str] = _RECORD_KINDS) -> Record | None:
    """The record in a list's folder that holds the same (lines, columns) indices."""
    for kind in kinds:
        with suppress(InputError):  # an absent or damaged record says nothing about the list
            if holds_schedule(record := read_record(file.parent / record_name(kind), [kind]), indices):
                return record
    return None


def holds_schedule(record: Record, indices: np.ndarray) -> bool:
    flat = indices[:, 0] if indices.shape[1] == 1 else indices
    return record.get("schedule") in (indices.tolist(), flat.tolist())


def load_schedule(
    schedule: ScheduleLike, chunks: int, offset: Offset, notes: Notes, chunk_seconds: float | None = None
) -> np.ndarray:
    """Distinct 0-based chunk indices in acquisition order, from a list, a design or a sequence."""
    return read_schedule(schedule, notes, chunk_seconds).table([(chunks,)], offset, notes)[:, 0]


def _as_table(values: object, name: str) -> np.ndarray:
    table = np.array(values, object)
    is_whole = all(isinstance(index, int | np.integer) for index in table.flat)
    if not (table.ndim in (1, 2) and table.size and is_whole):
        raise InputError(f"{name}: a schedule must be a list of at least one whole number")
    return table.clip(-1 << 62, 1 << 62).astype(np.int64).reshape(len(table), -1)


def _find_offset(indices: np.ndarray, size: int, name: str, notes: Notes, ask: bool) -> int:
    """Without `ask`, a lowest index of 1 is taken as the first, as NMRPipe does."""
    if indices.min() != 1:
        return 0
    if indices.max() == size or not ask:
        notes.warn("counts-from-one", f"{name}: runs from 1 to {indices.max()}, and is read as counting from 1")
        return 1
    raise InputError(
        f"{name}: its lowest index is 1, so it either counts from 1 or leaves out index 0; "
        "say which with --schedule-offset 1 or --schedule-offset 0"
    )


def check_range(indices: np.ndarray, size: int, name: object) -> None:
    if len(outside := indices[(indices < 0) | (indices >= size)]):
        raise InputError(
            f"{name}: index {outside[0]} is out of range for a grid of {size} (0 to {size - 1}); "
            "use a schedule for this grid, or give the grid's right size"
        )


def two_columns(schedules: np.ndarray, chunks_first: bool) -> np.ndarray:
    """(increments, K) chunks as the lines of a list, one increment after the other."""
    table = np.column_stack([schedules.ravel(), np.repeat(np.arange(len(schedules)), schedules.shape[1])])
    return table if chunks_first else table[:, ::-1]
