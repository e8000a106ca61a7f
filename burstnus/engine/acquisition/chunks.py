"""Pure-shift data as measured chunks, to be read as joined FIDs or as whole rows."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from burstnus.engine.acquisition.layout import Layout
from burstnus.engine.acquisition.setup import ChunkSetup
from burstnus.engine.formats.dataset import DataSet, Dimension, RowFile
from burstnus.engine.formats.recording import LazyRows, Recording, delay_held
from burstnus.engine.spectra.grid import Grid

JOINED = -1  # in a list, the dimension of chunks that are already joined: they count as the first
_FIRST_FIDS = 8  # a decaying series or an evolving plane is strongest near its start
_REPAIR = [("factor", complex), ("shift_hz", float)]  # applied to a piece as it is read
PIECE = np.dtype([*((name, np.int64) for name in ("fid", "chunk", "row", "start")), *_REPAIR])


@dataclass(frozen=True, kw_only=True)
class ChunkedData:
    """One pure-shift FID, or one for each row of a further dimension."""

    dataset: DataSet
    setup: ChunkSetup
    outer: Dimension | None  # the dimension of the FIDs, if there are several, as far as it was measured
    file: RowFile
    layout: Layout
    pieces: np.ndarray  # PIECE: each measured chunk with its place in the file, in order of FID and then of chunk
    filter_delay: float
    lead_points: int
    drop_points: int
    unselected: "ChunkedData | None" = None  # all that the data set holds, if a list chose among it

    @property
    def grid(self) -> Grid:
        return self.setup.grid

    @property
    def along(self) -> Dimension | None:
        """The dimension of the chunks, unless they are joined."""
        return self.setup.along

    @property
    def count(self) -> int:
        """The number of FIDs."""
        return self.outer.rows if self.outer else 1

    @property
    def row_points(self) -> int:
        """The points in each raw row from the first of its chunk onward. Joined data have only the chunk."""
        return self.file.points - self.lead_points - self.drop_points if self.along else self.grid.chunk_points

    @cached_property
    def kept(self) -> np.ndarray:
        """(FIDs, chunks): how often each was measured."""
        kept = np.zeros((self.count, self.grid.chunks), np.int32)
        np.add.at(kept, (self.pieces["fid"], self.pieces["chunk"]), 1)
        return kept

    @property
    def schedule(self) -> np.ndarray:
        """The chunks that any FID has."""
        return np.flatnonzero(self.kept.any(axis=0))

    @cached_property
    def strongest(self) -> int:
        """The number of the strongest among the first FIDs."""
        rows = self.rows(np.arange(min(self.count, _FIRST_FIDS)), self.grid.chunk_points)
        return int(np.linalg.norm(rows, axis=(1, 2)).argmax())

    def measured(self, numbers: np.ndarray) -> np.ndarray:
        """(FIDs, points) booleans, for the FIDs with these numbers."""
        return np.repeat(self.kept[numbers] > 0, self.grid.chunk_points, axis=1)

    def fids(self, numbers: np.ndarray) -> np.ndarray:
        """(FIDs, points), joined, with zeros in the gaps. A chunk that was measured twice is averaged."""
        chunks = np.zeros((len(numbers), self.grid.chunks, self.grid.chunk_points), complex)
        chunks[self.kept[numbers] > 0] = self._averaged(numbers, self.grid.chunk_points)
        return chunks.reshape(len(numbers), -1)

    def rows(self, numbers: np.ndarray, points: int, ahead: int = 0) -> np.ndarray:
        """(FIDs, most chunks in any of these FIDs, ahead + points): raw rows, in order of ascending chunk.

        Each starts `ahead` points before its chunk, which may be up to `drop_points`, and goes on for `points` from
        the chunk's start, up to `row_points`. Repeats are averaged. A FID with fewer chunks ends in rows of zeros.
        """
        if not (0 <= ahead <= self.drop_points and 0 <= points <= self.row_points):
            raise ValueError(
                f"rows hold {self.drop_points} points ahead of a chunk and {self.row_points} from its start, "
                f"not {ahead} and {points}"
            )
        counts, averaged = (self.kept[numbers] > 0).sum(axis=1), self._averaged(numbers, points, ahead)
        is_held = np.arange(counts.max(initial=0)) < counts[:, None]
        if is_held.all():  # as is usual, and spares a copy
            return averaged.reshape(*is_held.shape, ahead + points)
        rows = np.zeros((*is_held.shape, ahead + points), complex)
        rows[is_held] = averaged
        return rows

    def read(self, pieces: np.ndarray, points: int, ahead: int = 0) -> np.ndarray:
        """(pieces, ahead + points), with their repairs."""
        rows = self.file.read_rows(pieces["row"], pieces["start"] - ahead, ahead + points)
        if (pieces["factor"] != 1).any():
            rows *= pieces["factor"][:, None]
        if pieces["shift_hz"].any():
            times_s = (
                self.grid.chunk_seconds * pieces["chunk"][:, None] + np.arange(-ahead, points) / self.grid.axis.sw_hz
            )
            rows *= np.exp(2j * np.pi * pieces["shift_hz"][:, None] * times_s)
        return rows

    def _averaged(self, numbers: np.ndarray, points: int, ahead: int = 0) -> np.ndarray:
        """One row for each chunk that each of these FIDs has."""
        own = [place for number in numbers for place in range(*self._first_pieces[number : number + 2])]
        rows, kept = self.read(self.pieces[own], points, ahead), self.kept[numbers]
        if len(repeats := kept[kept > 0]) == len(rows):
            return rows
        return np.asarray(np.add.reduceat(rows, np.cumsum(repeats) - repeats) / repeats[:, None])

    @cached_property
    def _first_pieces(self) -> np.ndarray:
        """(FIDs + 1,) where each FID's pieces start."""
        return np.searchsorted(self.pieces["fid"], np.arange(self.count + 1))

    def recording(self, fids: LazyRows, format: str, title: str) -> Recording:
        """Joined FIDs for writing, with the filter's points ahead of chunk 0 where the format holds them."""
        delay = delay_held(format, self.filter_delay)
        lead = self.lead_points if delay else 0
        ahead = np.zeros((self.count, lead), complex)  # read now, so that a result outlives the measured files
        at_start = self.pieces[self.pieces["chunk"] == 0]
        numbers, firsts = np.unique(at_start["fid"], return_index=True)
        ahead[numbers] = self.file.read_rows(at_start["row"][firsts], 0, lead) * at_start["factor"][firsts, None]

        def fetch(numbers: np.ndarray) -> np.ndarray:
            return np.hstack([ahead[numbers], fids[numbers]]) if lead else fids[numbers]

        rows, dimensions = LazyRows((self.count, lead + self.grid.points), fetch), (self.outer,) if self.outer else ()
        return Recording(
            self.grid.axis, rows, self.dataset, delay, dimensions, chunk_points=self.grid.chunk_points, title=title
        )
