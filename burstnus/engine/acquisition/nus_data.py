"""Ordinary multidimensional data, sorted onto their full grid."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from burstnus.engine.acquisition.layout import Layout
from burstnus.engine.formats.dataset import STATES, DataSet, Dimension, RowFile
from burstnus.engine.formats.recording import Recording, delay_held, without_filter_delay
from burstnus.engine.spectra.axis import Axis


@dataclass(frozen=True, kw_only=True)
class NusData:
    """Its arrays have the slowest dimension first, which is the reverse of a list's columns."""

    dataset: DataSet
    axis: Axis
    dimensions: tuple[Dimension, ...]  # of the full grid
    filter_delay: float
    file: RowFile
    layout: Layout  # of the rows in use
    unselected: "NusData | None" = None  # all that the data set holds, if a list chose among it

    @cached_property
    def _counts(self) -> np.ndarray:
        """(*rows of each dimension): how often each was measured."""
        counts = np.zeros([dimension.rows for dimension in reversed(self.dimensions)], int)
        np.add.at(counts, tuple(self.layout.places.T[::-1]), 1)
        return counts

    @cached_property
    def measured(self) -> np.ndarray:
        """(*increments) booleans. An increment that a stopped run left without all its components does not count."""
        shape = [size for d in reversed(self.dimensions) for size in (d.increments, d.components)]
        return self._counts.reshape(shape).min(axis=tuple(range(1, len(shape), 2))) > 0

    @cached_property
    def values(self) -> np.ndarray:
        """(*rows of each dimension, points), zero in the gaps. Rows that were measured twice are averaged."""
        values = np.zeros((*self._counts.shape, self.file.points), complex)
        for row, place in zip(self.layout.rows, self.layout.places[:, ::-1], strict=True):
            values[tuple(place)] += self.file.read(row)
        values *= (self.measured_rows / np.maximum(self._counts, 1))[..., None]
        return values

    @property
    def size(self) -> tuple[int, ...]:
        """Increments of each dimension, in the order of a list's columns."""
        return self.measured.shape[::-1]

    @property
    def schedule(self) -> np.ndarray:
        """(increments measured, dimensions), sorted."""
        return np.argwhere(self.measured)[:, ::-1]

    @property
    def measured_rows(self) -> np.ndarray:
        """(*rows of each dimension) booleans."""
        flags = self.measured
        for axis, dimension in enumerate(reversed(self.dimensions)):
            flags = flags.repeat(dimension.components, axis)
        return flags

    @property
    def kernel(self) -> Recording:
        """The mask of measured rows, as data in which the fastest indirect dimension takes the direct one's place."""
        first, *others = self.dimensions
        rows = self.measured_rows[..., :: first.components].reshape(-1, first.increments) * (1 + 1j)
        return Recording(
            first.axis, rows, dimensions=tuple(replace(d, mixing=STATES, is_reversed=False) for d in others)
        )

    def recording(self, values: np.ndarray, format: str, title: str) -> Recording:
        delay = delay_held(format, self.filter_delay)
        rows = without_filter_delay(values.reshape(-1, values.shape[-1]), self.filter_delay - delay)
        return Recording(self.axis, rows, self.dataset, delay, self.dimensions, title=title)
