"""Bruker's JCAMP-style parameter files: acqus, acqu2s, procs and their kin."""

import re
import textwrap
from collections.abc import Sequence
from pathlib import Path
from typing import Self

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.parameters import Parameters, number_text
from burstnus.engine.formats.text import read_text

_HEADER = {
    "TITLE": "Parameter file, burstnus",
    "JCAMPDX": "5.0",
    "DATATYPE": "Parameter Values",
    "ORIGIN": "burstnus",
    "OWNER": "burstnus",
}
_ARRAY = re.compile(r"\((\d{1,6})\.\.(\d{1,6})\)")
_LINE_WIDTH = 72  # as in TopSpin's own files


class BrukerParameters(Parameters):
    """Names are matched in any letter case."""

    @classmethod
    def read(cls, path: Place) -> Self:
        entries = {}
        for entry in re.split(r"^[ \t]*(?=##)", read_text(path), flags=re.MULTILINE)[1:]:
            lines = [line.rstrip() for line in entry.split("\n") if line.strip()]
            entries[entry.partition("=")[0].lstrip("#$").strip().upper()] = "\n".join(lines)
        if entries.pop("END", None) is None:
            raise InputError(f"{path}: cut off, or not a parameter file (no ##END=); copy the data set again")
        return cls(path, entries)

    @classmethod
    def blank(cls) -> Self:
        return cls(Path(), {name: f"##{name}= {value}" for name, value in _HEADER.items()})

    def __contains__(self, name: str) -> bool:
        return name.upper() in self.entries

    def values(self, name: str) -> list[str]:
        body = re.sub(r"\$\$.*", "", self.entries.get(name.upper(), "").partition("=")[2]).strip()
        array = _ARRAY.match(body)
        values = [value.strip("<>") for value in re.findall(r"<[^<>]*>|\S+", body[array.end() :] if array else body)]
        if array and len(values) < int(array[2]) - int(array[1]) + 1:
            raise InputError(f"{self.path}: the array {name} is cut short; copy the data set again")
        return values

    def edited(self, **changes: float | str | Sequence[float]) -> Self:
        entries = dict(self.entries)
        for name, value in changes.items():
            if isinstance(value, bool):
                text = "yes" if value else "no"
            elif isinstance(value, str):
                text = f"<{value}>"
            elif isinstance(value, Sequence):
                words = " ".join(number_text(item) for item in np.ravel(value))
                text = "\n".join([f"(0..{len(value) - 1})", *textwrap.wrap(words, _LINE_WIDTH, break_on_hyphens=False)])
            else:
                text = number_text(value)
            entries[name.upper()] = f"##${name}= {text}"
        return type(self)(self.path, entries)

    def write(self, folder: Path, name: str) -> None:
        """Write both `name` and its status twin, since TopSpin opens nothing without the two."""
        for path in (folder / name, folder / f"{name}s"):
            path.write_text("\n".join([*self.entries.values(), "##END=\n"]), encoding="utf-8", newline="\n")
