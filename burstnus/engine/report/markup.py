"""Text as the pages show it."""

import re
from html import escape
from pathlib import Path


def resource(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def prose(text: str) -> str:
    """Messages put a command between backticks."""
    return re.sub(r"`([^`]+)`", r"<code>\1</code>", escape(text))


def isotopes(html: str) -> str:
    """Of a text that starts with a nucleus. A later "1H" is a count of protons."""
    return re.sub(r"^(\d+)(?=[A-Z])", r"<sup>\1</sup>", html)


def formula(solvent: str) -> str:
    lowered = re.sub(r"(?<=[A-Za-z)])(\d+)", r"<sub>\1</sub>", escape(solvent, quote=False))
    return lowered.replace("-d<sub>", "-<i>d</i><sub>")


def journal_style(line: str) -> str:
    """With the raised and lowered digits, the italic J and the dashes that journals ask for."""
    head, delta, entries = line.partition(" δ ")
    field, comma, solvent = head.partition(", ")
    entries = re.sub(r"(?<=\d)-", "\N{EN DASH}", escape(entries)).replace("J =", "<i>J</i> =")
    return isotopes(escape(field)) + comma + formula(solvent) + delta + entries
