"""The text of a pulse program, as its author wrote it."""

import re
from pathlib import Path

from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.archives import Place, place_of
from burstnus.engine.formats.bruker.program import without_comments
from burstnus.engine.formats.bruker.reader import BrukerDataSet
from burstnus.engine.formats.foreign import head_of
from burstnus.engine.formats.registry import open_dataset
from burstnus.engine.storage.output import PathLike

COPY_MARK = ";burstnus: this copy follows"
_MARKER = re.compile(r'# \d+ "(.*)"( \d)?\s*$')  # what the preprocessor leaves: a line number, a file, 1 on entering it
_STANDARD_INCLUDES = ("Avance.incl", "Delay.incl", "Grad.incl", "De.incl")
# All that TopSpin makes of an `mc` statement with one QF loop. Anything else in those places is not understood.
_OF_MC = re.compile(
    r"""(define\s+(delay|loopcounter)\s+(MCWRK|MCREST|d\d+orig|t1loop|ph1loop|ST1CNT)
    |"(MCWRK|MCREST|d\d+orig|t1loop|ph1loop|ST1CNT)\s*\+?=[^"]*"|"d\d+\s*=\s*d\d+orig\s*[+-]\s*t1loop\s*\*\s*in\d+\s*"
    |dccorr|MCREST|(LBL\w+,\s*)?MCWRK(\s*\*\s*\d+)?(\s+rf\s*\#0)?|lo\s+to\s+LBL\w+\s+times\s+(td1|tdav|td0|ST1CNT))?""",
    re.VERBOSE,
)


def find_program(given: PathLike) -> Place:
    """The file itself, or that of the experiment which uses it."""
    if not (place := place_of(Path(given))).is_dir():
        return place
    dataset = open_dataset(place)
    if not isinstance(dataset, BrukerDataSet):
        raise InputError(f"{given}: is a Varian data set, whose sequence needs no change to follow a list")
    if (found := next(dataset.files.programs(), None)) is None:
        raise InputError(f"{given}: its pulse program {dataset.sequence} was not found; give that file itself")
    return found


def is_copy(path: Path) -> bool:
    return head_of(path).startswith(COPY_MARK.encode())


def is_compiled(text: str) -> bool:
    """Whether it is the copy that TopSpin stores with the data, which has its macros written out."""
    return any(_MARKER.match(line) for line in text.splitlines()[:5])


def restored(text: str, name: object) -> str:
    """The source of a compiled program: the standard includes named, and the loop as `mc` again."""
    kept: list[str] = []
    expansions: list[tuple[int, list[str]]] = []  # each with its place among the kept lines
    included: list[bool] = []  # for each open include, whether it is a standard one
    in_mc = False
    for line in text.replace("\r\n", "\n").split("\n"):
        if marker := _MARKER.match(line):
            in_mc = marker[1].startswith("mc_line")
            if in_mc:
                expansions.append((len(kept), []))
            elif marker[2] == " 1":
                file = re.split(r"[/\\]", marker[1])[-1]
                kept += [f"#include <{file}>"] * (file in _STANDARD_INCLUDES and not any(included))
                included.append(file in _STANDARD_INCLUDES)
            elif marker[2] == " 2" and included:
                included.pop()
        elif in_mc:
            expansions[-1][1].append(without_comments(line).strip())
        elif not any(included):
            kept.append(line)
    if expansions:
        for place, statement in _mc_statements(expansions, name):
            kept.insert(place, statement)
    return "\n".join(kept)


def _mc_statements(expansions: list[tuple[int, list[str]]], name: object) -> list[tuple[int, str]]:
    """The `mc` line and the line that it jumps to, each with its place."""
    refusal = InputError(
        f"{name}: is TopSpin's compiled copy, and its loop is not one that can be turned back into source; "
        "give the program itself, from exp/stan/nmr/lists/pp"
    )
    whole = "\n".join(line for _, lines in expansions for line in lines)
    delays = re.search(r'"MCREST\s*=\s*([\w.]+)\s*-\s*([\w.]+)\s*"', whole)
    start, end = None, None
    at_start: list[str] = []
    for place, lines in expansions:
        for line in lines:
            if found := re.fullmatch(r"(\d+|(?!LBL)\w+,)\s*MCWRK(?:\s*\*\s*\d+)?(.*)", line):
                start, at_start = (place, found[1]), found[2].split()
            elif found := re.fullmatch(r"MCWRK(.*?)\swr\s*#0\s+if\s*#0\s+zd(.*)", line):
                end = (place, found[1].split(), found[2].split())
            elif _OF_MC.fullmatch(line):
                continue
            elif start and (found := re.fullmatch(r"LBL\w+,\s*MCWRK(?:\s*\*\s*\d+)?(.*)", line)):
                at_start += found[1].split()
            else:
                raise refusal
    if not (delays and start and end) or re.search(r"AQ_mode\s+\(F1\)\s+(?!QF)", whole):
        raise refusal
    calculated = dict.fromkeys(re.findall(r'"(d\d+)\s*=\s*d\d+orig\s*([+-])\s*t1loop\s*\*\s*(in\d+)', whole))
    steps = end[2] + [f"caldel({delay}, {sign}{step})" for delay, sign, step in calculated]
    loop = " ".join([delays[2], *end[1], "mc #0 to", start[1].rstrip(","), f"F1QF({' & '.join(steps)})"])
    return [(end[0], f"  {loop}"), (start[0], " ".join([start[1], delays[1], *at_start]))]
