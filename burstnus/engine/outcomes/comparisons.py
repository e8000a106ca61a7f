"""What `evaluate` tries on either kind of fully sampled data."""

from collections.abc import Callable

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.layout import Listing
from burstnus.engine.acquisition.nus_data import NusData
from burstnus.engine.acquisition.nus_finding import nus_listing
from burstnus.engine.acquisition.options import ListOptions
from burstnus.engine.core.arguments import resolve_keep
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress
from burstnus.engine.design.problem import Problem
from burstnus.engine.evaluation.grid_trials import GridTrials
from burstnus.engine.evaluation.trials import Request, Trials
from burstnus.engine.parallel.workers import Workers
from burstnus.engine.reconstruction.filling import Filling
from burstnus.engine.reconstruction.methods import GRID_METHODS, ROW_METHODS, default_grid_method
from burstnus.engine.report.evaluation_report import Findings, label
from burstnus.engine.report.figure import Figure
from burstnus.engine.report.plane_figures import plane_figures
from burstnus.engine.report.spectrum_figures import flat_spectra, overlaid
from burstnus.engine.sampling.plan import SamplingPlan
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.storage.records import Record

Comparison = tuple[Findings, Callable[[], list[Figure]]]  # and what draws the spectra
_MOST_OVERLAID = 3  # schedules of one count
_MOST_PLANES = 3  # each makes the report much larger


def compare_chunks(
    data: ChunkedData,
    problem: Problem | None,
    request: Request,
    pool: Workers,
    filling: Filling,
    notes: Notes,
    progress: Progress,
) -> Comparison:
    grid, runner = data.grid, Trials(data, problem, request, pool, filling, notes)
    counts, methods = runner.counts, runner.methods
    trials: list[Record] = []
    correlations: list[Record] = []
    shown: dict[int, dict[str, np.ndarray]] = {count: {} for count in counts}
    for done, count in enumerate(counts):
        progress("Evaluating", done, len(counts))
        for trial, fid in runner.trials(count):
            trials.append(trial)
            has_room = len(shown[count]) < _MOST_OVERLAID - 1 or trial["criterion"] == "truncation"
            if trial["method"] == methods[0] and trial["pick"] != "worst" and has_room:
                shown[count][f"{label(trial)}: {trial['error']:.1%}"] = fid
        progress("Evaluating", done + 0.7, len(counts))
        if request.criteria or request.custom:
            correlations += runner.correlations(count)

    def spectra() -> list[Figure]:
        full, axis, figures = runner.full[runner.strongest], grid.joined_axis, []
        processing = Processing.fit(full, axis.sw_hz)
        for count, fids in shown.items():
            whole, *filled = flat_spectra(np.array([full, *fids.values()]), processing, axis)
            title, named = f"{count} of {grid.chunks} chunks, over the full data", dict(zip(fids, filled, strict=True))
            figures.append(overlaid(f"spectra-{count}", title, axis.ppm(len(whole)), whole, named))
        return figures

    return Findings(trials, correlations, grid.chunks, is_pure_shift=True), spectra


def compare_grids(data: NusData, request: Request, filling: Filling, notes: Notes, progress: Progress) -> Comparison:
    lists, total = ListOptions(schedule_offset=request.schedule_offset), data.measured.size
    listings = [
        nus_listing(source, lists, data.dimensions, notes)._replace(name=name)
        for name, source in request.schedules.items()
    ]
    for count in sorted({resolve_keep(wanted, total) for wanted in request.keep}):
        drawn = SamplingPlan(method="ejs", size=data.size, keep=count).draw(request.seed)
        listings.append(Listing(drawn, tuple(range(len(data.size))), "drawn"))
    default = default_grid_method(max(len(listing.table) for listing in listings))
    usual = [name for name in GRID_METHODS[GRID_METHODS.index(default) :] if name in ROW_METHODS]
    methods = request.methods or usual
    runner, trials = GridTrials(data, filling), []
    panels = {"full": ("Fully sampled", runner.recording(data.values))}
    for done, listing in enumerate(listings):
        progress("Evaluating", done, len(listings))
        for trial, values in runner.trials(listing, methods):
            trials.append(trial)
            if trial["method"] == methods[0] and done < _MOST_PLANES:
                title = f"{trial['keep']} of {total} increments ({listing.name}), filled by {methods[0]}"
                panels[f"spectra-{done + 1}"] = title, runner.recording(values)
    return Findings(trials, [], total, is_pure_shift=False), lambda: plane_figures(panels, runner.plane)
