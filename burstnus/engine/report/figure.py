"""Figures and tables as plain data, so that one description serves the zoomable report and the image files."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Literal, NamedTuple

import numpy as np

COLOURS = ("#1b4f8a", "#d1495b", "#2a9d6f", "#e09f3e", "#6d4c9f", "#4aa3c7", "#7a7a7a", "#a0522d")
GREY, BAND_COLOUR = COLOURS[6], "#f2b85c"
LEVELS, LEVEL_RATIO = 9, 1.6  # contours that span a factor of about 40
PPM = "δ / ppm"
_ASIDE_PPM = 0.15  # holds the foot of a water line, which also moves from one experiment to the next
Range = tuple[float, float]


class Trace(NamedTuple):
    name: str
    x: np.ndarray
    y: np.ndarray
    style: Literal["line", "points", "line+points", "bars"] = "line"
    lane: int = 0  # of a figure of spectra, from the top
    band: np.ndarray | None = None  # how far the 90% band reaches on either side of y
    colour: str | None = None
    view: str = ""  # with a name, it shows only in that view of its figure


def greater_size(high: np.ndarray, low: np.ndarray) -> np.ndarray:
    """Of a maximum and a minimum, whichever lies further from zero."""
    return np.where(high >= -low, high, low)


class Contours(NamedTuple):
    x: np.ndarray
    y: np.ndarray
    z: np.ndarray  # (y, x), of either sign
    lowest: float  # each of the LEVELS is LEVEL_RATIO times the one before

    def projection(self, axis: int) -> np.ndarray:
        """The greatest size along one axis of `z`, with its sign."""
        return greater_size(self.z.max(axis=axis), self.z.min(axis=axis))


class Label(NamedTuple):
    """The name of a line, written above the last lane."""

    x: float
    text: str  # without any, it only tells which lines set the heights
    weight: float  # where there is no room for all, the heaviest stay
    is_aside: bool = False  # a solvent's line, say, which is greyed and may run off the scale


@dataclass(frozen=True)
class Figure:
    name: str  # of its image file
    title: str
    x_label: str
    traces: Sequence[Trace] = ()
    y_label: str = ""  # without one, the y axis has no scale
    x_range: Range | None = None  # left and right; ppm falls to the right
    y_range: Range | None = None
    log_y: bool = False
    flat: bool = False  # a strip, for a schedule
    contours: Contours | None = None
    # The strips of a figure of spectra, by their relative heights. Each is scaled to the tallest line in view.
    lanes: tuple[float, ...] = ()
    is_one_scale: bool = False  # that of the first lane, for all
    link: str = ""  # figures with the same link zoom together, and share their contour level
    note: str = ""
    labels: Sequence[Label] = ()

    @property
    def scales(self) -> list[int]:
        """For each lane, the one whose scale it takes."""
        return [0 if self.is_one_scale else lane for lane in range(len(self.lanes))]

    @property
    def is_labelled(self) -> bool:
        return any(label.text for label in self.labels)

    @property
    def off_scale(self) -> list[Range]:
        """Rising ranges about the labels that are aside. They set no height while another label is in view."""
        places = np.array([label.x for label in self.labels if not label.is_aside])
        return [
            (
                float(max(x - _ASIDE_PPM, (x + places[places < x].max(initial=-np.inf)) / 2)),
                float(min(x + _ASIDE_PPM, (x + places[places > x].min(initial=np.inf)) / 2)),
            )
            for x in (label.x for label in self.labels if label.is_aside)
        ]

    @property
    def views(self) -> list[str]:
        """A report switches among them. It starts with the first, which is also the one in an image."""
        return list(dict.fromkeys(trace.view for trace in self.traces if trace.view))

    def shows_at_first(self, trace: Trace) -> bool:
        return not trace.view or trace.view == self.views[0]

    def colour_of(self, number: int) -> str:
        return self.traces[number].colour or COLOURS[number % len(COLOURS)]


class Row(NamedTuple):
    cells: tuple[str, ...]
    zoom: tuple[Range, ...] = ()  # the ranges of x, and perhaps y, that a click shows in the figure above the table
    is_marked: bool = False  # as doubtful; it is hidden at first
    overlay: Trace | None = None  # that a click draws there
    is_aside: bool = False  # sound, but no part of the sample


class Table(NamedTuple):
    title: str
    header: tuple[str, ...]
    rows: list[Row]
    note: str = ""
    figure: str = ""  # the name of the one that a click zooms, if that is not the one above

    def without_empty_columns(self) -> "Table":
        kept = [any(row.cells[at] for row in self.rows) or not self.rows for at in range(len(self.header))]
        rows = [row._replace(cells=tuple(compress(row.cells, kept))) for row in self.rows]
        return self._replace(header=tuple(compress(self.header, kept)), rows=rows)


class Panel(NamedTuple):
    heading: str
    caption: str
    traces: Sequence[Trace]  # the first sets the height


class Gallery(NamedTuple):
    """Small figures on one x axis, each on a scale of its own."""

    name: str  # of its image file
    title: str
    x_unit: str
    x_range: Range
    ticks: tuple[float, ...]
    panels: list[Panel]
    note: str = ""


class JournalText(NamedTuple):
    """A list of signals, to be copied into a manuscript."""

    title: str
    text: str
    note: str = ""


Section = Figure | Table | Gallery | JournalText


def in_lanes(name: str, title: str, traces: Sequence[Trace], x_range: Range, note: str = "") -> Figure:
    """Spectra in equal lanes on one scale. All such figures zoom together."""
    lanes = (1.0,) * (traces[-1].lane + 1)
    return Figure(name, title, PPM, traces, x_range=x_range, lanes=lanes, is_one_scale=True, link="1D", note=note)


def stacked_spectra(name: str, title: str, ppm: np.ndarray, spectra: dict[str, np.ndarray]) -> Figure:
    """The first at the top, showing the range that has signal."""
    traces = [Trace(label, ppm, values, lane=lane) for lane, (label, values) in enumerate(spectra.items())]
    return in_lanes(name, title, traces, range_of_lines(ppm, traces[0].y))


def in_pieces(rows: np.ndarray) -> np.ndarray:
    """(n, points) as the values of one trace, which is broken after each row."""
    return np.pad(rows, ((0, 0), (0, 1)), constant_values=np.nan).ravel()


def range_of_lines(ppm: np.ndarray, values: np.ndarray) -> Range:
    return signal_range(ppm[np.abs(values) >= 0.02 * np.abs(values).max()], ppm)


def signal_range(signal_ppm: np.ndarray, ppm: np.ndarray) -> Range:
    shown = signal_ppm if len(signal_ppm) else ppm
    return float(min(shown.max() + 0.3, ppm.max())), float(max(shown.min() - 0.3, ppm.min()))
