"""The chunks of a fully sampled pure-shift FID."""

from dataclasses import dataclass, replace

import numpy as np

from burstnus.engine.spectra.axis import Axis
from burstnus.kernels.schedules.table import indicator


@dataclass(frozen=True)
class Grid:
    axis: Axis  # of the raw rows
    chunk_points: int
    chunks: int
    surplus_points: float = 0.0  # by which the step from one chunk to the next exceeds `chunk_points`

    @property
    def points(self) -> int:
        return self.chunk_points * self.chunks

    @property
    def chunk_seconds(self) -> float:
        return (self.chunk_points + self.surplus_points) / self.axis.sw_hz

    @property
    def joined_axis(self) -> Axis:
        """Of a FID that has `chunk_points` for each chunk's duration. Every result lies on it."""
        return replace(self.axis, sw_hz=self.axis.sw_hz / (1 + self.surplus_points / self.chunk_points))

    def measured(self, schedules: np.ndarray) -> np.ndarray:
        """(..., K) chunk indices as (..., points) booleans."""
        kept = indicator(np.atleast_2d(schedules), self.chunks).reshape(*np.shape(schedules)[:-1], self.chunks)
        return np.repeat(kept, self.chunk_points, axis=-1)
