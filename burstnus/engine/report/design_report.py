"""What a design says and shows."""

import numpy as np

from burstnus.engine.choosing import Chosen
from burstnus.engine.problem import Problem
from burstnus.engine.records import Record
from burstnus.engine.report import design_figures
from burstnus.engine.report.figure import Figure
from burstnus.engine.wording import big_number, duration, index_list

_PLACES_SHOWN = 10


def summary(problem: Problem, chosen: Chosen, criterion: str, compared: dict[str, Record]) -> list[tuple[str, str]]:
    keep, chunks, found = chosen.space.keep, chosen.space.chunks, chosen.found
    saving = f"{keep} of {chunks} chunks take {keep / chunks:.0%} of the time"
    if seconds := problem.seconds_per_chunk:
        saving += f": about {duration(keep * seconds)} in place of {duration(chunks * seconds)}"
    proof = "proved the best" if found.proven else "not proved the best"
    rows = [
        ("schedule", index_list(chosen.order)),
        ("time", saving),
        ("search", f"{criterion}, {found.search} ({found.reason}); {big_number(found.candidates)} candidates; {proof}"),
    ]
    for name, scores in compared.items():
        predicted = f"predicted error {scores['rehearsal']:.1%}, " if "rehearsal" in scores else ""
        rows.append((name, f"{predicted}max {scores['max']:.4f}, sum {scores['sum']:.2f}"))
    return rows + [
        (f"place {place + 1}", f"{found.leaders.losses[place]:.6g}: {index_list(found.leaders.schedules[place])}")
        for place in range(1, min(found.leaders.filled, _PLACES_SHOWN))
    ]


def figures(problem: Problem, chosen: Chosen, criterion: str) -> list[Figure]:
    grid, measured = problem.grid, problem.grid.measured(chosen.order)
    scores = {"chosen": float(chosen.found.leaders.losses[0])} | chosen.rival_scores
    curves = [chosen.curve] if chosen.curve and np.any(chosen.curve.error) else []
    return [
        design_figures.prior_figure(problem.prior),
        design_figures.schedule_figure(chosen.order, grid.chunks),
        design_figures.psf_figure(grid, measured),
        design_figures.artefact_figure(problem.prior, grid, measured),
        design_figures.rank_figure(criterion, chosen.random_scores, scores),
        *(design_figures.error_figure(*curve, problem.seconds_per_chunk, grid.chunks) for curve in curves),
    ]
