"""A journal's line: 1H NMR (400 MHz, CDCl3) δ 7.31 (d, J = 8.1 Hz, 2H), 7.28-7.20 (m, 3H), ..."""

import re
from bisect import bisect
from dataclasses import replace
from typing import NamedTuple

from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.text import content_lines, plain_signs
from burstnus.engine.prior.model import Multiplet
from burstnus.engine.prior.reading import Reading, read_couplings

_LONGEST_BRACKET = 500  # letters; a longer one is not the details of a signal
_LONGEST_SHIFT = 60  # letters ahead of a bracket, in which its shift or range is sought
_SHIFT = r"-?\d+(?:[.,]\d+)?"
_DECIMAL = r"-?\d+[.,]\d+"
_CLASS = r"(?:(?:br|app)\.? ?)?[a-z]{1,10}"
_LEAD = re.compile(rf"(?<![\d.])({_SHIFT})(?: ?(?:-|to|~) ?({_SHIFT}))? ?(?:ppm ?)?(?:({_CLASS}) ?)?$")
_STRAY = re.compile(rf"(?<![\d.]){_DECIMAL}(?![\d.,]{{0,20}} ?(?:MHz|K\b|°))")
_HEADER = re.compile(r"1 ?H[ -]*NMR|δ ?_?H(?![a-z])", re.IGNORECASE)
_NEXT_SECTION = re.compile(r"\b(?:13 ?C|19 ?F|31 ?P|11 ?B|15 ?N|29 ?Si)\b|δ ?_?C\b|\b(?:HRMS|IR|MS|Anal|m/z)\b")
_PROTONS = re.compile(r"(?<![\w.=-])(?:(\d+) ?[x\xd7*] ?)?(\d+(?:\.\d+)?) ?H(?: ?[x\xd7*] ?(\d+))?(?![\w-])")
_J = r"\d+(?:\.\d+)?"
_AND = r" ?(?:[,/&]|and) ?"
# Assignments such as "2-H" follow the couplings, so a list ends at its last "Hz", or else at its last bare number.
_COUPLINGS = re.compile(
    rf"J(?: ?[\w,'()-]{{0,12}} ?[=:≈~]|[A-Za-z-]*) ?"
    rf"((?:{_J}(?: ?Hz)?{_AND})*{_J} ?Hz|{_J}(?:{_AND}{_J}(?= ?(?:[,;/&]|and|$)))*)"
)
_AB_SYSTEM = re.compile(r"(?:^|[,;] ?)(?:AB ?-?(?:q|sys|spin)|AA.BB.|AB of|ABX|2 ?[x\xd7] ?[dm]\b|(AB)\b)")
_PARTNER = re.compile(rf"(?<![\d.])({_DECIMAL}) ?(?:, ?|and |& ?|/ ?)$")
_AB_DISTANCE = re.compile(r"Δδ ?(?:_?AB)? ?= ?(\d+\.\d+)")
_FURTHEST_PARTNER_PPM = 1.5  # between two shifts that share one bracket
_OTHER_NUCLEUS = re.compile(r"\b(13 ?C|19 ?F|31 ?P|11 ?B|15 ?N|29 ?Si)(?: ?\{1H\})?[ -]?NMR.{0,60}δ")
_BULLET = re.compile(r"^[-*•] +")
_ENDS_IN_SHIFT = re.compile(rf"{_DECIMAL} ?$")
_PATTERN = re.compile(rf"(?:^|[,;]) ?({_CLASS}) ?(?=[,;]|J|$)")


class _Signal(NamedTuple):
    start: int
    stop: int
    lead: re.Match[str]  # its shift or range, and perhaps its class
    details: str  # what its bracket holds


def is_journal_text(text: str) -> bool:
    return bool(_signals(_plain(text)))


def other_nucleus(text: str) -> str | None:
    """That of a journal's line which is not for 1H."""
    found = _OTHER_NUCLEUS.search(" ".join(line for _, line in content_lines(text[:2000])))
    return found and found[1].replace(" ", "")


def _plain(text: str) -> str:
    """On one line, without comments or bullets. A "#" amid signals is a footnote's mark, and hides none of them."""
    lines = (
        line.replace("#", " ")
        if re.search("[a-zA-Z(]", line.partition("#")[0]) and _PROTONS.search(line.partition("#")[2])
        else line
        for line in plain_signs(text).split("\n")
    )
    kept = [line.strip() for _, line in content_lines("\n".join(lines))]
    if sum(map(bool, map(_BULLET.match, kept))) > 1:  # a single dash may belong to a wrapped range
        kept = [_BULLET.sub("", line) for line in kept]
    return " ".join(word for line in kept for word in line.split())


def _brackets(text: str) -> list[tuple[int, int]]:
    """(start, stop) of each outermost pair. One that only groups whole signals does not count."""
    opened: list[int] = []
    pairs: list[tuple[int, int]] = []
    for bracket in re.finditer(r"[()\[\]]", text):
        if bracket[0] in "([":
            opened.append(bracket.start())
        elif opened and bracket.end() - (start := opened.pop()) < _LONGEST_BRACKET:
            inner = pairs[bisect(pairs, (start,)) :]
            if not any(
                _ENDS_IN_SHIFT.search(text, start, a) and _PROTONS.search(text[a + 1 : b - 1]) for a, b in inner
            ):
                pairs[len(pairs) - len(inner) :] = [(start, bracket.end())]
    return pairs


def _outside_brackets(text: str) -> str:
    """Every letter stays in its place."""
    letters = list(text)
    for start, stop in _brackets(text):
        letters[start:stop] = "(" * (stop - start)
    return "".join(letters)


def _signals(text: str) -> list[_Signal]:
    signals = []
    for start, stop in _brackets(text):
        details = text[start + 1 : stop - 1]
        if _PROTONS.search(details) and (lead := _LEAD.search(text, max(start - _LONGEST_SHIFT, 0), start)):
            signals.append(_Signal(lead.start(), stop, lead, details))
    return signals


def read_journal_text(text: str, name: object) -> Reading:
    """Every shift between the header and the next section must be understood, or a signal would go missing."""
    text = _plain(text)
    outside, signals = _outside_brackets(text), _signals(text)
    header = _HEADER.search(outside, 0, signals[-1].start)
    position = header.end() if header else 0
    signals = [signal for signal in signals if signal.start >= position]
    if _HEADER.search(outside, signals[0].stop, signals[-1].start):
        raise InputError(f"{name}: holds more than one 1H NMR report; keep only this sample's")
    position = max(position, outside.find("δ", position, signals[0].start))
    position = max(position, outside.rfind(":", position, signals[0].start))
    end = following.start() if (following := _NEXT_SECTION.search(outside, signals[0].stop)) else len(text)
    multiplets = []
    for signal in (signal for signal in signals if signal.start < end):
        before = outside[position : signal.start]
        whole = _multiplet(signal, name)
        halves, before = _halves(whole, signal, before)
        if stray := _STRAY.search(before):
            raise _without_protons(stray[0], name)
        if before.endswith("- "):
            raise InputError(f"{name}: is the dash before {signal.lead[1]} a minus sign? Close it up, or remove it")
        multiplets += halves or [whole]
        position = signal.stop
    if stray := re.match(rf"[ ,;(]*(?:and )?({_DECIMAL})", outside[position:end]):
        raise _without_protons(stray[1], name)
    return Reading(multiplets)


def _halves(whole: Multiplet, signal: _Signal, before: str) -> tuple[list[Multiplet], str]:
    """The two signals of "4.62, 4.51 (ABq, 2H)", if it is such a pair, and the text before them."""
    system = _AB_SYSTEM.search(signal.details)
    # A bare "AB" of more than two protons does not say how they are shared.
    if not system or signal.lead[2] or (system[1] and whole.integral != 2 and not whole.couplings_hz):
        return [], before
    partner = _PARTNER.search(before, max(len(before) - _LONGEST_SHIFT, 0))
    if partner and abs((ppm := float(partner[1].replace(",", "."))) - whole.ppm) < _FURTHEST_PARTNER_PPM:
        shifts, before = [ppm, whole.ppm], before[: partner.start()]
    elif distance := _AB_DISTANCE.search(signal.details):
        shifts = [whole.ppm + float(distance[1]) / 2, whole.ppm - float(distance[1]) / 2]
    else:
        return [], before
    return [replace(whole, ppm=ppm, integral=whole.integral / 2) for ppm in shifts], before


def _without_protons(shift: str, name: object) -> InputError:
    return InputError(
        f"{name}: the signal at {shift} needs a closed bracket of its own with its protons, as in (s, 1H)"
    )


def _multiplet(signal: _Signal, name: object) -> Multiplet:
    first, last, pattern = signal.lead.groups()
    if last and first.lstrip("-").isdecimal() != last.lstrip("-").isdecimal():
        raise InputError(f"{name}: write both ends of the range {first}-{last} in full, as in 7.28-7.20")
    ends = [float(shift.replace(",", ".")) for shift in (first, last) if shift]
    details = re.sub(r"(?<=\d),(?=\d)", ".", signal.details) if "," in first else signal.details
    if not (protons := _PROTONS.search(details)):
        raise _without_protons(first, name)
    count = float(protons[1] or 1) * float(protons[2]) * float(protons[3] or 1)
    details = f"{details[: protons.start()]};{details[protons.end() :]}"
    pattern = found[1] if (found := _PATTERN.search(details)) else pattern or ""
    couplings_hz = read_couplings(pattern, " ".join(_COUPLINGS.findall(details)))
    return Multiplet(sum(ends) / len(ends), count, max(ends) - min(ends), couplings_hz)
