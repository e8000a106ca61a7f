"""Named parameters that keep their original text, so that a copy differs only where it is edited.

The vendors' files are parsed here and not by nmrglue, which hangs on a cut-off `acqus`, stops
silently at a blank line, fails on other encodings, and takes longer to import than a design to run.
"""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass, field

from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.text import parse_number


@dataclass
class Parameters(ABC):
    path: Place
    entries: dict[str, str] = field(default_factory=dict)  # each one's whole text

    def __contains__(self, name: str) -> bool:
        return name in self.entries

    @abstractmethod
    def values(self, name: str) -> list[str]:
        """The values as text; none if the parameter is absent."""

    def text(self, name: str) -> str:
        return next(iter(self.values(name)), "")

    def number(self, name: str, default: float | None = None, index: int = 0) -> float:
        values = self.values(name)
        if index >= len(values):
            if default is None:
                raise InputError(f"{self.path}: the parameter {name} is missing; copy the data set again, whole")
            return default
        value = parse_number(values[index])
        if value is None or not math.isfinite(value):
            raise InputError(f"{self.path}: {name} is {values[index][:40]!r}, not a number; restore the file")
        return value

    def positive(self, name: str) -> float:
        if (value := self.number(name)) <= 0:
            raise InputError(f"{self.path}: {name} is {value:g} and must be above 0; restore the file")
        return value


def number_text(value: float) -> str:
    return str(int(value)) if float(value).is_integer() and abs(value) < 1e15 else repr(float(value))
