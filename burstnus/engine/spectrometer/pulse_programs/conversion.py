"""Copies of an interferogram program that follow a list.

Such a program lengthens a delay by one step for each row. Under NUS, TopSpin follows its list only where the delay is
calculated from the row's index, by `caldel`. Without NUS, a relation can take the delay from a delay list.
"""

import re
from typing import NamedTuple

from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.bruker.program import CLAUSE, RELATION, without_comments

DELAY_LIST = "chunk_delay"
_STEP = re.compile(r"\b([id])d(\d+)\b(?!\s*\*)")
_CALCULATED_STEP = re.compile(r"\bcaldel\s*\(\s*d(\d+)\s*,\s*([+-]?)\s*in\1\s*\)")
_RESET = re.compile(r"\brd\d+\b")
_GRADIENT_STEP = re.compile(r"\bigrad\s+(\w+)")
_CALCULATED = re.compile(r"\bcal\w+\s*\([^()]*\)")
_LABEL = r"^[ \t]*{}(?:[ \t]*,|(?=\s))[^\n]*\n"
_LIST_FACTORS = {"inf1/2": "", "inf1*0.5": "", "0.5*inf1": "", "inf1": "2*", "inf1/4": "0.5*"}  # it holds half chunks


class _Edit(NamedTuple):
    start: int
    stop: int
    text: str


class _Program:
    """A source text, of which `code` is the same without comments."""

    def __init__(self, text: str, name: object) -> None:
        self.text, self.name, self.code = text, name, without_comments(text)
        if re.search(r"\bgoscnp\b", self.code) and re.search(r"(?i)noah|\bnbl\b|\bst0?\b", text):
            raise self.refusal(
                "is a supersequence, as NOAH's are, whose modules share one loop",
                "run the pure-shift experiment from a program of its own",
            )
        self.go = self.only(r"\bgo\s*=\s*(\w+)", "acquisitions (go=)")
        self.ze = self.only(r"^[ \t]*(?:\w+,?[ \t]+)*ze\b", "starts (ze)")
        self.clauses = list(CLAUSE.finditer(self.code))
        if self.clauses:
            self.loop = self.only(r"\bmc\s*#0\s+to\s+(\w+)", "loops (mc)")
            if not any(clause[2] == "QF" for clause in self.clauses):
                raise self.refusal("has no loop over chunks (F1QF)", "for an ordinary 2D use `burstnus schedule`")
        else:
            self.loop = self.only(r"\blo\s+to\s+(\w+)\s+times\s+td1\b", "loops over rows (mc, or lo to ... times td1)")
        self._demand_no_use_of_rows()

    def _demand_no_use_of_rows(self) -> None:
        """A list changes td1. That does no harm in a figure that is only shown, or in a wait after the acquisition."""
        dependent = {"td1", "td2"}
        for target, value in RELATION.findall(self.code, 0, self.ze.start()):
            dependent = dependent | {target} if dependent & _words(value) else dependent - {target}
        scan, rest = self.code[self.ze.end() : self.go.end()], self.code[self.go.end() :]
        steering = re.findall(r'"[^"\n]*"|\btimes\s+(?!td\d)\w+', rest) + [clause[0] for clause in self.clauses]
        # Numbered delays, pulses and steps can be used where their names do not appear, as in an included macro.
        is_numbered = any(re.fullmatch(r"(d|p|in)\d+", name) for name in dependent)
        if is_numbered or dependent & _words(" ".join([scan, *steering])):
            raise self.refusal("calculates with the number of rows (td1), which a list changes")

    def refusal(self, reason: str, remedy: str = "change it by hand, as the Bruker walk-through shows") -> InputError:
        return InputError(f"{self.name}: {reason}; {remedy}")

    def only(self, pattern: str, what: str) -> re.Match[str]:
        found = list(re.finditer(pattern, self.code, re.MULTILINE))
        if len(found) != 1:
            raise self.refusal(f"has {len(found)} {what} where an interferogram has one", "is it the right program?")
        self.demand_unconditional(found[0].start())
        return found[0]

    def demand_unconditional(self, place: int) -> None:
        before = self.code[:place]
        opened, closed = (len(re.findall(rf"^[ \t]*#[ \t]*{word}", before, re.MULTILINE)) for word in ("if", "endif"))
        if opened != closed or before.count("{") != before.count("}") or before.count("(") != before.count(")"):
            raise self.refusal(f"has a part of its loop under a condition, in line {before.count(chr(10)) + 1}")

    def demand_only(self, clause: re.Match[str], *known: re.Pattern[str]) -> None:
        rest = clause[3]
        for pattern in known:
            rest = pattern.sub("", rest)
        if rest := rest.strip(" \t\r\n&,"):
            raise self.refusal(f"its loop F{clause[1]}{clause[2]} also does `{rest}`, which would not follow a list")

    def demand_no_steps_outside(self, spans: list[tuple[int, int]]) -> None:
        """A counter, a phase or a delay that moves from row to row elsewhere would go by the row, not by the chunk."""
        moving = r'\b(?:[idr]d\d+|[id]u\d+|[id]pu?\d+|iv[dcp]|igrad|\w+\.(?:inc|dec))\b|"\s*d\d+\s*[+-]='
        stepped = {found[2] for found in _STEP.finditer(self.code)} | {
            found[1] for found in _CALCULATED_STEP.finditer(self.code)
        }
        for found in re.compile(moving).finditer(self.code, self.ze.end()):
            is_delay = re.match(r'[idr]d\d|"', found[0])
            if (is_delay or found.start() > self.go.end()) and not any(a <= found.start() < b for a, b in spans):
                raise self.refusal(f"steps `{found[0].strip(chr(34))}` outside the loop over chunks")
        for number in stepped:
            if re.compile(rf'"\s*(?:d|in){number}\s*=(?!=)').search(self.code, self.ze.end()):
                raise self.refusal(f"sets d{number} or its step again while it runs")
            if not re.search(rf"\bd{number}\b", self.code[self.ze.end() : self.go.start()]):
                raise self.refusal(f"steps d{number}, and never uses it", "is it the right program?")
        if not stepped:
            raise self.refusal("steps no delay from row to row, as an interferogram does", "is it the right program?")

    def edited(self, edits: list[_Edit]) -> str:
        text = self.text
        for edit in sorted(edits, reverse=True):
            text = text[: edit.start] + edit.text.replace("\n", line_end(self.text)) + text[edit.stop :]
        return text


def _words(code: str) -> set[str]:
    return set(re.findall(r"\w+", code))


def line_end(text: str) -> str:
    return "\r\n" if "\r\n" in text else "\n"


def for_nus(text: str, name: object) -> str:
    """With every stepped delay calculated. TopSpin allows no mixture of the two kinds in one loop."""
    program = _Program(text, name)
    if not program.clauses:
        raise program.refusal("has a loop of its own, and TopSpin's NUS works only through mc", "use --delay-list")
    program.demand_no_steps_outside([clause.span() for clause in program.clauses])
    edits = []
    for clause in program.clauses:
        if clause[2] != "QF":
            program.demand_only(clause, _CALCULATED)
            continue
        # In a 3D, the other QF loop may step a gradient, or anything else that it steps in the calculated way.
        others = (_CALCULATED, _GRADIENT_STEP) if len(program.clauses) > 1 else (_CALCULATED_STEP,)
        program.demand_only(clause, _STEP, _RESET, *others)
        steps = [f"caldel(d{n}, {'+' if way == 'i' else '-'}in{n})" for way, n in _STEP.findall(clause[3])]
        if len(set(steps)) < len(steps):
            raise program.refusal("steps a delay twice for each row")
        steps += [f"calgrad({gradient})" for gradient in _GRADIENT_STEP.findall(clause[3])]
        if steps:
            program.demand_unconditional(clause.start())
            edits.append(_Edit(*clause.span(3), " & ".join([*steps, *_CALCULATED.findall(clause[3])])))
    return program.edited(edits)


def for_delay_list(text: str, name: object) -> str:
    """With each stepped delay at its starting value plus the list's entry, which is half the chunk's starting time."""
    if DELAY_LIST in without_comments(text):
        return text
    program = _Program(text, name)
    code = program.code
    if len(program.clauses) > 1:
        raise program.refusal("has more than one loop, and a delay list serves only a 2D", "leave out --delay-list")
    if re.search(r"\$VDLIST|\bvd\b", code):
        raise program.refusal("already uses VDLIST", "leave out --delay-list")
    if program.clauses:
        program.demand_only(program.clauses[0], _STEP, _CALCULATED_STEP)
        start, stop = program.clauses[0].span(3)
        edits = [_Edit(start, stop, f"{DELAY_LIST}.inc")]
        spans = [(start, stop)]
    else:
        start, stop = program.go.end(), program.loop.start()
        spans = [found.span() for found in _STEP.finditer(code, start, stop)]
        edits = [_Edit(*span, "" if place else f"{DELAY_LIST}.inc") for place, span in enumerate(spans)]
        if re.search(r"\blo\s+to\b", code[start:stop]):
            raise program.refusal("has a further loop inside that over chunks")
    program.demand_no_steps_outside(spans)
    steps = [(n, "+" if way == "i" else "-") for way, n in _STEP.findall(code, start, stop)]
    steps += [(n, sign or "+") for n, sign in _CALCULATED_STEP.findall(code, start, stop)]
    if len(dict(steps)) < len(steps):
        raise program.refusal("steps a delay twice for each row")

    # After both labels, so that the first scan of a row passes the relations as well as the others.
    labels = [program.only(_LABEL.format(label), f"labels {label}") for label in (program.go[1], program.loop[1])]
    place = max(label.end() for label in labels)
    program.demand_unconditional(place)
    definitions, relations = [f"define list<delay> {DELAY_LIST}=<$VDLIST>\n"], []
    for number, sign in steps:
        if re.search(rf"\bd{number}\b", code[program.ze.end() : place]):
            raise program.refusal(f"uses d{number} at the very start of its loop")
        definitions.append(f'define delay first_d{number}\n"first_d{number}=d{number}"\n')
        relations.append(f'  "d{number}=first_d{number}{sign}{_list_factor(program, number)}{DELAY_LIST}"\n')
    ze = program.ze.start()
    return program.edited([*edits, _Edit(ze, ze, "".join(definitions) + "\n"), _Edit(place, place, "".join(relations))])


def _list_factor(program: _Program, number: str) -> str:
    steps = {re.sub(r"\s", "", step) for step in re.findall(rf'"\s*in{number}\s*=([^"]*)"', program.code)}
    step = steps.pop() if len(steps) == 1 else ""
    if step in _LIST_FACTORS or re.fullmatch(r"dw\*(l|cnst)\d+|(l|cnst)\d+\*dw", step):
        return _LIST_FACTORS.get(step, "")
    raise program.refusal(f'does not set in{number} as "in{number}=inf1/2" does, so a list of delays may not fit it')
