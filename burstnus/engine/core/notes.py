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
    codes: dict[str, str] = field(default_factory=dict)  # of each warning. Programs decide by these, never by the text

    @property
    def warnings(self) -> list[str]:
        return list(self.codes)

    def use(self, name: str, sourced: Sourced) -> Any:
        self.settings[name] = sourced
        return sourced.value

    def warn(self, code: str, message: str) -> None:
        self.codes[message] = code

    def ignore(self, flags: dict[str, Any], reason: str) -> None:
        """Warn of each of these flags that was given."""
        for flag, value in flags.items():
            if was_given(value):
                self.warn("flag-ignored", f"{flag} is ignored: {reason}")


def was_given(value: Any) -> bool:
    """Unlike its truth, this holds for a zero."""
    return value is not None and value is not False and not (isinstance(value, tuple | list) and not value)


def from_flag(flag: str, value: Any) -> Sourced | None:
    return None if value is None else Sourced(value, flag)
