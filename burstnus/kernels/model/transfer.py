"""The posterior mean of one schedule written out as matrices, which pays when many FIDs pass through it.

The sums over all atoms are then done once, and a FID costs a few matrix products. Here c runs over the few functions
that a segment's lines are made of, as far as they stand out of the noise.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray
from burstnus.kernels.linalg.dense import adjoint
from burstnus.kernels.model.dictionary import STEP_BANDS, Readout, dictionary_of
from burstnus.kernels.model.posterior import PASSES, Hyperparameters, Posterior
from burstnus.kernels.model.waves import band_waves

_LEAST_ENERGY = 0.03  # of a function, in all chunks and without decay: a line at a sixth of the spectrum's noise


class _Way(NamedTuple):
    tables: list[DeviceArray]  # for each segment, (c x chunks, k u): from C^-1 y to the weight of each function
    functions: DeviceArray  # (all segments' c, values)


def transfer_bytes(learned: Hyperparameters, keep: int) -> int:
    """At most, roughly."""
    model, functions = learned.model, 4 * len(dictionary_of(learned.model).of_rows.basis)
    segments = min(int(learned.active.sum()) // 2, model.chunk_points // STEP_BANDS) + 1
    of_function = ((model.chunks + keep) * keep + segments) * model.coefficients_per_row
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
        cells = backend.to_host(self.factorised.cells) * in_use.reshape(len(self._middles), -1).astype(np.float32)
        self._cells = np.ascontiguousarray(cells.transpose(3, 2, 1, 0))  # (w, middle j, d, t)
        waves = band_waves(-self._firsts, np.arange(model.row_points), model.step_points)
        analysis = (dictionary.analysis[:, None] * waves).reshape(-1, model.row_points)  # (u w, q)

        def leaks(functions: np.ndarray, first: int) -> np.ndarray:
            """Into the coefficients of the segments that do not hold these bands."""
            places = (first + self._middles[:, None] - self._firsts) % model.chunk_points
            return (
                functions @ analysis.T * np.tile(places >= len(subbands.in_segment), len(dictionary.analysis))[:, None]
            )

        self._analysis = subbands.table(analysis)
        self._leaks = self._from_coefficients(self._way(dictionary.of_rows, subbands.chunks, leaks))
        self._ways = [self._way(readout, np.arange(model.chunks)) for readout in self._readouts]

    def _way(
        self, readout: Readout, wanted: np.ndarray, seen: Callable[[np.ndarray, int], np.ndarray] = lambda own, _: own
    ) -> _Way:
        """`seen` takes a segment's (middle j, r, points) functions and first band to the values that are wanted."""
        subbands, model, xp = self.subbands, self.subbands.model, self.subbands.backend.xp
        (bins, families, rank, shapes), points = readout.in_basis.shape, np.arange(readout.basis.shape[1])
        in_cells = band_waves(self._middles, points, readout.step_points)[:, None] * readout.basis
        in_basis = readout.in_basis.swapaxes(0, 1).astype(complex)
        spreads = np.tensordot(self._cells, in_basis @ adjoint(in_basis), 2)  # (w, middle j, r, r)
        gains = readout.in_basis @ subbands.dictionary.matching.reshape(bins, families, shapes, -1)
        gains = gains.reshape(bins, families, rank, len(self._middles), -1).transpose(3, 2, 4, 1, 0).copy()
        lags = subbands.indices(((wanted[:, None] - subbands.chunks) % bins).ravel())
        envelopes = bins * model.envelopes(wanted)[:, :, None] * model.envelopes(subbands.chunks)[:, None]
        weights = subbands.table(envelopes.reshape(families, -1).repeat(2 * gains.shape[2], axis=1), np.float32)

        tables, functions = [], []
        for first, cells, spread in zip(self._firsts, self._cells, spreads, strict=True):
            waves = band_waves(first[None], points, readout.step_points)
            own, mixing = _leading(seen(in_cells * waves, first), spread, _LEAST_ENERGY / model.chunks)
            by_bin = mixing @ (gains * cells[:, None, None]).reshape(mixing.shape[1], -1)
            by_lag = subbands.backend.ifft(subbands.table(by_bin.reshape(-1, bins)))
            by_lag = xp.ascontiguousarray(by_lag.reshape(len(own), -1, families, bins).transpose(2, 0, 3, 1))
            parts = by_lag.take(lags, axis=2).reshape(families, len(own), -1).view(np.float32)
            table = xp.einsum("dcx,dx->cx", parts, weights).view(np.complex64)
            tables.append(table.reshape(len(own) * len(wanted), -1))
            functions.append(own)
        return _Way(tables, subbands.table(np.vstack(functions)))

    def _from_coefficients(self, way: _Way) -> _Way:
        """With C^-1 in the tables, which pays where they have fewer rows than there are FIDs."""
        xp, (_, size) = self.subbands.backend.xp, way.tables[0].shape
        columns = xp.zeros((size, max(map(len, way.tables)), len(way.tables)), np.complex64)
        for segment, table in enumerate(way.tables):
            columns[:, : len(table), segment] = adjoint(table)
        solved = self.factorised.factors.solve(columns.reshape(len(self.subbands.chunks), -1, *columns.shape[1:]))
        tables = xp.ascontiguousarray(solved.reshape(columns.shape).T.conj())
        return _Way([tables[segment, : len(table)] for segment, table in enumerate(way.tables)], way.functions)

    def _weights(self, way: _Way, vectors: DeviceArray) -> DeviceArray:
        """(all segments' c, chunks x m)."""
        xp, members = self.subbands.backend.xp, vectors.shape[2]
        columns = xp.ascontiguousarray(vectors.transpose(3, 0, 1, 2)).reshape(len(way.tables), -1, members)
        weights, start = xp.empty((sum(map(len, way.tables)), members), np.complex64), 0
        for segment, table in enumerate(way.tables):
            xp.matmul(table, columns[segment], out=weights[start : (start := start + len(table))])
        return weights.reshape(len(way.functions), -1)

    def _coefficients(self, rows: np.ndarray) -> DeviceArray:
        subbands, (members, count, points) = self.subbands, rows.shape

        def in_order(values: DeviceArray) -> DeviceArray:
            """From (u w, k m)."""
            return values.reshape(-1, subbands.segments, count, members).transpose(2, 0, 3, 1)

        coefficients = measured = self._analysis @ subbands.table(rows.swapaxes(0, 1)).reshape(-1, points).T
        for _ in range(PASSES - 1):
            coefficients = measured - self._leaks.functions.T @ self._weights(self._leaks, in_order(coefficients))
        return in_order(coefficients)

    def _signals(self, weighed: DeviceArray) -> list[np.ndarray]:
        means = (self.subbands.backend.to_host(self._weights(way, weighed).T @ way.functions) for way in self._ways)
        return [mean.reshape(-1, weighed.shape[2], mean.shape[1]).swapaxes(0, 1) for mean in means]


def _leading(functions: np.ndarray, spread: np.ndarray, least_power: float) -> tuple[np.ndarray, np.ndarray]:
    """The principal components of sums of (j, r, values) functions, whose weights have the (j, r, r) covariances.

    They are (c, values) and orthonormal, and come with the (c, j r) weight that each function has in them.
    """
    powers, vectors = np.linalg.eigh(spread)
    sums = (vectors * np.sqrt(powers.clip(0))[:, None]).swapaxes(1, 2) @ functions
    _, sizes, components = np.linalg.svd(sums.reshape(-1, sums.shape[2]), full_matrices=False)
    count = max(int((sizes**2 > least_power).sum()), 1)
    components = components[:count].astype(np.complex64)
    return components, components.conj() @ functions.reshape(-1, functions.shape[2]).T
