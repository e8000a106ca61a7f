"""Varian's `procpar`. An entry is a line of attributes, its counted values and its counted choices."""

import re
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Self

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.parameters import Parameters, number_text
from burstnus.engine.formats.text import read_text

_TOKEN = re.compile(r'"(?:[^"\\]|\\.)*"|\S+', re.DOTALL)
_ATTRIBUTES = 11  # the name among them
_GROUP, _ACTIVE = 6, 9  # places among them
PROCESSING_GROUP, DISPLAY_GROUP = 3, 4  # as VnmrJ numbers them
_NEW_REAL = "1 1 1e+18 -1e+18 0 2 1 0 1 64"
_NEW_STRING = "2 2 256 0 0 2 1 0 1 64"


class VarianParameters(Parameters):
    @classmethod
    def read(cls, path: Place) -> Self:
        text = read_text(path)
        tokens = list(_TOKEN.finditer(text))
        entries, start = {}, 0
        while start < len(tokens):
            name, stop = tokens[start][0], start + _ATTRIBUTES
            for _ in ("values", "choices"):
                count = tokens[stop][0] if stop < len(tokens) else ""
                stop += 1 + int(count) if count.isdecimal() and len(count) < 9 else len(tokens)
            if stop > len(tokens):
                raise InputError(f"{path}: cut off or damaged at the parameter {name[:40]}; copy the data set again")
            entries[name] = re.sub(r"\n\s*\n", "\n", text[tokens[start].start() : tokens[stop - 1].end()])
            start = stop
        return cls(path, entries)

    def _parts(self, name: str) -> tuple[list[str], list[str], list[str]]:
        tokens = _TOKEN.findall(self.entries[name])
        stop = _ATTRIBUTES + 1 + int(tokens[_ATTRIBUTES])
        return tokens[:_ATTRIBUTES], tokens[_ATTRIBUTES + 1 : stop], tokens[stop:]

    def values(self, name: str) -> list[str]:
        return [value.strip('"') for value in self._parts(name)[1]] if name in self else []

    def is_active(self, name: str) -> bool:
        return name in self and self._parts(name)[0][_ACTIVE] != "0"

    def edited(self, **changes: float | str | Sequence[float]) -> Self:
        """Edited parameters become active."""
        entries = dict(self.entries)
        for name, value in changes.items():
            if isinstance(value, str):
                values, attributes = [f'"{value}"'], [name, *_NEW_STRING.split()]
            else:
                values = [number_text(item) for item in np.ravel(value)]
                attributes = [name, *_NEW_REAL.split()]
            choices = ["0"]
            if name in self:
                attributes, _, choices = self._parts(name)
                attributes[_ACTIVE] = "1"
            entries[name] = f"{' '.join(attributes)}\n{len(values)} {' '.join(values)}\n{' '.join(choices)}"
        return type(self)(self.path, entries)

    def completed(self, group: int, values: Mapping[str, float | str]) -> Self:
        """With those of `values` that are missing. `wft` resets the usual group, acquisition, to the saved values."""
        missing = {name: value for name, value in values.items() if name not in self}
        return self.edited(**missing)._with_attribute(missing, _GROUP, group)

    def switched_off(self, names: Iterable[str]) -> Self:
        return self._with_attribute(names, _ACTIVE, 0)

    def _with_attribute(self, names: Iterable[str], place: int, value: int) -> Self:
        entries = dict(self.entries)
        for name in entries.keys() & names:
            attribute = list(_TOKEN.finditer(entries[name]))[place]
            entries[name] = f"{entries[name][: attribute.start()]}{value}{entries[name][attribute.end() :]}"
        return type(self)(self.path, entries)

    def write(self, path: Path) -> None:
        path.write_text("".join(f"{entry} \n" for entry in self.entries.values()), encoding="utf-8", newline="\n")
