"""What raw rows say about their own order.

A row goes on past its chunk, so its next points repeat the start of the following chunk's row. That
tells which dimension holds the chunks, how long they are, and whether the rows follow their list.
"""

from itertools import pairwise

import numpy as np

from burstnus.engine.acquisition.row_measures import floors
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.dataset import RowFile
from burstnus.kernels.solvers.row_statistics import hann_taper

OVERLAPPING = 0.9  # a correlation: measured neighbours reach 0.98, and 0.8 if the length is one point off
PAST_THE_RINGING = 4  # points after the filter's, from which rows are compared before the drop points are known
_DIFFERENT = 0.8  # under which rows are not the same signal, even if one line dominates
_ALIKE = 0.95  # so high that no other length need be tried
_SPOILED = 9.0  # a row with so much more noise power than the others is judged against its own
_DISJOINT = 0.4  # about what rows have in common through one tall line
_SIGNAL_OVER_NOISE = 10.0  # in power; weaker rows prove nothing
_FEWEST_POINTS = 6  # fewer correlate by chance
_FEWEST_PAIRS = 6  # fewer could be alike by chance, if there is only one line
_MOST_ROWS = 96  # enough to judge by, and quick to read
_LONGEST_TRIED = 4  # times the chunk length that the parameters give
_SURPLUSES = np.linspace(-0.6, 0.6, 121)  # points; a chunk's length is its rounded step
_LEAST_CONTRAST = 0.02  # between the best and the worst of those; the taper alone gives one line less


def is_clearly_better(agreement: float, other: float) -> bool:
    return agreement > OVERLAPPING and 1 - other > 4 * (1 - agreement)


class Overlaps:
    """Raw rows of one increment, in file order, with the chunk that each is said to hold."""

    def __init__(self, file: RowFile, rows: np.ndarray, chunks: np.ndarray, start: int, chunk_points: int) -> None:
        self._path, self._length, self._chunks = file.path, chunk_points, chunks[:_MOST_ROWS]
        points = max(min(file.points - start, (_LONGEST_TRIED + 1) * chunk_points), 0)
        self._rows = file.read_rows(rows[:_MOST_ROWS], start, points)
        # Further out the couplings have evolved differently in the two rows.
        self._window = min(max(chunk_points // 4, _FEWEST_POINTS), points - chunk_points)
        self._strong = np.zeros(len(self._rows), bool)
        if self._window >= _FEWEST_POINTS:
            noise = floors(self._rows)
            noise = np.where(noise > _SPOILED * np.median(noise), noise, noise[noise > 0].min(initial=np.inf))
            self._strong = np.mean(np.abs(self._rows[:, : self._window]) ** 2, axis=1) > _SIGNAL_OVER_NOISE * noise
        row_of = {chunk: row for row, chunk in enumerate(self._chunks)}
        self._neighbours = self._usable([(row_of[c], row_of[c + 1]) for c in sorted(row_of) if c + 1 in row_of])

    def _usable(self, pairs: list[tuple[int, int]]) -> list[tuple[int, int]]:
        return [(earlier, later) for earlier, later in pairs if self._strong[later] and self._strong[earlier]]

    def _correlations(self, pairs: list[tuple[int, int]], length: int) -> np.ndarray:
        """Real parts, so that rows with one line in common but in another phase do not pass."""
        return self._products(pairs, length).real

    def _products(self, pairs: list[tuple[int, int]], length: int) -> np.ndarray:
        earlier, later = np.array(pairs, int).reshape(-1, 2).T
        ends, starts = self._rows[earlier, length : length + self._window], self._rows[later, : self._window]
        sizes = np.linalg.norm(ends, axis=1) * np.linalg.norm(starts, axis=1)
        return np.asarray((ends * starts.conj()).sum(axis=1) / np.maximum(sizes, 1e-300))

    def agreement(self, length: int | None = None) -> float:
        """The typical correlation of neighbouring chunks; 0 if the rows cannot tell."""
        if not self._neighbours:
            return 0.0
        return float(np.median(self._correlations(self._neighbours[:8], length or self._length)))

    def step_points(self) -> float | None:
        """The step from one chunk to the next, to a fraction of a point; None if the rows cannot tell.

        A surplus turns each line by its own offset. A turn that all lines share may be the rows' own phase error.
        """
        if not self._neighbours:
            return None
        earlier, later = np.array(self._neighbours).T
        taper, size = hann_taper(self._window), 2 * self._window
        ends = np.fft.fft(self._rows[earlier, self._length : self._length + self._window] * taper, size)
        products = np.fft.fft(self._rows[later, : self._window] * taper, size) * ends.conj()
        turns = np.exp(-2j * np.pi * np.outer(np.fft.fftfreq(size), _SURPLUSES))
        fits = np.abs(products @ turns).sum(axis=0) / max(np.abs(products).sum(), 1e-300)
        # One line alone fits any step.
        is_told = fits.max() > OVERLAPPING and 1 - fits.min() > 2 * (1 - fits.max()) + _LEAST_CONTRAST
        return self._length + float(_SURPLUSES[fits.argmax()]) if is_told else None

    def check(self, order_source: str, notes: Notes) -> None:
        """Stop only on positive evidence: rows made up from a joined FID need not overlap at all."""
        if self._window < _FEWEST_POINTS:
            return
        if repeated := self._repeated_pair():
            notes.warn(
                "repeated-rows",
                f"{self._path}: its rows come in equal pairs, such as those given as chunks {repeated[0]} and "
                f"{repeated[1]}, so they cannot all be different chunks, and the spectrum will have false lines; if it "
                "was split from a NOAH set, check how that was done",
            )
            return
        escape = "; or, if you are sure, give --no-overlap-check"
        if self._were_stepped_in_order():
            raise InputError(
                f"{self._path}: its rows are consecutive chunks, although {order_source} lists others. The pulse "
                f"program stepped its delay and ignored the list; see the Bruker walk-through in the manual{escape}"
            )
        if not self._neighbours:
            return
        agreement = self.agreement()
        lengths = range(2, self._rows.shape[1] - self._window + 1) if agreement < _ALIKE else [self._length]
        best = max(lengths, key=self.agreement)
        best_agreement = self.agreement(best)
        if is_clearly_better(best_agreement, agreement):
            apart, is_sparse = round(best / self._length), self._chunks.max() >= len(self._chunks)
            if is_sparse and apart > 1 and abs(best - apart * self._length) <= 1:
                raise InputError(
                    f"{self._path}: rows that {order_source} gives as neighbours lie {apart} chunks apart. The list is "
                    f"the likely cause: give the one that the data were measured with as --schedule. If it is right, "
                    f"give --chunk-points {best}{escape}"
                )
            raise InputError(
                f"{self._path}: neighbouring rows overlap after {best} points (correlation {best_agreement:.2f}), not "
                f"after {self._length} ({agreement:.2f}); give --chunk-points {best}{escape}"
            )
        # Rows that are alike but for their phase do overlap: the phase has jumped, which is mended later.
        products = self._products(self._neighbours, self._length)
        correlations = np.where(np.abs(products) > _ALIKE, np.abs(products), products.real)
        if correlations.min() < _DISJOINT and self._some_rows_overlap():
            chunk = self._chunks[self._neighbours[int(correlations.argmin())][0]]
            raise InputError(
                f"{self._path}: the rows that {order_source} gives as chunks {chunk} and {chunk + 1} do not overlap, "
                f"though other rows do; give the schedule that the data were measured with{escape}"
            )
        if np.median(correlations) < _DISJOINT:
            notes.warn(
                "no-overlap",
                f"{self._path}: neighbouring rows do not overlap, so the chunk length could not be checked",
            )

    def _repeated_pair(self) -> list[int] | None:
        """The chunks of the first, if each even row or chunk is repeated by the next, although other rows differ."""
        chunks = self._chunks
        steps = self._usable([(a, b) for a, b in pairwise(range(len(chunks))) if chunks[a] != chunks[b]])
        by_row = [pair for pair in steps if pair[0] % 2 == 0]
        # Rows of neighbouring chunks must go on into one another, so one pair of those can tell.
        by_chunk = [pair for pair in self._neighbours if chunks[pair[0]] % 2 == 0]
        for pairs in (by_chunk, by_row * (len(by_row) >= _FEWEST_PAIRS)):
            if pairs and (others := [pair for pair in steps if pair not in pairs]):
                alike, going_on = (float(np.median(self._correlations(pairs, lag))) for lag in (0, self._length))
                others_differ = np.median(self._correlations(others, 0)) < _DIFFERENT
                if alike > _ALIKE and is_clearly_better(alike, going_on) and others_differ:
                    return chunks[list(pairs[0])].tolist()
        return None

    def _were_stepped_in_order(self) -> bool:
        count = len(self._chunks)
        next_rows = self._usable([(a, b) for a, b in pairwise(range(count)) if self._chunks[b] != self._chunks[a] + 1])
        if len(next_rows) < 2 or np.quantile(self._correlations(next_rows, self._length), 0.2) < OVERLAPPING:
            return False
        return self._tells_rows_apart([(row, row + 2) for row in range(count - 2)])

    def prove_chunks(self) -> bool:
        """Whether neighbours overlap, and other rows do not."""
        backwards = [(later, earlier) for earlier, later in self._neighbours]
        return self.agreement() > OVERLAPPING and self._tells_rows_apart(backwards)

    def _tells_rows_apart(self, strangers: list[tuple[int, int]]) -> bool:
        """One dominant line near the carrier makes any two rows overlap."""
        pairs = self._usable(strangers)
        return bool(pairs) and bool(np.median(self._correlations(pairs, self._length)) < _DIFFERENT)

    def _some_rows_overlap(self) -> bool:
        strong = np.flatnonzero(self._strong)[:24]
        pairs = [(earlier, later) for earlier in strong for later in strong if earlier != later]
        return int((self._correlations(pairs, self._length) > 0.97).sum()) >= 2
