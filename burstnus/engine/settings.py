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


def from_flag(flag: str, value: Any) -> Sourced | None:
    return None if value is None else Sourced(value, flag)
