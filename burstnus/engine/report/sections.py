"""The sections of a report in HTML. What only serves the mouse has the class `tools`, and is not printed."""

import json
from collections.abc import Sequence
from html import escape

import numpy as np

from burstnus.engine.report.figure import Figure, Gallery, JournalText, Panel, Row, Section, Table
from burstnus.engine.report.markup import journal_style, prose
from burstnus.engine.report.plots import FONT, overlay

_SAVE, _COPY = '<button class="save">Save as SVG</button>', '<button class="copy">Copy</button>'
_HEIGHTS = '<button data-gain="2">Taller</button><button data-gain="0.5">Lower</button>'
_LEVEL = '<label>Lowest contour <input type="range" min="-3" max="8" step="0.5" value="0"> <output></output></label>'
_ZOOMING = "Drag to zoom, and double-click to see everything."
_LONG_CELL = 42  # characters, which three couplings with their errors do not pass; a longer cell may wrap
# A panel in its own units, of which ten make a pixel, so that whole numbers are fine enough.
_WIDTH, _HEIGHT, _MARGIN, _TOP, _ZERO, _AXIS = 1700, 1500, 80, 380, 1170, 1280


def section_html(section: Section) -> str:
    if isinstance(section, Table):
        tools, body = _table_tools(section), _table(section)
    elif isinstance(section, Gallery):
        panels = "".join(_panel(panel, section) for panel in section.panels)
        tools, body = _SAVE, f'<div class="gallery" data-name="{escape(section.name)}">{panels}</div>'
    elif isinstance(section, JournalText):
        text = journal_style(section.text) if section.text else "No signal of the compound was found."
        tools, body = _COPY * bool(section.text), f'<p class="journal" data-plain="{escape(section.text)}">{text}</p>'
    else:
        tools, body = _figure_tools(section), '<div class="figure"></div>'
    note = f'<p class="note">{prose(section.note)}</p>' * bool(section.note)
    head = f'<header><h2>{escape(section.title)}</h2><div class="tools">{tools}</div></header>'
    return f'<section class="of-{type(section).__name__.lower()}">{head}{body}{note}</section>'


def _figure_tools(figure: Figure) -> str:
    views = "".join(
        f'<label title="{escape(view)}"><input type="radio" name="view" value="{escape(view)}"'
        f"{' checked' * (view == figure.views[0])}> {escape(view.partition(':')[0])}</label>"
        for view in figure.views
    )
    switch = f'<form class="views" autocomplete="off">{views}</form>' * bool(views)
    hint = f'<span class="hint">{_ZOOMING}</span>' * bool(figure.lanes or figure.contours)
    return hint + switch + _LEVEL * bool(figure.contours) + _HEIGHTS * bool(figure.lanes) + _SAVE


def _doubtful(table: Table) -> int:
    """How many rows are hidden at first. An empty table would tell nothing, so never all."""
    return sum(row.is_marked for row in table.rows) % max(len(table.rows), 1)


def _table_tools(table: Table) -> str:
    count, clicks = _doubtful(table), "a row to see it, or " * any(row.zoom for row in table.rows)
    hint = f"{len(table.rows)} rows. Click {clicks}a heading to sort." * (len(table.rows) > 1)
    box = f'<label><input type="checkbox" autocomplete="off"> Show {count} doubtful row{"s" * (count > 1)}</label>'
    return f'<span class="hint">{hint}</span>{box * bool(count)}{_COPY}'


def _table(table: Table) -> str:
    head = "".join(f'<th scope="col" tabindex="0">{escape(name)}</th>' for name in table.header)
    body, hiding = "".join(map(_row, table.rows)), " hiding" * bool(_doubtful(table))
    caption = "<caption>Shaded rows are doubtful.</caption>" * any(row.is_marked for row in table.rows)
    return (
        f'<div class="rows{hiding}" data-figure="{escape(table.figure)}">'
        f"<table>{caption}<thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>"
    )


def _cells(cells: Sequence[str]) -> str:
    return "".join(f"<td{' class=long' * (len(cell) > _LONG_CELL)}>{escape(cell)}</td>" for cell in cells)


def _row(row: Row) -> str:
    zoom = f' tabindex="0" data-zoom="{json.dumps(row.zoom)}"' if row.zoom else ""
    drawn = f' data-overlay="{escape(json.dumps(overlay(row.overlay)))}"' if row.overlay else ""
    kind = ' class="marked"' if row.is_marked else ' class="aside"' if row.is_aside else ""
    return f"<tr{zoom}{drawn}{kind}>{_cells(row.cells)}</tr>"


def _panel(panel: Panel, gallery: Gallery) -> str:
    """Plain SVG, since a plot for each of some hundred multiplets would take a browser many seconds."""
    (left, right), tallest = gallery.x_range, np.abs(panel.traces[0].y).max() or 1

    def across(x: np.ndarray) -> np.ndarray:
        return np.rint(_MARGIN + (_WIDTH - 2 * _MARGIN) * (x - left) / (right - left)).astype(int)

    def text(x: int, y: int, words: str, style: str) -> str:
        return f'<text x="{x}" y="{y}" {style}>{escape(words)}</text>'

    parts = [
        text(_WIDTH // 2, 150, panel.heading, 'font-size="130" font-weight="bold"'),
        text(_WIDTH // 2, 300, panel.caption, f'font-size="{min(115, 3200 // max(len(panel.caption), 1))}"'),
    ]
    for trace in panel.traces:
        down = np.nan_to_num(_ZERO - (_ZERO - _TOP) * trace.y / tallest, nan=_ZERO).clip(_TOP - 60, _AXIS)
        points = " ".join(map(str, np.column_stack([across(trace.x), np.rint(down).astype(int)]).ravel().tolist()))
        parts.append(f'<polyline points="{points}" fill="none" stroke="{trace.colour}" stroke-width="9"/>')
    places = across(np.array(gallery.ticks)).tolist()
    ticks = "".join(f"M{x} {_AXIS}v40" for x in places)
    parts.append(f'<path d="M{_MARGIN} {_AXIS}H{_WIDTH - _MARGIN}{ticks}" stroke="#1d2329" stroke-width="6"/>')
    for x, tick in zip(places, gallery.ticks, strict=True):
        unit = f" {gallery.x_unit}" * (tick == gallery.ticks[-1])
        parts.append(text(x, _AXIS + 140, f"{tick:g}{unit}".replace("-", "\N{MINUS SIGN}"), 'font-size="90"'))
    return (
        f'<svg viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" aria-label="{escape(panel.heading)}" font-family="{FONT}" '
        f'text-anchor="middle" fill="#1d2329" stroke-linejoin="round">{"".join(parts)}</svg>'
    )
