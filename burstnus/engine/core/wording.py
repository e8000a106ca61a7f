"""Values as people read them."""

from collections.abc import Iterable
from typing import Any


def duration(seconds: float) -> str:
    for unit, size in (("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60)):
        if seconds >= 2 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{seconds:.3g} s"


def big_number(count: int) -> str:
    digits = str(count)
    return f"{count:,}" if len(digits) <= 9 else f"{digits[0]}.{digits[1]}e{len(digits) - 1}"


def index_list(indices: Iterable[int | str]) -> str:
    return " ".join(map(str, indices))


def setting_rows(record: dict[str, Any]) -> list[tuple[str, str, str]]:
    """(name, value, source) of each setting."""
    return [
        (name, f"{used['value']:.9g}" if isinstance(used["value"], float) else str(used["value"]), used["source"])
        for name, used in record["settings"].items()
    ]
