"""A figure as plain data, so that one description serves the zoomable report and the image files."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

COLOURS = ("#1b4f8a", "#d1495b", "#2a9d6f", "#e09f3e", "#6d4c9f", "#4aa3c7", "#7a7a7a", "#a0522d")
LEVELS, LEVEL_RATIO = 9, 1.6
PPM = "δ / ppm"


@dataclass(frozen=True)
class Trace:
    name: str
    x: np.ndarray
    y: np.ndarray
    style: Literal["line", "points", "line+points", "bars"] = "line"


@dataclass(frozen=True)
class Contours:
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray  # (y, x)
    lowest: float  # each of the LEVELS is LEVEL_RATIO times the one before


@dataclass(frozen=True)
class Figure:
    name: str  # of its image file
    title: str
    x_label: str
    traces: tuple[Trace, ...] = ()
    y_label: str = ""  # without one, the y axis has no scale
    x_range: tuple[float, float] | None = None  # left and right; ppm falls to the right
    y_range: tuple[float, float] | None = None
    log_y: bool = False
    flat: bool = False  # a strip, for a schedule
    contours: Contours | None = None


def stacked_spectra(name: str, title: str, ppm: np.ndarray, spectra: dict[str, np.ndarray]) -> Figure:
    """Spectra on one scale, the first at the top, showing the range that has signal."""
    first = next(iter(spectra.values()))
    tallest = np.abs(first).max() or 1.0
    traces = (
        Trace(label, ppm, values / tallest + 0.6 * (len(spectra) - 1 - index))
        for index, (label, values) in enumerate(spectra.items())
    )
    return Figure(name, title, PPM, tuple(traces), x_range=signal_range(ppm[np.abs(first) >= 0.02 * tallest], ppm))


def signal_range(signal_ppm: np.ndarray, ppm: np.ndarray) -> tuple[float, float]:
    shown = signal_ppm if len(signal_ppm) else ppm
    return float(min(shown.max() + 0.3, ppm.max())), float(max(shown.min() - 0.3, ppm.min()))
