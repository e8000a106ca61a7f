"""The arguments of a public function, as people pass them."""

import re
from collections.abc import Mapping
from dataclasses import fields
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike

from burstnus.engine.core.errors import InputError

Options = TypeVar("Options")


def options_among(kind: type[Options], arguments: Mapping[str, Any]) -> Options:
    """An object of the dataclass `kind`, from those arguments that are named as its fields are."""
    names = {field.name for field in fields(kind)}  # type: ignore[arg-type]
    return kind(**{name: value for name, value in arguments.items() if name in names})


def several(values: Any) -> tuple[Any, ...]:
    """One value may stand for a list of it, and None for an empty one."""
    if values is None:
        return ()
    return tuple(values) if np.iterable(values) and not isinstance(values, str) else (values,)


def as_numbers(values: ArrayLike, name: str) -> np.ndarray:
    try:
        array = np.asarray(values)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array: {error}") from error
    if array.dtype.kind not in "biufc":
        raise InputError(f"{name} must hold numbers, not {array.dtype}")
    return array


def resolve_keep(keep: int | str, size: int) -> int:
    """A count such as 18, or a share such as "20%" or 0.2, as a count out of `size`."""
    match = re.fullmatch(r"(\d{1,9})|(\d{1,9}(?:[.,]\d*)?|\.\d+)\s*%|(0?[.,]\d+)", str(keep).strip())
    if not match:
        raise InputError(f"--keep {keep}: give a number such as 18, or a share such as 20%")
    number = float(match[match.lastindex or 0].replace(",", "."))
    count = int(number if match[1] else number * size / (100 if match[2] else 1) + 0.5)
    if not 1 <= count <= size:
        raise InputError(f"--keep {keep}: {count} cannot be kept out of {size}; keep 1 to {size}")
    return count
