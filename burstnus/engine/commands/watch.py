"""`burstnus watch`: follow a running acquisition until its spectrum is good enough."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from burstnus.engine.acquisition.running import copied_run, running_folder
from burstnus.engine.commands.reconstruct import reconstruct
from burstnus.engine.core.errors import check_number
from burstnus.engine.outcomes.calls import command, with_flags_of
from burstnus.engine.outcomes.folders import dataset_folder
from burstnus.engine.outcomes.following import MET, Following, was_watched
from burstnus.engine.outcomes.reconstruction import Reconstruction
from burstnus.engine.spectrometer.user_command import failure_of, split_words
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import add_warning
from burstnus.engine.storage.schedule_files import schedule_path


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
    words, source = split_words(then), running_folder(data)
    force = reconstruct_flags.pop("force", False) or was_watched(Path(out), source)
    inputs = (source, schedule_path(reconstruct_flags.get("schedule")), reconstruct_flags.get("prior"))
    folder = dataset_folder(out, force, *inputs)
    with copied_run(source) as run:
        result = Following(reconstruct, run, folder, target_error, reconstruct_flags, tell).to_the_end(stall_seconds)
    if words and result.record["watch"]["outcome"] == MET and (failure := failure_of(words)):
        add_warning(
            result.record, "then-failed", f"the command of --then failed ({failure}), so the run may still be going"
        )
        result.record["failed"] = True
    return result
