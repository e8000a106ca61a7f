"""Show the progress of long work on standard error."""

import sys
import time
from contextlib import ExitStack
from typing import Any

_QUIET_SECONDS = 0.7  # work that ends sooner shows no progress
_LOG_SECONDS = 10.0  # between lines of progress where standard error is no terminal


class ProgressDisplay(ExitStack):
    """A bar with the time left on a terminal, and an occasional line anywhere else."""

    def __init__(self) -> None:
        super().__init__()
        self._opened = self._logged = time.monotonic()
        self._bar: Any = None
        self._stage = ("", 0.0, 0.0)  # its label, when it was first seen, and how far it was then

    def __call__(self, label: str, done: float, total: float) -> None:
        now, share = time.monotonic(), done / total
        if label != self._stage[0]:
            self._stage = (label, now, share)
        _, since, first_share = self._stage
        left = f"{_clock((now - since) * (1 - share) / (share - first_share))} left" if share > first_share else ""
        if not sys.stderr.isatty():
            if now - self._logged > _LOG_SECONDS:
                self._logged = now
                print(f"{label}: {share:.0%} {left}".rstrip(), file=sys.stderr, flush=True)
        elif now - self._opened > _QUIET_SECONDS:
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
