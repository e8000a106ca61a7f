"""How much of each raw row to read.

A row goes on past its chunk at no cost in measuring time. There it measures the next chunks too, but for the J
modulation, which is the same in every row and so can be learned.
"""

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.core.notes import Sourced
from burstnus.engine.spectra.noise import noise_power
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.model.time_blocks import row_chunks

_STEPS_PER_CHUNK = 4  # as many as a segment takes coefficients
_LEAST_POWER = 0.05  # of the chunk's signal, for a stretch of the row to be read
_LARGEST_JUMP = 4.0  # in the quiet part of the spectrum across the chunk's end, over that within the chunk
_FEWEST_CHUNK_POINTS = 8  # a shorter chunk has no quiet part to judge by


def measured_rows(data: ChunkedData, numbers: np.ndarray, points: int) -> MeasuredRows:
    grid = data.grid
    return MeasuredRows(
        data.rows(numbers, points), data.kept[numbers] > 0, grid.chunk_points, grid.chunk_seconds, grid.surplus_points
    )


def row_length(data: ChunkedData, fid: int, keep: int) -> Sourced:
    """In points from the start of the chunk, judged on the FID with this number, if `keep` of its rows are used."""
    grid, length = data.grid, data.grid.chunk_points
    if data.row_points <= length + length // _STEPS_PER_CHUNK or length < _FEWEST_CHUNK_POINTS:
        return Sourced(length, "the rows end with their chunks")
    points = min(data.row_points, int(length * row_chunks(keep, grid.chunk_seconds)))
    rows = data.rows(np.array([fid]), points)[0]
    across = min(length // 2, points - length)
    noise, at_end = noise_power(rows[:, :length]), noise_power(rows[:, across : across + length])
    powers, step = (rows.real**2 + rows.imag**2).mean(axis=0), length // _STEPS_PER_CHUNK
    if at_end > _LARGEST_JUMP * noise + 1e-9 * powers.mean():
        return Sourced(length, "the rows do not go on smoothly after their chunks")

    least = _LEAST_POWER * (powers[:length].mean() - noise)
    for start in range(length, points - step + 1, step):
        if powers[start : start + step].mean() - noise < least:
            return Sourced(start, "where the rows' signal ends")
    return Sourced(points, "the end of the rows" if points == data.row_points else "as far as a row helps")
