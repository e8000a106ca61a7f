"""What a program passes to a public function, turned into what the engine takes.

The engine reads files. Data that are given in memory are written to temporary ones, so they meet the same checks.
"""

import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from functools import cached_property
from numbers import Real
from pathlib import Path
from typing import Any

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.progress import silent
from burstnus.engine.interface.parameters import describe
from burstnus.engine.interface.progress import ProgressDisplay
from burstnus.engine.interface.spelling import stand_ins
from burstnus.engine.interface.values import as_whole, is_collection, is_path, read_path, read_value, refusal
from burstnus.engine.outcomes.priors import write_prior
from burstnus.engine.storage.nmrglue_pairs import is_pair, write_pair
from burstnus.engine.storage.records import Record
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.schedule_files import two_columns

_DATA_SET = "a data set's path, a result that holds one, or nmrglue's (dic, data)"
_HOLDING_DATA = ("burstnus undersampling", "burstnus reconstruction")


class RecordedSchedule(list[Any]):
    """Indices with the record that they are from, which knows their grid."""

    record: Record


class Given(ExitStack):
    """The arguments of one call. Its temporary files last as long as it does, or a result that they were lent to."""

    def __init__(self, function: str) -> None:
        super().__init__()
        self._function = function

    def read(self, name: str, value: Any, default: Any) -> Any:
        try:
            parameter = describe(self._function, name)[1]
        except LookupError:  # an array, which its function checks
            return value
        takes_several = parameter.values != 1
        if value is None and (default is None or isinstance(default, tuple)):
            return None
        if name in ("data", "full", "like"):
            is_one = not (takes_several and is_collection(value)) or is_pair(value) or isinstance(value, np.ndarray)
            return self._data_set(name, value) if is_one else [self._data_set(name, item) for item in value]
        if name == "prior":
            return self._prior(value)
        if name == "schedule":
            return _schedule([value] if takes_several and isinstance(value, Result) else value)
        if name == "progress":
            return self._progress(value)
        if name in _READ_FURTHER:
            return _of_a_fitting_kind(name, value)
        return read_value(name, parameter, value)

    def lend_files(self, result: Any) -> None:
        """A reconstruction reads its rows, and copies their parameters, only when it is asked to."""
        for holder in (result, *getattr(result, "results", {}).values()):
            if hasattr(holder, "save"):
                weakref.finalize(holder, id, self)  # which holds on to `self`

    @cached_property
    def _folder(self) -> Path:
        folder = Path(tempfile.mkdtemp(prefix="burstnus-")).resolve()
        remove = weakref.finalize(self, shutil.rmtree, folder, ignore_errors=True)
        self.push(lambda failure, *_: remove() if failure else None)  # a notebook keeps a traceback, and so `self`
        return folder

    def _stand_in(self, name: str) -> Path:
        # The number has a fixed width, so that no path begins another. A batch names its results by these.
        path = self._folder / f"{name}-{len(stand_ins()) + 1:03}"
        stand_ins()[str(path)] = f"the {'data' if name == 'full' else name} given"
        return path

    def _data_set(self, name: str, value: Any) -> Any:
        if is_pair(value):
            write_pair(path := self._stand_in(name), value, may_be_spectrum=False)
            return path
        if isinstance(value, Result) and value.record["format"] in _HOLDING_DATA:
            return value.save(self._stand_in(name)) if hasattr(value, "save") else value.out
        if isinstance(value, np.ndarray):
            raise InputError(f"{refusal(name, _DATA_SET, value)}; bare arrays are for `reconstruct_fids`")
        return read_path(name, value, _DATA_SET)

    def _prior(self, value: Any) -> Any:
        if is_path(value):
            return read_path("prior", value)
        write_prior(path := self._stand_in("prior"), value)
        return path

    def _progress(self, value: Any) -> Any:
        if value is True:
            return self.enter_context(ProgressDisplay(was_asked_for=True))
        if value is None or value is False:
            return silent
        if not callable(value):
            raise refusal("progress", "True, False, or a function of (label, done, total)", value)
        return value


def _schedule(value: Any) -> Any:
    """Or several, in a list."""
    if isinstance(value, Result):
        return _indices_of(value)
    if not is_collection(value):
        return read_path("schedule", value, "a path, a design, or a list of indices")
    if isinstance(value, RecordedSchedule) or (isinstance(value, np.ndarray) and value.dtype.kind in "iu"):
        return value
    items = sorted(value) if isinstance(value, set | frozenset) else list(value)
    if any(isinstance(item, bool | np.bool_) for item in items):
        raise InputError("`schedule` must list indices, not booleans; numpy.flatnonzero turns a mask into them")
    # NumPy reads a text file as floating-point numbers.
    return [as_whole(item) if isinstance(item, Real) else _schedule(item) for item in items]


def _indices_of(result: Result) -> RecordedSchedule | Path | None:
    record = result.record
    if not record.get("schedule"):
        raise InputError(f"`schedule`: this {type(result).__name__} holds no schedule; give a design, or indices")
    indices = RecordedSchedule(record["schedule"])
    if record.get("per_increment"):
        if "chunks_first" not in record:  # that of an early release, so it was loaded from its folder
            return result.out
        indices = RecordedSchedule(two_columns(np.array(record["per_increment"]), record["chunks_first"]).tolist())
    indices.record = record
    return indices


def _of_a_fitting_kind(name: str, value: Any) -> Any:
    wanted, fits = _READ_FURTHER[name]
    if is_collection(value) and not isinstance(value, tuple) and name != "weights":
        value = value.tolist() if hasattr(value, "tolist") else list(value)
    if not fits(value):
        raise refusal(name, wanted, value)
    return value


def _is_plain(value: Any) -> bool:
    """Whether it is a number or a text, or lists of them to any depth."""
    return all(map(_is_plain, value)) if is_collection(value) else isinstance(value, Real) or is_path(value)


def _are_weights(value: Any) -> bool:
    is_array = is_path(value) or hasattr(value, "__array__")
    return is_array or all(isinstance(item, Real) for item in np.array(value, object).flat)


# The engine reads these further, so only their kind is checked: what is wanted, and the test of it.
_READ_FURTHER: dict[str, tuple[str, Callable[[Any], bool]]] = {
    "exclude": ('ranges in ppm, each (4.7, 4.9) or "4.7:4.9"', _is_plain),
    "steps": ("a list of numbers, or a file of them", _is_plain),
    "protons": (
        "a shift and its protons, such as (3.58, 2)",
        lambda value: isinstance(value, str | list | tuple) and _is_plain(value),
    ),
    "weights": ("an array of numbers, or a file of them", _are_weights),
    "then": ("a command, or a list of its words", _is_plain),
    "tell": ("a function of one line of text", callable),
    "client": ("a `distributed.Client`", lambda value: hasattr(value, "submit")),
    "custom": (
        'a dictionary of functions, such as {"mine": criterion}',
        lambda value: isinstance(value, Mapping) and all(map(callable, value.values())),
    ),
}
