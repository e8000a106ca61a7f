"""A spectrum with more than one dimension, and what the search for its peaks measures in it.

Distances count in resolutions, the spectral width over the points of the FID. A line is about two of those wide.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product

import numpy as np

from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.cubes import cube_spectrum
from burstnus.engine.spectra.maxima import vertex
from burstnus.engine.spectra.planes import mirrored

_MOST_TOPS = 20_000  # bounds the time for a spectrum of ridges
_SURROUNDINGS = 32  # resolutions on either side: several multiplets wide, so that most of it is free of them
_LARGEST_COUPLING_HZ = 20.0  # between protons


@dataclass(frozen=True, eq=False)
class FinishedSpectrum:
    values: np.ndarray  # real, the slowest dimension first and the direct one last; every axis rises in ppm
    steps: Sequence[Processing | None]  # of each axis; None for a series
    dimensions: Sequence[Dimension]  # the slowest first
    axis: Axis

    @property
    def direct(self) -> Processing:
        assert self.steps[-1] is not None
        return self.steps[-1]

    @property
    def is_magnitude(self) -> bool:
        return self.direct.is_sine_bell

    @property
    def axes(self) -> list[Axis]:
        return [*(dimension.axis for dimension in self.dimensions), self.axis]

    @property
    def series(self) -> tuple[int, ...]:
        return tuple(axis for axis, step in enumerate(self.steps) if step is None)

    @property
    def shift_axes(self) -> list[int]:
        """The indirect axes that are neither a series nor a J dimension."""
        return [axis for axis, d in enumerate(self.dimensions) if not (d.is_series or d.is_j_dimension)]

    @property
    def is_homonuclear(self) -> bool:
        """Whether it is a plane with a diagonal."""
        return self.shift_axes == [0] and [axis.nucleus for axis in self.axes] == [self.axis.nucleus] * 2

    @cached_property
    def resolutions(self) -> np.ndarray:
        """In one point of each axis."""
        return np.array([step.points / step.size if step else 0 for step in self.steps])

    @property
    def resolutions_hz(self) -> np.ndarray:
        return np.asarray(np.divide([axis.sw_hz for axis in self.axes], self.values.shape) / self.resolutions)

    @property
    def couplings_hz(self) -> np.ndarray:
        """The widest gap between the lines of a multiplet along each axis."""
        return np.array([_LARGEST_COUPLING_HZ * (axis.nucleus == "1H") for axis in self.axes])

    @cached_property
    def _searched(self) -> np.ndarray:
        """The rows of a series share their lines."""
        return np.abs(self.values).max(axis=self.series, keepdims=True) if self.series else self.values

    def heights(self, places: np.ndarray) -> np.ndarray:
        """At (..., dimensions) places. Spectra wrap around."""
        return self._searched[tuple(np.moveaxis(places % self._searched.shape, -1, 0))]

    @cached_property
    def skyline(self) -> np.ndarray:
        """The greatest size at each point of the direct dimension."""
        flat = self._searched.reshape(-1, self.direct.size)
        return flat.max(axis=0) if self.is_magnitude else np.maximum(flat.max(axis=0), -flat.min(axis=0))

    def tops(self, least: np.ndarray) -> np.ndarray:
        """(lines, dimensions): the extremes above the `least` size of each direct point, tallest first."""
        shape = self._searched.shape
        flat, columns = self._searched.reshape(-1, shape[-1]), np.flatnonzero(self.skyline > least)
        busy = np.unique((columns[:, None] + [-1, 0, 1]) % shape[-1])
        sizes = np.abs(flat.take(busy, axis=1))
        is_top = (sizes > least[busy].astype(sizes.dtype)) & (sizes >= np.roll(sizes, 1, axis=1))
        rows, among = np.nonzero(is_top & (sizes > np.roll(sizes, -1, axis=1)))
        places, own = np.column_stack([*np.unravel_index(rows, shape[:-1]), busy[among]]), sizes[rows, among]
        steps = product(*((0, -1, 1) if size > 1 else (0,) for size in shape))
        for step in sorted((step for step in steps if any(step[:-1])), key=np.count_nonzero):
            other = np.abs(self.heights(places + step))
            kept = own > other if step > (0,) * len(shape) else own >= other
            places, own = places[kept], own[kept]
        return places[np.argsort(-own, kind="stable")[:_MOST_TOPS]]

    def surroundings(self, tops: np.ndarray, axis: int) -> np.ndarray:
        """The median size along one axis around each top: that of the ridge, the tail or the noise that it is on."""
        size, stride = self._searched.shape[axis], max(round(0.5 / self.resolutions[axis]), 1)
        reach = min(round(_SURROUNDINGS / self.resolutions[axis]), size // 2)
        index = [np.asarray(along)[:, None] for along in tops.T]
        index[axis] = (index[axis] + np.arange(-reach, reach, stride)) % size
        sizes = np.abs(self._searched[tuple(index)])
        return np.partition(sizes, middle := sizes.shape[1] // 2, axis=1)[:, middle]

    def tallest_along(self, tops: np.ndarray, axis: int) -> np.ndarray:
        """The greatest size on the line through each top along one axis."""
        traces, numbers = np.unique(np.delete(tops, axis, axis=1), axis=0, return_inverse=True)
        return np.abs(np.moveaxis(self._searched, axis, -1)[tuple(traces.T)]).max(axis=1)[numbers.ravel()]

    def offsets_hz(self, tops: np.ndarray) -> np.ndarray:
        """(lines, dimensions) from the carrier, at the top of a parabola along each axis."""
        steps = np.eye(tops.shape[1], dtype=int)
        before, here, after = (np.abs(self.heights(tops[:, None] + n * steps)).astype(float) for n in (-1, 0, 1))
        shape = np.array(self._searched.shape)
        places = tops + vertex(before, here, after) - shape // 2
        return np.asarray(places / shape * [axis.sw_hz for axis in self.axes])


def finished_spectrum(recording: Recording) -> FinishedSpectrum:
    """The plane that the recording holds, or else its transform along every dimension."""
    if plane := recording.spectrum:
        return FinishedSpectrum(plane.values, (plane.indirect, plane.direct), recording.dimensions, recording.axis)
    states = recording.as_states()
    dimensions = states.dimensions[::-1]
    fids = np.vstack([block.astype(np.complex64) for block in states.blocks()])
    modes = ["series" if dimension.is_series else dimension.quadrature for dimension in dimensions]
    shaped = fids.reshape(*(dimension.rows for dimension in dimensions), -1)
    is_magnitude = any(d.is_magnitude for d in dimensions) or bool(recording.source and recording.source.is_magnitude)
    values, steps = cube_spectrum(shaped, modes, recording.filter_delay, is_magnitude)
    for axis, dimension in enumerate(dimensions):
        values = mirrored(values, axis) if dimension.is_reversed and not dimension.is_series else values
    return FinishedSpectrum(values, steps, dimensions, recording.axis)
