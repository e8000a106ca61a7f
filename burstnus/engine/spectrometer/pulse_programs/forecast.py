"""Whether an experiment that has not yet run will follow its list."""

import re

from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.bruker.program import CLAUSE, without_comments
from burstnus.engine.formats.bruker.reader import BrukerDataSet
from burstnus.engine.formats.dataset import DataSet
from burstnus.engine.formats.text import read_text
from burstnus.engine.formats.varian.reader import VarianDataSet

# The TopSpin script looks for these words in a design's record.
BY_NUS, BY_DELAY_LIST, IGNORES, UNKNOWN = "follows NUSLIST", "follows VDLIST", "ignores the list", "not checked"
_STOCK_THAT_IGNORE = ("reset_ZS_1d.4", "psycheiDOSY")


def list_followed(text: str) -> str:
    """Of a program as written, or as TopSpin compiled it."""
    code = without_comments(text)
    if re.search(r"\b[id]d\d+\b", code) or any("igrad" in clause[3] for clause in CLAUSE.finditer(code)):
        return IGNORES
    if re.search(r"\bcaldel\b|\bt\dloop\s*\*\s*in\d", code):
        return BY_NUS
    return BY_DELAY_LIST if re.search(r"\$VDLIST|\bvd\b", code) and re.search(r"\bivd\b|\.inc\b", code) else UNKNOWN


def note_forecast(dataset: DataSet, notes: Notes) -> None:
    if edits := dataset.edits_since_run():
        notes.warn(
            "edited-since-run",
            f"{dataset.folder}: this design is for the data that it holds, which were not measured with what is now "
            f"set ({', '.join(edits)}); to design for that, give a copy of the parameters alone",
        )
    if isinstance(dataset, VarianDataSet):
        _check_start_macro(dataset, notes)
    elif isinstance(dataset, BrukerDataSet):
        _check_program(dataset, notes)


def _check_program(dataset: BrukerDataSet, notes: Notes) -> None:
    name, path = dataset.sequence, next(dataset.files.programs(), None)
    if path:
        verdict = Sourced(list_followed(read_text(path)), str(path))
    elif name in _STOCK_THAT_IGNORE and dataset.files.is_set_up:
        verdict = Sourced(IGNORES, f"Bruker's program of the name {name}")
    else:
        verdict = Sourced(UNKNOWN, f"{name or 'it'} was not found")
    if notes.use("pulse_program", verdict) == IGNORES:
        notes.warn(
            "list-ignored",
            f"the pulse program {name} steps its delay row by row, and will ignore the list; "
            f"make a copy that follows it with `burstnus pulseprogram {path or name}`",
        )
    elif path and verdict.value == UNKNOWN:
        notes.warn("unknown-loop", f"the pulse program {name} has no loop that is known to follow a list; check it")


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
