"""Contour plots of data with two dimensions or more."""

from dataclasses import replace

import numpy as np

from burstnus.engine.formats.magnitudes import magnitudes
from burstnus.engine.formats.recording import Recording
from burstnus.engine.formats.results import processed_plane
from burstnus.engine.report.figure import PPM, Contours, Figure, signal_range
from burstnus.engine.spectra.absorption import Processed

_MOST_CELLS = (400, 1400)  # rows and columns of a contour plot
_QUIET_MERGING, _MARGIN_CELLS = (4, 8), 3
_MOST_TOPS = 400  # above the lowest contour, until the slider lowers it
_LOWEST_SHARE = 0.012
_LOWEST_OVER_MEDIAN = 8.0
_NOTE = "Drag to zoom, and double-click to see everything."


def plane_figures(panels: dict[str, tuple[str, Recording]], first: Processed | None = None) -> list[Figure]:
    """(title, data) by the name of each figure. All are processed as the first, and zoom together.

    `first` is its spectrum, if that is at hand. Data that have no phased plane are shown as projections.
    """
    recordings = [recording for _, recording in panels.values()]
    axis, dimensions = recordings[0].axis, recordings[0].dimensions
    first = first or (processed_plane(recordings[0]) if len(dimensions) == 1 else None)
    if first:
        others = [processed_plane(recording, like=first) for recording in recordings[1:]]
        views = [[spectrum.values for spectrum in (first, *others) if spectrum]]
    else:
        sizes = map(magnitudes, recordings)
        views = [list(planes) for planes in zip(*map(_projections, sizes), strict=True)]
    figures = []
    for dimension, planes in zip(dimensions[::-1], views, strict=True):
        y, label = dimension.axis.ppm(len(planes[0])), f"{dimension.name} {dimension.axis.nucleus} {PPM}"
        if dimension.is_series:
            y, label = np.arange(len(planes[0])), "row"
        elif dimension.is_j_dimension:
            y, label = dimension.axis.offsets_hz(y), "J / Hz"
        ppm, sizes_of_first = axis.ppm(planes[0].shape[1]), np.abs(planes[0])
        tallest = sizes_of_first.max() or 1.0
        lowest = max(_LOWEST_SHARE * tallest, min(_LOWEST_OVER_MEDIAN * np.median(sizes_of_first), 0.3 * tallest))
        left, right = signal_range(ppm[sizes_of_first.max(axis=0) > 2 * lowest], ppm)
        shown = (right <= ppm) & (ppm <= left)
        common = Figure("", "", PPM, (), label, (left, right), (float(y.max()), float(y.min())), link=dimension.name)
        for (name, (title, _)), plane in zip(panels.items(), planes, strict=True):
            # Gaps lower every peak, so each panel's levels are shares of its own tallest.
            contours = _contours(ppm[shown], y, plane[:, shown], lowest * (np.abs(plane).max() or 1) / tallest)
            note = _NOTE + " The panels zoom together." * (len(panels) > 1)
            figures.append(replace(common, name=f"{name}-{dimension.name}", title=title, contours=contours, note=note))
    return figures


def _projections(sizes: np.ndarray) -> list[np.ndarray]:
    """One for each indirect dimension, against the direct one."""
    indirect = range(sizes.ndim - 1)
    return [sizes.max(axis=tuple(other for other in indirect if other != place)) for place in indirect]


def _contours(ppm: np.ndarray, y: np.ndarray, z: np.ndarray, lowest: float) -> Contours:
    """Cells are merged by their extreme value, so that no peak of either sign is lost."""
    axes, lowest = [y, ppm], max(float(lowest), _drawable_level(np.abs(z)))
    for place, most in enumerate(_MOST_CELLS):
        step = -(-z.shape[place] // most)
        starts = np.arange(0, z.shape[place], step)
        # Drawing takes time for every cell, so long stretches without a contour get fewer.
        is_busy = np.maximum.reduceat(np.abs(z).max(axis=1 - place), starts) > lowest
        is_near = np.convolve(is_busy, np.ones(2 * _MARGIN_CELLS + 1))[_MARGIN_CELLS:-_MARGIN_CELLS] > 0
        starts = starts[is_near | (starts % (_QUIET_MERGING[place] * step) == 0)]
        high, low = np.maximum.reduceat(z, starts, axis=place), np.minimum.reduceat(z, starts, axis=place)
        z = np.where(high >= -low, high, low)
        axes[place] = np.add.reduceat(axes[place], starts) / np.diff(starts, append=len(axes[place]))
    return Contours(axes[1], axes[0], z, lowest)


def _drawable_level(sizes: np.ndarray) -> float:
    """The artefacts of unfilled gaps give thousands of closed contours, which hide the peaks and slow the page."""
    inner = sizes[1:-1, 1:-1]
    neighbours = np.max([sizes[:-2, 1:-1], sizes[2:, 1:-1], sizes[1:-1, :-2], sizes[1:-1, 2:]], axis=0)
    tops = np.sort(inner[inner > neighbours])
    return float(tops[-_MOST_TOPS]) if len(tops) > _MOST_TOPS else 0.0
