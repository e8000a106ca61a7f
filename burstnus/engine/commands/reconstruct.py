"""`burstnus reconstruct`: fill the gaps.

Imports are a good part of a short run. So what serves only a prior, ordinary NUS or a finished result is imported in
the branch that finds one.
"""

from collections.abc import Sequence
from typing import Any

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.filled import FilledResult, axes_of, find_filled
from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_acquisition, refuse_flags
from burstnus.engine.analysis.series.steps import SeriesOptions
from burstnus.engine.analysis.signals.counts import CountOptions
from burstnus.engine.core.errors import check_choice
from burstnus.engine.core.notes import Notes, was_given
from burstnus.engine.core.progress import Progress, silent
from burstnus.engine.formats.dataset import refuse_unknown_modes
from burstnus.engine.formats.registry import output_format
from burstnus.engine.outcomes.calls import command, given_flags, given_options, recorded_arguments
from burstnus.engine.outcomes.folders import dataset_folder
from burstnus.engine.outcomes.one_or_many import one_or_many
from burstnus.engine.outcomes.pseudo_3d import as_series
from burstnus.engine.outcomes.pure_shift import chunk_outcome
from burstnus.engine.outcomes.reconstruction import Reconstruction, write_reconstruction
from burstnus.engine.outcomes.signals import SignalOptions
from burstnus.engine.parallel.placement import Placement
from burstnus.engine.prior.ranges import Ranges, within_spectral_width
from burstnus.engine.reconstruction.filling import open_filling
from burstnus.engine.reconstruction.methods import GRID_METHODS, METHODS, ROW_METHODS, default_grid_method
from burstnus.engine.reconstruction.pure_shift.chunk_filling import FillOptions, begin_learning, fill_chunks
from burstnus.engine.reconstruction.pure_shift.repairs import mend
from burstnus.engine.reconstruction.workload import filling_workload
from burstnus.engine.report.html import check_image_formats
from burstnus.engine.report.verdicts import of_reconstruction
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import new_record
from burstnus.engine.storage.schedule_files import Offset, ScheduleLike, schedule_path


@one_or_many
@command
def reconstruct(
    data: PathLike,
    *,
    out: PathLike | None = None,
    schedule: ScheduleLike | None = None,
    schedule_offset: Offset = None,
    method: str | None = None,
    prior: PathLike | None = None,
    exclude: Ranges = (),
    signals: bool = True,
    protons: str | tuple[float, float] | None = None,
    total_protons: float | None = None,
    solvent: str | None = None,
    series: str | None = None,
    steps: PathLike | Sequence[float | str] | None = None,
    delay_factor: float | None = None,
    diffusion_time: float | None = None,
    gradient_time: float | None = None,
    joint: bool | None = None,
    whole_rows: bool = True,
    repair: bool = True,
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
    """Fill the gaps in pure-shift or ordinary NUS data, and clean a pure-shift spectrum.

    The data set's parameters say which kind it is. `prior`, `exclude` and `joint` are for pure shift, where the 1H
    spectrum references the result, and tells the thresholding methods where to expect lines. A result of this
    command is handed on unchanged, with its first estimate, so that `format` converts it.

    Pure-shift data, fully sampled ones too, also give a clean FID without chunking sidebands. One FID gives its
    signals: each proton's shift, count, multiplet and couplings.

    Returns:
        A `Reconstruction`. The folder `out` gets a data set, `peaks.csv`, `reconstruction.json` and a report, and for
        pure shift the clean FID and `signals.csv`.
        Several data sets, or a folder of them, give a `Batch`; `out` then gets a folder for each, and an index page.

    Raises:
        InputError: if the data cannot be read, their rows contradict the parameters or the list, an argument is for
            the other kind of data, or `out` cannot be written.

    Example:
        >>> result = burstnus.reconstruct("sample/3", method="ist")
        >>> result.fid.shape, int(result.measured.sum()), result.axis.sw_hz
        ((640,), 224, 2000.0)
    """
    notes = Notes()
    if method:
        check_choice("--method", method, METHODS)
    check_image_formats(figures, out, notes)
    placement, overrides, lists = given_options(Placement), given_options(Overrides), given_options(ListOptions)
    counts, of_series = given_options(CountOptions), given_options(SeriesOptions)
    if method != "nmrpipe":
        notes.ignore(given_flags("tmult", "cmult", "max_res", "p0", "p1"), "it belongs to --method nmrpipe")
    if prior is None:
        notes.ignore({"--exclude": exclude}, "it belongs to --prior")
    for_signals = given_flags("protons", "total_protons", "solvent") | of_series.flags
    if not signals:
        notes.ignore(for_signals, "--no-signals leaves the signals out")
    for_filling = given_flags("schedule", "method", "prior", "chunks", "size") | for_signals
    folder = None if out is None else dataset_folder(out, force, data, schedule_path(schedule), prior)
    only_converts = not any(map(was_given, (*for_filling.values(), chunk_points)))
    source = find_filled(data, only_converts) or read_acquisition(data, overrides, lists, notes)
    format = output_format(format, source.format if isinstance(source, FilledResult) else source.dataset.format)

    if isinstance(source, FilledResult):
        from burstnus.engine.outcomes.filled import filled_outcome

        notes.ignore(for_filling | {"--ppm-range": ppm_range}, f"{data} is already reconstructed")
        outcome = filled_outcome(source, overrides, format, notes)
        refuse_unknown_modes(outcome.recording.dimensions)
    elif isinstance(source, ChunkedData):
        for_nus = {"--ppm-range": ppm_range, f"--method {method}": method not in (None, *ROW_METHODS)}
        refuse_flags(for_nus, data, "pure-shift data")
        whole = None
        if prior is not None:
            from burstnus.engine.prior.load import load_for_filling

            whole = load_for_filling(prior, exclude, source.grid.axis.mhz, notes)
        guiding = whole and within_spectral_width(whole, source.grid.axis, Notes())
        source, stepped = as_series(source, of_series, signals, notes)
        asked = given_options(SignalOptions, counts=counts, prior=whole, steps=stepped) if signals else None
        method = method or ROW_METHODS[0]
        if joint is None:
            joint = source.count > 1 and method == ROW_METHODS[0]
        options = FillOptions(method=method, joint=joint, whole_rows=whole_rows, prior=guiding)
        with placement.open(notes, filling_workload(source, method, joint)) as pool, open_filling(pool) as filling:
            begun = begin_learning(source, filling, options)
            mended = mend(source, filling, repair, notes)
            filled = fill_chunks(mended, filling, options, notes, progress, begun)
        outcome = chunk_outcome(mended.data, filled, options, exclude, format, notes, asked)
        outcome.fields["damage"] = mended.findings
    else:
        from burstnus.engine.outcomes.nus import nus_outcome

        for_rows = {f"--method {method}": method not in (None, *GRID_METHODS)}
        refuse_flags(given_flags("prior", "joint", "chunks") | for_signals | for_rows, data, "ordinary NUS data")
        method = method or default_grid_method(int(source.measured.sum()))
        if source.measured.all():
            notes.warn(
                "fully-sampled", f"{data}: is fully sampled, so there is nothing to fill; a larger --size extends it"
            )
        outcome = nus_outcome(source, method, ppm_range, placement, format, notes, progress)

    told = outcome.summary
    if not isinstance(source, FilledResult):
        verdict = of_reconstruction(outcome.fields, outcome.peaks, folder is not None, notes.codes.values())
        told = [*verdict, *told, ("method", f"{method}" + ", all FIDs jointly" * bool(joint))]
    record = new_record(
        "reconstruction",
        notes,
        **outcome.fields,
        axes=axes_of(outcome.recording),
        output_format=format,
        arguments=recorded_arguments() | {"method": method, "joint": joint},
    )
    result = Reconstruction._from_outcome(outcome, record, told, folder.path if folder else None)
    if folder:
        write_reconstruction(folder, result, f"Reconstruction of {data}", figures)
    return result
