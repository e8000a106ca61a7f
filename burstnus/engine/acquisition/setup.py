"""An experiment as its parameters describe it. It need not have been run."""

from dataclasses import dataclass, replace

from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.spectra.grid import Grid


@dataclass(frozen=True)
class ChunkSetup:
    """A pure-shift experiment."""

    grid: Grid
    along: Dimension | None = None  # the dimension of the chunks, unless they are joined
    outer: Dimension | None = None  # that of the FIDs, if there are several
    seconds_per_row: float | None = None
    row_points: int | None = None  # about, of a raw row from the start of its chunk; None for joined data

    @property
    def sampled(self) -> tuple[Dimension, ...]:
        """The chunks, as the one dimension that a schedule samples."""
        return (Dimension(replace(self.grid.axis, sw_hz=1 / self.grid.chunk_seconds), "QF", self.grid.chunks),)


@dataclass(frozen=True)
class NusSetup:
    """An ordinary multidimensional experiment."""

    sampled: tuple[Dimension, ...]  # the dimensions with an evolution time
