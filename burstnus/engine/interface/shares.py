"""Shares as people write them: 0.1, or 10%."""

import math
from numbers import Real

from burstnus.engine.core.errors import InputError


def share(given: object) -> float:
    number, is_percent = _number(given)
    if 1 < number <= 100 and not is_percent:
        raise InputError(f"{number:g} is more than the whole; write {number:g}% or {number / 100:g}")
    if not 0 <= (value := number / 100 if is_percent else number) <= 1:
        raise InputError(f"{str(given).strip()!r} is not a share; give one such as 10% or 0.1")
    return value


def percent(given: object) -> float:
    """With its sign or without."""
    number, _ = _number(given)
    if not math.isfinite(number):
        raise InputError(f"{given!r} is not a percentage; give one such as 2%")
    return number


def _number(given: object) -> tuple[float, bool]:
    """NaN if it is none, and whether a percent sign follows it."""
    if isinstance(given, Real):
        return float(given), False
    text = str(given).strip()
    try:
        return float(text.removesuffix("%").replace(",", ".")), text.endswith("%")
    except ValueError:
        return math.nan, False
