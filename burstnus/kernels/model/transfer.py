"""The posterior mean of one schedule written out as matrices, which pays when many FIDs pass through it.

The sums over all atoms are then done once, and a FID costs a few matrix products. Here c runs over the functions along
a row that a segment's lines are made of.
"""

from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray
from burstnus.kernels.model.dictionary import STEP_BANDS, Readout, dictionary_of, leading_functions
from burstnus.kernels.model.posterior import PASSES, Hyperparameters, Posterior
from burstnus.kernels.model.subbands import band_waves


class _Way(NamedTuple):
    table: DeviceArray  # (w, c x chunks, k u): from C^-1 y to the weight of each function at some chunks
    functions: np.ndarray  # (w c, points)


def transfer_bytes(learned: Hyperparameters, keep: int) -> int:
    """Roughly."""
    model, functions = learned.model, 4 * len(dictionary_of(learned.model).of_rows.basis)
    segments = min(int(learned.active.sum()) // 2, model.chunk_points // STEP_BANDS) + 1
    of_function = ((model.chunks + keep) * keep + 3 * model.bins + segments) * model.coefficients_per_row
    return 8 * segments * functions * (of_function + model.row_points)


class Transfer(Posterior):
    def __init__(self, backend: Backend, learned: Hyperparameters, chunks: np.ndarray, clean: bool = False) -> None:
        super().__init__(backend, learned, chunks, clean)
        subbands, self.member_bytes = self.subbands, 64 * learned.model.chunks * learned.model.chunk_points
        model, dictionary = subbands.model, subbands.dictionary
        self._firsts, self._middles = subbands.signed(subbands.firsts), np.r_[dictionary.middle]
        in_use = np.bincount(
            subbands.cells.ravel(), subbands.cell_weights.ravel(), len(self._middles) * subbands.segments
        )
        self._cells = (self.factorised.cells * subbands.table(in_use.reshape(len(self._middles), -1))).swapaxes(2, 3)
        waves = band_waves(-self._firsts, np.arange(model.row_points), model.step_points)
        analysis = (dictionary.analysis[:, None] * waves).reshape(-1, model.row_points)  # (u w, q)
        self._to_measured, of_rows = self._way(dictionary.of_rows, subbands.chunks, by_cell=True)
        of_cell = (subbands.firsts[:, None] + self._middles).ravel()
        is_distant = (of_cell - subbands.firsts[:, None]) % model.chunk_points >= len(subbands.in_segment)
        is_distant = np.tile(is_distant.repeat(len(dictionary.of_rows.basis), axis=1), (len(dictionary.analysis), 1))
        self._analysis, self._leaks = subbands.table(analysis), subbands.table(analysis @ of_rows.T * is_distant)
        ways = (self._way(readout, np.arange(model.chunks), by_cell=False) for readout in self._readouts)
        self._ways = [(table, subbands.table(functions)) for table, functions in ways]

    def _way(self, readout: Readout, wanted: np.ndarray, by_cell: bool) -> _Way:
        """Unless they must stay apart `by_cell`, far fewer functions span the lines of a segment's cells."""
        subbands, model = self.subbands, self.subbands.model
        (bins, families, rank, shapes), points = readout.in_basis.shape, np.arange(readout.basis.shape[1])
        in_cells = band_waves(self._middles, points, readout.step_points)[:, None] * readout.basis
        own, mixing = in_cells.reshape(-1, len(points)), np.eye(len(self._middles) * rank, dtype=np.complex64)
        if not by_cell:
            sizes = np.sqrt((np.abs(readout.in_basis) ** 2).sum(axis=(0, 1, 3), dtype=float))
            fewer = leading_functions((in_cells * sizes[:, None]).reshape(own.shape)).astype(np.complex64)
            own, mixing = fewer, fewer.conj() @ own.T
        gains = readout.in_basis @ subbands.dictionary.matching.reshape(bins, families, shapes, -1)
        gains = gains.reshape(bins, families, rank, len(self._middles), -1).transpose(3, 2, 0, 1, 4)
        gains = mixing.reshape(len(own), -1, rank).swapaxes(0, 1) @ gains.reshape(len(self._middles), rank, -1)
        gains = gains.reshape(len(self._middles), len(own), bins, families, -1).transpose(2, 3, 0, 1, 4)
        by_bin = self._cells @ subbands.table(gains.reshape(*gains.shape[:3], -1))  # (t, d, w, c u)

        size, lags = model.coefficients_per_row, (wanted[:, None] - subbands.chunks) % bins
        entries = subbands.indices((lags[..., None] + bins * np.arange(size)).ravel())
        table = subbands.backend.xp.zeros((subbands.segments * len(own), entries.size), np.complex64)
        for d, (at_wanted, at_measured) in enumerate(
            zip(*map(model.envelopes, (wanted, subbands.chunks)), strict=True)
        ):
            rows = subbands.backend.xp.ascontiguousarray(by_bin[:, d].reshape(bins, -1).T)
            part = subbands.backend.ifft(rows).reshape(-1, size * bins).take(entries, axis=1)
            parts = part.view(np.float32)
            parts *= subbands.table(np.outer(bins * at_wanted, at_measured).repeat(2 * size), np.float32)
            table += part
        functions = band_waves(self._firsts, points, readout.step_points)[:, None] * own
        return _Way(table.reshape(subbands.segments, len(own) * len(wanted), -1), functions.reshape(-1, len(points)))

    def _coefficients(self, rows: np.ndarray) -> DeviceArray:
        subbands, (members, count, points) = self.subbands, rows.shape

        def in_order(values: DeviceArray) -> DeviceArray:
            """From (u w, k m)."""
            return values.reshape(-1, subbands.segments, count, members).transpose(2, 0, 3, 1)

        coefficients = measured = self._analysis @ subbands.table(rows.swapaxes(0, 1)).reshape(-1, points).T
        for _ in range(PASSES - 1):
            lines = self._to_measured @ self._by_segment(self.factorised.factors.solve(in_order(coefficients)))
            coefficients = measured - self._leaks @ lines.reshape(self._leaks.shape[1], -1)
        return in_order(coefficients)

    def _by_segment(self, weighed: DeviceArray) -> DeviceArray:
        """(w, k u, m)."""
        columns = self.subbands.backend.xp.ascontiguousarray(weighed.transpose(3, 0, 1, 2))
        return columns.reshape(len(columns), -1, weighed.shape[2])

    def _signals(self, weighed: DeviceArray) -> list[np.ndarray]:
        columns, to_host = self._by_segment(weighed), self.subbands.backend.to_host
        means = ((table @ columns).reshape(len(functions), -1).T @ functions for table, functions in self._ways)
        return [to_host(mean).reshape(-1, weighed.shape[2], mean.shape[1]).swapaxes(0, 1) for mean in means]
