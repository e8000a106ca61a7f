"""One page that lists the results of many data sets."""

from collections.abc import Sequence
from html import escape
from urllib.parse import quote

from burstnus.engine.report.verdicts import error_of, large_move
from burstnus.engine.storage.records import Record

INDEX_NAME = "index.html"
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="generator" content="burstnus">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>Reconstructions</title>
<style>
body {{ font: 15px/1.45 system-ui, sans-serif; color: #1d2329; max-width: 1100px; margin: 2em auto; padding: 0 1em; }}
table {{ border-collapse: collapse; width: 100%; }}
th, td {{ text-align: left; vertical-align: top; padding: 0.4em 0.8em; border-bottom: 1px solid #dde1e5; }}
th, td:first-child {{ white-space: nowrap; }}
td:last-child {{ overflow-wrap: anywhere; }}
.failed {{ background: #fde8e8; }}
.warned {{ background: #fff4e0; }}
.skipped {{ color: #5c6670; }}
</style>
</head>
<body>
<h1>Reconstructions</h1>
<p>{counts}</p>
<table>
<tr><th>data set</th><th>outcome</th><th>estimated error</th><th>notes</th></tr>
{rows}
</table>
</body>
</html>
"""
_ORDER = ("failed", "done", "skipped")


def index_page(entries: Sequence[Record]) -> str:
    """Those that need attention come first."""
    statuses = [entry["status"] for entry in entries]
    counts = ", ".join(f"{statuses.count(status)} {status}" for status in _ORDER if status in statuses)
    ordered = sorted(entries, key=lambda entry: _ORDER.index(entry["status"]))
    return _PAGE.format(counts=f"{counts}. A name leads to its report.", rows="\n".join(map(_row, ordered)))


def _row(entry: Record) -> str:
    name, status, error = escape(entry["name"]), entry["status"], error_of(entry)
    if status == "done":
        name = f'<a href="{quote(entry["name"], errors="surrogateescape")}/report.html">{name}</a>'
    notes = [note for note in (large_move(entry), *entry["notes"]) if note]
    cells = (name, status, "" if error is None else f"{error:.1%}", "<br>".join(map(escape, notes)))
    kind = "warned" if status == "done" and notes else status
    return f'<tr class="{kind}"><td>' + "</td><td>".join(cells) + "</td></tr>"
