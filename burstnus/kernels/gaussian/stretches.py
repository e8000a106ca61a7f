"""Long schedules are solved in overlapping stretches of time, so that the work grows only in step with them.

A covariance costs the cube of its chunks, and chunks beyond the nearest few dozen add little to a gap.
"""

from typing import NamedTuple

import numpy as np

_MOST_CHUNKS = 48  # that are measured in one stretch
_FEWEST_POINTS = 240  # likewise, where chunks are very short
_MOST_NUMBERS = 340  # in one covariance, which limits how much of each row is read
_LEAST_ROW_CHUNKS = 1.5


class Stretch(NamedTuple):
    start: int  # chunk
    stop: int
    fade_in: tuple[int, int]  # the chunks over which it takes over from the stretch before
    fade_out: tuple[int, int]

    def weights(self) -> np.ndarray:
        """Of each of its chunks. Those of all stretches add up to 1."""
        chunks = np.arange(self.start, self.stop)
        return np.interp(chunks, self.fade_in, (0, 1)) * np.interp(chunks, self.fade_out, (1, 0))


def most_chunks(chunk_points: int) -> int:
    return max(_MOST_CHUNKS, _FEWEST_POINTS // chunk_points)


def stretches_of(kept: np.ndarray, chunk_points: int) -> tuple[Stretch, ...]:
    """For (chunks,) booleans."""
    schedule = np.flatnonzero(kept).tolist()
    overlap = most_chunks(chunk_points) // 4
    count = max(1, -(-(len(schedule) - overlap) // (3 * overlap)))
    firsts = [number * (len(schedule) - overlap) // count for number in range(1, count)]
    fades = [(schedule[first + overlap // 4], schedule[first + 3 * overlap // 4 - 1]) for first in firsts]
    starts, stops = [schedule[first] for first in firsts], [schedule[first + overlap - 1] + 1 for first in firsts]
    ends = (len(kept), len(kept) + 1)
    return tuple(map(Stretch, [0, *starts], [*stops, len(kept)], [(-2, -1), *fades], [*fades, ends]))


def longest_affordable_row(keep: int, numbers_per_chunk: float) -> float:
    """In chunks, when `keep` rows are measured."""
    return max((_MOST_NUMBERS // min(keep, _MOST_CHUNKS) - 1) / numbers_per_chunk, _LEAST_ROW_CHUNKS)
