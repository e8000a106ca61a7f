"""What a design says and shows."""

import numpy as np

from burstnus.engine.core.wording import big_number, duration, index_list
from burstnus.engine.design.choosing import DesignOutcome
from burstnus.engine.design.criteria import CRITERIA
from burstnus.engine.design.problem import Problem
from burstnus.engine.report import design_figures
from burstnus.engine.report.figure import Figure
from burstnus.engine.storage.records import Record

_PLACES_SHOWN = 10
_BLIND = {"truncation": "measuring just the first chunks", "jittered": "a jittered schedule that ignores the sample"}
_AS_GOOD = 1.05  # times the design's predicted error


def summary(
    problem: Problem, chosen: DesignOutcome, criterion: str, compared: dict[str, Record]
) -> list[tuple[str, str]]:
    keep, chunks, found = chosen.space.keep, chosen.space.chunks, chosen.search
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
        predicted = f"predicted error {scores[criterion]:.1%}, " if CRITERIA[criterion].error_from is None else ""
        rows.append((name, f"{predicted}max {scores['max']:.4f}, sum {scores['sum']:.2f}"))
    if CRITERIA[criterion].error_from is None:
        own = compared["chosen"][criterion]
        equals = [
            words for name, words in _BLIND.items() if name in compared and compared[name][criterion] < _AS_GOOD * own
        ]
        if equals and keep < chunks:
            rows.append(("note", f"{' or '.join(equals)} would be about as good here as the designed schedule"))
    return rows + [
        (f"place {place + 1}", f"{found.ranking.losses[place]:.6g}: {index_list(found.ranking.schedules[place])}")
        for place in range(1, min(found.ranking.filled, _PLACES_SHOWN))
    ]


def figures(problem: Problem, chosen: DesignOutcome, criterion: str) -> list[Figure]:
    grid, measured = problem.grid, problem.grid.measured(chosen.order)
    scores = {"chosen": float(chosen.search.ranking.losses[0])} | chosen.reference_scores
    curves = [chosen.curve] if chosen.curve and np.any(chosen.curve.error) else []
    return [
        design_figures.prior_figure(problem.prior),
        design_figures.schedule_figure(chosen.order, grid.chunks),
        design_figures.psf_figure(grid, measured),
        design_figures.artefact_figure(problem.prior, grid, measured),
        design_figures.rank_figure(criterion, chosen.random_scores, scores),
        *(design_figures.error_figure(*curve, problem.seconds_per_chunk, grid.chunks) for curve in curves),
    ]
