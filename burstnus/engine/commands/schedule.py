"""`burstnus schedule`: schedules without a prior, and figures of merit for any schedule."""

import math
import os
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.acquisition.reading import read_setup
from burstnus.engine.acquisition.setup import ChunkSetup
from burstnus.engine.core.arguments import resolve_keep, several
from burstnus.engine.core.errors import InputError, check_choice, check_whole
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.core.progress import Progress, silent
from burstnus.engine.formats.index_lists import LIST_NAMES, write_indices
from burstnus.engine.formats.pipe_writer import POINT_LIST, write_point_list
from burstnus.engine.formats.text import read_numbers
from burstnus.engine.outcomes.calls import command, given_options
from burstnus.engine.outcomes.folders import dispensable_report
from burstnus.engine.report.html import REPORT_NAMES, check_image_formats, write_report
from burstnus.engine.report.sampling_figures import sampling_figures
from burstnus.engine.sampling.merit import SENSES, figures_of_merit
from burstnus.engine.sampling.plan import SamplingPlan, grid_shape
from burstnus.engine.sampling.weights import PerDimension, signal_weights
from burstnus.engine.storage.output import OutputFolder, PathLike
from burstnus.engine.storage.records import Record, new_record, record_name
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.schedule_files import Offset, ScheduleLike, read_schedule, schedule_path

_RECORD = record_name("schedule")


@dataclass(frozen=True, kw_only=True, eq=False)
class Schedule(Result):
    """What `schedule` drew or judged.

    Attributes:
        schedule: indices from 0 in acquisition order, (keep,) or (keep, dimensions).
        merit: figures without a unit, by name: `sensitivity` is the mean signal at the points over that of the grid;
            `aev` and `mev` are the mean and median index over the grid's size; `psr` is the point-spread function's
            centre over its tallest side lobe; `psf_mean` and `psf_spread` are the mean and standard deviation of its
            side lobes.
    """

    schedule: np.ndarray
    merit: dict[str, float]

    @classmethod
    def _from_record(cls, record: Record, out: Path | None) -> Self:
        points, drawn = np.array(record["schedule"]), record["arguments"]
        merit = {name: np.inf if value is None else value for name, value in record["merit"].items()}  # JSON has no inf
        grid = math.prod(map(int, record["settings"]["size"]["value"].split(" x ")))
        how = f", by {drawn['method']} with seed {drawn['seed']}" if drawn else ""
        summary = [("points", f"{len(points)} of {grid}{how}"), *((name, f"{x:.4g}") for name, x in merit.items())]
        return cls(record=record, summary=summary, out=out, schedule=points, merit=merit)


@command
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
    dense: str | None = None,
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
    """Draw a schedule without a prior, or give the figures of merit of one.

    The grid comes from `size` or from `like`. Give `keep` to draw a schedule, or `schedule` to judge one.

    Returns:
        A `Schedule`. Its `record["arguments"]` draw the same schedule again. The folder `out` gets the spectrometers'
        lists, `schedule.json` and a report.

    Raises:
        InputError: if the grid is not known, a weighting does not suit the method or the grid, a file cannot be read,
            or `out` cannot be written.

    Example:
        >>> drawn = burstnus.schedule(size=128, keep="25%", sw=6000, linewidth=30, seeds=5)
        >>> drawn.schedule.shape, drawn.merit["sensitivity"] > 1
        ((32,), True)
    """
    notes = Notes()
    check_choice("--best-by", best_by, SENSES)
    check_whole("--seed", seed, 0, needed=True)
    check_whole("--seeds", seeds, 1, 10**7, needed=True)
    check_whole("--chunk-points", chunk_points, 1)
    check_image_formats(figures, out, notes)
    weights_file = Path(weights) if isinstance(weights, str | os.PathLike) else None
    names = (*LIST_NAMES, POINT_LIST, _RECORD, *REPORT_NAMES)
    folder = None if out is None else OutputFolder(out, names, force, like, schedule_path(schedule), weights_file)
    if like is not None:
        setup = read_setup(like, Overrides(chunk_points=chunk_points), notes)
        size = [dimension.increments for dimension in setup.sampled] if size is None else size
        sw = [dimension.axis.sw_hz for dimension in setup.sampled] if sw is None else sw
        chunk_points = setup.grid.chunk_points if isinstance(setup, ChunkSetup) else None
    if size is None or (keep is None) == (schedule is None):
        raise InputError(
            "give the grid by --size or --like, and either --keep to draw a schedule or --schedule to judge one"
        )
    shape = grid_shape(size)
    notes.use("size", Sourced(" x ".join(map(str, shape)), "--size" if like is None else str(like)))
    count = 1 if keep is None else resolve_keep(keep, math.prod(shape))
    weighting = read_numbers(weights_file, shape) if weights_file else weights
    plan = given_options(SamplingPlan, size=shape, keep=count, sw=sw, weights=weighting)
    signal = plan.signal
    if signal_linewidth is not None:
        signal = signal_weights(shape, sw, signal_linewidth, several(constant_time), coupling)

    again = None
    if schedule is None:
        notes.ignore(plan.unused_flags(), f"--method {method} has no use for it")
        seed = plan.best_seed(range(seed, seed + seeds), best_by, signal, progress)
        points = plan.draw(seed, shuffle)
        again = asdict(plan) | {"seed": seed, "shuffle": shuffle}
    else:
        drawing = {"--method": method != "ejs", "--shuffle": shuffle, "--seeds": seeds > 1, "--sine": sine}
        notes.ignore(drawing | {"--pick": pick, "--dense": dense}, "--schedule is judged, and none is drawn")
        points = read_schedule(schedule, notes).table([shape], schedule_offset, notes, repeats=True)
    merit, listed = figures_of_merit(points, signal), points[:, 0] if len(shape) == 1 else points
    record = new_record("schedule", notes, schedule=listed, merit=merit, arguments=again, seeds_tried=seeds)
    result = Schedule._from_record(record, folder.path if folder else None)
    if folder:
        with folder.writing(result.record) as scratch:
            for name in (*LIST_NAMES, POINT_LIST):
                write_indices(scratch / name, points)
            if chunk_points and len(shape) == 1:
                write_point_list(scratch, points[:, 0], chunk_points)
            with dispensable_report(scratch, result.record):
                write_report(scratch, "Sampling schedule", result, sampling_figures(points, shape), figures)
    return result
