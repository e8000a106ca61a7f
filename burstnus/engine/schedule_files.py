"""Read, check and write lists of chunk indices."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from burstnus.engine.errors import InputError, check_whole
from burstnus.engine.formats.index_lists import read_indices
from burstnus.engine.output import PathLike
from burstnus.engine.records import read_record
from burstnus.engine.settings import Notes

ScheduleLike = PathLike | Sequence[int] | np.ndarray


def schedule_name(schedule: ScheduleLike) -> str:
    return str(schedule_path(schedule) or "the schedule")


def schedule_path(schedule: ScheduleLike | None) -> Path | None:
    """The file behind a schedule, if there is one. A design's folder stands for its list."""
    if schedule is None or (isinstance(schedule, Sequence | np.ndarray) and not isinstance(schedule, str)):
        return None
    return Path(schedule) / "nuslist" if Path(schedule).is_dir() else Path(schedule)


def load_schedule(schedule: ScheduleLike, chunks: int, offset: int | None, notes: Notes) -> np.ndarray:
    """Distinct 0-based chunk indices in acquisition order, from a list, a design or a sequence."""
    check_whole("--schedule-offset", offset, 0, 1)
    name, path = schedule_name(schedule), schedule_path(schedule)
    if path is None or path.suffix.lower() == ".json":
        indices = _as_indices(read_record(path, "schedule")["schedule"] if path else schedule, name)
    else:
        table = read_indices(path)
        if len(table) > 1 and table.shape[1] > 1:
            raise InputError(f"{name}: {table.shape[1]} columns, where one chunk index a line is needed")
        indices = table.ravel()
        indices = indices - (_find_offset(indices, chunks, name, notes) if offset is None else offset)
    check_range(indices, chunks, name)
    values, counts = np.unique(indices, return_counts=True)
    if (counts > 1).any():
        raise InputError(f"{name}: chunk {values[counts > 1][0]} is listed more than once; list each chunk once")
    return indices


def _as_indices(values: object, name: str) -> np.ndarray:
    indices = np.array(values, object)
    if indices.ndim != 1 or not len(indices) or not all(isinstance(index, int | np.integer) for index in indices):
        raise InputError(f"{name}: a schedule must be a list of at least one whole number")
    return indices.clip(-1 << 62, 1 << 62).astype(np.int64)


def _find_offset(indices: np.ndarray, chunks: int, name: str, notes: Notes) -> int:
    if indices.min() != 1:
        return 0
    if indices.max() == chunks:
        notes.warn(f"{name}: runs from 1 to {chunks}, so it is read as counting from 1")
        return 1
    raise InputError(
        f"{name}: its lowest index is 1, so it either counts from 1 or leaves out chunk 0; "
        "say which with --schedule-offset 1 or --schedule-offset 0"
    )


def check_range(indices: np.ndarray, chunks: int, name: object) -> None:
    if len(outside := indices[(indices < 0) | (indices >= chunks)]):
        raise InputError(
            f"{name}: index {outside[0]} is out of range for {chunks} chunks (0 to {chunks - 1}); "
            "use a schedule for this grid, or give the right --chunks"
        )


def resolve_keep(keep: int | str, chunks: int) -> int:
    """A count such as 18, or a share such as "20%", as a number of chunks."""
    match = re.fullmatch(r"(\d{1,9})|(\d{1,9}(?:\.\d*)?|\.\d+)\s*%", str(keep).strip())
    if not match:
        raise InputError(f"--keep {keep}: give a number of chunks such as 18, or a share such as 20%")
    count = int(match[1]) if match[1] else int(float(match[2]) * chunks / 100 + 0.5)
    if not 1 <= count <= chunks:
        raise InputError(f"--keep {keep}: {count} chunks cannot be kept out of {chunks}; keep 1 to {chunks}")
    return count
