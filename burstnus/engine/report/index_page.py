"""One page that lists the results of many data sets."""

from collections.abc import Sequence
from html import escape
from string import Template
from urllib.parse import quote

from burstnus.engine.report.markup import prose, resource
from burstnus.engine.report.verdicts import USABLE, error_of, large_move
from burstnus.engine.storage.records import Record

INDEX_NAME = "index.html"
_ORDER = ("failed", "done", "skipped")


def index_page(entries: Sequence[Record]) -> str:
    """Those that need attention come first."""
    statuses = [entry["status"] for entry in entries]
    return Template(resource("index.html")).substitute(
        style=resource("page.css"),
        counts=", ".join(f"{statuses.count(status)} {status}" for status in _ORDER if status in statuses),
        rows="\n".join(map(_row, sorted(entries, key=lambda entry: _ORDER.index(entry["status"])))),
    )


def _row(entry: Record) -> str:
    """It gives the report's own verdict, so that the two cannot disagree. An early release stored none."""
    name, status = escape(entry["name"]), entry["status"]
    if status == "done":
        name = f'<a href="{quote(entry["name"], errors="surrogateescape")}/report.html">{name}</a>'
    verdict = entry.get("verdict") or f"{status.capitalize()}. {large_move(entry)}"
    sample = entry.get("sample") or {}
    facts = ", ".join(filter(None, (sample.get("solvent"), sample.get("date"))))
    lines = (sample.get("title", "").partition("\n")[0], facts)
    cells = (
        name,
        "<br>".join(map(escape, filter(None, lines))),
        prose(verdict),
        "<br>".join(map(prose, entry["notes"])),
    )
    is_rough = (entry.get("error_beyond_noise") or error_of(entry) or 0) > USABLE
    kind = "warned" if status == "done" and (entry["notes"] or large_move(entry) or is_rough) else status
    return f'<tr class="{kind}"><td>' + "</td><td>".join(cells) + "</td></tr>"
