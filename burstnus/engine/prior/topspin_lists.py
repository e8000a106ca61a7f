"""TopSpin's integrals.txt, multiplet.txt and peaklist.xml."""

import math
import re
from xml.etree import ElementTree

import numpy as np

from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.text import parse_number, plain_signs, read_text
from burstnus.engine.prior.model import Multiplet
from burstnus.engine.prior.reading import PriorFile, Reading

_GAP = r"[^\S\n]"  # within a line
_INTEGRALS_MARK = re.compile(rf"integrated{_GAP}+region", re.IGNORECASE)
_MULTIPLETS_MARK = re.compile(rf"number{_GAP}+shift{_GAP}*\[ppm\]{_GAP}+J", re.IGNORECASE)
_REGIONS_MARK = re.compile(r"\s*(P +0 *|A +1[.,]0\b.*)\n")  # intrng
_PEAKS_MARK = re.compile(r"<PeakList", re.IGNORECASE)


def read_list(file: PriorFile, text: str) -> Reading | None:
    """None if the text is no such list."""
    if _PEAKS_MARK.search(text):
        return _read_peaks(text, file.path)
    if _MULTIPLETS_MARK.search(text):
        return _read_multiplets(file, text)
    if _INTEGRALS_MARK.search(text):
        return Reading(_read_integrals(text, file.path))
    if _REGIONS_MARK.match(text):
        raise InputError(
            f"{file.path}: lists TopSpin's regions without their integrals; give integrals.txt or the data set"
        )
    return None


def _rows_after(mark: re.Pattern[str], text: str) -> list[tuple[int, list[str]]]:
    """The words of each line below the heading, down to the rule that closes the table."""
    lines = plain_signs(text).split("\n")
    heading = next((number for number, line in enumerate(lines, 1) if mark.search(line)), len(lines))
    rows: list[tuple[int, list[str]]] = []
    for number, line in enumerate(lines[heading:], heading + 1):
        if line.strip().startswith("---") and rows:
            break
        if (words := re.findall(r'[^\s;"]+', line)) and not words[0].startswith(("---", "#")):
            rows.append((number, words))
    return rows


def _numbers(words: list[str], counts: tuple[int, ...], path: Place, line: int) -> list[float]:
    values = [value for value in map(parse_number, words) if value is not None and math.isfinite(value)]
    if len(values) != len(words) or len(values) not in counts:
        raise InputError(f"{path}, line {line}: not a row of this table; export it from TopSpin again")
    return values


def _read_integrals(text: str, path: Place) -> list[Multiplet]:
    """The middle of a region stands for its shift."""
    rows = (_numbers(words, (4,), path, line) for line, words in _rows_after(_INTEGRALS_MARK, text))
    return [Multiplet((high + low) / 2, value, abs(high - low)) for _, high, low, value in rows]


def _read_multiplets(file: PriorFile, text: str) -> Reading:
    """This table has no integrals and may be partial, so an integrals.txt beside it fills in both."""
    listed: list[tuple[float, list[float]]] = []
    for line, words in _rows_after(_MULTIPLETS_MARK, text):
        leading = next((place for place, word in enumerate(words) if word[0].isalpha()), len(words))
        values = _numbers(words[:leading], (2, 4), file.path, line)
        if words[0].isdecimal() or not listed:
            listed.append((values[1], []))
            values = values[2:]
        if values:
            listed[-1][1].extend([values[0]] * min(int(values[1]) - 1, 12))
    beside = file.path.parent / "integrals.txt"
    regions = _read_integrals(read_text(beside), beside) if beside.is_file() else []
    limits.refuse_above(100 * limits.LINES, len(listed) * len(regions), file.path, "multiplets x regions")
    members = [[ppm for ppm, _ in listed if abs(ppm - region.ppm) <= region.width_ppm / 2] for region in regions]
    shares = {
        ppm: region.integral / len(inside) for region, inside in zip(regions, members, strict=True) for ppm in inside
    }
    if listed and len(shares) < len({ppm for ppm, _ in listed}):
        file.warn(
            "prior-integrals", "gives no integrals; a multiplet that no integrals.txt beside it covers counts as 1"
        )
    multiplets = [Multiplet(ppm, shares.get(ppm, 1.0), 0.0, tuple(couplings)) for ppm, couplings in listed]
    return Reading(multiplets + [region for region, inside in zip(regions, members, strict=True) if not inside])


def _read_peaks(text: str, path: Place) -> Reading:
    if re.search("<!(DOCTYPE|ENTITY)", text, re.IGNORECASE):  # entities can expand without limit
        raise InputError(f"{path}: declares a document type, which TopSpin's peak lists never do")
    try:
        root = ElementTree.fromstring(re.sub(r"<\?xml[^<>]*>", "", text).strip())
    except ElementTree.ParseError as error:
        raise InputError(f"{path}: cut off or damaged ({error}); export it from TopSpin again") from error
    peaks = [
        {name.lower(): value for name, value in peak.items()} for peak in root.iter() if peak.tag.lower() == "peak1d"
    ]
    lines = [[parse_number(peak.get(name, "").strip()) for name in ("f1", "intensity")] for peak in peaks]
    if not np.isfinite(values := np.array(lines, float).reshape(-1, 2)).all():
        raise InputError(f"{path}: a peak lacks a number for F1 or intensity; export it from TopSpin again")
    return Reading(lines=values)
