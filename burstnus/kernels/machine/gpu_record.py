"""What is known of this machine's GPUs from earlier runs. Losing it costs only time."""

import json
import math
import os
import platform
import re
from pathlib import Path
from typing import Any

from burstnus.kernels.machine.folders import cache_folder

_FORMAT = 1  # a record of another format is passed over, and replaced
_MOST_DEVICES = 8  # every update of a driver or of this package adds one


def record_path() -> Path:
    """Machines may share a home folder."""
    host = re.sub(r"[^\w.-]", "_", platform.node())
    return cache_folder() / f"gpus-{host}.json"


def known_gpus() -> dict[str, dict[str, Any]]:
    """Those that passed the self-check, each with its timings if it has any."""
    try:
        record = json.loads(record_path().read_text(encoding="utf-8"))
        if record["format"] != _FORMAT:
            return {}
        return {
            gpu: {on: {kind: _pairs(timed) for kind, timed in kinds.items()} for on, kinds in timings.items()}
            for gpu, timings in record["gpus"].items()
        }
    except (OSError, RuntimeError, ValueError, LookupError, TypeError, AttributeError, OverflowError):
        return {}


def _pairs(timed: list) -> list[tuple[float, float]]:
    pairs = sorted((float(size), float(seconds)) for size, seconds in timed)
    if not all(0 < value < math.inf for pair in pairs for value in pair):
        raise ValueError("sizes and times must be positive")
    return pairs


def remember_gpu(gpu: str, timings: dict[str, Any] | None) -> bool:
    """That it passed the self-check; or with None, forget that. False if there is nowhere to write."""
    entries = [entry for entry in known_gpus().items() if entry[0] != gpu]
    entries += [] if timings is None else [(gpu, timings)]
    text = json.dumps({"format": _FORMAT, "gpus": dict(entries[-_MOST_DEVICES:])})
    try:
        (path := record_path()).parent.mkdir(parents=True, exist_ok=True)
        scratch = path.with_suffix(f".{os.getpid()}.part")
        try:
            scratch.write_text(text, encoding="utf-8")
            scratch.replace(path)
        finally:
            scratch.unlink(missing_ok=True)
    except (OSError, RuntimeError):
        return False
    return True
