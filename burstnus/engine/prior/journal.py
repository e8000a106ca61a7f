"""A journal's line: 1H NMR (400 MHz, CDCl3) δ 7.31 (d, J = 8.1 Hz, 2H), 7.28-7.20 (m, 3H), ..."""

import re
from pathlib import Path

from burstnus.engine.errors import InputError
from burstnus.engine.formats.text import plain_signs
from burstnus.engine.prior.model import Multiplet
from burstnus.engine.prior.reading import Reading, expand_couplings

_NUMBER = r"\d+(?:[.,]\d+)?"
_SHIFT = r"-?\d+[.,]\d+"
_ITEM = re.compile(rf"(?<![\w.])({_SHIFT})(?:\s*(?:-|to|~)\s*({_SHIFT}))?\s*(?:ppm\s*)?[(\[]")
_HEADER = re.compile(r"1\s*H[\s-]*NMR|δ\s*_?H\b", re.IGNORECASE)
_NEXT_SECTION = re.compile(r"\b(?:13\s*C|19\s*F|31\s*P|11\s*B|15\s*N)[\s{}1H-]*NMR|δ\s*_?C\b|\b(?:HRMS|IR|MS|Anal)\b")
_PROTONS = re.compile(r"(?<![\w.=-])(\d+(?:\.\d+)?)\s*H(?![\w-])")
_COUPLINGS = re.compile(
    rf"J[^=:,;\d]*?(?:\w*[,-]?\w*\s*[=:])?\s*({_NUMBER}(?:\s*(?:Hz)?\s*(?:,\s|and|/)\s*{_NUMBER}(?![\d.,]*\s*H\b))*)"
)
_PATTERN = re.compile(r"(?:^|[,;])\s*((?:(?:br|app|bs)\.?\s*)?[a-z]{1,6})\s*(?=[,;]|J|$)")


def is_journal_text(text: str) -> bool:
    text = _plain(text)
    return any(_PROTONS.search(_bracketed(text, item.end()) or "") for item in _ITEM.finditer(text))


def _plain(text: str) -> str:
    return re.sub("[\u2010-\u2015]", "-", " ".join(plain_signs(text).split()))


def _bracketed(text: str, start: int) -> str | None:
    """Up to the bracket that closes the one just before `start`."""
    depth = 1
    for bracket in re.finditer(r"[()\[\]]", text[start : start + 500]):
        depth += 1 if bracket[0] in "([" else -1
        if not depth:
            return text[start : start + bracket.start()]
    return None


def read_journal_text(text: str, path: Path) -> Reading:
    text = _plain(text)
    position = header.end() if (header := _HEADER.search(text)) else 0
    end = following.start() if (following := _NEXT_SECTION.search(text, position)) else len(text)
    multiplets: list[Multiplet] = []
    while item := _ITEM.search(text, position, end):
        if multiplets and (skipped := re.search(_SHIFT, text[position : item.start()])):
            raise InputError(f"{path}: the signal at {skipped[0]} has no bracket with its protons, such as (s, 1H)")
        details = _bracketed(text, item.end())
        if details is None or not (protons := _PROTONS.search(details)):
            raise InputError(
                f"{path}: the signal at {item[1]} needs a closed bracket with its protons, such as (s, 1H)"
            )
        ends = [_value(shift) for shift in item.groups() if shift]
        couplings_hz = [_value(word) for listed in _COUPLINGS.findall(details) for word in re.findall(_NUMBER, listed)]
        pattern = found[1] if (found := _PATTERN.search(details)) else ""
        couplings = expand_couplings(pattern, couplings_hz)
        multiplets.append(Multiplet(sum(ends) / len(ends), float(protons[1]), max(ends) - min(ends), couplings))
        position = item.end() + len(details) + 1
    if trailing := re.match(rf"\s*[,;]\s*({_SHIFT})", text[position:end]):
        raise InputError(f"{path}: the signal at {trailing[1]} has no bracket with its protons; is the text cut off?")
    return Reading(multiplets)


def _value(word: str) -> float:
    return float(word.replace(",", "."))
