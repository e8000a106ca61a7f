"""The covariance C of each segment's coefficients: that of the lines, the noise, and a list of further terms.

The noise is the unit matrix. Each further term belongs to single rows, and has a level that learning may lower.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import DeviceArray
from burstnus.kernels.linalg.interface import Factors, Inverse, hermitian, pattern_of
from burstnus.kernels.model.parameters import Parameters
from burstnus.kernels.model.row_errors import Agreement
from burstnus.kernels.model.subbands import Subbands

_LEAST_PRECISION = 1e-9  # a smaller pivot of C^-1 is rounding


class InRows(NamedTuple):
    """What a term may depend on. Hermitian blocks are stored as `linalg/interface.py` says."""

    subbands: Subbands
    lines: DeviceArray  # (k, u u, w): the lines' covariance within each row
    powers: DeviceArray  # (k, w): of one point of the row, with the lines of all segments


class Term(NamedTuple):
    blocks: Callable[[InRows], DeviceArray]  # (k, u u, w), at a level of 1
    level: Callable[[Parameters], float]
    is_learned: bool = False  # whether it is lowered where the rows show far less of it


def _row_ends(rows: InRows) -> DeviceArray:
    ends = rows.subbands.dictionary.analysis[:, [0, -1]]
    block = ends @ ends.conj().T * rows.subbands.model.chunk_points**2 / 4
    return rows.subbands.table((block.real + block.imag).reshape(-1, 1), np.float32) * rows.powers[:, None]


TERMS = (
    # Each line's amplitude varies by itself from one scan to the next.
    Term(lambda rows: rows.lines, lambda parameters: parameters.scan_variance, is_learned=True),
    # The filter's ringing, and what is left of distant lines, gather at the two ends of a row.
    Term(_row_ends, lambda parameters: parameters.row_end_leak),
)


class Factorised(NamedTuple):
    factors: Factors
    terms: DeviceArray  # (terms, k, u u, w), each times its level
    cells: DeviceArray  # (t, d, middle j, w): the variances that each segment answers for


class Covariance:
    def __init__(self, subbands: Subbands) -> None:
        model, self.subbands, self._xp = subbands.model, subbands, subbands.backend.xp
        envelopes = model.envelopes(subbands.chunks)
        pattern = pattern_of(subbands.chunks, envelopes, model.coefficients_per_row)
        folded, families = subbands.dictionary.folded, len(envelopes)
        places = folded[:, None] * families + np.arange(families)[:, None]  # (half t, d, t or -t) among (t d)
        unfolded = np.zeros(model.bins * families, int)
        unfolded[places.ravel()] = np.arange(places.size)
        self._fold, self._unfold = subbands.indices(places), subbands.indices(unfolded.reshape(model.bins, families))
        self._once = subbands.table(np.where(folded[:, 0] == folded[:, 1], 0.5, 1), np.float32)  # t = -t
        waves, of_band = model.waves(pattern.lags)[:, : len(folded)], np.append(subbands.problem_of_band, -1)
        self._factorise = subbands.backend.factoriser(pattern)
        self._to_lags, self._squares, self._by_problem, self._of_band = (
            subbands.table(table, np.float32)
            for table in (
                np.array([waves.real, waves.imag]),
                envelopes.T**2,
                subbands.is_own,
                of_band[:, None] == np.arange(len(subbands.active)),
            )
        )

    def tables(self, variances: DeviceArray, levels: np.ndarray) -> tuple[DeviceArray, DeviceArray, DeviceArray]:
        """The lines' table by lag, with `terms` and `cells` as in `Factorised`. `levels` is (terms, n)."""
        subbands, near = self.subbands, self.subbands.near(variances)
        products = subbands.shared(subbands.dictionary.products)
        products = products.reshape(*products.shape[:3], -1, products.shape[5]).swapaxes(3, 4)
        folded = near.reshape(-1, *near.shape[2:]).take(self._fold, axis=0)
        by_bin = products @ folded.reshape(*folded.shape[:2], -1, near.shape[3])
        table = (self._to_lags * self._once @ by_bin.reshape(2, len(folded), -1)).reshape(2, -1, *by_bin.shape[2:])
        lines = (self._squares @ table[0, 0].reshape(table.shape[2], -1)).reshape(-1, *table.shape[3:])
        rows = InRows(subbands, lines, self._squares @ variances.sum(axis=0) @ self._of_band @ self._by_problem.T)
        terms = self._xp.stack([term.blocks(rows) for term in TERMS])
        terms *= subbands.table(levels[:, None, None, subbands.owners], np.float32)
        return table, terms, subbands.windowed(near)

    def factorised(self, variances: DeviceArray, levels: np.ndarray) -> Factorised:
        table, terms, cells = self.tables(variances, levels)
        return Factorised(self._factorise(table, terms.sum(axis=0)), terms, cells)

    def sensitivities(self, by_lag: DeviceArray) -> DeviceArray:
        """(t, d, middle j, w): a* C^-1 a summed over the shapes, from the table of `Inverse.slopes`."""
        products = self.subbands.shared(self.subbands.dictionary.middle_products)
        by_bin = (self._to_lags.swapaxes(1, 2) @ by_lag.reshape(*by_lag.shape[:2], -1)).reshape(
            2, -1, *by_lag.shape[2:]
        )
        cosines, sines = products.reshape(*products.shape[:3], -1, products.shape[5]) @ by_bin
        cosines += sines
        return self._xp.maximum(cosines.reshape(-1, products.shape[4], by_lag.shape[4]).take(self._unfold, axis=0), 0)

    def of_terms(self, terms: DeviceArray, weighed: DeviceArray, diagonal: DeviceArray) -> np.ndarray:
        """(2, terms, n): for z = C^-1 y and each term B, the members' mean of z* B z, and tr(C^-1 B)."""
        outer = (weighed[:, :, None] * weighed[:, None].conj()).sum(axis=3).reshape(diagonal.shape)
        both = self._xp.stack([(outer.real + outer.imag) * (2 / weighed.shape[2]), diagonal])
        return self.by_problem((both[:, None] * terms).sum(axis=(2, 3)))

    def left_out(self, weighed: DeviceArray, diagonal: DeviceArray) -> DeviceArray:
        """(k, u, m, w): each row's coefficients less what the other rows predict of them, which is C^-1[k, k]^-1 z_k.

        The blocks are so small and so many that elimination across all of them beats a library's solver.
        """
        count, size = weighed.shape[:2]
        blocks = hermitian(diagonal.reshape(count, size, size, -1) * 0.25, rows=1)
        system = self._xp.concatenate([blocks, weighed], axis=2)
        for i in range(size):
            row = system[:, i, i + 1 :] * (1 / self._xp.maximum(system[:, i, i : i + 1].real, _LEAST_PRECISION))
            system[:, :, i + 1 :] -= system[:, :, i : i + 1] * row[:, None]
            system[:, i, i + 1 :] = row
        return system[:, :, size:]

    def agreement(
        self, inverse: Inverse, diagonal: DeviceArray, coefficients: DeviceArray, weighed: DeviceArray
    ) -> Agreement:
        """Of every member of every problem, with the members running slowest."""
        missed, (count, _, members, _) = self.left_out(weighed, diagonal), weighed.shape
        both = (self._xp.stack([coefficients - missed, missed]).conj() * weighed).sum(axis=2)
        pulls, misses = self.by_problem(both).reshape(2, count, -1).swapaxes(1, 2)
        forms = self._xp.stack([inverse.pair_forms(coefficients[:, :, m : m + 1]) for m in range(members)], axis=2)
        lower = self.by_problem(forms).reshape(count, count, -1).transpose(2, 0, 1).astype(complex)
        expected = np.tile(self.subbands.coefficients_per_problem, members)[:, None]
        return Agreement(lower + np.tril(lower, -1).conj().swapaxes(1, 2), pulls, misses.real, misses.real / expected)

    def by_problem(self, by_segment: DeviceArray) -> np.ndarray:
        """From (..., w) to the host's (..., n)."""
        sums = by_segment.reshape(-1, by_segment.shape[-1]) @ self._by_problem.astype(by_segment.dtype)
        return self.subbands.backend.to_host(sums).reshape(*by_segment.shape[:-1], -1)
