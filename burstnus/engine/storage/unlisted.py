"""Outputs of version 0.1.0, whose records list no files. Each file is judged by its name and what it holds."""

import re
from contextlib import suppress
from pathlib import Path

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.index_lists import read_delays, read_indices
from burstnus.engine.formats.registry import open_dataset
from burstnus.engine.storage.records import Record, kind_of, read_record, record_name

_LISTS = r"nuslist|sampling\.sch"
_REPORT = r"report\.html|report-figures/[\w-]+\.(png|svg|pdf)"
_DATA = (
    r"fid|ser|acqu[2-4]?s?|pulseprogram|pdata/1/(proc[2-4]?s?|title)|(diff|v[dcp])list|procpar|text|test\.fid|fid\.npy"
)
_WRITTEN = {
    "design": rf"((worst|two-columns)/)?({_LISTS})|nmrpipe\.sch|vdlist|multiplets\.csv|{_REPORT}",
    "schedule": rf"{_LISTS}|nmrpipe\.sch|{_REPORT}",
    "reconstruction": rf"{_DATA}|{_REPORT}",
    "undersampling": rf"{_DATA}|{_LISTS}|nmrpipe\.sch",
    "evaluation": rf"(evaluation|correlations)\.csv|{_REPORT}",
    "expansion": r"(test|mask|kernel)\.fid",
    "installation": r"burstnus_(design|reconstruct)\.py",
    "simulation": _DATA,
    "demo": r"demo\.png",
}
_IN_DEMO = {"design": "design", "best": "reconstruction", "worst": "reconstruction"}
_IN_DEMO |= {"best-sparse": "undersampling", "worst-sparse": "undersampling"}
_TITLES = (b" by burstnus", b"Simulated 1H", b"Simulated pure shift")
_LEFT_BY_A_RUN = ("uxnmr.par", "uxnmr.info", "scon2", "format.temp", "log")


def looks_unchanged(path: Path, name: str, record: Record) -> bool:
    """`name` is the path from the folder of `record`."""
    with suppress(InputError, OSError, ValueError, LookupError, TypeError):
        kind = kind_of(record)
        if kind == "demo" and "/" in name:
            return _of_demo(path, name)
        return re.fullmatch(_WRITTEN[kind], name) is not None and _holds_our_content(path, name, record)
    return False


def _of_demo(path: Path, name: str) -> bool:
    part, _, inner = name.partition("/")
    if part in ("proton", "full"):
        return looks_unchanged(path, inner, {"format": "burstnus simulation"})
    own = path.parents[inner.count("/")] / record_name(_IN_DEMO[part])
    return path == own or looks_unchanged(path, inner, read_record(own, [_IN_DEMO[part]]))


def _holds_our_content(path: Path, name: str, record: Record) -> bool:
    if name in ("fid", "ser", "procpar") or name.startswith("acqu"):
        return _is_our_data_set(path.parent)
    if path.name in ("title", "text"):
        return path.read_bytes().rstrip().endswith(_TITLES)
    if re.fullmatch(_LISTS, path.name):
        return _is_our_list(read_indices(path), name, record)
    if name == "multiplets.csv":
        table, problem = np.loadtxt(path, delimiter=",", skiprows=2, usecols=(0, 1, 3), ndmin=2), record["problem"]
        rows = [[*pair, problem["linewidth_hz"]] for pair in zip(problem["ppm"], problem["integrals"], strict=True)]
        return table.tolist() == rows
    if name == "vdlist" and "problem" in record:
        step_s = record["problem"]["chunk_points"] / record["problem"]["sw_hz"] / 2
        return np.allclose(read_delays(path), step_s * np.array(record["schedule"]), rtol=0, atol=1e-8)
    if name.startswith("report-figures/"):
        return b"atplotlib" in path.read_bytes()
    return path.suffix not in (".py", ".html") or b"burstnus" in path.read_bytes()


def _is_our_list(indices: np.ndarray, name: str, record: Record) -> bool:
    wanted = record["compared"]["worst"]["schedule"] if name.startswith("worst/") else record["schedule"]
    wanted = np.ravel(record["per_increment"] if record.get("per_increment") and "/" not in name else wanted)
    if indices.size == wanted.size:
        return np.array_equal(indices.ravel(), wanted)
    # Beside a column of increments, the chunks are repeated for each of them.
    return indices.shape[1] == 2 and any(np.array_equal(np.resize(wanted, len(c)), c) for c in indices.T)


def _is_our_data_set(folder: Path) -> bool:
    """We write Bruker's requested and status parameters alike, which no spectrometer does, and sign Varian's text."""
    if any((folder / name).exists() for name in _LEFT_BY_A_RUN):
        return False
    if (folder / "procpar").exists():
        signed = b"burstnus" in (folder / "text").read_bytes()
    else:
        pairs = [(folder / f"acqu{number}", folder / f"acqu{number}s") for number in ("", 2, 3, 4)]
        signed = all(a.read_bytes() == b.read_bytes() for a, b in pairs if a.exists() or b.exists())
    notes = Notes()
    file = open_dataset(folder).rows(notes)
    spare_bytes = Path(file.path).stat().st_size - file.offsets[-1] - 2 * file.points * file.dtype.itemsize
    return signed and not notes.warnings and 0 <= spare_bytes < 1024
