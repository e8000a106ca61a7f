"""Figures as PNG, SVG or PDF files."""

from pathlib import Path
from typing import Any

from burstnus.engine.report.figure import COLOURS, LEVEL_RATIO, LEVELS, Figure

IMAGE_FORMATS = ("png", "svg", "pdf")
_STYLES = {"line": "-", "points": "o", "line+points": "o-"}


def write_image(path: Path, figures: list[Figure]) -> None:
    """The figures one above the other, in the format that the suffix names."""
    import matplotlib.figure  # not pyplot, which would look for a screen

    heights = [1.3 if figure.flat else 3.8 for figure in figures]
    canvas = matplotlib.figure.Figure(figsize=(10, sum(heights)), layout="constrained")
    panels = canvas.subplots(len(figures), squeeze=False, height_ratios=heights)[:, 0]
    for figure, axes in zip(figures, panels, strict=True):
        _draw(figure, axes)
    canvas.savefig(path, dpi=130)


def _draw(figure: Figure, axes: Any) -> None:
    for index, trace in enumerate(figure.traces):
        # Matplotlib reads text between dollar signs as mathematics.
        style = {"label": trace.name.replace("$", r"\$"), "color": COLOURS[index % len(COLOURS)]}
        if trace.style == "bars":
            axes.bar(trace.x, trace.y, width=0.85, **style)
        else:
            axes.plot(trace.x, trace.y, _STYLES[trace.style], linewidth=0.8, markersize=3.5, **style)
    if (contours := figure.contours) and contours.z.max() > contours.lowest:
        levels = [contours.lowest * LEVEL_RATIO**level for level in range(LEVELS)]
        axes.contour(contours.x, contours.y, contours.z, levels, colors=COLOURS[0], linewidths=0.5)
    axes.set_title(figure.title.replace("$", r"\$"), loc="left", fontsize=11)
    axes.set(xlabel=figure.x_label, ylabel=figure.y_label, yscale="log" if figure.log_y else "linear")
    axes.set(xlim=figure.x_range, ylim=figure.y_range)
    axes.spines[["top", "right"]].set_visible(False)
    if not figure.y_label:
        axes.spines["left"].set_visible(False)
        axes.set_yticks([])
    if len(figure.traces) > 1:
        axes.legend(frameon=False, fontsize=9, loc="upper left", bbox_to_anchor=(1, 1))
