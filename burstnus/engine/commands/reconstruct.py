"""`burstnus reconstruct`: fill the gaps."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from burstnus.engine.axis import Axis
from burstnus.engine.chunks import load_chunks
from burstnus.engine.commands.inputs import dataset_folder
from burstnus.engine.compute import use_backend
from burstnus.engine.errors import check_choice
from burstnus.engine.formats.registry import WRITERS, open_dataset, output_format
from burstnus.engine.grid import Overrides
from burstnus.engine.output import PathLike
from burstnus.engine.processing import phased_alike
from burstnus.engine.progress import Progress, silent
from burstnus.engine.records import RECONSTRUCTION_RECORD, new_record, write_record
from burstnus.engine.report.design_figures import schedule_figure
from burstnus.engine.report.figure import stacked_spectra
from burstnus.engine.report.html import write_report
from burstnus.engine.result import Result
from burstnus.engine.schedule_files import ScheduleLike, schedule_path
from burstnus.engine.settings import Notes
from burstnus.engine.wording import index_list
from burstnus.kernels.ist import ist


@dataclass(frozen=True, kw_only=True, eq=False)
class Reconstruction(Result):
    fid: np.ndarray  # complex, from the first point of chunk 0, in Bruker's sense
    measured: np.ndarray  # booleans of the same shape
    axis: Axis


def reconstruct(
    data: PathLike,
    *,
    out: PathLike | None = None,
    schedule: ScheduleLike | None = None,
    schedule_offset: int | None = None,
    method: str = "ist",
    format: str | None = None,
    sw: float | None = None,
    mhz: float | None = None,
    carrier: float | None = None,
    chunk_points: int | None = None,
    chunks: int | None = None,
    drop_points: int | None = None,
    filter_delay: float | None = None,
    backend: str = "auto",
    force: bool = False,
    progress: Progress = silent,
) -> Reconstruction:
    """The whole pure-shift FID from the chunks in `data`. Nothing is written without `out`."""
    check_choice("--method", method, ("ist",))
    notes = Notes()
    dataset = open_dataset(Path(data))
    format = output_format(format, dataset)
    folder = None if out is None else dataset_folder(out, force, [dataset.folder, schedule_path(schedule)])
    overrides = Overrides(sw, mhz, carrier, chunk_points, chunks, drop_points, filter_delay)
    chunked = load_chunks(dataset, overrides, notes, schedule, schedule_offset)
    grid, gapped, measured = chunked.grid, chunked.fid(), chunked.measured
    filled = ist(use_backend(backend, notes), gapped[None], measured[None])
    fid = filled.rows[0]

    record = new_record(
        "reconstruction",
        notes,
        source=dataset.folder,
        schedule=chunked.schedule,
        method=method,
        rounds=filled.rounds[0],
        output_format=format,
    )
    share = f"{len(chunked.schedule)} of {grid.chunks} chunks"
    summary = [("measured", f"{share}: {index_list(chunked.schedule)}"), ("method", method), ("format", format)]
    result = Reconstruction(
        record=record, summary=summary, out=folder.path if folder else None, fid=fid, measured=measured, axis=grid.axis
    )
    if folder:
        ppm, (after, before) = phased_alike(np.array([fid, gapped]), grid.axis)
        spectra = {"reconstructed": after, "as measured, with gaps": before * after.max() / before.max()}
        figures = [
            stacked_spectra("spectrum", "After and before", ppm, spectra),
            schedule_figure(chunked.schedule, grid.chunks),
        ]
        with folder.writing() as scratch:
            WRITERS[format](scratch, chunked.recording(fid, format, f"Reconstructed by burstnus from {share}"))
            write_record(scratch / RECONSTRUCTION_RECORD, record)
            write_report(scratch, f"Reconstruction of {data}", result, figures)
    return result
