"""Schedules as users give them: lists, records, folders or sequences."""

from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

import numpy as np

from burstnus.engine.core.errors import InputError, check_whole
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.wording import index_list
from burstnus.engine.formats.archives import Member, Place, place_of
from burstnus.engine.formats.index_lists import LIST_NAMES, read_indices
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import Record, read_record, record_name

ScheduleLike = PathLike | Sequence[int] | np.ndarray
Offset = int | Sequence[int] | None
_RECORD_KINDS = ("design", "schedule", "undersampling")


def schedule_name(schedule: ScheduleLike) -> str:
    return str(schedule_path(schedule) or "the schedule")


def schedule_path(schedule: ScheduleLike | None) -> Path | None:
    """The file behind a schedule as the user knows it, if there is one."""
    if schedule is None or (isinstance(schedule, Sequence | np.ndarray) and not isinstance(schedule, str)):
        return None
    return Path(str(_list_in(schedule if isinstance(schedule, Member) else Path(schedule))))


def _list_in(place: Place) -> Place:
    """A design's or a data set's folder stands for its list."""
    if not place.is_dir():
        return place
    if (found := next((place / name for name in LIST_NAMES if (place / name).is_file()), None)) is None:
        raise InputError(f"{place}: holds no {' or '.join(LIST_NAMES)}; give a design's folder, or a list of indices")
    return found


def _file(schedule: ScheduleLike) -> Place | None:
    if isinstance(schedule, Member):
        return schedule
    return None if (path := schedule_path(schedule)) is None else _list_in(place_of(path))


def _is_record(file: Place) -> bool:
    return file.name.lower().endswith(".json")


def record_behind(schedule: ScheduleLike) -> Record | None:
    """The record that a schedule is, or else the one beside its file that holds the same indices."""
    if (file := _file(schedule)) is None:
        return None
    if _is_record(file):
        return read_record(file, _RECORD_KINDS, "schedule")
    for kind in _RECORD_KINDS:
        with suppress(InputError):  # an absent or damaged record says nothing about the list
            record = read_record(file.parent / record_name(kind), [kind], "schedule")
            if np.array_equal(_as_table(record["schedule"], kind), read_indices(file)):
                return record
    return None


def load_schedule(schedule: ScheduleLike, chunks: int, offset: Offset, notes: Notes) -> np.ndarray:
    """Distinct 0-based chunk indices in acquisition order, from a list, a design or a sequence."""
    return load_table(schedule, [(chunks,)], offset, notes)[:, 0]


def load_table(
    schedule: ScheduleLike, grids: Sequence[tuple[int, ...]], offset: Offset, notes: Notes, repeats: bool = False
) -> np.ndarray:
    """(lines, columns) indices from 0. `grids` gives the size of each column, for each width allowed."""
    name, file, record = schedule_name(schedule), _file(schedule), record_behind(schedule)
    if record and record.get("per_increment"):
        raise InputError(f"{name}: each increment has its own schedule; give the design's folder, or its nuslist")
    if file is None or record:
        table = _as_table(record["schedule"] if record else schedule, name)
    else:
        table = read_indices(file, notes)
    sizes = {len(grid): grid for grid in grids}
    if len(table) == 1 and table.shape[1] not in sizes:
        table = table.T  # written on one line
    if table.shape[1] not in sizes:
        raise InputError(f"{name}: {table.shape[1]} columns, where {' or '.join(map(str, sizes))} a line are needed")
    given = [] if offset is None else np.ravel(offset).tolist()
    if len(given) not in (0, 1, table.shape[1]):
        raise InputError(f"--schedule-offset needs one value, or one for each of the {table.shape[1]} columns")
    for place, (column, size) in enumerate(zip(table.T, sizes[table.shape[1]], strict=True)):
        if given:
            check_whole("--schedule-offset", given[place % len(given)], 0, 1)
            column -= given[place % len(given)]
        elif file and not record:  # others may count from 1
            column -= _find_offset(column, size, name, notes, ask=not repeats)
        check_range(column, size, name)
    lines, counts = np.unique(table, axis=0, return_counts=True)
    if (counts > 1).any() and not repeats:
        raise InputError(f"{name}: {index_list(lines[counts > 1][0])} is listed more than once; list each index once")
    return table


def _as_table(values: object, name: str) -> np.ndarray:
    table = np.array(values, object)
    if (
        table.ndim not in (1, 2)
        or not table.size
        or not all(isinstance(index, int | np.integer) for index in table.flat)
    ):
        raise InputError(f"{name}: a schedule must be a list of at least one whole number")
    return table.clip(-1 << 62, 1 << 62).astype(np.int64).reshape(len(table), -1)


def _find_offset(indices: np.ndarray, size: int, name: str, notes: Notes, ask: bool) -> int:
    """Without `ask`, a lowest index of 1 is taken as the first, as NMRPipe does."""
    if indices.min() != 1:
        return 0
    if indices.max() == size or not ask:
        notes.warn(f"{name}: runs from 1 to {indices.max()}, and is read as counting from 1")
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
