"""`burstnus watch`: follow a running acquisition until its spectrum is good enough."""

import shlex
import subprocess
import tempfile
from collections.abc import Callable, Sequence
from contextlib import suppress
from itertools import pairwise
from pathlib import Path
from time import monotonic, sleep
from typing import Any

from burstnus.engine.acquisition.running import Run
from burstnus.engine.commands.reconstruct import reconstruct
from burstnus.engine.core.errors import InputError, check_number
from burstnus.engine.formats.registry import open_dataset
from burstnus.engine.outcomes.calls import command, recorded_arguments, with_flags_of
from burstnus.engine.outcomes.folders import dataset_folder
from burstnus.engine.outcomes.following import ENDED, INTERRUPTED, MET, STALLED, Following
from burstnus.engine.outcomes.reconstruction import Reconstruction
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import add_warning, read_record, record_name
from burstnus.engine.storage.schedule_files import schedule_path

_POLL_SECONDS = 0.2  # short beside the seconds that a row takes
_FIRST_WAIT_SECONDS = 600.0  # tuning, shimming and dummy scans come first
_LEAST_WAIT_SECONDS = 30.0  # a spectrometer may hold fast rows back before it writes them
_ROWS_TO_WAIT = 5  # likewise


@command
@with_flags_of(reconstruct)
def watch(
    data: PathLike,
    *,
    target_error: float,
    out: PathLike,
    then: str | Sequence[str] | None = None,
    stall_seconds: float | None = None,
    tell: Callable[[str], None] | None = None,
    **reconstruct_flags: Any,
) -> Reconstruction:
    """Follow a running acquisition, and stop when its spectrum is good enough.

    The acquisition is only read. After each new row the result and its report in `out` are brought up to date.

    Returns:
        The last `Reconstruction`, which `out` holds. `record["watch"]["outcome"]` is "target met", "run ended",
        "stalled" or "interrupted".

    Raises:
        InputError: as `reconstruct` does, or if the data are no interferogram, or the run gave nothing to reconstruct.

    Example:
        >>> burstnus.watch("sample/3", target_error=0.2, out="live").record["watch"]["outcome"]
        'target met'
    """
    check_number("--target-error", target_error if target_error is not None else "", above=0, below=1)
    check_number("--stall-seconds", stall_seconds, above=0)
    words, source = _words(then), Path(data)
    if not any((source / name).is_file() for name in ("acqu", "acqus", "procpar", "curpar")):
        source = Path(str(open_dataset(source).folder))
    if not source.is_dir():
        raise InputError(f"{data}: lies in an archive, where no run goes on; use `burstnus reconstruct`")
    force = reconstruct_flags.pop("force", False) or _was_watched(Path(out), source)
    inputs = (source, schedule_path(reconstruct_flags.get("schedule")), reconstruct_flags.get("prior"))
    folder = dataset_folder(out, force, *inputs)

    with tempfile.TemporaryDirectory(prefix="burstnus-") as scratch:
        copy = Path(scratch, "rows")
        try:
            following = Following(
                reconstruct, Run(source, copy), folder, target_error, reconstruct_flags, recorded_arguments(), tell
            )
            try:
                outcome = _follow(following, stall_seconds)
            except KeyboardInterrupt:
                if following.latest is None:
                    raise
                outcome = INTERRUPTED
            result = following.finish(outcome)
        except InputError as error:
            raise InputError(str(error).replace(str(copy), str(source))) from None
    if words and outcome == MET and (failure := _failure_of(words)):
        add_warning(
            result.record, "then-failed", f"the command of --then failed ({failure}), so the run may still be going"
        )
        result.record["failed"] = True
    return result


def _follow(following: Following, stall_seconds: float | None) -> str:
    run, arrivals, since = following.run, list[float](), monotonic()
    while True:
        if run.has_changed():
            arrivals.append(monotonic())
            if following.update():
                return MET
            if run.written.rows >= following.planned_rows:
                return ENDED
            following.show()
            since = monotonic()
        elif monotonic() - since > (stall_seconds or _patience(run, arrivals)):
            return STALLED
        else:
            sleep(_POLL_SECONDS)


def _patience(run: Run, arrivals: list[float]) -> float:
    """In seconds. The rows that were there at the start say nothing of the pace."""
    row_seconds = run.dataset.seconds_per_row or _FIRST_WAIT_SECONDS / _ROWS_TO_WAIT
    if len(arrivals) > 2:
        row_seconds = max(later - earlier for earlier, later in pairwise(arrivals[1:]))
    return max(_ROWS_TO_WAIT * row_seconds, _LEAST_WAIT_SECONDS if run.written.rows else _FIRST_WAIT_SECONDS)


def _was_watched(out: Path, source: Path) -> bool:
    """Whether `out` is from an earlier watch on this run, which a new one may take over."""
    with suppress(InputError, TypeError, KeyError):
        record = read_record(out / record_name("reconstruction"), ["reconstruction"])
        return bool(record["watch"]["data"] == str(source.resolve()) and record["watch"]["outcome"] != MET)
    return False


def _words(then: str | Sequence[str] | None) -> list[str]:
    try:
        # Backslashes part Windows paths, and escape nothing.
        return shlex.split(then.replace("\\", "\\\\")) if isinstance(then, str) else list(map(str, then or ()))
    except ValueError as error:
        raise InputError(f"--then {then}: {error}; close the quotes") from None


def _failure_of(words: list[str]) -> str:
    try:
        done = subprocess.run(words, stdin=subprocess.DEVNULL, capture_output=True, text=True, errors="replace")
    except OSError as error:
        return f"{words[0]}: {error.strerror}"
    return f"exit status {done.returncode} {done.stderr.strip()[-200:]}".rstrip() if done.returncode else ""
