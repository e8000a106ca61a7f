"""Measured chunks, as every way of filling gaps takes them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

USUAL_CHUNK_SECONDS = 0.02  # for bare arrays, which do not say; it sets only how far couplings evolve


@dataclass(frozen=True, eq=False)
class MeasuredRows:
    """Of one or more FIDs."""

    values: np.ndarray  # (FIDs, K, q): each measured row from the start of its chunk, in ascending order, then zeros
    kept: np.ndarray  # (FIDs, chunks) booleans
    chunk_points: int
    chunk_seconds: float = USUAL_CHUNK_SECONDS
    surplus_points: float = 0.0  # by which the step from one chunk to the next exceeds `chunk_points`

    @classmethod
    def cut_from(
        cls, rows: np.ndarray, kept: np.ndarray, chunk_points: int, chunk_seconds: float = USUAL_CHUNK_SECONDS
    ) -> Self:
        """From (FIDs, chunks, q) rows, of which those not `kept` may hold anything."""
        places = np.argsort(~kept, axis=1, kind="stable")[:, : kept.sum(axis=1).max(initial=0)]
        fids = np.arange(len(kept))[:, None]
        return cls(np.where(kept[fids, places, None], rows[fids, places], 0), kept, chunk_points, chunk_seconds)

    def __len__(self) -> int:
        return len(self.kept)

    def __getitem__(self, numbers: np.ndarray | slice) -> Self:
        return replace(self, values=self.values[numbers], kept=self.kept[numbers])

    @property
    def points(self) -> int:
        """Of a joined FID."""
        return self.kept.shape[1] * self.chunk_points

    @property
    def measured(self) -> np.ndarray:
        """(FIDs, points) booleans."""
        return np.repeat(self.kept, self.chunk_points, axis=1)

    def within(self, start: int, stop: int) -> np.ndarray:
        """(FIDs, k, q): the rows from chunk `start` to before `stop`, of FIDs that have one schedule."""
        return self.values[:, self.kept[0, :start].sum() : self.kept[0, :stop].sum()]

    def by_schedule(self) -> list[np.ndarray]:
        """The numbers of the FIDs that share each schedule."""
        if (self.kept == self.kept[:1]).all():
            return [np.arange(len(self))][: len(self)]
        groups = np.unique(self.kept, axis=0, return_inverse=True)[1].ravel()
        return [np.flatnonzero(groups == group) for group in range(groups.max() + 1)]

    def restored(self, fids: np.ndarray) -> np.ndarray:
        """Contiguous (FIDs, points), with the measured chunks written into them."""
        in_use = np.arange(self.values.shape[1]) < self.kept.sum(axis=1, keepdims=True)
        fids.reshape(*self.kept.shape, self.chunk_points)[self.kept] = self.values[..., : self.chunk_points][in_use]
        return fids

    def joined(self) -> np.ndarray:
        """(FIDs, points), with zeros in the gaps."""
        return self.restored(np.zeros((len(self), self.points), np.result_type(self.values, np.complex64)))
