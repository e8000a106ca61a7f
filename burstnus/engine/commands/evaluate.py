"""`burstnus evaluate`: try schedules and methods on fully sampled data."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Self

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.filled import warn_if_filled
from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_acquisition, refuse_flags
from burstnus.engine.core.arguments import several
from burstnus.engine.core.errors import InputError, check_choice, check_whole
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress, silent
from burstnus.engine.design.criteria import CRITERIA
from burstnus.engine.design.problem import pose_problem
from burstnus.engine.design.search.job import SEARCHES
from burstnus.engine.evaluation.trials import METHODS, CustomCriterion, Request
from burstnus.engine.evaluation.truth import is_full
from burstnus.engine.formats.sample import sample_of
from burstnus.engine.outcomes.calls import command, given_options, recorded_arguments
from burstnus.engine.outcomes.comparisons import compare_chunks, compare_grids
from burstnus.engine.outcomes.folders import dispensable_report
from burstnus.engine.parallel.placement import Placement
from burstnus.engine.prior.load import PriorOptions, load_prior
from burstnus.engine.prior.ranges import Ranges
from burstnus.engine.reconstruction.filling import open_filling
from burstnus.engine.reconstruction.methods import GRID_METHODS
from burstnus.engine.reconstruction.workload import filling_workload
from burstnus.engine.report.figure import Section
from burstnus.engine.report.html import REPORT_NAMES, check_image_formats, write_report
from burstnus.engine.storage.output import OutputFolder, PathLike
from burstnus.engine.storage.records import Record, new_record, record_name
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.rows import Table
from burstnus.engine.storage.schedule_files import Offset, ScheduleLike, named_schedules, schedule_path
from burstnus.engine.storage.tables import write_csv

_TRIALS, _CORRELATIONS, _ = _NAMES = ("evaluation.csv", "correlations.csv", record_name("evaluation"))
_BLIND_SCHEDULES = 3  # jittered, truncation and even spacing
_USUAL_KEEP = ("15%", "20%", "30%")


@dataclass(frozen=True, kw_only=True, eq=False)
class Evaluation(Result):
    """What `evaluate` measured.

    Attributes:
        trials: the rows of `evaluation.csv`: for each schedule and method, a dictionary with `keep`, `criterion`,
            `search`, `pick`, `schedule`, `method`, and the errors against the full data as shares.
        correlations: the rows of `correlations.csv`: for each `keep` and `criterion`, the `rank_correlation` from -1 to
            1 between its scores and the true errors, and the number of `schedules` behind it.
    """

    trials: Table
    correlations: Table

    @classmethod
    def _from_record(cls, record: Record, out: Path | None) -> Self:
        trials, correlations = Table(record["trials"]), Table(record["correlations"])
        return cls(
            record=record, summary=[("trials", str(len(trials)))], out=out, trials=trials, correlations=correlations
        )


@command
def evaluate(
    full: PathLike,
    *,
    prior: PathLike | None = None,
    schedule: ScheduleLike | Sequence[ScheduleLike] | None = None,
    schedule_offset: Offset = None,
    out: PathLike | None = None,
    keep: Sequence[int | str] | None = None,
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
    """Try schedules and methods on fully sampled data, and see how few chunks or increments would do.

    It leaves out what each schedule skips, fills the gaps by each method, and compares. Pure-shift data are also tried
    with schedules that ignore the sample and, given a `prior`, with designed ones.

    Returns:
        An `Evaluation`. The folder `out` gets its tables, `evaluation.json` and a report, with the figures as png
        unless `figures` says otherwise.

    Raises:
        InputError: if a file cannot be read, the data are not fully sampled, a name is not known, or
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
        ("--methods", methods, dict.fromkeys((*METHODS, *GRID_METHODS))),
    ):
        for value in values:
            check_choice(flag, value, choices)
    check_whole("--samples", samples, 4, 100_000, needed=True)
    check_whole("--seed", seed, 0, needed=True)
    schedules = {} if schedule is None else dict(named_schedules(schedule))
    if keep is not None and not several(keep):
        raise InputError("--keep: give at least one number of chunks")
    if prior is None:
        if custom or "guided" in methods:
            raise InputError(f"{'a criterion of your own' if custom else '--methods guided'} needs --prior; give one")
        chosen = criteria != tuple(CRITERIA) and criteria
        notes.ignore({"--criteria": chosen, "--linewidth": linewidth, "--exclude": exclude}, "it belongs to --prior")
    if schedule is None:
        notes.ignore({"--schedule-offset": schedule_offset}, "it belongs to --schedule")
    request = given_options(
        Request,
        schedules=schedules,
        keep=several(keep) or (() if schedules else _USUAL_KEEP),
        criteria=() if prior is None else criteria,
        custom=custom or {},
        searches=searches,
        methods=methods,
    )
    check_image_formats(figures or (), out, notes)
    placement = given_options(Placement)
    overrides = given_options(Overrides)
    inputs = (full, prior, *map(schedule_path, schedules.values()))
    folder = None if out is None else OutputFolder(out, (*_NAMES, *REPORT_NAMES), force, *inputs)
    data = read_acquisition(full, overrides, ListOptions(), notes)
    warn_if_filled(full, notes)
    if not is_full(data):
        raise InputError(f"{full}: is not fully sampled, so there is nothing to compare with")
    is_pure_shift = isinstance(data, ChunkedData)
    kind, suitable = ("pure-shift data", METHODS) if is_pure_shift else ("ordinary NUS data", GRID_METHODS)
    unsuitable = {f"--methods {method}": method not in suitable for method in methods}
    refuse_flags(unsuitable | {"--prior": None if is_pure_shift else prior}, full, kind)
    problem = None
    if prior is not None and isinstance(data, ChunkedData):
        lines = load_prior(prior, notes, data.grid.axis.mhz, PriorOptions(linewidth, exclude=exclude))
        problem = pose_problem(lines, data.setup, notes, whole_rows=whole_rows)
    # Without designs, the work is a few schedules of each count by each method, of which IST is the slowest.
    fills = _BLIND_SCHEDULES * len(request.keep) + len(schedules)
    workload = None if problem else filling_workload(data, "ist", times=fills * (len(methods) or len(suitable)))
    with placement.open(notes, workload) as pool, open_filling(pool) as filling:
        if isinstance(data, ChunkedData):
            findings, spectra = compare_chunks(data, problem, request, pool, filling, notes, progress)
        else:
            findings, spectra = compare_grids(data, request, filling, notes, progress)

    tables = {"trials": findings.trials, "correlations": findings.correlations}
    record = new_record("evaluation", notes, **tables, sample=sample_of(data.dataset), arguments=recorded_arguments())
    findings = replace(findings, trials=record["trials"], correlations=record["correlations"])
    conclusion = findings.conclusion(list(schedules))
    result = Evaluation._from_record(record, folder.path if folder else None)
    result = replace(result, summary=conclusion + findings.printed())
    if folder:
        with folder.writing(result.record) as scratch:
            write_csv(scratch / _TRIALS, result.trials)
            write_csv(scratch / _CORRELATIONS, result.correlations)
            with dispensable_report(scratch, result.record):
                shown: list[Section] = [findings.table(), *spectra(), *findings.curves()]
                formats = ["png"] if figures is None else figures
                write_report(scratch, f"Evaluation on {full}", replace(result, summary=conclusion), shown, formats)
    return result
