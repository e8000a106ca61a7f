"""Show the progress of long work on standard error."""

import sys
import time
from contextlib import ExitStack
from typing import Any

_QUIET_SECONDS = 0.7  # work that ends sooner shows no progress
_LOG_SECONDS = 10.0  # between lines of progress where standard error is no terminal
_NOTEBOOK_SECONDS = 0.25  # a notebook slows down under more frequent output
_LINE_WIDTH = 60  # enough to cover the line before


class ProgressDisplay(ExitStack):
    """A bar with the time left on a terminal, one changing line in a notebook, and an occasional line anywhere else.

    If it was asked for, each stage is shown, however short.
    """

    def __init__(self, was_asked_for: bool = False) -> None:
        super().__init__()
        self._opened = self._logged = time.monotonic()
        self._was_asked_for, self._in_notebook = was_asked_for, type(sys.stderr).__module__.startswith("ipykernel")
        self._bar: Any = None
        self._stage = ("", 0.0, 0.0)  # its label, when it was first seen, and how far it was then
        if self._in_notebook:
            self.callback(sys.stderr.write, f"\r{'':{_LINE_WIDTH}}\r")

    def __call__(self, label: str, done: float, total: float) -> None:
        now, share = time.monotonic(), done / total
        if is_new := label != self._stage[0]:
            self._stage = (label, now, share)
        _, since, first_share = self._stage
        left = f"{_clock((now - since) * (1 - share) / (share - first_share))} left" if share > first_share else ""
        if self._in_notebook or not sys.stderr.isatty():
            pause = _NOTEBOOK_SECONDS if self._in_notebook else _LOG_SECONDS
            if now - self._logged > pause or (is_new and self._was_asked_for):
                self._logged, line = now, f"{label}: {share:.0%} {left}".rstrip()
                sys.stderr.write(f"\r{line:{_LINE_WIDTH}}" if self._in_notebook else f"{line}\n")
                sys.stderr.flush()
        elif now - self._opened > _QUIET_SECONDS or self._was_asked_for:
            self._bar = self._bar or self._open_bar()
            self._bar.update(self._bar.task_ids[0], description=label, completed=share, left=left)

    def _open_bar(self) -> Any:
        from rich.console import Console
        from rich.progress import BarColumn, Progress, SpinnerColumn, TaskProgressColumn

        columns = (SpinnerColumn(), "{task.description}", BarColumn(), TaskProgressColumn(), "{task.fields[left]}")
        bar = self.enter_context(Progress(*columns, console=Console(stderr=True), transient=True))
        bar.add_task("", total=1, left="")
        return bar


def _clock(seconds: float) -> str:
    minutes, seconds = divmod(round(seconds), 60)
    return f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
