"""What a program passes to a public function, turned into what the engine takes.

The engine reads files. Data that are given in memory are written to temporary ones, so they meet the same checks.
"""

import inspect
import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping
from contextlib import ExitStack
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import Any

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.progress import silent
from burstnus.engine.interface.parameters import Parameter, describe
from burstnus.engine.interface.progress import ProgressDisplay
from burstnus.engine.interface.values import is_collection, is_path, read_path, read_value, refusal
from burstnus.engine.outcomes.priors import write_prior
from burstnus.engine.storage.nmrglue_pairs import is_pair, write_pair
from burstnus.engine.storage.records import Record
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.schedule_files import two_columns

_HOLDING_DATA = ("burstnus undersampling", "burstnus reconstruction")


@dataclass(frozen=True)
class StandIn:
    """A temporary file, which prints as what it stands for."""

    path: Path
    name: str

    def __fspath__(self) -> str:
        return str(self.path)

    def __str__(self) -> str:
        return self.name


class RecordedSchedule(list[Any]):
    """Indices with the record that they are from, which knows their grid."""

    record: Record


class Given(ExitStack):
    """The arguments of one call. Its temporary files go with the block, unless a result still needs them."""

    def __init__(self, function: str) -> None:
        super().__init__()
        self._function = function
        self._folder: Path | None = None
        self.stand_ins: dict[str, str] = {}

    def read(self, declared: inspect.Parameter, value: Any) -> Any:
        name = declared.name
        if value is None and declared.default is None:
            return None
        try:
            parameter = describe(self._function, name)[1]
        except LookupError:  # an array, which its function checks
            return value
        if value is None and declared.default is not declared.empty and parameter.values != 1:
            return None
        if reader := _READERS.get(name):
            return reader(self, name, parameter, value)
        return value if parameter.kind is None else read_value(name, parameter, value)

    def lend_files(self, result: Any) -> None:
        """A result reads its rows, and copies their parameters, only when it is asked to."""
        if self._folder and (hasattr(result, "save") or getattr(result, "results", None)):
            holders = [result] if hasattr(result, "save") else list(result.results.values())
            folder, self._folder = self._folder, None
            keeper = StandIn(folder, "")  # which lives until the last of them has gone
            weakref.finalize(keeper, shutil.rmtree, folder, ignore_errors=True)
            for holder in holders:
                weakref.finalize(holder, id, keeper)

    def _remove_files(self) -> None:
        if self._folder:
            shutil.rmtree(self._folder, ignore_errors=True)

    def _staged(self, name: str, write: Callable[[Path], object]) -> StandIn:
        if self._folder is None:
            self._folder = Path(tempfile.mkdtemp(prefix="burstnus-")).resolve()
            self.callback(self._remove_files)
        # The number has a fixed width, so that no path begins another. A batch names its results by these.
        path = self._folder / f"{name}-{len(self.stand_ins) + 1:03}"
        self.stand_ins[str(path)] = label = f"the {'data' if name == 'full' else name} given"
        write(path)
        return StandIn(path, label)

    def _data_set(self, name: str, parameter: Parameter, value: Any) -> Any:
        if is_pair(value):
            return self._staged(name, lambda path: write_pair(path, value, may_be_spectrum=False))
        if isinstance(value, Result) and value.record["format"] in _HOLDING_DATA:
            return self._staged(name, value.save) if hasattr(value, "save") else value.out
        if parameter.values != 1 and is_collection(value) and not isinstance(value, np.ndarray):
            return [self._data_set(name, Parameter(""), item) for item in value]
        arrays = "; bare arrays are for `reconstruct_fids`" * isinstance(value, np.ndarray)
        try:
            return read_path(name, value, "a data set's path, a result that holds one, or nmrglue's (dic, data)")
        except InputError as error:
            raise InputError(f"{error}{arrays}") from None

    def _prior(self, name: str, parameter: Parameter, value: Any) -> Any:
        if is_path(value):
            return read_path(name, value)
        if is_pair(value):
            return self._staged(name, lambda path: write_pair(path, value, may_be_spectrum=True))
        return self._staged(name, lambda path: write_prior(path, value))

    def _schedule(self, name: str, parameter: Parameter, value: Any) -> Any:
        if isinstance(value, Result):
            return _indices_of(value) if parameter.values == 1 else [_indices_of(value)]
        if not is_collection(value):
            return read_path(name, value, "a path, a design, or a list of indices")
        if isinstance(value, RecordedSchedule) or (isinstance(value, np.ndarray) and value.dtype.kind in "iu"):
            return value
        items = sorted(value) if isinstance(value, set | frozenset) else list(value)
        if any(isinstance(item, bool | np.bool_) for item in items):
            raise InputError("`schedule` must list indices, not booleans; numpy.flatnonzero turns a mask into them")
        # NumPy reads a text file as floating-point numbers.
        return [_whole(item) if isinstance(item, Real) else self._schedule(name, Parameter(""), item) for item in items]

    def _progress(self, name: str, parameter: Parameter, value: Any) -> Any:
        if value is True:
            return self.enter_context(ProgressDisplay(was_asked_for=True))
        if value is None or value is False:
            return silent
        if not callable(value):
            raise refusal(name, "True, False, or a function of (label, done, total)", value)
        return value


def _whole(number: Any) -> Any:
    return int(number) if isinstance(number, Integral) or float(number).is_integer() else number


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


def _keep(given: Given, name: str, parameter: Parameter, value: Any) -> Any:
    if parameter.values != 1 and is_collection(value):
        return [_keep(given, name, Parameter(""), item) for item in value]
    if isinstance(value, bool) or not isinstance(value, Real | str):
        raise refusal(name, 'a number such as 18, or a share such as 0.25 or "25%"', value)
    if isinstance(value, str | Integral):
        return value if isinstance(value, str) else int(value)
    return "100%" if value == 1 else _whole(float(value))


def _taking(wanted: str, suits: Callable[[Any], bool]) -> "_Reader":
    """For a parameter whose function reads it further."""

    def check(given: Given, name: str, parameter: Parameter, value: Any) -> Any:
        if is_collection(value) and not isinstance(value, tuple) and name != "weights":
            value = value.tolist() if hasattr(value, "tolist") else list(value)
        if not suits(value):
            raise refusal(name, wanted, value)
        return value

    return check


def _is_plain(value: Any, or_words: bool = False) -> bool:
    """Whether it is a number, or lists of them to any depth."""
    if is_collection(value):
        return all(_is_plain(item, or_words) for item in value)
    return isinstance(value, Real) or (or_words and is_path(value))


def _is_grid(value: Any) -> bool:
    return _is_plain(value) and all(isinstance(item, Real) for item in np.array(value, object).flat)


_Reader = Callable[[Given, str, Parameter, Any], Any]
_READERS: dict[str, _Reader] = {
    **dict.fromkeys(("data", "full", "like"), Given._data_set),
    "prior": Given._prior,
    "schedule": Given._schedule,
    "progress": Given._progress,
    "keep": _keep,
    "exclude": _taking('ranges in ppm, each (4.7, 4.9) or "4.7:4.9"', lambda value: _is_plain(value, True)),
    "steps": _taking("a list of numbers, or a file of them", lambda value: _is_plain(value, True)),
    "protons": _taking(
        "a shift and its protons, such as (3.58, 2)",
        lambda value: isinstance(value, str) or (isinstance(value, list | tuple) and _is_plain(value, True)),
    ),
    "weights": _taking(
        "an array of numbers, or a file of them",
        lambda value: is_path(value) or hasattr(value, "__array__") or _is_grid(value),
    ),
    "then": _taking("a command, or a list of its words", lambda value: _is_plain(value, True)),
    "tell": _taking("a function of one line of text", callable),
    "client": _taking("a `distributed.Client`", lambda value: hasattr(value, "submit")),
    "custom": _taking(
        'a dictionary of functions, such as {"mine": criterion}',
        lambda value: isinstance(value, Mapping) and all(map(callable, value.values())),
    ),
}
