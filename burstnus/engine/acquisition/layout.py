"""Where on the grid of the indirect dimensions each row of a file lies."""

import math
from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from burstnus.engine.formats.dataset import Dimension, Loop


class Listing(NamedTuple):
    """Increments in acquisition order."""

    table: np.ndarray  # (lines, columns)
    dimensions: tuple[int, ...]  # of each column
    name: str
    is_own: bool = False  # whether it is the data set's, and not one that the user gave

    @property
    def indices(self) -> np.ndarray:
        """As users get them: (lines,) if there is one column."""
        return self.table[:, 0] if self.table.shape[1] == 1 else self.table

    def first(self, lines: int | None) -> Self:
        return self._replace(table=self.table[:lines])


class Layout(NamedTuple):
    rows: np.ndarray  # numbers in the file
    places: np.ndarray  # (rows, dimensions): increment x components + component
    source: str  # of this order, in words
    followed: Listing | None = None  # the list that the rows follow, unless they lie in plain order


def incremented(dimensions: Sequence[Dimension]) -> tuple[int, ...]:
    """The dimensions that a list has columns for."""
    return tuple(place for place, dimension in enumerate(dimensions) if not dimension.is_arrayed)


def row_places(
    dimensions: Sequence[Dimension], loops: Sequence[Loop], listing: Listing | None, count: int | None = None
) -> np.ndarray:
    """The places of the first `count` rows, or of all that the list calls for.

    One loop over a list's lines replaces the loops over the listed increments, at the outermost of them.
    """
    listed = [loop for loop in loops if listing and not loop.over_components and loop.dimension in listing.dimensions]
    levels = [loop for loop in loops if loop not in listed[:-1]]
    lengths = []
    for loop in levels:
        dimension = dimensions[loop.dimension]
        rows = min(dimension.acquired_rows, dimension.rows)  # under NUS, TopSpin counts all FIDs in the first dimension
        own = dimension.components if loop.over_components else -(-rows // dimension.components)
        lengths.append(len(listing.table) if listing and loop in listed else own)
    numbers = np.arange(math.prod(lengths) if count is None else min(count, math.prod(lengths)))
    places = np.zeros((len(numbers), len(dimensions)), np.int64)
    for loop, length in zip(levels, lengths, strict=True):
        numbers, index = np.divmod(numbers, length)
        if listing and loop in listed:
            components = [dimensions[d].components for d in listing.dimensions]
            places[:, listing.dimensions] += listing.table[index] * components
        else:
            places[:, loop.dimension] += index * (1 if loop.over_components else dimensions[loop.dimension].components)
    return places
