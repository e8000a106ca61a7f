"""Which files of an experiment's folder describe it.

An experiment is made by copying another, and keeps that one's status parameters, program and lists until it is run.
"""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import cached_property
from itertools import chain
from pathlib import Path

from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.bruker.homes import NMR, usual_topspin_homes
from burstnus.engine.formats.bruker.parameters import BrukerParameters
from burstnus.engine.formats.bruker.program import Program
from burstnus.engine.formats.text import parse_number, read_text

# From TopSpin 4.1.4 on, each list lies in a folder of its kind, under the name that a parameter gives.
LISTS = {"vdlist": "vd", "vclist": "vc", "vplist": "vp", "nuslist": "vc", "difflist": ""}
_GRID_PARAMETERS = ("PULPROG", "PARMODE", "SW_h", "O1", "FnTYPE")
_REALISED_WITHIN = 0.005  # relative: the console rounds each width to its clock
_COMPILED_FROM = re.compile(r'# 1 "(?:[^"]*[/\\])?([^"/\\]*)"')


class ExperimentFolder:
    def __init__(self, folder: Place, is_set_up: bool = False) -> None:
        """With `is_set_up` the requested parameters count, and not the status, even if there are data."""
        self.folder = folder
        self._has_started = any(_holds_data(folder / name) for name in ("fid", "ser"))
        self.is_set_up = is_set_up or ((folder / "acqu").exists() and not self._has_started)
        self.acquisition = self.parameters(1)

    def parameter_file(self, dimension: int) -> Place:
        requested = self.folder / f"acqu{dimension if dimension > 1 else ''}"
        return requested if self.is_set_up and requested.exists() else self.folder / f"{requested.name}s"

    def parameters(self, dimension: int) -> BrukerParameters:
        return BrukerParameters.read(self.parameter_file(dimension))

    def parameters_in(self, name: str) -> BrukerParameters:
        """Those of a file that only serves for comparison: none if it is missing or damaged."""
        with suppress(InputError):
            return BrukerParameters.read(self.folder / name)
        return BrukerParameters.blank()

    def edited_parameters(self) -> list[str]:
        """Those of the grid that are now set to other values than the last run had."""
        compared = [("acqu", name) for name in _GRID_PARAMETERS] + [("acqu2", "SW")] * (not self.program.chunk_points)
        files = {name: self.parameters_in(name) for name in ("acqu", "acqus", "acqu2", "acqu2s")}
        return [
            f"{stem} {name}" for stem, name in compared if _differ(*(files[stem + s].text(name) for s in ("", "s")))
        ]

    def _is_left_over(self, *names: str) -> bool:
        """Whether the last run had another program or list than these parameters name now."""
        if self._has_started or not self.is_set_up:
            return False
        status = self.parameters_in("acqus")
        return any(name in status and status.text(name) != self.acquisition.text(name) for name in names)

    def list_file(self, name: str) -> Place | None:
        """One of LISTS, by its name in the older layout."""
        if (self.folder / name).is_file() and not self._is_left_over("PULPROG", name.upper()):
            return self.folder / name
        return self._stored(LISTS[name], self.acquisition.text(name.upper()))

    def _stored(self, kind: str, name: str) -> Place | None:
        path = self.folder / "lists" / kind / name
        with suppress(OSError):  # too long for a file's name
            return path if _is_plain(name) and path.is_file() else None
        return None

    def programs(self) -> Iterator[Place]:
        """Those that TopSpin would compile, and then those that it stored with the data."""
        yield from self._installed_programs()
        yield from self._stored_programs(must_match=True)

    @cached_property
    def program(self) -> Program:
        """What ran, or what is going to. The installed program may have changed since a run, so it comes last."""
        places = (
            chain(self._stored_programs(must_match=False), self._installed_programs())
            if self._has_started
            else self.programs()
        )
        text = next(map(read_text, places), "")
        return Program(self.acquisition.text("PULPROG"), text)

    def _installed_programs(self) -> Iterator[Place]:
        if not _is_plain(name := self.acquisition.text("PULPROG")):
            return
        homes = [Path(home)] if (home := os.environ.get("XWINNMRHOME")) else []
        for root in (*homes, *Path(str(self.folder)).resolve().parents, *usual_topspin_homes()):
            for kind in ("pp/user", "pp"):
                if os.path.isfile(path := Path(root, NMR, "lists", kind, name)):  # noqa: PTH113 - it never raises
                    yield path

    def _stored_programs(self, must_match: bool) -> Iterator[Place]:
        """With `must_match`, a compiled copy counts only if it was made from the program that is named."""
        name = self.acquisition.text("PULPROG")
        if source := self._stored("pp", name):
            yield source
        for path in (self.folder / "pulseprogram", self.folder / "pulseprogram.precomp"):
            if path.is_file() and not self._is_left_over("PULPROG"):
                origin = _COMPILED_FROM.match(read_text(path))
                if not origin or origin[1] == name or not must_match:
                    yield path


def _differ(first: str, second: str) -> bool:
    one, other = parse_number(first), parse_number(second)
    if one is None or other is None:
        return bool(first and second) and first != second
    return not math.isclose(one, other, rel_tol=_REALISED_WITHIN)


def _holds_data(path: Place) -> bool:
    return path.exists() and not (isinstance(path, Path) and path.is_file() and path.stat().st_size == 0)


def _is_plain(name: str) -> bool:
    return name not in ("", "..") and not re.search(r"[/\\\0]", name)
