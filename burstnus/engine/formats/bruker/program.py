"""What a pulse program says of its experiment. Where its text is missing, Bruker's own programs are known by name."""

import re
from typing import NamedTuple

CLAUSE = re.compile(r"\bF(\d)(QF|PH|EA|I)\s*\(((?:[^()]|\([^()]*\))*)\)")  # one dimension's part of an mc statement
RELATION = re.compile(r'"\s*(\w+)\s*=(?!=)([^"\n]*)"')
_RELATION_OR_COMMENT = re.compile(r'("[^"\r\n]*")|;[^\r\n]*|/\*.*?\*/', re.DOTALL)  # a relation may hold a semicolon
_ENTRY = r"(?<![\w.])(cnst|l)(\d\d?)\b"
_DROP_DELAYS = (
    rf"{_ENTRY}[ *]*(?:/\s*swh|dw\s*\*\s*2|2\s*\*\s*dw)\b",
    rf"\b(?:dw\s*\*\s*2|2\s*\*\s*dw)\s*\*\s*{_ENTRY}",
)
_STOCK = re.compile(r"^reset_|psycheidosy", re.IGNORECASE)
_STOCK_BY_DURATION = re.compile(r"_1d\.\d|tsepsyche|idosy", re.IGNORECASE)


class Entry(NamedTuple):
    """One value of an array of parameters."""

    array: str
    number: int

    def __str__(self) -> str:
        return f"{self.array}[{self.number}]"


STOCK_CHUNK_POINTS, STOCK_DROP_POINTS = Entry("L", 31), Entry("L", 30)  # in Bruker's own programs


def without_comments(text: str) -> str:
    """With blanks in their place, so that every statement stays where it was."""
    return _RELATION_OR_COMMENT.sub(lambda found: found[1] or re.sub(r"[^\r\n]", " ", found[0]), text)


class Program:
    """As its author wrote it, or as TopSpin compiled it."""

    def __init__(self, name: str, text: str) -> None:
        self.name, self.text, self.code = name, text, without_comments(text)
        self.relations = {target: re.sub(r"\s", "", value) for target, value in RELATION.findall(self.code)}
        self.is_noah = re.search(r"noah|^ngn", name, re.IGNORECASE) is not None
        # A NOAH name lists the modules by their initials, with the homonuclear one last. P is pure shift.
        self.has_noah_chunks = self.is_noah and re.search(r"noah\d*[-_]\w*P[a-z0-9]*(?![A-Za-z0-9])", name) is not None
        self.steps_gradient = "Difframp" in self.code or "idosy" in name.lower()
        self.chunk_delay = 0  # the number of the delay that steps by half a chunk
        self.chunk_points: Entry | None = None  # if the program takes them from a parameter, and not from F1's width
        self.chunk_seconds: Entry | None = None  # if it calculates that parameter from a duration
        for target, value in self.relations.items():
            if re.fullmatch(r"in\d+", target) and (found := re.fullmatch(rf"dw\*{_ENTRY}|{_ENTRY}\*dw", value)):
                array, number = filter(None, found.groups())
                self.chunk_delay, self.chunk_points = int(target[2:]), Entry(array.upper(), int(number))
                duration = re.fullmatch(r"d(\d+)/\((?:2\*dw|dw\*2)\)", self.relations.get(array + number, ""))
                self.chunk_seconds = Entry("D", int(duration[1])) if duration else None
                break
        if _STOCK.search(name) and not self.chunk_points and "in0" not in self.relations:
            self.chunk_points = STOCK_CHUNK_POINTS
            self.chunk_seconds = Entry("D", 24) if _STOCK_BY_DURATION.search(name) else None

    @property
    def drop_points(self) -> Entry | None:
        """By a comment, or by the delay that makes up for them."""
        named = re.findall(r"(?im)^[ \t]*;[ \t]*(cnst|l)(\d\d?)\b[^\n]*\bdrop", self.text)
        named += [entry for pattern in _DROP_DELAYS for entry in re.findall(pattern, self.code)]
        entries = [Entry(array.upper(), int(number)) for array, number in named]
        return next((entry for entry in entries if entry != self.chunk_points), None)

    def uses_of(self, delay: str) -> int:
        """How often it is waited for, as a statement of its own."""
        return len(re.findall(rf"(?m)^[ \t]*{delay}(?=\s)", self.code))

    def chunk_dimension(self, indirect_count: int) -> str | None:
        """Its name. A pseudo-3D set keeps its program once it is joined, and then has one dimension too few."""
        if not self.chunk_points or not indirect_count:
            return None
        clauses = CLAUSE.findall(self.code)
        is_cube = len(clauses) > 1 or "aqseq" in self.code if self.code.strip() else "_1d" not in self.name
        if is_cube and indirect_count == 1:
            return None
        stepping = re.compile(rf"\b[id]?d{self.chunk_delay}\b")
        return next((f"F{number}" for number, mode, steps in clauses if mode == "QF" and stepping.search(steps)), "F1")
