"""Plain values from a program or the command line, checked against the table of parameters."""

import os
import reprlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from functools import partial
from numbers import Integral, Real
from typing import Any

from burstnus.engine.core.errors import InputError
from burstnus.engine.interface.parameters import Parameter, flag_of
from burstnus.engine.interface.shares import percent, share

_PATHS = ("DATA", "FULL", "PRIOR", "DATASET", "PROGRAM", "DIR", "FILE")  # by the names that the help gives values


def refusal(name: str, wanted: str, value: Any) -> InputError:
    return InputError(f"`{name}` must be {wanted}, not {_shown(value)}")


def _shown(value: Any) -> str:
    return reprlib.repr(value) if isinstance(value, str | Real | list | tuple | None) else type(value).__name__


def is_path(value: Any) -> bool:
    return isinstance(value, str | os.PathLike)


def is_collection(value: Any) -> bool:
    return (
        isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping) and getattr(value, "ndim", 1) > 0
    )


def read_value(name: str, parameter: Parameter, value: Any) -> Any:
    """One value may stand for a list of it."""
    read = _keep if name == "keep" else partial(_one, name, parameter)
    if parameter.values != 1 and is_collection(value):
        return list(map(read, value))
    if parameter.values == 2:
        raise refusal(name, "two numbers", value)
    return read(value)


def read_path(name: str, value: Any, wanted: str = "a path") -> Any:
    """No shell has seen it, so a leading ~ is still there."""
    if not is_path(value) or (isinstance(value, str) and "\0" in value):
        raise refusal(name, wanted, value)
    if str(value).startswith("~") and not os.path.lexists(value):
        return os.path.expanduser(value)  # noqa: PTH111 - it never raises
    return value


def _one(name: str, parameter: Parameter, value: Any) -> Any:
    if getattr(value, "ndim", None) == 0:  # one of NumPy's numbers
        value = value.item()
    if parameter.kind is bool:
        if value not in (True, False) if isinstance(value, Real) else value is not None:
            raise refusal(name, "True or False", value)
    elif parameter.kind in (int, float):
        return _number(name, parameter.kind is int, value)
    elif parameter.kind is share or parameter.kind is percent:
        try:
            return parameter.kind(value)
        except InputError as error:
            raise InputError(f"{flag_of(name)}: {error}") from None
    elif parameter.metavar in _PATHS:
        return read_path(name, value)
    elif not isinstance(value, str):
        raise refusal(name, "a string", value)
    return value


def _keep(value: Any) -> int | float | str:
    """1 is one chunk, and 1.0 is all of them."""
    if isinstance(value, bool) or not isinstance(value, Real | str):
        raise refusal("keep", 'a number such as 18, or a share such as 0.25 or "25%"', value)
    if isinstance(value, str):
        return value
    return "100%" if value == 1 and not isinstance(value, Integral) else as_whole(float(value))


def as_whole(number: Any) -> Any:
    """Any other number stays as it is."""
    return int(number) if isinstance(number, Integral) or float(number).is_integer() else number


def _number(name: str, is_whole: bool, given: Any) -> int | float:
    """Such as 8.0, "8" or "8e0" for 8, since that is how tables and command lines give it."""
    value = given
    if isinstance(given, str):
        with suppress(ValueError):
            value = int(given) if is_whole and given.isdecimal() else float(given)  # a long seed keeps its digits
    if isinstance(value, Integral):
        return int(value)
    if not isinstance(value, Real) or (is_whole and not float(value).is_integer()):
        raise InputError(f"{flag_of(name)} must be a {'whole ' * is_whole}number, not {_shown(given)}")
    return int(float(value)) if is_whole else float(value)
