"""Figures as PNG, SVG or PDF files."""

from pathlib import Path
from typing import Any

import numpy as np

from burstnus.engine.report.figure import BAND_COLOUR, COLOURS, GREY, LEVEL_RATIO, LEVELS, Contours, Figure, Gallery

IMAGE_FORMATS = ("png", "svg", "pdf")
_PROJECTION_HEIGHT, _PROJECTION_WIDTH = 0.18, 0.1  # of a plane's own
_LABEL_ROOM = 0.4  # above the last lane, in its heights
_MOST_LABELS = 64  # side by side, in letters of 7 points
_PANELS_A_ROW = 5  # as in a printed report
_STYLES = {"line": "-", "points": "o", "line+points": "o-"}


def write_image(path: Path, figures: list[Figure]) -> None:
    """The figures one above the other, in the format that the suffix names."""
    import matplotlib.figure  # not pyplot, which would look for a screen

    heights = [1.3 if figure.flat else 5.5 if figure.contours else 3.8 for figure in figures]
    canvas = matplotlib.figure.Figure(figsize=(10, sum(heights)), layout="constrained")
    panels = canvas.subplots(len(figures), squeeze=False, height_ratios=heights)[:, 0]
    for figure, axes in zip(figures, panels, strict=True):
        draw(figure, axes)
    canvas.savefig(path, dpi=130)


def write_gallery(path: Path, gallery: Gallery) -> None:
    import matplotlib.figure

    rows = -(-len(gallery.panels) // _PANELS_A_ROW)
    canvas = matplotlib.figure.Figure(figsize=(10, 1.9 * rows), layout="constrained")
    for number, panel in enumerate(gallery.panels, 1):
        axes = canvas.add_subplot(rows, _PANELS_A_ROW, number, xlim=gallery.x_range, xticks=gallery.ticks, yticks=[])
        for trace in panel.traces:
            axes.plot(trace.x, trace.y, color=trace.colour, linewidth=0.8)
        axes.set_title(f"{panel.heading}\n{panel.caption}", fontsize=8)
        axes.tick_params(labelsize=7)
        axes.spines[["top", "right", "left"]].set_visible(False)
    canvas.supxlabel(gallery.x_unit, fontsize=9)
    canvas.savefig(path, dpi=130)


def _draw_labels(figure: Figure, span: tuple[float, float], axes: Any) -> None:
    """Labels that would touch move apart, evenly about their middle."""
    from scipy.optimize import isotonic_regression

    (low, high), foot = sorted(span), figure.lanes[-1]
    heaviest = sorted((label for label in figure.labels if low <= label.x <= high), key=lambda label: -label.weight)
    labels, pitch = sorted(heaviest[:_MOST_LABELS]), (high - low) / _MOST_LABELS
    steps = pitch * np.arange(len(labels))
    starts = isotonic_regression([label.x for label in labels] - steps).x if labels else steps
    for label, x in zip(labels, starts.clip(low + pitch / 2, high - pitch * (len(labels) - 0.5)) + steps, strict=True):
        axes.plot([label.x, label.x, x], foot + _LABEL_ROOM * np.array([-0.1, 0, 0.2]), color=GREY, linewidth=0.4)
        colour, y = GREY if label.is_aside else "black", foot + _LABEL_ROOM * 0.25
        axes.text(x, y, label.text, rotation=90, fontsize=7, ha="center", va="bottom", color=colour, clip_on=True)


def _draw_contours(contours: Contours, axes: Any) -> None:
    levels = contours.lowest * LEVEL_RATIO ** np.arange(LEVELS)
    for z, colour in zip((contours.z, -contours.z), COLOURS, strict=False):
        if z.max() > contours.lowest:
            axes.contour(contours.x, contours.y, z, levels, colors=colour, linewidths=0.5)
    above = axes.inset_axes((0, 1.01, 1, _PROJECTION_HEIGHT), sharex=axes)
    beside = axes.inset_axes((1.005, 0, _PROJECTION_WIDTH, 1), sharey=axes)
    for margin, x, y in (above, contours.x, contours.projection(0)), (beside, contours.projection(1), contours.y):
        margin.plot(x, y, color=COLOURS[0], linewidth=0.7)
        margin.set_axis_off()


def _lane_placements(figure: Figure) -> list[tuple[float, float]]:
    """(factor, offset) of each lane, so that the tallest line in view nearly fills it."""
    low, high = sorted(figure.x_range or (-np.inf, np.inf))
    tallest = np.zeros(len(figure.lanes))
    off_scale = (
        figure.off_scale if any(not label.is_aside and low <= label.x <= high for label in figure.labels) else ()
    )
    for trace in figure.traces:
        counts = (low <= trace.x) & (trace.x <= high)
        for start, stop in off_scale:
            counts &= (trace.x < start) | (stop < trace.x)
        tallest[trace.lane] = max(tallest[trace.lane], np.abs(np.nan_to_num(trace.y[counts])).max(initial=0))
    factors = 0.9 * np.divide(figure.lanes, np.where(tallest, tallest, 1))[figure.scales]
    offsets = [sum(figure.lanes[lane:]) + _LABEL_ROOM * figure.is_labelled for lane in range(1, len(figure.lanes))]
    return list(zip(factors, [*offsets, 0], strict=True))


def draw(figure: Figure, axes: Any) -> None:
    placements, y_range = _lane_placements(figure) if figure.lanes else [(1.0, 0.0)], figure.y_range
    for number, trace in enumerate(figure.traces):
        if not figure.shows_at_first(trace):
            continue
        # Matplotlib reads text between dollar signs as mathematics.
        style = {"label": trace.name.replace("$", r"\$"), "color": figure.colour_of(number)}
        factor, offset = placements[trace.lane]
        y = factor * trace.y + offset
        if figure.off_scale:
            y = np.minimum(y, offset + figure.lanes[trace.lane])
        if trace.band is not None:
            reach = factor * trace.band
            axes.fill_between(
                trace.x, y - reach, y + reach, color=BAND_COLOUR, alpha=0.55, linewidth=0, label="90% band"
            )
        if trace.style == "bars":
            axes.bar(trace.x, y, width=0.85, **style)
        else:
            axes.plot(trace.x, y, _STYLES[trace.style], linewidth=0.8, markersize=3.5, **style)
    if figure.lanes and not y_range:
        y_range = -0.15 * max(figure.lanes[-1], 1), sum(figure.lanes) + _LABEL_ROOM * figure.is_labelled
    if figure.is_labelled and figure.x_range:
        _draw_labels(figure, figure.x_range, axes)
    if figure.contours:
        _draw_contours(figure.contours, axes)
    title_y = 1.01 + _PROJECTION_HEIGHT if figure.contours else None
    axes.set_title(figure.title.replace("$", r"\$"), loc="left", fontsize=11, y=title_y)
    axes.set(xlabel=figure.x_label, ylabel=figure.y_label, yscale="log" if figure.log_y else "linear")
    axes.set(xlim=figure.x_range, ylim=y_range)
    axes.spines[["top", "right"]].set_visible(False)
    if not figure.y_label:
        axes.spines["left"].set_visible(False)
        axes.set_yticks([])
    if len(figure.traces) > 1:
        axes.legend(frameon=False, fontsize=9, labelspacing=1, loc="upper left", bbox_to_anchor=(1, 1))
