"""Whether an experiment that has not yet run will follow its list."""

import os
import re
from pathlib import Path

from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.bruker.reader import BrukerDataSet
from burstnus.engine.formats.registry import open_dataset
from burstnus.engine.formats.text import read_text
from burstnus.engine.formats.varian.reader import VarianDataSet
from burstnus.engine.spectrometer.homes import NMR, usual_topspin_homes
from burstnus.engine.spectrometer.pulse_programs.source import without_comments
from burstnus.engine.storage.output import PathLike

# The TopSpin script looks for these words in a design's record.
BY_NUS, BY_DELAY_LIST, IGNORES, UNKNOWN = "follows NUSLIST", "follows VDLIST", "ignores the list", "not checked"


def list_followed(text: str) -> str:
    """Of a program as written, or as TopSpin compiled it."""
    code = without_comments(text)
    if re.search(r"\b[id]d\d+\b", code):
        return IGNORES
    if re.search(r"\bcaldel\b|\bt\dloop\s*\*\s*in\d", code):
        return BY_NUS
    return BY_DELAY_LIST if re.search(r"\$VDLIST|\bvd\b", code) and re.search(r"\bivd\b|\.inc\b", code) else UNKNOWN


def find_program(dataset: BrukerDataSet) -> Place | None:
    """The source that TopSpin would compile or, failing that, the copy that it stored with the data."""
    homes = [Path(home)] if (home := os.environ.get("XWINNMRHOME")) else []
    homes += Path(str(dataset.folder)).resolve().parents
    name = dataset.sequence
    if name and name == Path(name).name:
        for root in (*homes, *usual_topspin_homes()):
            for folder in ("pp/user", "pp"):
                if os.path.isfile(path := Path(root, NMR, "lists", folder, name)):  # noqa: PTH113 - it never raises
                    return path
    stored = dataset.folder / "pulseprogram"
    compiled_from = re.match(r'# 1 "(?:[^"]*[/\\])?([^"/\\]*)"', dataset.pulse_program)
    is_stale = compiled_from and compiled_from[1] != name  # it came along when the parameters were copied
    return stored if dataset.pulse_program and not is_stale else None


def note_forecast(like: PathLike, notes: Notes) -> None:
    dataset = open_dataset(Path(like))
    if isinstance(dataset, VarianDataSet):
        _check_start_macro(dataset, notes)
    elif isinstance(dataset, BrukerDataSet):
        if (path := find_program(dataset)) is None:
            notes.use("pulse_program", Sourced(UNKNOWN, f"{dataset.sequence or 'it'} was not found"))
        elif (verdict := notes.use("pulse_program", Sourced(list_followed(read_text(path)), str(path)))) == IGNORES:
            notes.warn(
                "list-ignored",
                f"the pulse program {dataset.sequence} steps its delay row by row, and will ignore the list; "
                f"make a copy that follows it with `burstnus pulseprogram {path}`",
            )
        elif verdict == UNKNOWN:
            notes.warn(
                "unknown-loop",
                f"the pulse program {dataset.sequence} has no loop that is known to follow a list; check it",
            )


def _check_start_macro(dataset: VarianDataSet, notes: Notes) -> None:
    """Stock PSYCHE sets its grid when the acquisition starts: sw1 from tauPS, and ni from at."""
    procpar, sw_hz = dataset.parameters, dataset.axis.sw_hz
    if dataset.dimensions and procpar.text("wstart").startswith("PSYCHEproc"):
        points = 4 * int(sw_hz * procpar.number("tauPS", 0) / 2 + 0.5)
        grid = f" to about {procpar.number('at', 0) * sw_hz / points:.0f} chunks of {points} points" if points else ""
        notes.warn(
            "grid-reset",
            f"{dataset.folder}: wstart runs PSYCHEproc when the acquisition starts, which resets the grid{grid} and "
            "joins the rows afterwards; use the macro burstnus_design, or follow the Varian walk-through",
        )
