"""After each new row of a run: reconstruct the rows so far, judge the result, and write it."""

import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from time import monotonic, sleep
from typing import Any

from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.acquisition.reading import read_chunk_setup
from burstnus.engine.acquisition.running import Run
from burstnus.engine.core.arguments import options_among
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.interface.spelling import for_caller
from burstnus.engine.outcomes.calls import recorded_arguments
from burstnus.engine.outcomes.reconstruction import Reconstruction, write_reconstruction
from burstnus.engine.reconstruction.pure_shift.stopping import FEWEST_CHUNKS, chunks_to_go, is_enough
from burstnus.engine.report.html import check_image_formats
from burstnus.engine.report.verdicts import NEXT_STEP, grave_doubt
from burstnus.engine.storage.output import OutputFolder
from burstnus.engine.storage.records import plain, read_record, record_name, warning_fields
from burstnus.engine.storage.schedule_files import read_schedule

RUNNING, MET, ENDED, STALLED, INTERRUPTED = "running", "target met", "run ended", "stalled", "interrupted"
_STEPS = {
    RUNNING: "Still running.",
    MET: "The target is met, so the run can be stopped.",
    ENDED: "The run ended short of the target.",
    STALLED: "No more rows came; see to the spectrometer.",
    INTERRUPTED: "The watch was interrupted; the same command takes it up again.",
}
_REFRESH_SECONDS = 3  # of the live report: about the time of one row
_POLL_SECONDS = 0.2  # short beside the seconds that a row takes
_FIRST_WAIT_SECONDS = 600.0  # tuning, shimming and dummy scans come first
_LEAST_WAIT_SECONDS = 30.0  # a spectrometer may hold fast rows back before it writes them
_ROWS_TO_WAIT = 5  # likewise


def was_watched(out: Path, source: Path) -> bool:
    """Whether `out` is from an earlier watch on this run, which a new one may take over."""
    with suppress(InputError, TypeError, KeyError):
        record = read_record(out / record_name("reconstruction"), ["reconstruction"])
        return bool(record["watch"]["data"] == str(source.resolve()) and record["watch"]["outcome"] != MET)
    return False


class Following:
    def __init__(
        self,
        reconstruct: Callable[..., Reconstruction],
        run: Run,
        folder: OutputFolder,
        target: float,
        flags: dict[str, Any],
        tell: Callable[[str], None] | None,
    ) -> None:
        self._run, self._folder, self._target = run, folder, target
        self._flags, self._tell = dict(flags), tell or str
        self._reconstruct, self._figures = reconstruct, self._flags.pop("figures", ())
        check_image_formats(self._figures, folder.path, Notes())
        self._latest: Reconstruction | None = None
        self._errors: dict[int, float] = {}  # estimated over the sample's signals, by the number of chunks
        self._rows, self._trouble, self._told = 0, "", set[str]()

        overrides = options_among(Overrides, flags)
        self._setup = read_chunk_setup(run.copy, overrides, Notes())
        if not self._setup.along:
            raise InputError(f"{run.folder}: is joined, and only a raw interferogram can be followed row by row")
        self._list = None
        if flags.get("schedule") is not None and not self._setup.outer:
            grid = self._setup.grid
            given = read_schedule(flags["schedule"], Notes(), grid.chunk_seconds)
            chunks = flags.get("chunks") or (given.record or {}).get("problem", {}).get("chunks") or grid.chunks
            self._list = given.table([(chunks,)], self._flags.pop("schedule_offset", None), Notes())[:, 0]
            self._flags["chunks"] = chunks

    @property
    def _planned_rows(self) -> int:
        return self._run.planned_rows if self._list is None else min(len(self._list), self._run.planned_rows)

    def to_the_end(self, stall_seconds: float | None) -> Reconstruction:
        """The last result, once it is written."""
        try:
            outcome = self._follow(stall_seconds)
        except KeyboardInterrupt:
            if self._latest is None:
                raise
            outcome = INTERRUPTED
        if self._latest is None or (self._trouble and outcome != INTERRUPTED):
            if self._latest is not None:
                self._write(self._latest, outcome)
            raise InputError(
                self._trouble or f"{self._run.folder}: no row arrived; start the run, or give --stall-seconds"
            )
        # Only the last spectrum is worth the time of its signals. An interrupt may have left the rows half copied.
        if outcome != INTERRUPTED and self._flags.get("signals", True):
            try:
                self._latest = self._reconstructed()
            except InputError as error:  # such as a series that stalled with too few rows to fit
                self._trouble = for_caller(str(error))
        return self._write(self._latest, outcome)

    def _follow(self, stall_seconds: float | None) -> str:
        arrivals, since = list[float](), monotonic()
        while True:
            if self._run.has_changed():
                arrivals.append(monotonic())
                if self._update():
                    return MET
                if self._run.written.rows >= self._planned_rows:
                    return ENDED
                self._show()
                since = monotonic()
            elif monotonic() - since > (stall_seconds or self._patience_seconds(arrivals)):
                return STALLED
            else:
                sleep(_POLL_SECONDS)

    def _patience_seconds(self, arrivals: list[float]) -> float:
        """The rows that were there at the start say nothing of the pace."""
        row_seconds = self._run.dataset.seconds_per_row or _FIRST_WAIT_SECONDS / _ROWS_TO_WAIT
        if len(arrivals) > 2:
            row_seconds = max(later - earlier for earlier, later in pairwise(arrivals[1:]))
        return max(_ROWS_TO_WAIT * row_seconds, _LEAST_WAIT_SECONDS if self._run.written.rows else _FIRST_WAIT_SECONDS)

    def _update(self) -> bool:
        """Whether the target is met. What is wrong with the rows is told at once, and may still come right."""
        rows = self._run.written.rows
        if rows <= self._rows:
            self._tell("the run has started again")
            self._latest, self._errors, self._told = None, {}, set()
        self._rows = rows
        if not rows:
            return False
        try:
            result = self._reconstructed(signals=False)
        except InputError as error:
            if str(self._run.copy) not in str(error):
                raise  # an argument is at fault, and no further row will change that
            self._trouble = for_caller(str(error))
            self._warn(self._trouble)
            return False
        self._latest, self._trouble, estimate = result, "", result.record["signal_error"]
        self._errors[len(result.record["schedule"])] = estimate
        for warning, code in self._notes(result, RUNNING).codes.items():
            if code != "unseen-end":  # it comes and goes, so each row's status has it
                self._warn(warning)
        self._tell(self._status(result))
        return not self._obstacles(result) and is_enough(len(result.record["schedule"]), estimate, self._target)

    def _reconstructed(self, **flags: Any) -> Reconstruction:
        so_far: dict[str, Any] = {} if self._list is None else {"schedule": self._list[: self._rows]}
        return self._reconstruct(self._run.copy, **self._flags | so_far | flags)

    def _obstacles(self, result: Reconstruction) -> list[str]:
        """Why the run must go on, however low the estimate is."""
        record, outer = result.record, self._setup.outer
        reasons = [doubt[0] for code in result.warning_codes if (doubt := grave_doubt([code]))]
        if "unseen-end" in result.warning_codes:
            reasons.append("the FID has signal beyond the last chunk measured, so the estimate may be far too low")
        if not _is_sound(result):
            reasons.append("the rows are damaged, which more of them will not mend")
        if outer and record["rows"] != outer.rows:
            reasons.append(f"only {record['rows']} of {outer.rows} rows along {outer.name} have chunks")
        if len(record["schedule"]) < FEWEST_CHUNKS and 0 < record["signal_error"] <= self._target:
            reasons.append(f"fewer than {FEWEST_CHUNKS} chunks cannot be checked against one another")
        return reasons

    def _warn(self, warning: str) -> None:
        """Once for each kind, though its figures change from row to row."""
        if (kind := re.sub(r"[-\d. ]+", "", warning)) not in self._told:
            self._told.add(kind)
            self._tell(f"warning: {warning}")

    def _notes(self, result: Reconstruction, outcome: str) -> Notes:
        """The result's warnings, without those that any run gets on its way."""
        # Until the end, the flags for the signals are ignored.
        notes, usual = Notes(), ("stopped-early", *("too-sparse", "flag-ignored") * (outcome == RUNNING))
        for code, text in zip(result.warning_codes, result.warnings, strict=True):
            if code not in usual:
                notes.warn(code, text)
        if self._trouble:
            notes.warn("rows-refused", self._trouble)
        if outcome not in (RUNNING, MET):
            missed = f"the target of {self._target:.1%} was not met ({outcome}); this is the best result so far"
            notes.warn("target-missed", missed)
        return notes

    def _to_go(self) -> int:
        return chunks_to_go(self._errors, self._target, self._setup.grid.chunks) if self._errors else 0

    def _status(self, result: Reconstruction) -> str:
        more, error = self._to_go(), result.record["signal_error"]
        text = f"{self._rows} of {self._planned_rows} rows: estimated error {error:.1%}, target {self._target:.1%}"
        beyond = ", which is more than the list holds" * (
            more > self._planned_rows - self._rows and not self._setup.outer
        )
        if more and _is_sound(result):
            text += f"; about {more} more chunk{'s' * (more > 1)} needed{beyond}"
        return text + (f". Not done, since {'; and '.join(reasons)}" if (reasons := self._obstacles(result)) else "")

    def _show(self) -> None:
        """A report that a browser holds open may be locked for a moment, which is no reason to stop."""
        if self._latest is not None:
            try:
                self._write(self._latest, RUNNING)
            except InputError as error:
                self._warn(str(error))

    def _write(self, result: Reconstruction, outcome: str) -> Reconstruction:
        state = {
            "data": self._run.folder.resolve(),
            "outcome": outcome,
            "target_error": self._target,
            "rows_measured": self._rows,
            "rows_left": max(self._planned_rows - self._rows, 0),
            "chunks_to_go": self._to_go(),
            "estimates": sorted(self._errors.items()),
        }
        record = result.record | plain({"watch": state, "arguments": recorded_arguments()})
        record |= warning_fields(self._notes(result, outcome))
        step = f"{_STEPS[outcome]} {self._status(result)}."
        summary = [(label, step if label == NEXT_STEP else text) for label, text in result.summary]
        shown = replace(result, record=record, summary=summary, out=self._folder.path)
        is_live = outcome == RUNNING
        title = f"Watching {self._run.folder}" if is_live else f"Reconstruction of {self._run.folder}"
        write_reconstruction(self._folder, shown, title, () if is_live else self._figures, is_live * _REFRESH_SECONDS)
        return shown


def _is_sound(result: Reconstruction) -> bool:
    return all(found["mended"] for found in result.record["damage"])
