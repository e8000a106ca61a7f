"""The JSON records that runs leave behind. Each carries the version of its format."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from burstnus.engine.errors import InputError
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.dataset import DataSet
from burstnus.engine.formats.text import read_text
from burstnus.engine.settings import Notes, Sourced
from burstnus.engine.version import VERSION

FORMAT_VERSION = 1
UNDERSAMPLING_RECORD = "undersampling.json"
RECONSTRUCTION_RECORD = "reconstruction.json"
Record = dict[str, Any]


def new_record(kind: str, notes: Notes, **fields: Any) -> Record:
    return _plain(
        {
            "format": f"burstnus {kind}",
            "format_version": FORMAT_VERSION,
            "burstnus_version": VERSION,
            **fields,
            "settings": {name: sourced._asdict() for name, sourced in notes.settings.items()},
            "warnings": notes.warnings,
        }
    )


def _plain(value: Any) -> Any:
    """Only what strict JSON holds: no NumPy types, and null for numbers that are not finite."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return str(value) if isinstance(value, Path) else value


def write_record(path: Path, record: Record) -> None:
    path.write_text(json.dumps(record, indent=1, allow_nan=False) + "\n", encoding="utf-8")


def read_record(path: Place, *required: str) -> Record:
    text = read_text(path)
    try:
        record = json.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: not valid JSON ({error}); restore the file or make it again") from error
    if not isinstance(record, dict) or not isinstance(record.get("format_version"), int):
        raise InputError(f"{path}: no format_version, so this is not a record of burstnus")
    if record["format_version"] > FORMAT_VERSION:
        raise InputError(f"{path}: format version {record['format_version']} is from a newer burstnus; upgrade")
    if missing := [key for key in required if key not in record]:
        raise InputError(f"{path}: no {', '.join(missing)} in this record; is it the right file?")
    return record


def recorded_settings(dataset: DataSet) -> dict[str, Sourced]:
    """The grid that `undersample` used for this data set, so that nothing is typed twice."""
    path = dataset.folder / UNDERSAMPLING_RECORD
    if not path.is_file():
        return {}
    lowest = {"chunk_points": 1, "chunks": 1, "drop_points": 0}
    record = read_record(path)
    if "chunk_points" not in record:  # ordinary NUS
        return {}
    record = read_record(path, *lowest, "chunk_dimension")
    if not all(isinstance(record[name], int) and record[name] >= lowest[name] for name in lowest):
        raise InputError(f"{path}: {', '.join(lowest)} must be whole numbers; restore the file or remove it")
    return {name: Sourced(record[name], UNDERSAMPLING_RECORD) for name in (*lowest, "chunk_dimension")}
