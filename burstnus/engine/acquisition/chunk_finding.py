"""Find where each measured chunk lies in a data set, raw or joined."""

from dataclasses import replace

import numpy as np

from burstnus.engine.acquisition.chunk_dimension import refuse_other_pure_shift
from burstnus.engine.acquisition.chunks import JOINED, PIECE, ChunkedData
from burstnus.engine.acquisition.drop_points import resolve_drop_points
from burstnus.engine.acquisition.grid_parameters import resolve_setup
from burstnus.engine.acquisition.layout import Layout, Listing
from burstnus.engine.acquisition.options import ListOptions
from burstnus.engine.acquisition.overlap import Overlaps
from burstnus.engine.acquisition.row_order import find_layout
from burstnus.engine.acquisition.setup import ChunkSetup
from burstnus.engine.acquisition.source import Source
from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError, check_whole
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.storage.schedule_files import GivenSchedule, Offset, load_schedule, read_schedule


def load_chunks(source: Source, lists: ListOptions) -> ChunkedData:
    """The chunks of a raw interferogram or of joined FIDs, sparse or full; with a schedule, only those it lists."""
    dataset, overrides, along, notes = source.dataset, source.overrides, source.along, source.notes
    refuse_other_pure_shift(dataset)
    if sum(dimension is not along for dimension in dataset.dimensions) > 1:
        raise InputError(f"{dataset.folder}: has two dimensions beside the chunks; one at most is supported")
    file = source.open_rows()
    setup = resolve_setup(source)
    schedule = None if lists.schedule is None else read_schedule(lists.schedule, notes, setup.grid.chunk_seconds)
    if schedule and along and overrides.overlap_check and not (overrides.chunks or dataset.sparse):
        setup = replace(setup, grid=_designed_grid(setup.grid, setup.grid.chunks, schedule, notes))
    elif schedule and dataset.delay_list is not None and not overrides.chunks:
        setup = replace(setup, grid=_designed_grid(setup.grid, len(dataset.delay_list), schedule, notes))
    delay = notes.use("filter_delay_points", source.filter_delay)
    lead = source.lead_points(None if along else setup.grid.chunk_points)
    given = chunk_listing(schedule, setup, lists.schedule_offset, notes) if schedule else None

    if along:
        sizes = [setup.grid.chunks if other is along else other.increments for other in dataset.dimensions]
        layout = find_layout(source, sizes, given)
        fids = layout.places[:, setup.outer.number] if setup.outer else 0
        pieces = _pieces(fids, layout.places[:, along.number], layout.rows, lead)
        drop = _check_raw_rows(source, pieces, setup.grid, layout)
        pieces["start"] += drop
    else:
        drop = notes.use("drop_points", Sourced(0, "none in a joined FID"))
        notes.ignore({"--drop-points": overrides.drop_points or None}, f"{dataset.folder} is already joined")
        pieces, layout = _joined_pieces(source, setup.grid, lead, given)
    if given is None:
        notes.ignore({"--schedule-offset": lists.schedule_offset}, "it belongs to --schedule")

    pieces = pieces[pieces["chunk"] < setup.grid.chunks]
    everything = ChunkedData(
        dataset=dataset,
        setup=setup,
        outer=setup.outer,
        file=file,
        layout=layout,
        pieces=pieces[np.lexsort((pieces["chunk"], pieces["fid"]))],
        filter_delay=delay,
        lead_points=lead,
        drop_points=drop,
    )
    return select_chunks(everything, given, notes)


def chunk_listing(schedule: GivenSchedule, setup: ChunkSetup, offset: Offset, notes: Notes) -> Listing:
    """One column of chunks, or two in the order of the data set's dimensions."""
    of_chunks, outer = setup.along.number if setup.along else JOINED, setup.outer
    sizes = {of_chunks: setup.grid.chunks} | ({outer.number: outer.increments} if outer else {})
    order = tuple(sorted(sizes))
    table = schedule.table([(setup.grid.chunks,), tuple(sizes[number] for number in order)], offset, notes)
    return Listing(table, order if table.shape[1] > 1 else (of_chunks,), schedule.name)


def select_chunks(data: ChunkedData, given: Listing | None, notes: Notes) -> ChunkedData:
    """With only the listed chunks, if there is a list, and only whole increments of a further dimension."""
    if given:
        data = replace(data, pieces=data.pieces[_is_listed(data, given)], unselected=data)
    if data.outer:
        data = _with_whole_increments(data, data.outer)
    share = f"{(data.kept > 0).sum(axis=1).max()} of {data.grid.chunks} chunks"
    notes.use("schedule", Sourced(share, given.name if given else data.layout.source))
    return data


def _designed_grid(grid: Grid, rows: int, schedule: GivenSchedule, notes: Notes) -> Grid:
    """Raw rows as many as a design's chunks are taken to lie on its grid. Their overlaps will tell if they do not."""
    problem = (schedule.record or {}).get("problem")
    if not isinstance(problem, dict):
        return grid
    if problem.get("keep") != rows or problem.get("chunk_points") != grid.chunk_points:
        return grid
    check_whole(f"{schedule.name}: its chunks", problem.get("chunks"), grid.chunks, limits.CHUNKS, needed=True)
    return replace(grid, chunks=notes.use("chunks", Sourced(problem["chunks"], "the design")))


def _pieces(fids: np.ndarray | int, chunks: np.ndarray, rows: np.ndarray, starts: np.ndarray | int) -> np.ndarray:
    pieces = np.zeros(len(chunks), PIECE)
    pieces["factor"] = 1
    pieces["fid"], pieces["chunk"], pieces["row"], pieces["start"] = fids, chunks, rows, starts
    return pieces


def _check_raw_rows(source: Source, pieces: np.ndarray, grid: Grid, layout: Layout) -> int:
    """Check the order of the rows, whose pieces still start ahead of the drop points. Returns those points."""
    dataset, file, notes = source.dataset, source.file, source.notes
    first_fid, lead = pieces[pieces["fid"] == pieces["fid"].min()], int(pieces["start"][0])
    first_rows = first_fid["row"][first_fid["chunk"] == 0]
    first_row = file.read(first_rows[0]) if len(first_rows) else None
    drop = notes.use("drop_points", resolve_drop_points(source, first_row, lead, grid.chunk_points))
    if lead + drop + grid.chunk_points > file.points:
        raise InputError(
            f"{file.path}: rows of {file.points} points cannot hold {lead} filter points, {drop} drop points "
            f"and a chunk of {grid.chunk_points}; check --chunk-points and --drop-points"
        )
    if dataset.ignores_list:
        notes.warn(
            "list-ignored", f"{dataset.folder}: its pulse program steps the delay by id0, and may have ignored the list"
        )
    if source.overrides.overlap_check:
        Overlaps(file, first_fid["row"], first_fid["chunk"], lead + drop, grid.chunk_points).check(layout.source, notes)
    return int(drop)


def _joined_pieces(source: Source, grid: Grid, lead: int, given: Listing | None) -> tuple[np.ndarray, Layout]:
    dataset, file, length = source.dataset, source.file, grid.chunk_points
    rows, count = np.arange(source.acquired_rows), max(file.points - lead, 0) // length
    if len(rows) > 1 and not dataset.dimensions:
        raise InputError(f"{file.path}: holds {len(rows)} FIDs, but its parameters describe one; save it again")
    held = [file.read(row, lead, count * length).reshape(count, length).any(axis=1) for row in rows.tolist()]
    if not np.any(held):
        raise InputError(f"{file.path}: holds no chunk of {length} points; check --chunk-points")
    fids, places = np.nonzero(held)
    chunks, order_source = places, "the chunks that are not zero"
    if not given and not dataset.dimensions and dataset.list_path.is_file():
        own = load_schedule(str(dataset.list_path), grid.chunks, 0, source.notes)
        given = Listing(own[:, None], (JOINED,), str(dataset.list_path), is_own=True)
    # Joining a sparse interferogram on the spectrometer closes its gaps.
    if given and given.table.shape == (count, 1) and (given.table.max() >= count or count < grid.chunks):
        chunks, order_source = given.table[places, 0], given.name
    return _pieces(fids, chunks, fids, lead + length * places), Layout(rows, rows[:, None], order_source)


def _is_listed(data: ChunkedData, given: Listing) -> np.ndarray:
    """A boolean for each piece. Every listed chunk must be there."""
    columns, outer = dict(zip(given.dimensions, given.table.T, strict=True)), data.outer
    held, wanted = data.pieces["chunk"], columns[data.along.number if data.along else JOINED]
    chunks = data.grid.chunks
    if outer and outer.number in columns:
        held = held + chunks * (data.pieces["fid"] // outer.components)
        wanted = wanted + chunks * columns[outer.number]
    if len(absent := np.setdiff1d(wanted, held)):
        raise InputError(
            f"{given.name}: lists chunk {absent[0] % chunks}, which {data.dataset.folder} does not hold; "
            "give the schedule that it was measured with"
        )
    return np.isin(held, wanted)


def _with_whole_increments(data: ChunkedData, outer: Dimension) -> ChunkedData:
    """A stopped run ends with its last whole increment."""
    fids = data.pieces["fid"]
    rows = int(fids.max() + 1) // outer.components * outer.components
    if len(empty := np.setdiff1d(np.arange(max(rows, outer.components)), fids)):
        raise InputError(
            f"{data.dataset.folder}: no chunk was measured in row {empty[0]} of {outer.name}; "
            "every increment needs some"
        )
    return replace(data, outer=replace(outer, rows=rows, acquired_rows=rows), pieces=data.pieces[fids < rows])
