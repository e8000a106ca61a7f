"""Long schedules are solved in overlapping time blocks, so that the work grows only in step with them.

A covariance costs the cube of its chunks, and chunks beyond the nearest few dozen add little to a gap.
"""

import math
from typing import NamedTuple

import numpy as np

from burstnus.kernels.model.dictionary import COEFFICIENTS_PER_CHUNK

_MOST_CHUNKS = 48  # that are measured in one block
_LONGEST_STEP = 0.75  # from one block to the next, as a share of those
_FEWEST_POINTS = 240  # likewise, where chunks are very short
_MOST_COEFFICIENTS = 340  # in one covariance, which limits how much of each row is read
_LEAST_ROW_CHUNKS = 1.5  # so that neighbouring rows overlap, which is what tells a sideband from a line
_USEFUL_SECONDS = 0.055  # later, couplings have turned the signal in too many ways to be of help
_USEFUL_CHUNKS = (2.6, 4.0)  # fewer cost accuracy in crowded regions, and more gain nothing


class TimeBlock(NamedTuple):
    start: int  # chunk
    stop: int
    fade_in: tuple[int, int]  # the chunks over which it takes over from the block before
    fade_out: tuple[int, int]

    def chunks_of(self, kept: np.ndarray) -> np.ndarray:
        """Those of (all chunks,) booleans that lie in it, counted from its start."""
        return np.flatnonzero(kept[self.start : self.stop])

    def weights(self) -> np.ndarray:
        """Of each of its chunks. Those of all blocks add up to 1."""
        if self.fade_in[1] <= self.start and self.stop <= self.fade_out[0]:
            return np.ones(self.stop - self.start)
        chunks = np.arange(self.start, self.stop)
        return np.interp(chunks, self.fade_in, (0, 1)) * np.interp(chunks, self.fade_out, (1, 0))


def most_chunks(chunk_points: int) -> int:
    return max(_MOST_CHUNKS, _FEWEST_POINTS // chunk_points)


def time_blocks_of(kept: np.ndarray, chunk_points: int) -> tuple[TimeBlock, ...]:
    """For (chunks,) booleans.

    Every block has as many chunks as it may, so that one chunk more never leaves a gap with fewer to go on. The
    earlier of two has the stronger signal, and so is believed until close to its end.
    """
    schedule, most = np.flatnonzero(kept).tolist(), most_chunks(chunk_points)
    steps = max(0, math.ceil((len(schedule) - most) / (_LONGEST_STEP * most)))
    firsts = [number * (len(schedule) - most) // steps for number in range(1, steps + 1)]
    lasts = [first + most - 1 for first in [0, *firsts][:-1]]
    fades = [(schedule[last - most // 8], schedule[last - most // 48]) for last in lasts]
    starts, stops = [schedule[first] for first in firsts], [schedule[last] + 1 for last in lasts]
    ends = (len(kept), len(kept) + 1)
    return tuple(map(TimeBlock, [0, *starts], [*stops, len(kept)], [(-2, -1), *fades], [*fades, ends]))


def row_chunks(keep: int, chunk_seconds: float) -> float:
    """How many chunks' length of each row is worth reading, when `keep` rows are measured."""
    useful = np.clip(_USEFUL_SECONDS / chunk_seconds, *_USEFUL_CHUNKS)
    affordable = (_MOST_COEFFICIENTS // min(keep, _MOST_CHUNKS) - 1) / COEFFICIENTS_PER_CHUNK
    return float(min(useful, max(affordable, _LEAST_ROW_CHUNKS)))
