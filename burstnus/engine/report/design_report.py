"""What a design says and shows."""

import numpy as np

from burstnus.engine.core.wording import big_number, duration, index_list
from burstnus.engine.design.choosing import DesignOutcome
from burstnus.engine.design.criteria import CRITERIA
from burstnus.engine.design.problem import Problem
from burstnus.engine.report import design_figures
from burstnus.engine.report.figure import Section
from burstnus.engine.report.verdicts import USABLE, grade, opening
from burstnus.engine.storage.records import Record

_PLACES_SHOWN = 10
_BLIND = {"truncation": "just the first chunks", "jittered": "a jittered schedule that ignores the sample"}
_AS_GOOD = 1.05  # times the design's predicted error


def summary(
    problem: Problem, chosen: DesignOutcome, criterion: str, compared: dict[str, Record], is_written: bool
) -> list[tuple[str, str]]:
    keep, chunks, found = chosen.space.keep, chosen.space.chunks, chosen.search
    saving = f"{keep} of {chunks} chunks take {keep / chunks:.0%} of the time"
    if seconds := problem.seconds_per_chunk:
        saving += f": about {duration(keep * seconds)} in place of {duration(chunks * seconds)}"
    predicts = CRITERIA[criterion].error_from is None
    errors = {name: scores[criterion] for name, scores in compared.items()} if predicts else {}
    rows = [*_opening(saving, errors, is_written), ("schedule", index_list(chosen.order))]
    equals = [words for name, words in _BLIND.items() if name in errors and errors[name] < _AS_GOOD * errors["chosen"]]
    if equals and keep < chunks:
        rows.append(("note", f"measuring {' or '.join(equals)} would be about as good here as the designed schedule"))
    rows += [(name, _scores(errors.get(name), scores)) for name, scores in compared.items()]
    proof = "proved the best" if found.proven else "not proved the best"
    search = f"{criterion}, {found.search} ({found.reason}); {big_number(found.candidates)} candidates; {proof}"
    return [*rows, ("search", search)] + [
        (f"place {place + 1}", f"{found.ranking.losses[place]:.6g}: {index_list(found.ranking.schedules[place])}")
        for place in range(1, min(found.ranking.filled, _PLACES_SHOWN))
    ]


def _scores(error: float | None, scores: Record) -> str:
    predicted = "" if error is None else f"predicted error {error:.1%}; "
    return f"{predicted}artefacts before filling: tallest (max) {scores['max']:.4f}, total (sum) {scores['sum']:.2f}"


def _opening(saving: str, errors: dict[str, float], is_written: bool) -> list[tuple[str, str]]:
    step = "Measure with the list nuslist (Bruker) or sampling.sch (Varian), then run `burstnus reconstruct`."
    step = step if is_written else "Give --out to write the lists for the spectrometer."
    if not errors:
        return opening(f"{saving}. This criterion predicts no error; `burstnus score` does.", step)
    error = errors["chosen"]
    others = " and ".join(f"{errors[name]:.1%} for {words}" for name, words in _BLIND.items() if name in errors)
    if error > USABLE:
        step = f"For a better spectrum, raise --keep or give --keep auto. Or: {step[0].lower()}{step[1:]}"
    against = f", against {others}" if others else ""
    return opening(f"{grade(error)}: the predicted error is {error:.1%}{against}. {saving}.", step)


def score_summary(given: list[Record], compared: list[Record]) -> list[tuple[str, str]]:
    """Of `burstnus score`."""
    best = min(given, key=lambda row: row["variance"])
    error, keep = best["variance"], len(best["schedule"])
    subject = f"{best['name']} is the best of the {len(given)}, with" if len(given) > 1 else f"{best['name']} has"
    step = (
        "Measure with it." if error <= USABLE else "Measure more chunks; `burstnus design --keep auto` says how many."
    )
    for row in compared:
        if len(row["schedule"]) == keep and _AS_GOOD * row["variance"] < error:
            step = f"Let `burstnus design` choose the chunks: even {row['name']}, would do better."
    rows = [(row["name"], _scores(row["variance"], row)) for row in given + compared]
    return opening(f"{grade(error)}: {subject} a predicted error of {error:.1%}.", step) + rows


def figures(problem: Problem, chosen: DesignOutcome, criterion: str) -> list[Section]:
    grid, measured = problem.grid, problem.grid.measured(chosen.order)
    scores = {"chosen": float(chosen.search.ranking.losses[0])} | chosen.reference_scores
    curves = [chosen.curve] if chosen.curve and np.any(chosen.curve.error) else []
    return [
        design_figures.schedule_figure(chosen.order, grid.chunks),
        *(design_figures.error_figure(*curve, problem.seconds_per_chunk, grid.chunks) for curve in curves),
        design_figures.prior_figure(problem.prior),
        design_figures.multiplet_table(problem.prior, grid.axis.mhz),
        design_figures.artefact_figure(problem.prior, grid, measured),
        design_figures.rank_figure(criterion, chosen.random_scores, scores),
        design_figures.psf_figure(grid, measured),
    ]
