"""One offline HTML file with zoomable figures, drawn by the copy of plotly.js inside it."""

import base64
import json
from collections.abc import Sequence
from html import escape
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import numpy as np

from burstnus.engine.core.arguments import several
from burstnus.engine.core.errors import check_choice
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.version import VERSION
from burstnus.engine.core.wording import setting_rows
from burstnus.engine.report.figure import COLOURS, LEVEL_RATIO, LEVELS, Contours, Figure, Trace
from burstnus.engine.report.images import IMAGE_FORMATS, write_image
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.result import Result

_PAGE, _IMAGE_FOLDER = REPORT_NAMES = ("report.html", "report-figures")
_MODES = {"line": "lines", "points": "markers", "line+points": "lines+markers"}


def check_image_formats(formats: Sequence[str], out: PathLike | None, notes: Notes) -> None:
    for format in several(formats):
        check_choice("--figures", format, IMAGE_FORMATS)
    if out is None:
        notes.ignore({"--figures": formats}, "nothing is written without --out")


def write_report(
    folder: Path, title: str, result: Result, figures: list[Figure], image_formats: Sequence[str] = ()
) -> None:
    for format in several(image_formats):
        (folder / _IMAGE_FOLDER).mkdir(exist_ok=True)
        for figure in figures:
            write_image(folder / _IMAGE_FOLDER / f"{figure.name}.{format}", [figure])
    page = Template(files(__package__).joinpath("page.html").read_text(encoding="utf-8")).substitute(
        title=escape(title),
        version=VERSION,
        warnings="".join(f'<p class="warning">{escape(warning)}</p>' for warning in result.warnings),
        summary=_table(result.summary),
        settings=_table(setting_rows(result.record)),
        sections="".join(f'<h2>{escape(figure.title)}</h2><div class="figure"></div>' for figure in figures),
        # "<" could end the script element.
        figures=json.dumps([_plot(figure) for figure in figures]).replace("<", "\\u003c"),
        plotly=files("plotly").joinpath("package_data", "plotly.min.js").read_text(encoding="utf-8"),
    )
    (folder / _PAGE).write_text(page, encoding="utf-8", errors="replace")  # a path need not be UTF-8


def _table(rows: Sequence[tuple[str, ...]]) -> str:
    return "".join(
        f"<tr><th>{escape(row[0])}</th>{''.join(f'<td>{escape(cell)}</td>' for cell in row[1:])}</tr>" for row in rows
    )


def _packed(values: np.ndarray) -> dict[str, str]:
    packed = {"dtype": "f4", "bdata": base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()}
    return packed | ({"shape": f"{len(values)},{values.shape[1]}"} if np.ndim(values) == 2 else {})


def _trace(trace: Trace, colour: str) -> dict[str, Any]:
    # plotly.js reads markup in labels.
    common = {"name": escape(trace.name, quote=False), "x": _packed(trace.x), "y": _packed(trace.y)}
    if trace.style == "bars":
        return common | {"type": "bar", "width": 0.85, "marker": {"color": colour}, "hoverinfo": "x"}
    return common | {"mode": _MODES[trace.style], "line": {"width": 1.2, "color": colour}, "marker": {"color": colour}}


def _contours(contours: Contours) -> dict[str, Any]:
    """plotly.js spaces its levels evenly, so it is given their logarithm."""
    level = np.log(np.maximum(contours.z / contours.lowest, 0.3)) / np.log(LEVEL_RATIO)
    return {
        "type": "contour",
        "x": _packed(contours.x),
        "y": _packed(contours.y),
        "z": _packed(level),
        "contours": {"start": 0, "end": LEVELS - 1, "size": 1, "coloring": "none"},
        "autocontour": False,
        "line": {"color": COLOURS[0], "width": 0.7, "smoothing": 0},
        "hoverinfo": "x+y",
        "showlegend": False,
    }


def _plot(figure: Figure) -> dict[str, Any]:
    layout = {
        "height": 150 if figure.flat else 420,
        "margin": {"l": 60, "r": 20, "t": 30, "b": 45},
        "legend": {"orientation": "h", "y": 1.0, "yanchor": "bottom"},
        "showlegend": len(figure.traces) > 1,
        "barmode": "overlay",
        "xaxis": {
            "title": {"text": figure.x_label},
            "range": figure.x_range,
            "showgrid": False,
            "zeroline": False,
            "showline": True,
            "ticks": "outside",
        },
        "yaxis": {
            "title": {"text": figure.y_label},
            "range": figure.y_range,
            "visible": bool(figure.y_label),
            "type": "log" if figure.log_y else "linear",
            "zeroline": False,
        },
    }
    data = [_trace(trace, COLOURS[index % len(COLOURS)]) for index, trace in enumerate(figure.traces)]
    data += [_contours(figure.contours)] if figure.contours else []
    return {"name": figure.name, "data": data, "layout": layout}
