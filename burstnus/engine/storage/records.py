"""The JSON records that runs leave behind. Each carries the version of its format."""

import json
import math
import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.version import VERSION
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.text import read_text
from burstnus.engine.interface.spelling import for_caller, named

Record = dict[str, Any]
FORMAT_VERSIONS = {
    "batch": 1,
    "checkpoint": 1,
    "demo": 1,
    "design": 1,
    "diagnosis": 1,
    "evaluation": 1,
    "expansion": 1,
    "files": 1,
    "installation": 1,
    "pulse program": 1,
    "reconstruction": 1,
    "schedule": 1,
    "scores": 1,
    "undersampling": 1,
}


def record_name(kind: str) -> str:
    """A bare list of files lies among other people's, so its name says whose it is."""
    return ".burstnus.json" if kind == "files" else f"{kind}.json"


def kind_of(record: Record) -> str:
    return str(record["format"]).removeprefix("burstnus ")


def new_record(kind: str, notes: Notes, **fields: Any) -> Record:
    return plain(
        {
            "format": f"burstnus {kind}",
            "format_version": FORMAT_VERSIONS[kind],
            "burstnus_version": VERSION,
            **fields,
            "settings": {name: sourced._asdict() for name, sourced in notes.settings.items()},
            **warning_fields(notes),
        }
    )


def warning_fields(notes: Notes) -> Record:
    return {"warnings": list(map(for_caller, notes.warnings)), "warning_codes": list(notes.codes.values())}


def add_warning(record: Record, code: str, message: str) -> None:
    record["warnings"].append(for_caller(message))
    record["warning_codes"].append(code)


def plain(value: Any) -> Any:
    """Only what strict JSON holds: no NumPy types, and null for numbers that are not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range | set):
        return [plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    if isinstance(value, str | os.PathLike):
        return named(os.fspath(value))
    return value if isinstance(value, int | float | None) else str(value)


def write_record(path: Path, record: Record) -> None:
    path.write_text(json.dumps(record, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def read_record(path: Place, kinds: Sequence[str], *required: str) -> Record:
    """A record of one of these kinds, which has the `required` keys."""
    text = read_text(path)
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}); restore the file or make it again") from error
    if not isinstance(record, dict) or not isinstance(record.get("format_version"), int):
        raise InputError(f"{path}: no whole number as format_version, so this is not a record of burstnus")
    kind = str(record.get("format", kinds[0])).removeprefix("burstnus ")
    if kind not in kinds:
        wanted = "one of burstnus" if set(kinds) == set(FORMAT_VERSIONS) else f"'burstnus {kinds[0]}'"
        raise InputError(f"{path}: its format is {record['format']!r}, not {wanted}; is it the right file?")
    if record["format_version"] > FORMAT_VERSIONS[kind]:
        raise InputError(f"{path}: format version {record['format_version']} is from a newer burstnus; upgrade")
    if missing := [key for key in required if key not in record]:
        raise InputError(f"{path}: no {', '.join(missing)} in this record; is it the right file?")
    return record
