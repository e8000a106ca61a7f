"""`burstnus evaluate`: compare criteria, searches and methods against fully sampled data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.acquisition.reading import read_chunks
from burstnus.engine.commands.calls import command, recorded_arguments
from burstnus.engine.commands.folders import dispensable_report, output_folder
from burstnus.engine.core.arguments import resolve_keep, several
from burstnus.engine.core.errors import InputError, check_choice, check_whole
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress, silent
from burstnus.engine.design.criteria import CRITERIA
from burstnus.engine.design.problem import pose_problem
from burstnus.engine.design.search.strategies import SEARCHES
from burstnus.engine.evaluation.trials import METHODS, CustomCriterion, Trials
from burstnus.engine.parallel.placement import Placement
from burstnus.engine.prior.load import PriorOptions, Ranges, load_prior
from burstnus.engine.reconstruction.filling import open_filling
from burstnus.engine.reconstruction.methods import ROW_METHODS
from burstnus.engine.reconstruction.whole_rows import row_length
from burstnus.engine.report import evaluation_report
from burstnus.engine.report.html import REPORT_NAMES, check_image_formats, write_report
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import Record, new_record, record_name
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.tables import write_csv

_TRIALS, _CORRELATIONS, _ = _NAMES = ("evaluation.csv", "correlations.csv", record_name("evaluation"))
_MOST_ROWS = 32  # of a pseudo-3D set


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation(Result):
    """What `evaluate` measured.

    Attributes:
        trials: the rows of `evaluation.csv`: for each schedule and method, a dictionary with `keep`, `criterion`,
            `search`, `pick`, `schedule`, `method`, and the errors against the full data as shares.
        correlations: the rows of `correlations.csv`: for each `keep` and `criterion`, the `rank_correlation` from -1 to
            1 between its scores and the true errors, and the number of `schedules` behind it.
    """

    trials: list[Record]
    correlations: list[Record]


@command
def evaluate(
    full: PathLike,
    *,
    prior: PathLike,
    out: PathLike | None = None,
    keep: Sequence[int | str] = ("15%", "20%", "30%"),
    criteria: Sequence[str] = tuple(CRITERIA),
    custom: Mapping[str, CustomCriterion] | None = None,
    searches: Sequence[str] = ("random", "refine"),
    methods: Sequence[str] | None = None,
    samples: int = 40,
    seed: int = 0,
    linewidth: float | None = None,
    exclude: Ranges = (),
    sw: float | None = None,
    mhz: float | None = None,
    carrier: float | None = None,
    chunk_points: int | None = None,
    chunks: int | None = None,
    drop_points: int | None = None,
    filter_delay: float | None = None,
    chunk_dimension: str | None = None,
    overlap_check: bool = True,
    whole_rows: bool = True,
    backend: str = "auto",
    workers: int | None = None,
    scheduler: str | None = None,
    client: Any = None,
    figures: Sequence[str] | None = None,
    force: bool = False,
    progress: Progress = silent,
) -> Evaluation:
    """Compare criteria, searches and methods against fully sampled data.

    It designs, undersamples and reconstructs in every combination, and measures the outcome.

    Returns:
        An `Evaluation`. The folder `out` gets its tables, `evaluation.json` and a report, with the figures as png
        unless `figures` says otherwise.

    Raises:
        InputError: if a file cannot be read, the data are not fully sampled pure-shift data, a name is not known, or
            `out` cannot be written.

    Example:
        >>> evaluation = burstnus.evaluate(
        ...     "sample/4", prior="sample/1", keep=[7], criteria=["max"], searches=["random"], methods=["ist"]
        ... )
        >>> errors = {trial["pick"]: trial["error"] for trial in evaluation.trials}
        >>> errors["best"] < errors["worst"]
        True
    """
    notes = Notes()
    criteria, searches, methods = map(several, (criteria, searches, methods))
    for flag, values, choices in (
        ("--criteria", criteria, CRITERIA),
        ("--searches", searches, SEARCHES),
        ("--methods", methods, METHODS),
    ):
        for value in values:
            check_choice(flag, value, choices)
    check_whole("--samples", samples, 4, 100_000, needed=True)
    check_whole("--seed", seed, 0, needed=True)
    if not several(keep):
        raise InputError("--keep: give at least one number of chunks")
    check_image_formats(figures or (), out, notes)
    placement = Placement(backend=backend, workers=workers, scheduler=scheduler, client=client)
    overrides = Overrides(
        sw=sw,
        mhz=mhz,
        carrier=carrier,
        chunk_points=chunk_points,
        chunks=chunks,
        drop_points=drop_points,
        filter_delay=filter_delay,
        chunk_dimension=chunk_dimension,
        overlap_check=overlap_check,
    )
    folder = None if out is None else output_folder(out, (*_NAMES, *REPORT_NAMES), force, full, prior)
    data = read_chunks(full, overrides, notes)
    lines = load_prior(prior, notes, data.grid.axis.mhz, PriorOptions(linewidth, exclude=exclude))
    problem = pose_problem(lines, data.setup, notes, whole_rows=whole_rows)
    if not data.kept.all():
        raise InputError(f"{full}: is not fully sampled, so there is nothing to compare with")
    counts = sorted({resolve_keep(wanted, data.grid.chunks) for wanted in several(keep)})
    methods = methods or (("joint", *ROW_METHODS[1:]) if data.count > 1 else ROW_METHODS)

    @cache
    def points(count: int) -> int:
        return row_length(data, 0, count).value if whole_rows else data.grid.chunk_points

    trials: list[Record] = []
    correlations: list[Record] = []
    with placement.open(notes) as pool, open_filling(pool) as filling:
        runner = Trials(
            problem,
            data.rows(np.arange(min(data.count, _MOST_ROWS)), max(map(points, counts))),
            points,
            pool,
            filling,
            seed,
            dict(custom or {}),
        )
        for done, count in enumerate(counts):
            progress("Evaluating", done, len(counts))
            trials += runner.trials(count, criteria, searches, methods)
            progress("Evaluating", done + 0.7, len(counts))
            correlations += runner.correlations(count, criteria, samples, methods[0])
    record = new_record("evaluation", notes, trials=trials, correlations=correlations, arguments=recorded_arguments())
    trials, correlations = record["trials"], record["correlations"]
    result = Evaluation(
        record=record,
        summary=evaluation_report.summary(trials, correlations),
        out=folder.path if folder else None,
        trials=trials,
        correlations=correlations,
    )
    if folder:
        with folder.writing(result.record) as scratch:
            write_csv(scratch / _TRIALS, trials)
            write_csv(scratch / _CORRELATIONS, correlations)
            with dispensable_report(scratch, result.record):
                shown = evaluation_report.figures(trials, correlations, methods[0])
                write_report(scratch, f"Evaluation on {full}", result, shown, ["png"] if figures is None else figures)
    return result
