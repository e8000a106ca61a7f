"""What a data set says of its sample, for reports and for the titles of written spectra."""

import re
import unicodedata
from contextlib import suppress
from pathlib import Path

from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.dataset import DataSet
from burstnus.engine.formats.text import plain_signs, read_text

_OUR_LINES = re.compile(r"(?m)^The clean spectrum\. Its FID is in .*|(?:Reconstructed|Undersampled) by burstnus.*")
_LONGEST_TITLE = 400  # characters; some people keep a whole notebook page there
_GREEK = re.compile(r"GREEK (?:SMALL|CAPITAL) LETTER (\w+)")


def sample_of(dataset: DataSet) -> dict[str, str | float]:
    """For a record. What the files do not say is empty."""
    return {
        "title": sample_title(dataset),
        "solvent": dataset.solvent.strip(),
        "nucleus": dataset.axis.nucleus,
        "mhz": dataset.axis.mhz,
        "date": dataset.date.isoformat() if dataset.date else "",
        "pulse_program": dataset.sequence,
    }


def sample_title(dataset: DataSet) -> str:
    """The user's own lines, without those that burstnus added. A title that cannot be read costs no result."""
    with suppress(InputError):
        if dataset.title_path.is_file():
            text = _OUR_LINES.sub("", read_text(Path(dataset.title_path)))
            lines = ("".join(filter(str.isprintable, " ".join(line.split()))) for line in text.splitlines())
            return "\n".join(filter(None, lines))[:_LONGEST_TITLE]
    return ""


def ascii_line(title: str) -> str:
    """For formats that hold nothing else: accents go, and Greek letters are spelled out."""

    def spelled(letter: str) -> str:
        greek = _GREEK.match(unicodedata.name(letter, ""))
        return greek[1].lower() if greek else "" if unicodedata.combining(letter) else letter

    line = unicodedata.normalize("NFKD", plain_signs("; ".join(title.splitlines())))
    return "".join(map(spelled, line)).encode("ascii", "replace").decode()
