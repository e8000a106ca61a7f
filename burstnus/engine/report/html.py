"""One offline HTML file with zoomable figures, drawn by the copy of plotly.js inside it."""

import json
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template

from burstnus.engine.core.arguments import several
from burstnus.engine.core.errors import check_choice
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.version import VERSION
from burstnus.engine.core.wording import setting_rows
from burstnus.engine.report.figure import Figure, Row, Section, Table
from burstnus.engine.report.images import IMAGE_FORMATS, write_image
from burstnus.engine.report.plots import plot
from burstnus.engine.report.verdicts import NEXT_STEP, VERDICT
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.result import Result

_PAGE, _IMAGE_FOLDER = REPORT_NAMES = ("report.html", "report-figures")
_LEVEL_CONTROL = (
    '<label class="quiet">Lowest contour <input type="range" min="-3" max="8" step="0.5" value="0"> '
    "<output></output></label>"
)


def check_image_formats(formats: Sequence[str], out: PathLike | None, notes: Notes) -> None:
    for format in several(formats):
        check_choice("--figures", format, IMAGE_FORMATS)
    if out is None:
        notes.ignore({"--figures": formats}, "nothing is written without --out")


def write_report(
    folder: Path,
    title: str,
    result: Result,
    sections: Sequence[Section],
    image_formats: Sequence[str] = (),
    refresh_s: float | None = None,
) -> None:
    """The summary's verdict and next step lead the page. With `refresh_s`, it reloads so often, and keeps its zoom."""
    figures = [section for section in sections if isinstance(section, Figure)]
    for format in several(image_formats):
        (folder / _IMAGE_FOLDER).mkdir(exist_ok=True)
        for figure in figures:
            write_image(folder / _IMAGE_FOLDER / f"{figure.name}.{format}", [figure])
    leading = [row for row in result.summary if row[0] in (VERDICT, NEXT_STEP)]
    details = _pairs([row for row in result.summary if row not in leading])
    page = Template(_resource("page.html")).substitute(
        title=escape(title),
        version=VERSION,
        refresh=f'<meta http-equiv="refresh" content="{max(round(refresh_s), 1)}">' if refresh_s else "",
        opening=_verdict(leading) if leading else details,
        warnings="".join(f'<p class="warning">{escape(warning)}</p>' for warning in result.warnings),
        sections="".join(map(_section, sections)),
        details=f"<h2>Details</h2>{details}" if 0 < len(leading) < len(result.summary) else "",
        settings=_pairs(setting_rows(result.record)),
        # "<" could end the script element.
        figures=json.dumps([plot(figure) for figure in figures]).replace("<", "\\u003c"),
        script=_resource("page.js"),
        plotly=files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8"),
    )
    (folder / _PAGE).write_text(page, encoding="utf-8", errors="replace")  # a path need not be UTF-8


def _resource(name: str) -> str:
    return files(__package__).joinpath(name).read_text(encoding="utf-8")


def _verdict(rows: Sequence[tuple[str, str]]) -> str:
    lines = "".join(f"<p><b>{label.capitalize()}.</b> {escape(text)}</p>" for label, text in rows)
    return f'<div class="verdict">{lines}</div>'


def _cells(tag: str, cells: Sequence[str]) -> str:
    return "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells)


def _pairs(rows: Sequence[tuple[str, ...]]) -> str:
    body = "".join(f"<tr>{_cells('th', row[:1])}{_cells('td', row[1:])}</tr>" for row in rows)
    return f'<table class="pairs">{body}</table>'


def _section(section: Section) -> str:
    heading = f'<h2>{escape(section.title)}</h2><p class="quiet">{escape(section.note)}</p>'
    if isinstance(section, Table):
        head, body = _cells("th", section.header), "".join(map(_row, section.rows))
        return f'{heading}<div class="rows"><table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></div>'
    control = _LEVEL_CONTROL if section.contours else _switch(section.views)
    return f'{heading}{control}<div class="figure"></div>'


def _switch(views: Sequence[str]) -> str:
    buttons = "".join(
        f'<label><input type="radio" name="view" value="{escape(view)}"{" checked" * (view == views[0])}> '
        f"{escape(view)}</label>"
        for view in views
    )
    return f'<form class="views" autocomplete="off">{buttons}</form>' * bool(views)


def _row(row: Row) -> str:
    zoom = f' tabindex="0" data-zoom="{json.dumps(row.zoom)}"' if row.zoom else ""
    marked = ' class="marked"' if row.is_marked else ""
    return f"<tr{zoom}{marked}>{_cells('td', row.cells)}</tr>"
