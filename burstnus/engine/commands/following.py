"""One step of `watch`: reconstruct the rows so far, judge the result, and write it."""

import re
from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any

from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.acquisition.reading import read_chunk_setup
from burstnus.engine.acquisition.running import Run
from burstnus.engine.commands.reconstruct import Reconstruction, reconstruct, write_reconstruction
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.reconstruction.pure_shift.stopping import chunks_to_go, is_enough
from burstnus.engine.report.html import check_image_formats
from burstnus.engine.report.verdicts import NEXT_STEP
from burstnus.engine.storage.output import OutputFolder
from burstnus.engine.storage.records import Record, new_record
from burstnus.engine.storage.schedule_files import read_schedule

RUNNING, MET, ENDED, STALLED, INTERRUPTED = "running", "target met", "run ended", "stalled", "interrupted"
_STEPS = {
    RUNNING: "Still running.",
    MET: "The target is met, so the run can be stopped.",
    ENDED: "The run ended short of the target.",
    STALLED: "No more rows came; see to the spectrometer.",
    INTERRUPTED: "The watch was interrupted; the same command takes it up again.",
}
_REFRESH_SECONDS = 3
_OF_ANY_RUNNING_SET = re.compile(r"taken to have been stopped early|the run was stopped|too sparse to trust")
_UNSEEN_END = "nothing was measured after chunk"


class Following:
    def __init__(
        self,
        run: Run,
        folder: OutputFolder,
        target: float,
        flags: dict[str, Any],
        arguments: Record,
        tell: Callable[[str], None] | None,
    ) -> None:
        self.run, self._folder, self._target, self._arguments = run, folder, target, arguments
        self._flags, self._tell = {name: value for name, value in flags.items() if name != "progress"}, tell or str
        self._figures = self._flags.pop("figures", ())
        check_image_formats(self._figures, folder.path, Notes())
        self.latest: Reconstruction | None = None
        self._errors: dict[int, float] = {}  # estimated, by the number of chunks
        self._rows, self._trouble, self._told = 0, "", set[str]()

        overrides = Overrides(**{f.name: flags[f.name] for f in fields(Overrides) if f.name in flags})
        self._setup = read_chunk_setup(run.copy, overrides, Notes())
        if not self._setup.along:
            raise InputError(f"{run.folder}: is joined, and only a raw interferogram can be followed row by row")
        self._list = None
        if flags.get("schedule") is not None and not self._setup.outer:
            given, grid = read_schedule(flags["schedule"], Notes()), self._setup.grid
            chunks = flags.get("chunks") or (given.record or {}).get("problem", {}).get("chunks") or grid.chunks
            self._list = given.table([(chunks,)], self._flags.pop("schedule_offset", None), Notes())[:, 0]
            self._flags["chunks"] = chunks

    @property
    def planned_rows(self) -> int:
        return self.run.planned_rows if self._list is None else min(len(self._list), self.run.planned_rows)

    def update(self) -> bool:
        """Whether the target is met. What is wrong with the rows is told at once, and may still come right."""
        rows = self.run.written.rows
        if rows <= self._rows:
            self._tell("the run has started again")
            self.latest, self._errors, self._told = None, {}, set()
        self._rows = rows
        if not rows:
            return False
        try:
            so_far: dict[str, Any] = {} if self._list is None else {"schedule": self._list[:rows]}
            result = reconstruct(self.run.copy, **self._flags | so_far)
        except InputError as error:
            if str(self.run.copy) not in str(error):
                raise  # an argument is at fault, and no further row will change that
            self._trouble = self.run.named(str(error))
            self._warn(self._trouble)
            return False
        self.latest, self._trouble, estimate = result, "", result.estimated_error or 0.0
        self._errors[len(result.record["schedule"])] = estimate
        for warning in self._warnings(RUNNING):
            if _UNSEEN_END not in warning:
                self._warn(warning)
        self._tell(self._status())
        is_whole = not self._setup.outer or result.record["rows"] == self._setup.outer.rows
        is_sound = all(found["mended"] for found in result.record["damage"]) and _UNSEEN_END not in str(result.warnings)
        return is_whole and is_sound and is_enough(len(result.record["schedule"]), estimate, self._target)

    def _warn(self, warning: str) -> None:
        """Once for each kind, though its figures change from row to row."""
        if (kind := re.sub(r"[-\d. ]+", "", warning)) not in self._told:
            self._told.add(kind)
            self._tell(f"warning: {warning}")

    def _warnings(self, outcome: str) -> list[str]:
        assert self.latest is not None
        own = [self.run.named(text) for text in self.latest.warnings if not _OF_ANY_RUNNING_SET.search(text)]
        missed = f"the target of {self._target:.1%} was not met ({outcome}); this is the best result so far"
        return own + [self._trouble] * bool(self._trouble) + [missed] * (outcome not in (RUNNING, MET))

    def _to_go(self) -> int:
        return chunks_to_go(self._errors, self._target, self._setup.grid.chunks) if self._errors else 0

    def _status(self) -> str:
        assert self.latest is not None
        more, error = self._to_go(), self.latest.estimated_error
        text = f"{self._rows} of {self.planned_rows} rows: estimated error {error:.1%}, target {self._target:.1%}"
        beyond = ", which is more than the list holds" * (
            more > self.planned_rows - self._rows and not self._setup.outer
        )
        is_helped = more and all(found["mended"] for found in self.latest.record["damage"])
        return text + f"; about {more} more chunk{'s' * (more > 1)} needed{beyond}" * bool(is_helped)

    def show(self) -> None:
        """A report that a browser holds open may be locked for a moment, which is no reason to stop."""
        if self.latest is not None:
            try:
                self._write(RUNNING)
            except InputError as error:
                self._warn(str(error))

    def finish(self, outcome: str) -> Reconstruction:
        if self.latest is None or (self._trouble and outcome != INTERRUPTED):
            if self.latest is not None:
                self._write(outcome)
            raise InputError(
                self._trouble or f"{self.run.folder}: no row arrived; start the run, or give --stall-seconds"
            )
        return self._write(outcome)

    def _write(self, outcome: str) -> Reconstruction:
        assert self.latest is not None
        state = {
            "data": self.run.folder.resolve(),
            "outcome": outcome,
            "target_error": self._target,
            "rows_measured": self._rows,
            "rows_left": max(self.planned_rows - self._rows, 0),
            "chunks_to_go": self._to_go(),
            "estimates": sorted(self._errors.items()),
        }
        plain = new_record("reconstruction", Notes(), watch=state, arguments=self._arguments)
        record = self.latest.record | {name: plain[name] for name in ("watch", "arguments")}
        record["warnings"] = self._warnings(outcome)
        record["settings"] = {
            name: used | {"source": self.run.named(used["source"])} for name, used in record["settings"].items()
        }
        record["damage"] = [found | {"fault": self.run.named(found["fault"])} for found in record["damage"]]
        step = f"{_STEPS[outcome]} {self._status()}."
        summary = [(label, step if label == NEXT_STEP else text) for label, text in self.latest.summary]
        result = replace(self.latest, record=record, summary=summary, out=self._folder.path)
        is_live = outcome == RUNNING
        title = f"Watching {self.run.folder}" if is_live else f"Reconstruction of {self.run.folder}"
        write_reconstruction(self._folder, result, title, () if is_live else self._figures, is_live * _REFRESH_SECONDS)
        return result
