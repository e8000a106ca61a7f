"""Steps that several commands share."""

from pathlib import Path
from typing import NamedTuple

from burstnus.engine import limits
from burstnus.engine.formats.dataset import DataSet
from burstnus.engine.formats.registry import DATA_NAMES, is_dataset, open_dataset
from burstnus.engine.grid import Grid, Overrides, resolve_grid
from burstnus.engine.output import OutputFolder, PathLike
from burstnus.engine.prior.load import load_prior, within_window
from burstnus.engine.prior.model import Prior
from burstnus.engine.records import RECONSTRUCTION_RECORD, UNDERSAMPLING_RECORD
from burstnus.engine.report.html import REPORT_NAME
from burstnus.engine.settings import Notes
from burstnus.kernels.table import ChunkTable


class Problem(NamedTuple):
    """What schedules are judged on."""

    prior: Prior  # within the window
    grid: Grid
    table: ChunkTable
    like: DataSet | None


def load_problem(
    prior: PathLike,
    like: PathLike | None,
    overrides: Overrides,
    linewidth: float | None,
    delay: float | None,
    notes: Notes,
) -> Problem:
    dataset = None if like is None else open_dataset(Path(like))
    grid = resolve_grid(dataset, overrides, notes)
    limits.refuse_above(limits.TABLE_VALUES, grid.chunks * grid.points, "the grid", "chunks x points")
    inside = within_window(load_prior(prior, notes, linewidth, delay), grid.axis, notes)
    return Problem(inside, grid, ChunkTable(inside.singlet_fid(grid), grid.chunk_points), dataset)


def protected(path: PathLike | None) -> Path | None:
    """What must not change when `path` is an input: for a file of a data set, the whole set."""
    if path is None:
        return None
    return open_dataset(Path(path)).folder if is_dataset(Path(path)) else Path(path)


def dataset_folder(out: PathLike, force: bool, inputs: list[Path | None]) -> OutputFolder:
    """A destination for a data set, which replaces the whole of any data set that was there."""
    return OutputFolder(out, (*DATA_NAMES, RECONSTRUCTION_RECORD, UNDERSAMPLING_RECORD, REPORT_NAME), force, inputs)
