"""The best schedules of a search so far."""

from typing import NamedTuple

import numpy as np


class Ranking(NamedTuple):
    """A fixed number of places, filled by distinct schedules in order of (loss, chunk indices).

    The loss is the score, or its negative in a search for the worst.
    """

    losses: np.ndarray  # (places,) float64; infinite where the place is empty
    schedules: np.ndarray  # (places, K) int32, each row ascending

    @classmethod
    def empty(cls, places: int, keep: int) -> "Ranking":
        return cls(np.full(places, np.inf), np.zeros((places, keep), np.int32))

    @property
    def cut(self) -> float:
        """A schedule with a higher loss than this cannot take a place."""
        return float(self.losses[-1])

    @property
    def filled(self) -> int:
        return int((self.losses < np.inf).sum())

    def leading(self, places: int | None = None) -> "Ranking":
        """So many of the first places, or those that are filled."""
        return Ranking(self.losses[: places or self.filled], self.schedules[: places or self.filled])

    def merged(self, losses: np.ndarray, schedules: np.ndarray) -> "Ranking":
        may_rank = losses <= self.cut
        losses = np.concatenate([self.losses, losses[may_rank]])
        schedules = np.concatenate([self.schedules, schedules[may_rank]]).astype(np.int32)
        order = np.lexsort((losses, *schedules.T[::-1]))
        order = order[np.append(True, (schedules[order[1:]] != schedules[order[:-1]]).any(axis=1))]
        order = order[np.argsort(losses[order], kind="stable")[: len(self.losses)]]
        merged = self.empty(*self.schedules.shape)
        merged.losses[: len(order)] = losses[order]
        merged.schedules[: len(order)] = schedules[order]
        return merged
