"""`burstnus reconstruct`: fill the gaps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from burstnus.engine.acquisition.chunk_dimension import find_chunk_dimension, is_pure_shift
from burstnus.engine.acquisition.chunks import ChunkedData, load_chunks
from burstnus.engine.acquisition.grid_parameters import Overrides
from burstnus.engine.acquisition.nus_data import ListOptions, NusData, load_nus
from burstnus.engine.commands.folders import dataset_folder
from burstnus.engine.core.arguments import Arguments, gather, repeatable
from burstnus.engine.core.errors import InputError, check_choice
from burstnus.engine.core.notes import Notes, was_given
from burstnus.engine.core.progress import Progress, silent
from burstnus.engine.core.wording import index_list
from burstnus.engine.formats.recording import Recording, without_filter_delay
from burstnus.engine.formats.registry import WRITERS, open_dataset, output_format
from burstnus.engine.parallel.placement import Placement
from burstnus.engine.prior.load import USUAL_LINEWIDTH_HZ, PriorOptions, Ranges, load_prior, within_spectral_width
from burstnus.engine.prior.model import Prior
from burstnus.engine.reconstruction.filling import open_filling
from burstnus.engine.reconstruction.methods import GRID_METHODS, METHODS, ROW_METHODS, grid_method
from burstnus.engine.reconstruction.ordinary import NmrPipeOptions, fill_grid
from burstnus.engine.reconstruction.pure_shift import PureShiftResult, fill_chunks
from burstnus.engine.report.design_figures import schedule_figure
from burstnus.engine.report.figure import Figure
from burstnus.engine.report.html import check_image_formats, write_report
from burstnus.engine.report.spectrum_figures import before_and_after, nus_figures, pseudo_3d_figure
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import Record, new_record, record_name, write_record
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.schedule_files import Offset, ScheduleLike, schedule_path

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
        """What `format="npy"` writes: (points,) or (rows, ..., points), in Bruker's sense, with no filter delay."""
        return self._loaded[0]

    @property
    def measured(self) -> np.ndarray:
        """Booleans of the same shape."""
        return self._loaded[1]

    def __getstate__(self) -> dict[str, Any]:
        """The rows may lie in a temporary file, which cannot travel to another process."""
        return vars(self) | {"_loaded": self._loaded, "_arrays": None}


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
    method: str | None = None,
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
    tmult: float | None = None,
    cmult: float | None = None,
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
    arguments, notes = dict(locals()), Notes()
    check_choice("--method", method or "ist", METHODS)
    check_image_formats(figures, out, notes)
    placement, overrides = gather(Placement, arguments), gather(Overrides, arguments)
    nmrpipe = gather(NmrPipeOptions, arguments)
    if method != "nmrpipe":
        notes.ignore(_flags(arguments, *vars(nmrpipe)), "it belongs to --method nmrpipe")
    if prior is None:
        notes.ignore(_flags(arguments, "exclude"), "it belongs to --prior")
    dataset = open_dataset(Path(data))
    format = output_format(format, dataset)
    folder = None if out is None else dataset_folder(out, force, data, schedule_path(schedule), prior)
    along = find_chunk_dimension(dataset, overrides, notes)

    if is_pure_shift(dataset, along, overrides):
        for_nus = _flags(arguments, "size", "ppm_range", "sample_count", "reverse_columns")
        _refuse(for_nus | {f"--method {method}": method not in (None, *ROW_METHODS)}, data, "pure-shift data")
        chunked = load_chunks(dataset, along, overrides, notes, schedule, schedule_offset, overlap_check)
        guiding = None if prior is None else _guiding_prior(prior, exclude, chunked.grid.axis, notes)
        if joint is None:
            joint = chunked.count > 1 and method is None
        elif joint:
            notes.ignore(_flags(arguments, "method"), "--joint is a method of its own")
        with placement.open(notes) as pool, open_filling(pool) as filling:
            outcome = _of_chunks(
                chunked, fill_chunks(chunked, filling, method, joint, guiding, notes, progress), format
            )
    else:
        for_chunks = _flags(arguments, "prior", "joint", "chunks")
        _refuse(for_chunks | {f"--method {method}": method not in (None, *GRID_METHODS)}, data, "ordinary NUS data")
        nus, method = load_nus(dataset, overrides, gather(ListOptions, arguments), notes), method or GRID_METHODS[0]
        if nus.measured.all():
            notes.warn(f"{data}: is fully sampled, so there is nothing to fill; a larger --size extends it")
        with placement.open(notes) as pool, open_filling(pool) as filling:
            outcome = _of_nus(
                nus, fill_grid(nus, filling, grid_method(method), ppm_range, nmrpipe, notes, progress), method, format
            )

    result = Reconstruction(
        record=new_record(
            "reconstruction", notes, **outcome.fields, output_format=format, arguments=repeatable(arguments)
        ),
        summary=[*outcome.summary, ("method", outcome.fields["method"]), ("format", format)],
        out=folder.path if folder else None,
        axis=outcome.recording.axis,
        estimated_error=outcome.fields.get("estimated_error"),
        _arrays=outcome.arrays,
    )
    if folder:
        with folder.writing() as scratch:
            WRITERS[format](scratch, outcome.recording)
            write_record(scratch / record_name("reconstruction"), result.record)
            write_report(scratch, f"Reconstruction of {data}", result, outcome.figures(), figures)
    return result


def _flags(arguments: Arguments, *names: str) -> dict[str, Any]:
    return {"--" + name.replace("_", "-"): arguments[name] for name in names}


def _refuse(flags: dict[str, Any], data: PathLike, kind: str) -> None:
    for flag, value in flags.items():
        if was_given(value):
            raise InputError(f"{flag} does not apply to {data}, which is read as {kind}; see --chunk-dimension")


def _guiding_prior(source: PathLike, exclude: Ranges, axis: Axis, notes: Notes) -> Prior:
    """A guide needs no linewidth, and no word on signals outside the window."""
    aside = Notes(warnings=notes.warnings)
    prior = load_prior(source, aside, axis.mhz, PriorOptions(linewidth_hz=USUAL_LINEWIDTH_HZ, exclude=exclude))
    notes.use("prior", aside.settings["prior"])
    return within_spectral_width(prior, axis, Notes())


def _of_chunks(data: ChunkedData, filled: PureShiftResult, format: str) -> _Outcome:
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
        "method": filled.method,
        "guided": filled.guided,
        "estimated_error": filled.estimate.error,
        "error_estimates": filled.estimate._asdict(),
    }
    summary = [
        ("measured", f"{len(schedule)} of {grid.chunks} chunks: {index_list(schedule)}"),
        *([("rows", f"{data.count} along {data.outer.name}")] if data.outer else []),
        ("estimated error", f"{filled.estimate.error:.1%} of the spectrum"),
    ]
    return _Outcome(data.recording(filled.fids, format, _TITLE), fields, summary, figures, arrays)


def _of_nus(data: NusData, values: np.ndarray, method: str, format: str) -> _Outcome:
    def figures() -> list[Figure]:
        after, before = (data.recording(rows, "npy", _TITLE) for rows in (values, data.values))
        return nus_figures("after", "Reconstructed", after) + nus_figures("before", "As measured, with gaps", before)

    return _Outcome(
        data.recording(values, format, _TITLE),
        {"schedule": data.schedule, "size": data.size, "method": method},
        [("measured", f"{data.measured.sum()} of {data.measured.size} increments")],
        figures,
        lambda: (
            without_filter_delay(values, data.filter_delay),
            np.broadcast_to(data.measured_rows[..., None], values.shape),
        ),
    )
