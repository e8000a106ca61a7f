"""An open data set, whose list, record and table of rows are each read once, when first needed."""

import copy
import math
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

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
    """With what the user says of it. Code outside this folder gets the description that is made from it."""

    def __init__(self, path: PathLike, overrides: Overrides) -> None:
        self.dataset, self.overrides = open_dataset(Path(path)), overrides
        self.file_notes = Notes()  # they concern only those who go on to use the rows

    def with_chunks_along(self, along: Dimension) -> Self:
        """Another reading of the same files, to be tried."""
        trial = copy.copy(self)
        trial.dataset = self.dataset.with_chunks_along(along.number)
        return trial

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
        return self.dataset.rows(self.file_notes)

    def open_rows(self, notes: Notes) -> RowFile:
        """`file`, with a warning of whatever is odd about it."""
        file = self.file
        notes.codes |= self.file_notes.codes
        return file

    @cached_property
    def acquired_rows(self) -> int:
        return self.file.acquired()

    @property
    def acquired_increments(self) -> int:
        return self.acquired_rows // math.prod(dimension.components for dimension in self.dataset.dimensions)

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
