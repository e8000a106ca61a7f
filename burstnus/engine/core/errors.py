"""The error for input that cannot be used, and the checks on plain arguments that raise it."""

import math
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any


class InputError(ValueError):
    """A file or an argument cannot be used. The message names it, the cause and the remedy.

    Example:
        >>> try:
        ...     burstnus.reconstruct("absent")
        ... except burstnus.InputError as error:
        ...     print(error)
        absent: no such file or folder; check the path
    """


def check_choice(flag: str, value: str, choices: Collection[str]) -> None:
    if not isinstance(value, str) or value not in choices:
        raise InputError(f"{flag} {value!r} is not known; choose from {', '.join(choices)}")


def check_whole(flag: str, value: Any, lowest: int, highest: float = math.inf, needed: bool = False) -> None:
    """Unless the value is `needed`, None passes: it stands for an option that was not given."""
    if (needed or value is not None) and not (isinstance(value, Integral) and lowest <= int(value) <= highest):
        span = f"from {lowest:,} to {highest:,}" if highest < math.inf else f"of at least {lowest:,}"
        raise InputError(f"{flag} must be a whole number {span}, not {value!r}")


def check_number(flag: str, value: Any, above: float = -math.inf, below: float = math.inf) -> None:
    """None passes: it stands for an option that was not given."""
    if value is not None and not (isinstance(value, Real) and above < float(value) < below):
        bound = f" above {above:g}" * (above > -math.inf) + f" and below {below:g}" * (below < math.inf)
        raise InputError(f"{flag} must be a finite number{bound}, not {value!r}")
