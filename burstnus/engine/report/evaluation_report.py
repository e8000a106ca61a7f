"""What an evaluation says and shows."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from burstnus.engine.report.figure import Figure, Row, Table, Trace
from burstnus.engine.report.verdicts import USABLE, grade, opening
from burstnus.engine.storage.records import Record

_HEADER = ("kept", "schedule", "method", "error", "peak heights", "false peaks", "missed peaks")


def label(trial: Record) -> str:
    """The schedule of a trial, in words."""
    if not trial["pick"]:
        return str(trial["criterion"])
    return f"{trial['pick']} by {trial['criterion']}" + (f", {trial['search']} search" if trial["search"] else "")


@dataclass(frozen=True)
class Findings:
    trials: list[Record]  # for each count the one that the user would measure comes first
    correlations: list[Record]
    total: int  # chunks or increments in the full data
    is_pure_shift: bool

    @property
    def unit(self) -> str:
        return "chunks" if self.is_pure_shift else "increments"

    def _error(self, trial: Record) -> float:
        """Most of a 2D spectrum is noise, which no schedule reproduces, so there the peaks are judged."""
        judged = trial["error"] if self.is_pure_shift else trial["height_error"]
        return trial["error"] if judged is None else judged

    def _is_enough(self, trial: Record) -> bool:
        return self._error(trial) <= USABLE and (self.is_pure_shift or not trial["false_peaks"] + trial["missed_peaks"])

    def conclusion(self, given: Sequence[str]) -> list[tuple[str, str]]:
        """On the given schedules, or else on the first trial of each count. The best of many would be partly luck."""
        method = self.trials[0]["method"]
        leading = [t for t in self.trials if t["criterion"] in given and t["method"] == method]
        leading = leading or list({t["keep"]: t for t in reversed(self.trials)}.values())
        enough = [t for t in leading if self._is_enough(t)]
        trial = min(enough, key=lambda t: (t["keep"], self._error(t))) if enough else min(leading, key=self._error)
        keep, error = trial["keep"], self._error(trial)
        what = "the spectrum differs" if self.is_pure_shift else "peak heights differ"
        verdict = (
            f"{grade(error if enough else max(error, 2 * USABLE))}: with {keep} of {self.total} {self.unit} "
            f"({label(trial)}; filled by {trial['method']}), {what} from the fully sampled data by {error:.1%}. "
            f"False peaks: {trial['false_peaks']}; missed: {trial['missed_peaks']}."
        )
        alternatives = [t for t in self.trials if t["keep"] == keep and t["pick"] != "worst"]
        if (best := min(alternatives, key=self._error)) is not trial and self._error(best) < 0.9 * error:
            verdict += f" Better here: {label(best)}, filled by {best['method']}, with {self._error(best):.1%}."
        if enough:
            return opening(verdict, f"For samples like this one, measure {keep / self.total:.0%} of the {self.unit}.")
        return opening(verdict, f"Try more {self.unit} than {max(t['keep'] for t in leading)}.")

    def table(self) -> Table:
        def share(value: float | None) -> str:
            return "-" if value is None else f"{value:.1%}"

        def cells(t: Record) -> tuple[str, ...]:
            errors = share(t["error"]), share(t["height_error"]), str(t["false_peaks"]), str(t["missed_peaks"])
            return str(t["keep"]), label(t), t["method"], *errors

        note = (
            "The error is that of the whole spectrum, noise included. That of peak heights is a mean in which weak "
            "peaks count as much as tall ones. A peak is false, or missed, if the other spectrum has under half of it."
        )
        return Table("All trials", _HEADER, [Row(cells(trial)) for trial in self.trials], note)

    def printed(self) -> list[tuple[str, str]]:
        """The table in aligned columns, and the correlations."""
        rows = [_HEADER, *(row.cells for row in self.table().rows)]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]

        def line(cells: tuple[str, ...]) -> str:
            padded = [(str.ljust if at < 3 else str.rjust)(cell, widths[at]) for at, cell in enumerate(cells)]
            return "  ".join(padded[1:])

        return [(cells[0], line(cells)) for cells in rows] + [
            (str(c["keep"]), f"rank correlation of {c['criterion']} with the error: {c['rank_correlation']:.2f}")
            for c in self.correlations
            if c["rank_correlation"] is not None
        ]

    def curves(self) -> list[Figure]:
        """Those that have anything to show."""

        def figure(name: str, title: str, rows: list[Record], labels: list[str], value: str) -> Figure:
            factor, y_label = (1, "rank correlation") if value == "rank_correlation" else (100, "error / %")
            points = np.array([(row["keep"], row[value]) for row in rows], float).reshape(-1, 2) * [1, factor]
            lines = {one: points[np.array(labels) == one].T for one in labels}
            traces = tuple(Trace(one, x, y, "line+points") for one, (x, y) in lines.items())
            return Figure(name, title, f"{self.unit} kept", traces, y_label, log_y=factor > 1)

        method, leader = self.trials[0]["method"], label(self.trials[0])
        shown = [t for t in self.trials if t["method"] in (method, "linear prediction")]
        best, worst = ([t for t in shown if (t["pick"] == "worst") == wanted] for wanted in (False, True))
        first = [t for t in self.trials if label(t) == leader]

        def labels(rows: list[Record]) -> list[str]:
            return [label(t) + ", linear prediction" * (t["method"] != method) for t in rows]

        criteria = [c["criterion"] for c in self.correlations]
        figures = [
            figure("error", f"Spectrum error ({method})", best, labels(best), "error"),
            figure("heights", f"Peak-height error ({method})", best, labels(best), "height_error"),
            figure("worst", "The worst schedules", worst, labels(worst), "error"),
            figure("methods", f"Methods, on the schedule: {leader}", first, [t["method"] for t in first], "error"),
            figure(
                "correlation", "How well criteria predict the error", self.correlations, criteria, "rank_correlation"
            ),
        ]
        return [shown for shown in figures if shown.traces]
