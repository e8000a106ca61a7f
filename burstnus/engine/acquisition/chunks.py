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
    pieces: np.ndarray  # PIECE: each measured chunk with its place in the file, in order of FID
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
        for fid, kept, rows in zip(chunks, self.kept[numbers] > 0, self.rows(numbers, chunks.shape[2]), strict=True):
            fid[kept] = rows[: kept.sum()]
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
        counts = (self.kept[numbers] > 0).sum(axis=1)
        if len(numbers) and (self.kept[numbers].sum(axis=1) == counts.min()).all():  # as usual: alike, and no repeats
            firsts = np.searchsorted(self._fid_of_piece, numbers)
            pieces = self.pieces[firsts[:, None] + np.arange(counts[0])]
            pieces = np.take_along_axis(pieces, np.argsort(pieces["chunk"], axis=1), axis=1)
            return self.read(pieces.ravel(), points, ahead).reshape(*pieces.shape, ahead + points)
        rows = np.zeros((len(numbers), counts.max(initial=0), ahead + points), complex)
        for of_fid, number, count in zip(rows, numbers, counts, strict=True):
            of_fid[:count] = self._rows_of(number, points, ahead)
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

    def _rows_of(self, number: int, points: int, ahead: int) -> np.ndarray:
        pieces = self._pieces_of(number)
        _, ranks, repeats = np.unique(pieces["chunk"], return_inverse=True, return_counts=True)
        rows = np.zeros((len(repeats), ahead + points), complex)
        np.add.at(rows, ranks, self.read(pieces, points, ahead) / repeats[ranks, None])
        return rows

    def _pieces_of(self, number: int) -> np.ndarray:
        return self.pieces[slice(*np.searchsorted(self._fid_of_piece, [number, number + 1]))]

    @cached_property
    def _fid_of_piece(self) -> np.ndarray:
        return np.ascontiguousarray(self.pieces["fid"])

    def recording(self, fids: LazyRows, format: str, title: str) -> Recording:
        """Joined FIDs for writing, with the filter's points ahead of chunk 0 where the format holds them."""
        delay = delay_held(format, self.filter_delay)
        lead = self.lead_points if delay else 0
        ahead = np.zeros((self.count, lead), complex)  # read now, so that a result outlives the measured files
        for number in range(self.count if lead else 0):
            pieces = self._pieces_of(number)
            for piece in pieces[pieces["chunk"] == 0][:1]:
                ahead[number] = self.file.read(piece["row"], 0, lead) * piece["factor"]

        def fetch(numbers: np.ndarray) -> np.ndarray:
            return np.hstack([ahead[numbers], fids[numbers]]) if lead else fids[numbers]

        rows, dimensions = LazyRows((self.count, lead + self.grid.points), fetch), (self.outer,) if self.outer else ()
        return Recording(
            self.grid.axis, rows, self.dataset, delay, dimensions, chunk_points=self.grid.chunk_points, title=title
        )
