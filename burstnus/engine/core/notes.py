"""Values that a run used, each with where it came from."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple


class Sourced(NamedTuple):
    value: Any
    source: str


@dataclass
class Notes:
    """What a run has to tell beside its result."""

    settings: dict[str, Sourced] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)

    def use(self, name: str, sourced: Sourced) -> Any:
        self.settings[name] = sourced
        return sourced.value

    def warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)

    def ignore(self, flags: dict[str, Any], reason: str) -> None:
        """Warn of each of these flags that was given."""
        for flag, value in flags.items():
            if was_given(value):
                self.warn(f"{flag} is ignored: {reason}")


def was_given(value: Any) -> bool:
    """Unlike its truth, this holds for a zero."""
    return value is not None and value is not False and not (isinstance(value, tuple | list) and not value)


def from_flag(flag: str, value: Any) -> Sourced | None:
    return None if value is None else Sourced(value, flag)
