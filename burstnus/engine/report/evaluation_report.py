"""What an evaluation says and shows."""

import numpy as np

from burstnus.engine.report.figure import Figure, Trace
from burstnus.engine.storage.records import Record


def _label(trial: Record) -> str:
    return " ".join(trial[name] for name in ("criterion", "search", "pick") if trial[name])


def summary(trials: list[Record], correlations: list[Record]) -> list[tuple[str, str]]:
    def share(value: float | None) -> str:
        return "     -" if value is None else f"{value:6.1%}"

    rows = [("chunks, schedule, method", " error  heights  false  missed")]
    rows += [
        (
            f"{t['keep']}, {_label(t)}, {t['method']}",
            f"{share(t['error'])}   {share(t['height_error'])}  {t['false_peaks']:5}  {t['missed_peaks']:6}",
        )
        for t in trials
    ]
    return rows + [
        (f"{c['keep']}, {c['criterion']}", f"rank correlation with the error {c['rank_correlation']:.2f}")
        for c in correlations
        if c["rank_correlation"] is not None
    ]


def figures(trials: list[Record], correlations: list[Record], method: str) -> list[Figure]:
    def figure(name: str, title: str, rows: list[Record], labels: list[str], value: str, y_label: str) -> Figure:
        lines = {label: [row for row, own in zip(rows, labels, strict=True) if own == label] for label in labels}
        traces = tuple(
            Trace(
                label,
                np.array([row["keep"] for row in line]),
                np.array([row[value] for row in line], float),
                "line+points",
            )
            for label, line in lines.items()
        )
        return Figure(name, title, "chunks kept", traces, y_label, log_y=y_label == "error")

    shown = [t for t in trials if t["method"] in (method, "linear prediction")]
    best, worst = ([t for t in shown if (t["pick"] == "worst") == wanted] for wanted in (False, True))
    first = [t for t in trials if _label(t) == _label(trials[0])]

    def labels(rows: list[Record]) -> list[str]:
        return [_label(t).removesuffix(" best") + ", LP" * (t["method"] != method) for t in rows]

    return [
        figure("error", f"Spectrum error ({method})", best, labels(best), "error", "error"),
        figure("heights", f"Peak-height error ({method})", best, labels(best), "height_error", "error"),
        figure("worst", "The worst schedules", worst, labels(worst), "error", "error"),
        figure("methods", f"Methods, on {_label(trials[0])}", first, [t["method"] for t in first], "error", "error"),
        figure(
            "correlation",
            "Criteria against the true error",
            correlations,
            [c["criterion"] for c in correlations],
            "rank_correlation",
            "rank correlation",
        ),
    ]
