"""`burstnus schedule`: schedules without a prior, and figures of merit for any schedule."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike

from burstnus.engine.chunk_dimension import find_chunk_dimension, is_pure_shift
from burstnus.engine.commands.folders import output_folder
from burstnus.engine.errors import InputError, check_choice, check_whole
from burstnus.engine.formats.index_lists import LIST_NAMES, write_indices
from burstnus.engine.formats.pipe_writer import POINT_LIST, write_point_list
from burstnus.engine.formats.registry import open_dataset
from burstnus.engine.formats.text import read_numbers
from burstnus.engine.grid import Overrides, resolve_grid
from burstnus.engine.output import PathLike
from burstnus.engine.progress import Progress, silent
from burstnus.engine.records import new_record, write_record
from burstnus.engine.report.figure import Figure, Trace
from burstnus.engine.report.html import REPORT_NAMES, check_image_formats, write_report
from burstnus.engine.result import Result
from burstnus.engine.sampling.merit import SENSES, figures_of_merit, point_spread
from burstnus.engine.sampling.plan import SamplingPlan, grid_shape
from burstnus.engine.sampling.weights import PerDimension, signal_weights
from burstnus.engine.schedule_files import Offset, ScheduleLike, load_table, resolve_keep, schedule_path
from burstnus.engine.settings import Notes, Sourced

_RECORD = "schedule.json"


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule(Result):
    points: np.ndarray  # (count, dimensions), in acquisition order
    merit: dict[str, float]


def schedule(
    *,
    method: str = "ejs",
    keep: int | str | None = None,
    size: int | Sequence[int] | None = None,
    like: PathLike | None = None,
    out: PathLike | None = None,
    sw: PerDimension | None = None,
    linewidth: PerDimension | None = None,
    sine: Sequence[float] | None = None,
    weights: PathLike | ArrayLike | None = None,
    constant_time: Sequence[int] = (),
    coupling: PerDimension | None = None,
    pick: str | None = None,
    dense: str = "start",
    first_point: bool = True,
    shuffle: bool = False,
    seed: int = 0,
    seeds: int = 1,
    best_by: str = "psr",
    signal_linewidth: PerDimension | None = None,
    chunk_points: int | None = None,
    schedule: ScheduleLike | None = None,
    schedule_offset: Offset = None,
    figures: Sequence[str] = (),
    force: bool = False,
    progress: Progress = silent,
) -> Schedule:
    """Draw a schedule, the best of `seeds` by one figure of merit; or, given `schedule`, judge that.

    `record["arguments"]` holds keyword arguments that draw the same schedule again.
    """
    check_choice("--best-by", best_by, SENSES)
    check_whole("--seeds", seeds, 1, 10**7)
    check_whole("--chunk-points", chunk_points, 1)
    check_image_formats(figures)
    notes, weights_file = Notes(), Path(weights) if isinstance(weights, str | Path) else None
    names = (*LIST_NAMES, POINT_LIST, _RECORD, *REPORT_NAMES)
    folder = None if out is None else output_folder(out, names, force, like, schedule_path(schedule), weights_file)
    if like is not None:
        own_size, own_sw, chunk_points = _grid_of(Path(like), chunk_points, notes)
        size, sw = own_size if size is None else size, own_sw if sw is None else sw
    if size is None or (keep is None) == (schedule is None):
        raise InputError(
            "give the grid by --size or --like, and either --keep to draw a schedule or --schedule to judge one"
        )
    shape = grid_shape(size)
    notes.use("size", Sourced(" x ".join(map(str, shape)), "--size" if like is None else str(like)))
    given_weights = (
        None if weights is None else read_numbers(weights_file, shape) if weights_file else np.asarray(weights)
    )
    count = 1 if keep is None else resolve_keep(keep, math.prod(shape))
    plan = SamplingPlan(
        method, shape, count, sw, linewidth, sine, given_weights, constant_time, coupling, pick, dense, first_point
    )
    signal = (
        plan.signal
        if signal_linewidth is None
        else signal_weights(shape, sw, signal_linewidth, constant_time, coupling)
    )

    arguments = None
    if schedule is None:
        seed = _best_seed(plan, signal, range(seed, seed + seeds), best_by, progress)
        points = plan.draw(seed, shuffle)
        arguments = {name: value for name, value in vars(plan).items() if name in plan.__dataclass_fields__}
        arguments |= {"size": arguments.pop("shape"), "keep": arguments.pop("count"), "seed": seed, "shuffle": shuffle}
    else:
        points = load_table(schedule, [shape], schedule_offset, notes, repeats=True)
    merit = figures_of_merit(points, signal)
    summary = [
        ("points", f"{len(points)} of {math.prod(shape)}" + (f", by {method} with seed {seed}" if arguments else ""))
    ]
    result = Schedule(
        record=new_record("schedule", notes, schedule=points, merit=merit, arguments=arguments, seeds_tried=seeds),
        summary=summary + [(name, f"{value:.4g}") for name, value in merit.items()],
        out=folder.path if folder else None,
        points=points,
        merit=merit,
    )
    if folder:
        with folder.writing() as scratch:
            for name in (*LIST_NAMES, POINT_LIST):
                write_indices(scratch / name, points)
            if chunk_points and len(shape) == 1:
                write_point_list(scratch, points[:, 0], chunk_points)
            write_record(scratch / _RECORD, result.record)
            write_report(scratch, "Sampling schedule", result, _figures(points, shape), figures)
    return result


def _grid_of(like: Path, chunk_points: int | None, notes: Notes) -> tuple[list[int], list[float], int | None]:
    """(sizes, spectral widths, chunk points) of a data set's chunks, or else of its indirect dimensions."""
    dataset, overrides = open_dataset(like), Overrides(chunk_points=chunk_points)
    along = find_chunk_dimension(dataset, overrides, notes)
    if is_pure_shift(dataset, along, overrides):
        grid = resolve_grid(dataset, along, overrides, notes)
        return [grid.chunks], [1 / grid.chunk_seconds], grid.chunk_points
    dimensions = [dimension for dimension in dataset.dimensions if not dimension.is_series]
    return [d.increments for d in dimensions], [d.axis.sw_hz for d in dimensions], None


def _best_seed(plan: SamplingPlan, signal: np.ndarray, seeds: range, best_by: str, progress: Progress) -> int:
    def merit(seed: int) -> float:
        progress("Trying seeds", seed - seeds.start, len(seeds))
        return SENSES[best_by] * figures_of_merit(plan.draw(seed), signal)[best_by]

    return max(seeds, key=merit) if len(seeds) > 1 else seeds.start


def _figures(points: np.ndarray, shape: tuple[int, ...]) -> list[Figure]:
    y, y_label = (points[:, 1], "index in dimension 1") if len(shape) > 1 else (np.zeros(len(points)), "")
    trace = Trace("points", points[:, 0], y, "points")
    figures = [Figure("schedule", "The schedule", "index in dimension 0", (trace,), y_label, flat=len(shape) == 1)]
    spread = np.fft.fftshift(point_spread(points, shape))
    traces = tuple(
        Trace(
            f"dimension {axis}",
            np.fft.fftshift(np.fft.fftfreq(size)),
            np.moveaxis(spread, axis, 0).reshape(size, -1).max(axis=1),
        )
        for axis, size in enumerate(spread.shape)
    )
    return [*figures, Figure("psf", "Its point-spread function", "offset / spectral width", traces, "modulus")]
