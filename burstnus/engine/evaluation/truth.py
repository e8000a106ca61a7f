"""The fully sampled data behind an undersampled trial, where they are at hand."""

from contextlib import suppress
from pathlib import Path
from typing import TypeVar

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.nus_data import NusData
from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_acquisition
from burstnus.engine.core.arguments import options_among
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.archives import Place
from burstnus.engine.storage.records import read_record, record_name

Data = TypeVar("Data", ChunkedData, NusData)
_ROUNDING = 1e-4  # of the measured points, by a change of format


def full_data(trial: Data, notes: Notes) -> Data | None:
    """The data set that a schedule was applied to, in this run or by `undersample`."""
    if is_full(trial):
        return None
    source = trial.unselected
    return source if source is not None and is_full(source) else _recorded_source(trial, notes)


def _recorded_source(trial: Data, notes: Notes) -> Data | None:
    folder: Place = trial.dataset.folder
    with suppress(InputError, OSError, AttributeError, TypeError, KeyError):  # the result then only lacks a remark
        arguments = read_record(folder / record_name("undersampling"), ["undersampling"], "arguments")["arguments"]
        overrides = options_among(Overrides, arguments)
        # The path was given from a working folder that is not recorded.
        for start in (Path(), *Path(str(folder)).resolve().parents):
            if (path := start / arguments["full"]).exists():
                full = read_acquisition(path, overrides, ListOptions(), Notes())
                if isinstance(full, type(trial)) and is_full(full) and _is_part(trial, full):
                    notes.use("fully_sampled", Sourced(str(path), record_name("undersampling")))
                    return full
                break
    return None


def is_full(data: ChunkedData | NusData) -> bool:
    return bool(data.kept.all() if isinstance(data, ChunkedData) else data.measured.all())


def _is_part(trial: Data, full: Data) -> bool:
    """Another experiment may have taken the place of the one that was recorded."""
    if isinstance(trial, ChunkedData):
        first = np.arange(1)
        if trial.kept.shape != full.kept.shape:
            return False
        own, whole, measured = trial.fids(first), full.fids(first), trial.measured(first)
    else:
        own, whole, measured = trial.values, full.values, trial.measured_rows
    return own.shape == whole.shape and bool(np.linalg.norm((own - whole)[measured]) <= _ROUNDING * np.linalg.norm(own))
