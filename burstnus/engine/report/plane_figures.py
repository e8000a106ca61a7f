"""Contour plots of data with two dimensions or more."""

from collections.abc import Iterable
from dataclasses import replace
from itertools import combinations
from typing import NamedTuple

import numpy as np

from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.magnitudes import magnitudes
from burstnus.engine.formats.recording import Recording
from burstnus.engine.formats.results import processed_plane
from burstnus.engine.report.figure import PPM, Contours, Figure, greater_size, signal_range
from burstnus.engine.spectra.absorption import Processed
from burstnus.engine.spectra.maxima import find_tops
from burstnus.engine.spectra.solvent import excess, sample_size

_MOST_CELLS = (400, 1400)  # rows and columns of a contour plot
_QUIET_MERGING, _MARGIN_CELLS = (4, 8), 3  # cells far from any contour, and those kept fine beside one
_MOST_TOPS = 400  # above the lowest contour, until the slider lowers it
_LOWEST_SHARE = 0.012  # of the tallest peak: above the ripple of its window
_OVER_THIRD = 5.0  # a tert-butyl group is not this much taller than the third tallest peak
_LEAST_OF_SOLVENT = 0.02  # or the foot of a lone peak would fill the plot
_LOWEST_OVER_MEDIAN = 8.0  # 5.4 standard deviations of the noise
_CELLS_FOR_NOISE = 1 << 16  # give the median within 1%
_NOTE = "The margins show the tallest point of each column and row."


class _Scale(NamedTuple):
    name: str
    label: str
    values: np.ndarray


def plane_figures(panels: dict[str, tuple[str, Recording]], first: Processed | None = None) -> list[Figure]:
    """(title, data) by the name of each figure. All are processed as the first, and zoom together.

    `first` is its spectrum, if that is at hand. Data that have no such plane are shown by their magnitude.
    """
    recordings = [recording for _, recording in panels.values()]
    first = first or (processed_plane(recordings[0]) if len(recordings[0].dimensions) == 1 else None)
    spectra: Iterable[np.ndarray] = map(magnitudes, recordings)
    if first:
        others = [processed_plane(recording, like=first) for recording in recordings[1:]]
        spectra = [spectrum.values for spectrum in (first, *others) if spectrum]
    titled = {name: (title, values) for (name, (title, _)), values in zip(panels.items(), spectra, strict=True)}
    return contour_figures(titled, recordings[0])


def contour_figures(panels: dict[str, tuple[str, np.ndarray]], recording: Recording) -> list[Figure]:
    """(title, spectrum) by name, on the axes of `recording`. A cube is projected on each pair of its axes."""
    dimensions, spectra = recording.dimensions[::-1], [values for _, values in panels.values()]
    direct = _Scale("", PPM, recording.axis.ppm(spectra[0].shape[-1]))
    scales, figures = [*map(_scale, dimensions, spectra[0].shape), direct], []
    median = np.median(np.abs(spectra[0][..., :: spectra[0].size // _CELLS_FOR_NOISE + 1]))
    for pair in sorted(combinations(range(len(scales)), 2), key=lambda pair: -pair[1]):
        y, x = (scales[axis] for axis in pair)
        planes = [_projection(spectrum, pair) for spectrum in spectra]
        skyline, *_ = skylines = [_skyline(plane) for plane in planes]
        tallest = skyline.max() or 1.0
        lowest = max(_LOWEST_SHARE * _without_solvent(skyline), min(_LOWEST_OVER_MEDIAN * median, 0.3 * tallest))
        left, right = signal_range(x.values[skyline > 2 * lowest] if x is direct else x.values, x.values)
        shown = slice(np.searchsorted(x.values, right), np.searchsorted(x.values, left, "right"))
        link, y_range = y.name + x.name, (float(y.values.max()), float(y.values.min()))
        which = f", projected on {y.name} and {x.name or f'F{len(scales)}'}" * (len(dimensions) > 1)
        for (name, (title, _)), plane, own in zip(panels.items(), planes, skylines, strict=True):
            # Gaps lower every peak, so each panel's levels are shares of its own tallest.
            contours = _contours(x.values[shown], y.values, plane[:, shown], lowest * (own.max() or 1) / tallest)
            figure = Figure(f"{name}-{link}", title + which, x.label, (), y.label, (left, right), y_range)
            figures.append(replace(figure, contours=contours, link=link, note=_NOTE))
    # The projections of one data set stay together.
    return [figure for start in range(len(panels)) for figure in figures[start :: len(panels)]]


def _scale(dimension: Dimension, points: int) -> _Scale:
    ppm = dimension.axis.ppm(points)
    if dimension.is_series:
        return _Scale(dimension.name, "row", np.arange(1, points + 1))
    if dimension.is_j_dimension:
        return _Scale(dimension.name, "J / Hz", dimension.axis.offsets_hz(ppm))
    return _Scale(dimension.name, f"{dimension.name} {dimension.axis.nucleus} {PPM}", ppm)


def _projection(spectrum: np.ndarray, pair: tuple[int, int]) -> np.ndarray:
    others = tuple(axis for axis in range(spectrum.ndim) if axis not in pair)
    return greater_size(spectrum.max(axis=others), spectrum.min(axis=others)) if others else spectrum


def _skyline(plane: np.ndarray, axis: int = 0) -> np.ndarray:
    return np.asarray(np.maximum(plane.max(axis=axis), -plane.min(axis=axis)))


def _without_solvent(skyline: np.ndarray) -> float:
    """The tallest point, or less if one or two lines dwarf the others and would hide them."""
    tallest = skyline.max() or 1.0
    usual = np.clip(sample_size(skyline[find_tops(skyline)]), _LEAST_OF_SOLVENT * tallest, tallest)
    return float(tallest / excess(tallest / usual, _OVER_THIRD))


def _contours(ppm: np.ndarray, y: np.ndarray, z: np.ndarray, lowest: float) -> Contours:
    """Cells are merged by their extreme value, so that no peak of either sign is lost."""
    axes, steps = [y, ppm], [-(-size // most) for size, most in zip(z.shape, _MOST_CELLS, strict=True)]
    high, low = (_merged(_merged(z, extreme, steps[0]).T, extreme, steps[1]).T for extreme in (np.maximum, np.minimum))
    z = greater_size(high, low)
    lowest = max(float(lowest), _drawable_level(z, lowest))
    for place, step in enumerate(steps):
        # Drawing takes time for every cell, so long stretches without a contour get fewer.
        is_busy, margin = _skyline(z, 1 - place) > lowest, _MARGIN_CELLS
        is_near = np.convolve(is_busy, np.ones(2 * margin + 1))[margin:-margin] > 0
        starts = np.flatnonzero(is_near | (np.arange(len(is_near)) % _QUIET_MERGING[place] == 0))
        z = greater_size(np.maximum.reduceat(z, starts, place), np.minimum.reduceat(z, starts, place))
        axes[place] = np.add.reduceat(axes[place], step * starts) / np.diff(step * starts, append=len(axes[place]))
    return Contours(axes[1], axes[0], z, lowest)


def _merged(z: np.ndarray, extreme: np.ufunc, step: int) -> np.ndarray:
    """Of every `step` rows. `reduceat` would take many times as long."""
    merged = z[::step].copy("K")
    for part in (z[offset::step] for offset in range(1, step)):
        extreme(merged[: len(part)], part, out=merged[: len(part)])
    return merged


def _drawable_level(z: np.ndarray, lowest: float) -> float:
    """The artefacts of unfilled gaps give thousands of closed contours, which hide the peaks and slow the page."""
    inner = z[1:-1, 1:-1]
    rows, columns = np.nonzero((inner > lowest) | (inner < -lowest))
    sizes = np.abs([z[rows + 1 + down, columns + 1 + up] for down, up in ((0, 0), (1, 0), (-1, 0), (0, 1), (0, -1))])
    tops = np.sort(sizes[0, sizes[0] > sizes[1:].max(axis=0)])
    return float(tops[-_MOST_TOPS]) if len(tops) > _MOST_TOPS else 0.0
