"""What a design says and shows."""

from collections.abc import Callable

import numpy as np

from burstnus.engine.core.wording import big_number, duration, index_list
from burstnus.engine.design.choosing import DesignOutcome
from burstnus.engine.design.judge import Prediction
from burstnus.engine.design.problem import Problem
from burstnus.engine.report import design_figures
from burstnus.engine.report.figure import Section
from burstnus.engine.report.verdicts import USABLE, grade, opening
from burstnus.engine.storage.records import Record

_PLACES_SHOWN = 10  # the record has them all
_BLIND = {"truncation": "just the first chunks", "jittered": "a jittered schedule that ignores the sample"}
AS_GOOD = 1.05  # times the design's predicted error
_FEWEST_FOR_DRIFT = 4  # chunks; fewer show no drift in any order


def summary(
    problem: Problem,
    chosen: DesignOutcome,
    criterion: str,
    compared: dict[str, Record],
    couplings_advice: str | None,
    is_written: bool,
) -> list[tuple[str, str]]:
    keep, chunks, found = chosen.space.keep, chosen.space.chunks, chosen.search
    saving = f"{keep} of {chunks} chunks take {keep / chunks:.0%} of the time"
    if seconds := problem.seconds_per_chunk:
        saving += f": about {duration(keep * seconds)} in place of {duration(chunks * seconds)}"
    is_rough = criterion == "variance" and problem.noise_share is None and keep < chunks
    rows = [*_opening(saving, chosen.predictions, is_rough, is_written), ("schedule", index_list(chosen.order))]
    rows += [("note", note) for note in _unpromised_gains(chosen.predictions) if keep < chunks]
    if is_rough:
        rows.append(
            ("noise", "guessed; any pure-shift run of this sample with these settings, as --like, would show it")
        )
    if problem.increments == 1 and keep >= _FEWEST_FOR_DRIFT and (np.diff(chosen.order) > 0).all():
        rows.append(("order", "rising, in which a slow drift passes for a lineshape; --progressive lets it be told"))
    if couplings_advice:
        rows.append(("couplings", couplings_advice))
    rows += [(name, _scores(chosen.predictions.get(name), scores)) for name, scores in compared.items()]
    proof = "proved the best" if found.proven else "not proved the best"
    search = f"{criterion}, {found.search} ({found.reason}); {big_number(found.candidates)} candidates; {proof}"
    return [*rows, ("search", search)] + [
        (f"place {place + 1}", f"{found.ranking.losses[place]:.6g}: {index_list(found.ranking.schedules[place])}")
        for place in range(1, min(found.ranking.filled, _PLACES_SHOWN))
    ]


def _range(predicted: Prediction) -> str:
    return " to ".join(f"{end:.1%}" if end < USABLE else f"{end:.0%}" for end in (predicted.low, predicted.high))


def _unpromised_gains(predictions: dict[str, Prediction]) -> list[str]:
    blind = {name: predictions[name] for name in _BLIND if name in predictions}
    equals = [name for name, own in blind.items() if own.error < AS_GOOD * predictions["chosen"].error]
    words = " or ".join(_BLIND[name] for name in equals)
    notes = [f"measuring {words} would be about as good here as the designed schedule"] if equals else []
    if "truncation" in {*blind} - {*equals} and blind["truncation"].low <= predictions["chosen"].high:
        notes.append("truncation is expected to do worse, but the two ranges overlap, so a gain is not certain")
    return notes


def _scores(predicted: Prediction | None, scores: Record) -> str:
    error = f"predicted error {predicted.error:.1%} ({_range(predicted)}); " if predicted else ""
    return f"{error}artefacts before filling: tallest (max) {scores['max']:.4f}, total (sum) {scores['sum']:.2f}"


def _opening(
    saving: str, predictions: dict[str, Prediction], is_rough: bool, is_written: bool
) -> list[tuple[str, str]]:
    step = "Measure with the list nuslist (Bruker) or sampling.sch (Varian), then run `burstnus reconstruct`."
    step = step if is_written else "Give --out to write the lists for the spectrometer."
    if not (chosen := predictions.get("chosen")):
        return opening(f"{saving}. This criterion predicts no error; `burstnus score` does.", step)
    others = " and ".join(
        f"{_range(predictions[name])} for {words}"
        for name, words in _BLIND.items()
        if name in predictions and predictions[name].low > chosen.high
    )
    if chosen.error > USABLE:
        step = f"For a better spectrum, raise --keep or give --keep auto. Or: {step[0].lower()}{step[1:]}"
    forecast = f"{'with the noise only guessed, ' * is_rough}the predicted error is {chosen.error:.1%}"
    forecast += f", within a range of {_range(chosen)}" * bool(chosen.error) + f", against {others}" * bool(others)
    return opening(f"{grade(chosen.error)}: {forecast}. {saving}.", step)


def score_summary(
    given: list[Record], compared: list[Record], predict: Callable[[float, int], Prediction]
) -> list[tuple[str, str]]:
    """Of `burstnus score`."""
    best = min(given, key=lambda row: row["variance"])
    error, keep = best["variance"], len(best["schedule"])
    subject = f"{best['name']} is the best of the {len(given)}, with" if len(given) > 1 else f"{best['name']} has"
    step = (
        "Measure with it." if error <= USABLE else "Measure more chunks; `burstnus design --keep auto` says how many."
    )
    for row in compared:
        if len(row["schedule"]) == keep and AS_GOOD * row["variance"] < error:
            step = f"Let `burstnus design` choose the chunks: even {row['name']}, is expected to do better."
    rows = [(row["name"], _scores(predict(row["variance"], len(row["schedule"])), row)) for row in given + compared]
    forecast = f"a predicted error of {error:.1%}, within a range of {_range(predict(error, keep))}"
    return opening(f"{grade(error)}: {subject} {forecast}.", step) + rows


def figures(problem: Problem, chosen: DesignOutcome, criterion: str) -> list[Section]:
    grid, measured = problem.grid, problem.grid.measured(chosen.order)
    curves = [chosen.curve] if chosen.curve and np.any(chosen.curve.error) else []
    return [
        design_figures.schedule_figure(chosen.order, grid.chunks),
        *(design_figures.error_figure(*curve, problem.seconds_per_chunk, grid.chunks) for curve in curves),
        design_figures.prior_figure(problem.prior),
        design_figures.multiplet_table(problem.prior, grid.axis.mhz),
        design_figures.artefact_figure(problem.prior, grid, measured),
        design_figures.rank_figure(criterion, chosen.random_scores, chosen.scores),
        design_figures.psf_figure(grid, measured),
    ]
