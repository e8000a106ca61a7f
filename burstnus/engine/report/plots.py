"""Figures in the form that plotly.js and `page.js` take."""

import base64
from html import escape
from typing import Any

import numpy as np

from burstnus.engine.report.figure import BAND_COLOUR, COLOURS, LEVEL_RATIO, LEVELS, PPM, Contours, Figure, Trace

FONT = "Helvetica, Arial, sans-serif"  # which a saved figure finds on any computer
_MODES = {"line": "lines", "points": "markers", "line+points": "lines+markers"}
_BAND_FILL = "rgba({}, {}, {}, 0.55)".format(*bytes.fromhex(BAND_COLOUR[1:]))
_LABEL_SHARE = 0.15  # of a figure's height: 60 pixels, for a leader and a shift on its side
_LANE_GAP = 0.02  # of a figure's height, so that lanes do not touch
_PLANE_WIDTH, _PLANE_HEIGHT = 0.9, 0.84  # shares of a contour figure; projections take the rest


def _packed(values: np.ndarray) -> dict[str, str]:
    return {"float32": base64.b64encode(np.asarray(values, "<f4").tobytes()).decode()}


def _traces(trace: Trace, colour: str, is_spectrum: bool = True) -> list[dict[str, Any]]:
    # plotly.js reads markup in labels.
    common: dict[str, Any] = {"name": escape(trace.name, quote=False), "x": _packed(trace.x), "y": _packed(trace.y)}
    if trace.style == "bars":
        return [common | {"type": "bar", "width": 0.85, "marker": {"color": colour}, "hoverinfo": "x"}]
    common |= {"showlegend": bool(trace.name), "hoverinfo": "x" if is_spectrum else "x+y"}
    common["yaxis"] = f"y{trace.lane + 1}" if trace.lane else "y"
    line = common | {"mode": _MODES[trace.style], "line": {"width": 1.1, "color": colour}, "marker": {"color": colour}}
    if trace.band is None:
        return [line]
    edge = common | {"name": "90% band", "legendgroup": "band", "mode": "lines", "line": {"width": 0}}
    edge |= {"hoverinfo": "skip", "legendrank": 2000}  # after the lines, whose rank is 1000
    return [
        edge | {"y": _packed(trace.y - trace.band), "showlegend": False},
        edge | {"y": _packed(trace.y + trace.band), "fill": "tonexty", "fillcolor": _BAND_FILL},
        line,
    ]


def overlay(trace: Trace) -> dict[str, Any]:
    """Filled, so that it stands out from the spectrum that it lies on."""
    (line,) = _traces(trace, trace.colour or COLOURS[1])
    return line | {"fill": "tozeroy"}


def _contours(contours: Contours) -> dict[str, Any]:
    return {
        "x": _packed(contours.x),
        "y": _packed(contours.y),
        "z": _packed(contours.z / contours.lowest),
        "levels": LEVELS,
        "ratio": LEVEL_RATIO,
        "colours": COLOURS[:2],
    }


def _add_projections(contours: Contours, data: list[dict[str, Any]], layout: dict[str, Any]) -> None:
    """Each shares one axis with the plane, and so zooms with it."""
    common = {"mode": "lines", "line": {"width": 1, "color": COLOURS[0]}, "showlegend": False}
    data += [
        common | {"x": _packed(contours.x), "y": _packed(contours.projection(0)), "yaxis": "y2", "hoverinfo": "x"},
        common | {"x": _packed(contours.projection(1)), "y": _packed(contours.y), "xaxis": "x2", "hoverinfo": "y"},
    ]
    for name, share in (("xaxis", _PLANE_WIDTH), ("yaxis", _PLANE_HEIGHT)):
        layout[name]["domain"] = [0, share]
        layout[f"{name}2"] = {"domain": [share + _LANE_GAP / 2, 1], "visible": False, "fixedrange": True}


def _lane_axes(figure: Figure) -> dict[str, Any]:
    shares = (1 - _LABEL_SHARE * figure.is_labelled) * np.array(figure.lanes) / sum(figure.lanes)
    bottoms = np.append(1 - np.cumsum(shares[:-1]), 0)
    return {
        f"yaxis{number + 1 if number else ''}": {
            "domain": [bottoms[number], bottoms[number] + shares[number] - _LANE_GAP],
            "visible": False,
            "fixedrange": True,
        }
        for number in range(len(shares))
    }


def plot(figure: Figure) -> dict[str, Any]:
    data = [
        part | ({"meta": trace.view, "visible": figure.shows_at_first(trace)} if trace.view else {})
        for number, trace in enumerate(figure.traces)
        for part in _traces(trace, figure.colour_of(number), bool(figure.lanes))
    ]
    data.sort(key=lambda part: "legendgroup" not in part)  # a band lies under every line
    layout: dict[str, Any] = {
        "height": 150 if figure.flat else 560 if figure.contours else 460 if figure.is_labelled else 360,
        "font": {"family": FONT, "size": 12, "color": "#1d2329"},
        "margin": {"l": 20 if figure.lanes else 60, "r": 20, "t": 30, "b": 45},
        "legend": {"orientation": "h", "y": 1.0, "yanchor": "bottom", "traceorder": "normal"},
        "showlegend": len(data) > 1,
        "barmode": "overlay",
        "xaxis": {
            "title": {"text": figure.x_label},
            "range": figure.x_range,
            "showgrid": False,
            "zeroline": False,
            "showline": True,
            "ticks": "outside",
            "linecolor": "#1d2329",
            "minor": {"ticks": "outside" if figure.x_label == PPM else ""},
            "anchor": f"y{len(figure.lanes)}" if len(figure.lanes) > 1 else "y",
        },
        "yaxis": {
            "title": {"text": figure.y_label},
            "range": figure.y_range,
            "visible": bool(figure.y_label),
            "type": "log" if figure.log_y else "linear",
            "zeroline": False,
        },
    }
    if figure.contours:
        _add_projections(figure.contours, data, layout)
    return {
        "name": figure.name,
        "data": data,
        "layout": layout | (_lane_axes(figure) if figure.lanes else {}),
        "lanes": figure.scales,
        "contours": figure.contours and _contours(figure.contours),
        "link": figure.link,
        "labels": [label._asdict() for label in figure.labels],
        "offScale": figure.off_scale,
    }
