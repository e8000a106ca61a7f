"""Find where each measured chunk lies in a data set, and join the chunks into FIDs."""

from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from burstnus.engine.drop_points import resolve_drop_points
from burstnus.engine.errors import InputError
from burstnus.engine.formats.dataset import DataSet, Recording, RowFile
from burstnus.engine.grid import Grid, Overrides, filter_delay, lead_points, resolve_grid
from burstnus.engine.schedule_files import ScheduleLike, check_range, load_schedule, schedule_name
from burstnus.engine.settings import Notes, Sourced

PIECE = np.dtype([("chunk", np.int64), ("row", np.int64), ("start", np.int64)])


@dataclass(frozen=True)
class ChunkedData:
    dataset: DataSet
    grid: Grid
    file: RowFile
    pieces: np.ndarray  # PIECE: each measured chunk with its place in the file, in acquisition order
    filter_delay: float
    lead_points: int
    drop_points: int

    @property
    def schedule(self) -> np.ndarray:
        return np.unique(self.pieces["chunk"])

    @property
    def measured(self) -> np.ndarray:
        """(points,) booleans."""
        return self.grid.measured(self.schedule)

    def fid(self) -> np.ndarray:
        """The joined FID, with zeros in the gaps. A chunk that was measured twice is averaged."""
        chunks = np.zeros((self.grid.chunks, self.grid.chunk_points), complex)
        for chunk, row, start in self.pieces:
            chunks[chunk] += self.file.read(row, start, self.grid.chunk_points)
        chunks /= np.maximum(np.bincount(self.pieces["chunk"], minlength=self.grid.chunks), 1)[:, None]
        return chunks.ravel()

    def recording(self, fid: np.ndarray, format: str, title: str) -> Recording:
        """A joined FID for writing. Bruker's software expects the filter's points ahead of chunk 0."""
        delay = self.filter_delay if format == "bruker" else 0.0
        lead = np.zeros(self.lead_points if delay else 0, complex)
        for row in self.pieces["row"][self.pieces["chunk"] == 0][:1]:
            lead = self.file.read(row, 0, len(lead))
        rows = np.concatenate([lead, fid])[None]
        return Recording(self.grid.axis, rows, self.dataset, delay, chunk_points=self.grid.chunk_points, title=title)

    def only(self, schedule: np.ndarray, name: str) -> "ChunkedData":
        """The chunks of a schedule, in its order."""
        if len(absent := np.setdiff1d(schedule, self.schedule)):
            raise InputError(
                f"{name}: lists chunk {absent[0]}, which {self.dataset.folder} does not hold; it holds "
                f"{len(self.schedule)} of {self.grid.chunks} chunks. Give the schedule that it was measured with"
            )
        return replace(self, pieces=np.concatenate([self.pieces[self.pieces["chunk"] == chunk] for chunk in schedule]))


def load_chunks(
    dataset: DataSet,
    overrides: Overrides,
    notes: Notes,
    schedule: ScheduleLike | None = None,
    offset: int | None = None,
) -> ChunkedData:
    """The chunks of a raw interferogram or a joined FID, sparse or full; with `schedule`, only those."""
    if len(dataset.dimensions) > 1 or any(dimension.quadrature != "QF" for dimension in dataset.dimensions):
        raise InputError(f"{dataset.folder}: this is a multidimensional experiment, not a pure-shift interferogram")
    file = dataset.rows(notes)
    grid = resolve_grid(dataset, overrides, notes)
    delay = notes.use("filter_delay_points", filter_delay(dataset, overrides))
    lead = lead_points(dataset, overrides, grid.chunk_points)
    given = None if schedule is None else load_schedule(schedule, grid.chunks, offset, notes)
    name = "" if schedule is None else schedule_name(schedule)

    if dataset.dimensions:
        order = _row_order(dataset, file, grid, given, name, notes)
        first_rows = np.flatnonzero(order.value == 0)
        first_row = file.read(first_rows[0]) if len(first_rows) else None
        drop = notes.use("drop_points", resolve_drop_points(dataset, overrides, first_row, lead, grid.chunk_points))
        if lead + drop + grid.chunk_points > file.points:
            raise InputError(
                f"{file.path}: rows of {file.points} points cannot hold {lead} filter points, {drop} drop points "
                f"and a chunk of {grid.chunk_points}; check --chunk-points and --drop-points"
            )
        rows, starts = np.arange(len(order.value)), lead + drop
    else:
        if file.count > 1:
            raise InputError(f"{file.path}: holds {file.count} FIDs but no chunk dimension; it is not pure-shift data")
        drop = notes.use("drop_points", Sourced(0, "none in a joined FID"))
        if overrides.drop_points:
            notes.warn(f"--drop-points is ignored: {dataset.folder} is already joined")
        order, places = _joined_order(dataset, file, grid, lead, given, name)
        rows, starts = np.zeros(len(places), int), lead + grid.chunk_points * places

    pieces = np.empty(len(order.value), PIECE)
    pieces["chunk"], pieces["row"], pieces["start"] = order.value, rows, starts
    data = ChunkedData(dataset, grid, file, pieces[pieces["chunk"] < grid.chunks], delay, lead, drop)
    if given is not None:
        data = data.only(given, name)
    notes.use("schedule", Sourced(f"{len(data.schedule)} of {grid.chunks} chunks", name or order.source))
    return data


def _row_order(
    dataset: DataSet, file: RowFile, grid: Grid, given: np.ndarray | None, name: str, notes: Notes
) -> Sourced:
    """The chunk in each row of a raw interferogram."""
    count = file.acquired()
    has_list = dataset.list_path.is_file()
    if dataset.sparse and has_list:
        return _fitted(_own_list(dataset, count, grid), count, dataset.list_path, notes)
    # Sampling can be made sparse by hand, without the parameters saying so.
    if given is not None and (dataset.sparse or given.max() >= count):
        if len(given) == count:
            return Sourced(given, name)
        raise InputError(
            f"{name}: its {len(given)} chunks, up to index {given.max()}, do not fit the {count} rows of "
            f"{file.path}; give the schedule that the data were measured with"
        )
    if dataset.sparse:
        raise InputError(
            f"{dataset.folder}: sampled sparsely, but {dataset.list_path.name} is missing; give --schedule"
        )
    if has_list and given is None and dataset.read_list(count).max() >= count == len(dataset.read_list(count)):
        raise InputError(
            f"{dataset.list_path}: has a line for each row, but the parameters say that it was not used. If it was, "
            "give it as --schedule, with --chunks; if not, move it away"
        )
    if count < grid.chunks:
        notes.warn(f"{dataset.folder}: only the first {count} of {grid.chunks} chunks were measured")
    return Sourced(np.arange(count), "one row a chunk, in order")


def _own_list(dataset: DataSet, count: int, grid: Grid) -> np.ndarray:
    table = dataset.read_list(count)
    if table.shape[1] != 1:
        raise InputError(f"{dataset.list_path}: {table.shape[1]} columns, where one chunk index a line is needed")
    check_range(table, grid.chunks, dataset.list_path)
    return table[:, 0]


def _fitted(order: np.ndarray, count: int, name: str | Path, notes: Notes) -> Sourced:
    if len(order) < count:
        raise InputError(
            f"{name}: {len(order)} lines for {count} rows; give the schedule that the data were measured with"
        )
    if len(order) > count:
        notes.warn(f"{name}: {len(order)} lines for {count} rows; the run is taken to have been stopped early")
    return Sourced(order[:count], str(name))


def _joined_order(
    dataset: DataSet, file: RowFile, grid: Grid, lead: int, given: np.ndarray | None, name: str
) -> tuple[Sourced, np.ndarray]:
    """The chunks that a joined FID holds, and the place of each in it."""
    file.acquired()
    count = max(file.points - lead, 0) // grid.chunk_points
    places = np.flatnonzero(file.read(0, lead, count * grid.chunk_points).reshape(count, -1).any(axis=1))
    if not len(places):
        raise InputError(f"{file.path}: holds no chunk of {grid.chunk_points} points; check --chunk-points")
    # Joining a sparse interferogram on the spectrometer closes its gaps.
    if given is not None and given.max() >= count == len(given):
        return Sourced(given[places], name), places
    if given is None and dataset.list_path.is_file():
        listed = _own_list(dataset, count, grid)
        if listed.max() >= count == len(listed):
            return Sourced(listed[places], str(dataset.list_path)), places
    return Sourced(places, "the chunks that are not zero"), places
