"""The chunk grid of a pure-shift experiment, from a data set's parameters and from flags."""

from dataclasses import replace

from burstnus.engine.acquisition.chunk_length import resolve_chunk_points, resolve_surplus
from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.acquisition.setup import ChunkSetup
from burstnus.engine.acquisition.source import Source
from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.dataset import DataSet, refuse_unknown_modes
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.grid import Grid

_USUAL_LEAD_POINTS, _USUAL_DROP_POINTS = 76, 4  # TopSpin 4's filter delay, and the drop points of most programs


def resolve_setup(source: Source) -> ChunkSetup:
    """From parameters alone."""
    dataset, along, notes = source.dataset, source.along, source.notes
    refuse_unknown_modes(dataset.dimensions)
    axis = resolve_axis(dataset, source.overrides, notes)
    points = resolve_chunk_points(source)
    grid = _noted_grid(axis, points, source.told("chunks") or _chunks(source, points.value), notes)
    grid = replace(grid, surplus_points=resolve_surplus(source, grid.chunk_points))
    outer = next((dimension for dimension in dataset.dimensions if dimension is not along), None)
    return ChunkSetup(grid, along, outer, dataset.seconds_per_row, _row_points(source, points.value) if along else None)


def _row_points(source: Source, chunk_points: int) -> int:
    """An experiment that has not run states no filter delay yet, and perhaps no drop points, so usual ones stand in."""
    dataset = source.dataset
    try:
        lead = source.lead_points()
    except InputError:
        lead = _USUAL_LEAD_POINTS
    drop = dataset.stated_drop_points or next(iter(dataset.usual_drop_points), Sourced(_USUAL_DROP_POINTS, ""))
    return max(dataset.row_points - lead - int(drop.value), chunk_points)


def grid_from_flags(overrides: Overrides, notes: Notes) -> Grid:
    needed = ("sw", "mhz", "carrier", "chunk_points", "chunks")
    if missing := [f"--{name.replace('_', '-')}" for name in needed if getattr(overrides, name) is None]:
        raise InputError(
            f"the pure-shift grid is not known: give --like with a pure-shift data set, or {', '.join(missing)}"
        )
    chunk_points, chunks = Sourced(overrides.chunk_points, "--chunk-points"), Sourced(overrides.chunks, "--chunks")
    return _noted_grid(resolve_axis(None, overrides, notes), chunk_points, chunks, notes)


def _noted_grid(axis: Axis, chunk_points: Sourced, chunks: Sourced, notes: Notes) -> Grid:
    grid = Grid(axis, int(notes.use("chunk_points", chunk_points)), int(notes.use("chunks", chunks)))
    limits.refuse_above(limits.CHUNKS, grid.chunks, "the grid", "chunks")
    limits.refuse_above(limits.POINTS, grid.points, "the grid", "points")
    return grid


def resolve_axis(dataset: DataSet | None, overrides: Overrides, notes: Notes) -> Axis:
    values = {}
    for name, option in (("sw_hz", "sw"), ("mhz", "mhz"), ("carrier_ppm", "carrier")):
        sourced = Sourced(getattr(overrides, option), f"--{option}")
        if dataset and sourced.value is None:
            sourced = Sourced(getattr(dataset.axis, name), dataset.axis_sources[name])
        values[name] = float(notes.use(name, sourced))
    return Axis(**values, nucleus=dataset.axis.nucleus if dataset else "1H")


def _chunks(source: Source, chunk_points: int) -> Sourced:
    if source.along:
        return Sourced(source.along.rows, source.along.source)
    dataset = source.dataset
    chunks = (dataset.row_points - source.lead_points(chunk_points)) // chunk_points
    if chunks < 1:
        raise InputError(
            f"{dataset.folder}: its {dataset.row_points} points hold no chunk of {chunk_points}; check --chunk-points"
        )
    return Sourced(chunks, "the length of the joined FID")
