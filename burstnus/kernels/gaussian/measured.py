"""Measured chunks, as every way of filling gaps takes them."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

USUAL_CHUNK_SECONDS = 0.02


@dataclass(frozen=True, eq=False)
class MeasuredRows:
    """Of one or more FIDs."""

    values: np.ndarray  # (FIDs, K, q): each measured row from the start of its chunk, in ascending order, then zeros
    kept: np.ndarray  # (FIDs, chunks) booleans
    chunk_points: int
    chunk_seconds: float = USUAL_CHUNK_SECONDS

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

    def at(self, chunks: np.ndarray) -> np.ndarray:
        """(FIDs, chunks, q), with zeros where a FID lacks one."""
        if self.kept[:, chunks].all() and len(chunks) == self.values.shape[1]:
            return self.values
        places = np.maximum(np.cumsum(self.kept, axis=1)[:, chunks] - 1, 0)
        return self.values[np.arange(len(self))[:, None], places] * self.kept[:, chunks, None]

    def with_variants(self, left_out: np.ndarray) -> Self:
        """The first FID, and then again for each row of chunks in `left_out`, without those."""
        kept = np.tile(self.kept[0], (1 + len(left_out), 1))
        np.put_along_axis(kept[1:], left_out, False, axis=1)
        held = kept[:, self.kept[0]]
        places = np.argsort(~held, axis=1, kind="stable")
        return replace(self, values=self.values[0, places] * np.take_along_axis(held, places, 1)[..., None], kept=kept)

    def restored(self, fids: np.ndarray) -> np.ndarray:
        """Contiguous (FIDs, points), with the measured chunks written into them."""
        in_use = np.arange(self.values.shape[1]) < self.kept.sum(axis=1, keepdims=True)
        fids.reshape(*self.kept.shape, self.chunk_points)[self.kept] = self.values[..., : self.chunk_points][in_use]
        return fids

    def joined(self) -> np.ndarray:
        """(FIDs, points), with zeros in the gaps."""
        return self.restored(np.zeros((len(self), self.points), np.result_type(self.values, np.complex64)))
