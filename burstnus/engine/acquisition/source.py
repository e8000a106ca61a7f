"""An open data set, whose list, record and table of rows are each read once, when first needed."""

import copy
import math
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from burstnus.engine.acquisition.layout import Listing, row_places
from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes, Sourced, from_flag
from burstnus.engine.formats.dataset import Dimension, RowFile
from burstnus.engine.formats.registry import open_dataset
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import Record, read_record, record_name
from burstnus.engine.storage.schedule_files import holds_schedule, record_beside

_LOWEST = {"chunk_points": 1, "chunks": 1, "drop_points": 0}


class Source:
    """With what the user says of it, and the notes of what is found. Only this folder sees it."""

    def __init__(self, path: PathLike, overrides: Overrides, notes: Notes) -> None:
        self.dataset, self.overrides, self.notes = open_dataset(Path(path)), overrides, notes
        self.along: Dimension | None = None  # the dimension of the chunks, once it is found
        self._file_notes = Notes()  # they concern only those who go on to use the rows

    def take_chunks_along(self, along: Dimension) -> None:
        """From now on there is one row for each chunk along it, whatever its parameters say of quadrature."""
        self.dataset = self.dataset.with_chunks_along(along.number)
        self.along = self.dataset.dimensions[along.number]

    def trial(self, along: Dimension) -> Self:
        """Another reading of the same files, with the chunks along this dimension. It leaves no notes."""
        trial = copy.copy(self)
        trial.notes = Notes()
        trial.take_chunks_along(along)
        return trial

    @property
    def is_pure_shift(self) -> bool:
        """Anything else is taken for an ordinary multidimensional experiment."""
        return bool(self.along or self.told("chunk_points")) or all(d.is_series for d in self.dataset.dimensions)

    def told(self, name: str) -> Sourced | None:
        """A value of the grid of chunks, from its flag or else from the record of `undersample`."""
        return from_flag(f"--{name.replace('_', '-')}", getattr(self.overrides, name)) or self._recorded.get(name)

    @property
    def filter_delay(self) -> Sourced:
        return from_flag("--filter-delay", self.overrides.filter_delay) or self.dataset.filter_delay

    def lead_points(self, joined_chunk_points: int | None = None) -> int:
        """The points of the digital filter ahead of the signal in each row."""
        delay = self.filter_delay.value
        if joined_chunk_points and delay and (self.dataset.row_points - int(delay + 1)) % joined_chunk_points == 0:
            return int(delay + 1)  # TopSpin's joining programs round up, even from a whole number
        return int(delay + 0.5)

    @cached_property
    def file(self) -> RowFile:
        return self.dataset.rows(self._file_notes)

    def open_rows(self) -> RowFile:
        """`file`, with a warning of whatever is odd about it."""
        file = self.file
        self.notes.codes |= self._file_notes.codes
        return file

    @cached_property
    def acquired_rows(self) -> int:
        return self.file.acquired()

    @property
    def acquired_increments(self) -> int:
        return self.acquired_rows // math.prod(dimension.components for dimension in self.dataset.dimensions)

    def places(self, listing: Listing | None) -> np.ndarray:
        """Of all the rows that a list calls for; without one, of those that were acquired, in plain order."""
        return row_places(self.dataset.dimensions, self.dataset.loops, listing, None if listing else self.acquired_rows)

    @cached_property
    def own_list(self) -> np.ndarray | None:
        """(lines, columns) indices of the list in the data set's folder, whether or not it was used."""
        return self.dataset.read_list(self.acquired_increments) if self.dataset.list_path.is_file() else None

    @property
    def own_list_is_certain(self) -> bool:
        """Whether a record of ours beside the list holds the same indices."""
        return self.own_list is not None and (
            holds_schedule(self._undersampling, self.own_list)
            or record_beside(self.dataset.list_path, self.own_list, ("design", "schedule")) is not None
        )

    @cached_property
    def _undersampling(self) -> Record:
        path = self.dataset.folder / record_name("undersampling")
        return read_record(path, ["undersampling"]) if path.is_file() else {}

    @cached_property
    def _recorded(self) -> dict[str, Sourced]:
        """The grid of chunks that `undersample` noted; nothing for ordinary NUS, or for data from elsewhere."""
        record, name = self._undersampling, record_name("undersampling")
        if "chunk_points" not in record:
            return {}
        whole = all(isinstance(record.get(key), int) and record[key] >= lowest for key, lowest in _LOWEST.items())
        if not whole or "chunk_dimension" not in record:
            raise InputError(
                f"{self.dataset.folder / name}: needs {', '.join(_LOWEST)} as whole numbers, and chunk_dimension; "
                "restore or remove it"
            )
        return {key: Sourced(record[key], name) for key in (*_LOWEST, "chunk_dimension")}
