"""The arguments of a public function, as people pass them."""

import re
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np

from burstnus.engine.core.errors import InputError

Arguments = dict[str, Any]
Options = TypeVar("Options")
_NOT_REPEATABLE = ("out", "force", "progress", "client", "custom")  # a destination, or no plain value


def gather(kind: type[Options], arguments: Arguments, **instead: Any) -> Options:
    """A dataclass from the arguments that have its fields' names, so that no two can be swapped."""
    names = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: value for name, value in arguments.items() if name in names} | instead)


def repeatable(arguments: Arguments) -> Arguments:
    """Those that a record keeps."""
    return {name: value for name, value in arguments.items() if name not in _NOT_REPEATABLE}


def several(values: Any) -> tuple[Any, ...]:
    """One value may stand for a list of it, and None for an empty one."""
    if values is None:
        return ()
    return tuple(values) if np.iterable(values) and not isinstance(values, str) else (values,)


def resolve_keep(keep: int | str, size: int) -> int:
    """A count such as 18, or a share such as "20%", as a count out of `size`."""
    match = re.fullmatch(r"(\d{1,9})|(\d{1,9}(?:[.,]\d*)?|\.\d+)\s*%", str(keep).strip())
    if not match:
        raise InputError(f"--keep {keep}: give a number such as 18, or a share such as 20%")
    count = int(match[1]) if match[1] else int(float(match[2].replace(",", ".")) * size / 100 + 0.5)
    if not 1 <= count <= size:
        raise InputError(f"--keep {keep}: {count} cannot be kept out of {size}; keep 1 to {size}")
    return count
