"""Find where each measured chunk lies in a data set, and join the chunks into FIDs."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from burstnus.engine.acquisition.chunk_dimension import refuse_other_pure_shift
from burstnus.engine.acquisition.drop_points import resolve_drop_points
from burstnus.engine.acquisition.grid_parameters import Overrides, filter_delay, lead_points, resolve_grid
from burstnus.engine.acquisition.layout import Layout, Listing, find_layout
from burstnus.engine.acquisition.overlap import Overlaps
from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError, check_whole
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.dataset import DataSet, Dimension, RowFile
from burstnus.engine.formats.recording import LazyRows, Recording, delay_held
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.storage.schedule_files import (
    Offset,
    ScheduleLike,
    load_schedule,
    load_table,
    record_behind,
    schedule_name,
)

PIECE = np.dtype([(name, np.int64) for name in ("fid", "chunk", "row", "start")])


@dataclass(frozen=True, kw_only=True)
class ChunkedData:
    """One pure-shift FID, or one for each row of a further dimension."""

    dataset: DataSet
    grid: Grid
    along: Dimension | None  # the dimension of the chunks, unless they are joined
    outer: Dimension | None  # that of the FIDs, if there are several
    file: RowFile
    layout: Layout
    pieces: np.ndarray  # PIECE: each measured chunk with its place in the file, in order of FID
    filter_delay: float
    lead_points: int
    drop_points: int
    given: Listing | None  # the schedule that the user gave

    @property
    def count(self) -> int:
        return self.outer.rows if self.outer else 1

    @cached_property
    def kept(self) -> np.ndarray:
        """(FIDs, chunks): how often each was measured."""
        kept = np.zeros((self.count, self.grid.chunks), np.int32)
        np.add.at(kept, (self.pieces["fid"], self.pieces["chunk"]), 1)
        return kept

    @property
    def schedule(self) -> np.ndarray:
        """The chunks that any FID has."""
        return np.flatnonzero(self.kept.any(axis=0))

    def measured(self, numbers: np.ndarray) -> np.ndarray:
        return np.repeat(self.kept[numbers] > 0, self.grid.chunk_points, axis=1)

    def fids(self, numbers: np.ndarray) -> np.ndarray:
        """Joined FIDs, with zeros in the gaps. A chunk that was measured twice is averaged."""
        chunks = np.zeros((len(numbers), self.grid.chunks, self.grid.chunk_points), complex)
        for fid, number in zip(chunks, numbers, strict=True):
            pieces = self._pieces_of(number)
            values = self.file.read_pieces(pieces[["row", "start"]].tolist(), self.grid.chunk_points)
            np.add.at(fid, pieces["chunk"], values / self.kept[number, pieces["chunk"], None])
        return chunks.reshape(len(numbers), -1)

    def _pieces_of(self, number: int) -> np.ndarray:
        return self.pieces[slice(*np.searchsorted(self._fid_of_piece, [number, number + 1]))]

    @cached_property
    def _fid_of_piece(self) -> np.ndarray:
        return np.ascontiguousarray(self.pieces["fid"])

    def recording(self, fids: LazyRows, format: str, title: str) -> Recording:
        """Joined FIDs for writing, with the filter's points ahead of chunk 0 where the format holds them."""
        delay = delay_held(format, self.filter_delay)
        lead = self.lead_points if delay else 0

        def fetch(numbers: np.ndarray) -> np.ndarray:
            rows = np.pad(fids[numbers], ((0, 0), (lead, 0)))
            for row, pieces in zip(rows, map(self._pieces_of, numbers), strict=True):
                for source_row in pieces["row"][pieces["chunk"] == 0][:1]:
                    row[:lead] = self.file.read(source_row, 0, lead)
            return rows

        rows, dimensions = LazyRows((self.count, lead + self.grid.points), fetch), (self.outer,) if self.outer else ()
        return Recording(
            self.grid.axis, rows, self.dataset, delay, dimensions, chunk_points=self.grid.chunk_points, title=title
        )


def load_chunks(
    dataset: DataSet,
    along: Dimension | None,
    overrides: Overrides,
    notes: Notes,
    schedule: ScheduleLike | None = None,
    offset: Offset = None,
    overlap_check: bool = True,
    only_select: bool = False,
) -> ChunkedData:
    """The chunks of a raw interferogram or of joined FIDs, sparse or full; with `schedule`, only those.

    Unless it may `only_select`, the schedule can also say which chunks sparse data hold.
    """
    refuse_other_pure_shift(dataset)
    others = [dimension for dimension in dataset.dimensions if dimension is not along]
    outer = others[0] if others else None
    if len(others) > 1:
        raise InputError(f"{dataset.folder}: has two dimensions beside the chunks; one at most is supported")
    file = dataset.rows(notes)
    grid = resolve_grid(dataset, along, overrides, notes)
    if schedule is not None and along and overlap_check and not (only_select or overrides.chunks or dataset.sparse):
        grid = _designed_grid(grid, schedule, notes)
    delay = notes.use("filter_delay_points", filter_delay(dataset, overrides))
    lead = lead_points(dataset, overrides, None if along else grid.chunk_points)
    given = None if schedule is None else _load_given(schedule, grid, along, outer, offset, notes)
    followed = None if only_select else given

    if along:
        sizes = [grid.chunks if dimension is along else dimension.increments for dimension in dataset.dimensions]
        layout = find_layout(dataset, file, sizes, followed, notes, along.number)
        fids = layout.places[:, outer.number] if outer else 0
        pieces = _pieces(fids, layout.places[:, along.number], layout.rows, lead)
        drop = _check_raw_rows(dataset, file, pieces, grid, overrides, notes, layout.source if overlap_check else None)
        pieces["start"] += drop
    else:
        drop = notes.use("drop_points", Sourced(0, "none in a joined FID"))
        notes.ignore({"--drop-points": overrides.drop_points or None}, f"{dataset.folder} is already joined")
        pieces, layout = _joined_pieces(dataset, file, grid, lead, followed, notes)

    pieces = pieces[pieces["chunk"] < grid.chunks]
    if schedule is None:
        notes.ignore({"--schedule-offset": offset}, "it belongs to --schedule")
    if given:
        pieces = _only(pieces, given, along, outer, dataset)
    if outer:
        outer = _with_measured_rows(outer, pieces, dataset)
        pieces = pieces[pieces["fid"] < outer.rows]
    pieces = pieces[np.argsort(pieces["fid"], kind="stable")]
    data = ChunkedData(
        dataset=dataset,
        grid=grid,
        along=along,
        outer=outer,
        file=file,
        layout=layout,
        pieces=pieces,
        filter_delay=delay,
        lead_points=lead,
        drop_points=drop,
        given=given,
    )
    share = f"{(data.kept > 0).sum(axis=1).max()} of {grid.chunks} chunks"
    notes.use("schedule", Sourced(share, given.name if given else layout.source))
    return data


def _designed_grid(grid: Grid, schedule: ScheduleLike, notes: Notes) -> Grid:
    """Raw rows as many as a design's chunks are taken to lie on its grid. Their overlaps will tell if they do not."""
    record = record_behind(schedule) or {}
    problem = record.get("problem")
    if not isinstance(problem, dict) or (problem.get("keep"), problem.get("chunk_points")) != (
        grid.chunks,
        grid.chunk_points,
    ):
        return grid
    check_whole(
        f"{schedule_name(schedule)}: its chunks", problem.get("chunks"), grid.chunks, limits.CHUNKS, needed=True
    )
    return replace(grid, chunks=notes.use("chunks", Sourced(problem["chunks"], "the design")))


def _pieces(fids: np.ndarray | int, chunks: np.ndarray, rows: np.ndarray, starts: np.ndarray | int) -> np.ndarray:
    pieces = np.empty(len(chunks), PIECE)
    pieces["fid"], pieces["chunk"], pieces["row"], pieces["start"] = fids, chunks, rows, starts
    return pieces


def _load_given(
    schedule: ScheduleLike, grid: Grid, along: Dimension | None, outer: Dimension | None, offset: Offset, notes: Notes
) -> Listing:
    """One column of chunks, or two in the order of the data set's dimensions; joined chunks count as the first."""
    columns = {along.number if along else -1: grid.chunks} | ({outer.number: outer.increments} if outer else {})
    order = tuple(sorted(columns))
    table = load_table(schedule, [(grid.chunks,), tuple(columns[number] for number in order)], offset, notes)
    return Listing(table, order if table.shape[1] > 1 else (along.number if along else -1,), schedule_name(schedule))


def _check_raw_rows(
    dataset: DataSet,
    file: RowFile,
    pieces: np.ndarray,
    grid: Grid,
    overrides: Overrides,
    notes: Notes,
    order_source: str | None,
) -> int:
    """Find the drop points and, given the source of the rows' order, check that order. Returns the drop points."""
    first_fid, lead = pieces[pieces["fid"] == pieces["fid"].min()], int(pieces["start"][0])
    first_rows = first_fid["row"][first_fid["chunk"] == 0]
    first_row = file.read(first_rows[0]) if len(first_rows) else None
    drop = notes.use("drop_points", resolve_drop_points(dataset, overrides, first_row, lead, grid.chunk_points))
    if lead + drop + grid.chunk_points > file.points:
        raise InputError(
            f"{file.path}: rows of {file.points} points cannot hold {lead} filter points, {drop} drop points "
            f"and a chunk of {grid.chunk_points}; check --chunk-points and --drop-points"
        )
    if dataset.ignores_list:
        notes.warn(f"{dataset.folder}: its pulse program steps the delay by id0, and may have ignored the list")
    if order_source:
        Overlaps(file, first_fid["row"], first_fid["chunk"], lead + drop, grid.chunk_points).check(order_source, notes)
    return int(drop)


def _joined_pieces(
    dataset: DataSet, file: RowFile, grid: Grid, lead: int, given: Listing | None, notes: Notes
) -> tuple[np.ndarray, Layout]:
    rows, count = np.arange(file.acquired()), max(file.points - lead, 0) // grid.chunk_points
    if len(rows) > 1 and not dataset.dimensions:
        raise InputError(f"{file.path}: holds {len(rows)} FIDs, but its parameters describe one; save it again")
    held = [
        file.read(row, lead, count * grid.chunk_points).reshape(count, -1).any(axis=1) for row in rows.tolist() if count
    ]
    if not np.any(held):
        raise InputError(f"{file.path}: holds no chunk of {grid.chunk_points} points; check --chunk-points")
    fids, places = np.nonzero(held)
    chunks, source = places, "the chunks that are not zero"
    if not given and not dataset.dimensions and dataset.list_path.is_file():
        given = Listing(load_schedule(dataset.list_path, grid.chunks, 0, notes)[:, None], (-1,), str(dataset.list_path))
    # Joining a sparse interferogram on the spectrometer closes its gaps.
    if given and given.table.shape == (count, 1) and (given.table.max() >= count or count < grid.chunks):
        chunks, source = given.table[places, 0], given.name
    return _pieces(fids, chunks, fids, lead + grid.chunk_points * places), Layout(rows, rows[:, None], source)


def _only(
    pieces: np.ndarray, given: Listing, along: Dimension | None, outer: Dimension | None, dataset: DataSet
) -> np.ndarray:
    columns = dict(zip(given.dimensions, given.table.T, strict=True))
    held, wanted = pieces["chunk"], columns[along.number if along else -1]
    chunks = max(held.max(), wanted.max()) + 1
    if outer and outer.number in columns:
        held, wanted = held + chunks * (pieces["fid"] // outer.components), wanted + chunks * columns[outer.number]
    if len(absent := np.setdiff1d(wanted, held)):
        raise InputError(
            f"{given.name}: lists chunk {absent[0] % chunks}, which {dataset.folder} does not hold; "
            "give the schedule that it was measured with"
        )
    return pieces[np.isin(held, wanted)]


def _with_measured_rows(outer: Dimension, pieces: np.ndarray, dataset: DataSet) -> Dimension:
    """A stopped run ends with its last whole increment."""
    rows = int(pieces["fid"].max() + 1) // outer.components * outer.components
    if len(empty := np.setdiff1d(np.arange(max(rows, outer.components)), pieces["fid"])):
        raise InputError(
            f"{dataset.folder}: no chunk was measured in row {empty[0]} of {outer.name}; every increment needs some"
        )
    return replace(outer, rows=rows, acquired_rows=rows)
