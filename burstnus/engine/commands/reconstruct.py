"""`burstnus reconstruct`: fill the gaps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from burstnus.engine.axis import Axis
from burstnus.engine.chunk_dimension import find_chunk_dimension, is_pure_shift
from burstnus.engine.chunks import ChunkedData, load_chunks
from burstnus.engine.commands.folders import dataset_folder
from burstnus.engine.errors import InputError, check_choice
from burstnus.engine.formats.recording import Recording
from burstnus.engine.formats.registry import WRITERS, open_dataset, output_format
from burstnus.engine.grid import Overrides
from burstnus.engine.nus_data import ListOptions, NusData, load_nus
from burstnus.engine.output import PathLike
from burstnus.engine.prior.load import PriorOptions, Ranges, load_prior, within_window
from burstnus.engine.progress import Progress, silent
from burstnus.engine.reconstruction.filling import open_filling
from burstnus.engine.reconstruction.ordinary import NmrPipeOptions, fill_grid
from burstnus.engine.reconstruction.pure_shift import PureShiftResult, fill_chunks
from burstnus.engine.records import RECONSTRUCTION_RECORD, Record, new_record, write_record
from burstnus.engine.report.design_figures import schedule_figure
from burstnus.engine.report.figure import Figure
from burstnus.engine.report.html import check_image_formats, write_report
from burstnus.engine.report.spectrum_figures import before_and_after, nus_figures, pseudo_3d_figure
from burstnus.engine.result import Result
from burstnus.engine.schedule_files import Offset, ScheduleLike, schedule_path
from burstnus.engine.settings import Notes
from burstnus.engine.wording import index_list
from burstnus.engine.workers import Placement
from burstnus.kernels.ist import RECIPES

_TITLE = "Reconstructed by burstnus"


@dataclass(frozen=True, kw_only=True, eq=False)
class Reconstruction(Result):
    axis: Axis
    estimated_error: float | None  # of pure-shift data, relative to the whole spectrum
    _arrays: Callable[[], tuple[np.ndarray, np.ndarray]] = field(repr=False)

    @cached_property
    def _loaded(self) -> tuple[np.ndarray, np.ndarray]:
        return self._arrays()

    @property
    def fid(self) -> np.ndarray:
        """Complex, in Bruker's sense: (points,) from the first point of chunk 0, or (rows, ..., points)."""
        return self._loaded[0]

    @property
    def measured(self) -> np.ndarray:
        """Booleans of the same shape."""
        return self._loaded[1]


class _Outcome(NamedTuple):
    recording: Recording
    fields: Record
    summary: list[tuple[str, str]]
    figures: Callable[[], list[Figure]]
    arrays: Callable[[], tuple[np.ndarray, np.ndarray]]


def reconstruct(
    data: PathLike,
    *,
    out: PathLike | None = None,
    schedule: ScheduleLike | None = None,
    schedule_offset: Offset = None,
    method: str = "reweighted",
    prior: PathLike | None = None,
    exclude: Ranges = (),
    joint: bool | None = None,
    format: str | None = None,
    sw: float | None = None,
    mhz: float | None = None,
    carrier: float | None = None,
    chunk_points: int | None = None,
    chunks: int | None = None,
    drop_points: int | None = None,
    filter_delay: float | None = None,
    chunk_dimension: str | None = None,
    overlap_check: bool = True,
    size: Sequence[int] | None = None,
    sample_count: int | None = None,
    reverse_columns: bool = False,
    ppm_range: Sequence[float] | None = None,
    tmult: float = 0.7,
    cmult: float = 0.3,
    max_res: float | None = None,
    p0: Sequence[float] | None = None,
    p1: Sequence[float] | None = None,
    backend: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    figures: Sequence[str] = (),
    force: bool = False,
    progress: Progress = silent,
) -> Reconstruction:
    """The fully sampled data from pure-shift chunks or from ordinary NUS. Nothing is written without `out`."""
    check_choice("--method", method, (*RECIPES, "nmrpipe"))
    check_image_formats(figures)
    placement, notes = Placement(backend, workers, scheduler, client), Notes()
    nmrpipe = NmrPipeOptions(tmult, cmult, max_res, p0, p1)
    dataset = open_dataset(Path(data))
    format = output_format(format, dataset)
    folder = None if out is None else dataset_folder(out, force, data, schedule_path(schedule), prior)
    overrides = Overrides(sw, mhz, carrier, chunk_points, chunks, drop_points, filter_delay, chunk_dimension)
    along = find_chunk_dimension(dataset, overrides, notes)

    if is_pure_shift(dataset, along, overrides):
        for_nus = {"--method nmrpipe": method == "nmrpipe", "--size": size, "--ppm-range": ppm_range}
        _refuse(
            for_nus | {"--sample-count": sample_count, "--reverse-columns": reverse_columns}, data, "pure-shift data"
        )
        chunked = load_chunks(dataset, along, overrides, notes, schedule, schedule_offset, overlap_check)
        guiding = None
        if prior is not None:
            aside = Notes()  # a guide needs no linewidth, and no word on signals outside the window
            guiding = load_prior(prior, aside, chunked.grid.axis.mhz, PriorOptions(exclude=exclude))
            guiding, notes.settings["prior"] = within_window(guiding, chunked.grid.axis, aside), aside.settings["prior"]
        joint = chunked.count > 1 and method == "reweighted" if joint is None else joint
        with placement.open(notes) as pool, open_filling(pool) as filling:
            outcome = _of_chunks(
                chunked, fill_chunks(chunked, filling, method, joint, guiding, notes, progress), joint, format
            )
    else:
        _refuse({"--prior": prior, "--joint": joint, "--chunks": chunks}, data, "ordinary NUS data")
        nus = load_nus(
            dataset, overrides, ListOptions(schedule, schedule_offset, sample_count, reverse_columns, size), notes
        )
        if nus.measured.all():
            notes.warn(f"{data}: is fully sampled, so there is nothing to fill; --size extends it")
        with placement.open(notes) as pool, open_filling(pool) as filling:
            outcome = _of_nus(nus, fill_grid(nus, filling, method, ppm_range, nmrpipe, notes, progress), format)

    result = Reconstruction(
        record=new_record(
            "reconstruction", notes, source=Path(data), method=method, output_format=format, **outcome.fields
        ),
        summary=[*outcome.summary, ("method", method + " (joint)" * bool(joint)), ("format", format)],
        out=folder.path if folder else None,
        axis=outcome.recording.axis,
        estimated_error=outcome.fields.get("estimated_error"),
        _arrays=outcome.arrays,
    )
    if folder:
        with folder.writing() as scratch:
            WRITERS[format](scratch, outcome.recording)
            write_record(scratch / RECONSTRUCTION_RECORD, result.record)
            write_report(scratch, f"Reconstruction of {data}", result, outcome.figures(), figures)
    return result


def _refuse(flags: dict[str, Any], data: PathLike, kind: str) -> None:
    for flag, value in flags.items():
        if value is not None and value is not False:
            raise InputError(f"{flag} does not apply to {data}, which is read as {kind}; see --chunk-dimension")


def _of_chunks(data: ChunkedData, filled: PureShiftResult, joint: bool, format: str) -> _Outcome:
    grid, row = data.grid, np.array([filled.strongest])
    schedule = np.flatnonzero(data.kept[filled.strongest])

    def figures() -> list[Figure]:
        shown = [
            before_and_after(filled.fids[row][0], data.measured(row)[0], grid.axis),
            schedule_figure(schedule, grid.chunks),
        ]
        if data.outer and data.outer.increments > 1:
            shown.insert(0, pseudo_3d_figure("contours", "All increments", filled.fids, grid.axis, data.outer))
        return shown

    def arrays() -> tuple[np.ndarray, np.ndarray]:
        rows, part = np.arange(data.count), slice(None) if data.outer else 0
        return filled.fids[rows][part], data.measured(rows)[part]

    fields = {
        "schedule": data.schedule,
        "rows": data.count,
        "joint": joint,
        "guided": filled.guided,
        "estimated_error": filled.trust.error,
        "error_estimates": filled.trust._asdict(),
    }
    summary = [
        ("measured", f"{len(schedule)} of {grid.chunks} chunks: {index_list(schedule)}"),
        *([("rows", f"{data.count} along {data.outer.name}")] if data.outer else []),
        ("estimated error", f"{filled.trust.error:.1%} of the spectrum"),
    ]
    return _Outcome(data.recording(filled.fids, format, _TITLE), fields, summary, figures, arrays)


def _of_nus(data: NusData, values: np.ndarray, format: str) -> _Outcome:
    def figures() -> list[Figure]:
        after, before = (data.recording(rows, "npy", _TITLE) for rows in (values, data.values))
        return nus_figures("after", "Reconstructed", after) + nus_figures("before", "As measured, with gaps", before)

    return _Outcome(
        data.recording(values, format, _TITLE),
        {"schedule": np.argwhere(data.measured)[:, ::-1], "size": data.measured.shape[::-1]},
        [("measured", f"{data.measured.sum()} of {data.measured.size} increments")],
        figures,
        lambda: (values, np.broadcast_to(data.measured_rows[..., None], values.shape)),
    )
