"""The filter of one schedule written out as matrices, which pays when many FIDs pass through it.

The sums over all atoms are then done once, and a FID costs a few matrix products. A *cell* c is one segment's part of
one band.
"""

import numpy as np

from burstnus.kernels.backend import DeviceArray
from burstnus.kernels.gaussian.atoms import atoms_of
from burstnus.kernels.gaussian.bayes import Filter, Learned
from burstnus.kernels.gaussian.tables import tables_of

_CELLS_PER_BAND = 1.5  # at most, but for lone bands


def table_bytes(lesson: Learned, keep: int) -> int:
    """Roughly, of a `Transfer`."""
    model, bands = lesson.model, int(lesson.active.sum())
    per_function = (model.chunks * keep + 3 * model.bins + bands) * model.numbers_per_row + model.row_points
    return int(8 * _CELLS_PER_BAND * bands * len(atoms_of(model).basis) * per_function)


class Transfer:
    def __init__(self, fixed: Filter, passes: int) -> None:
        """For a filter of one problem."""
        segments, self._factors, self._passes = fixed.segments, fixed.factors, passes
        backend, model, bands = segments.backend, segments.model, segments.bands
        xp, upload, length = backend.xp, backend.upload, model.chunk_points
        self._xp, tables, chunks = xp, tables_of(upload, model), segments.pairs.chunks
        in_use = bands.weights > 0
        band, (place, segment) = np.nonzero(in_use)[1], np.divmod(bands.sources[in_use], len(bands.of_segment))
        self._segment = upload(segment, np.int64)

        def turned(bands: np.ndarray) -> DeviceArray:
            """(bands, 1, q)."""
            steps = upload(bands[:, None, None], np.int64) * xp.arange(model.row_points) % length
            return upload(np.exp(2j * np.pi * np.arange(length) / length), np.complex64).take(steps)

        numbers, rank = len(tables.analysis), len(tables.basis)
        lines = (turned(bands.of_band[band]) * tables.basis).reshape(-1, model.row_points)  # (c r, q)
        self._analysis = (turned(-bands.of_segment) * tables.analysis).swapaxes(0, 1).reshape(-1, model.row_points)
        is_distant = np.tile((bands.in_segment[..., None] != band).all(axis=0).repeat(rank, axis=1), (numbers, 1))
        self._leaks = (self._analysis @ lines.T) * upload(is_distant, np.float32)  # (u w, c r)
        self._lines = xp.ascontiguousarray(lines[:, :length])

        families, bins, _, shapes = tables.in_basis.shape
        by_bin = tables.in_basis @ tables.matching.reshape(families, bins, shapes, -1)
        by_bin = by_bin.reshape(families, bins, rank, -1, numbers).transpose(0, 3, 2, 4, 1)  # (d, j, r, u, t)
        by_bin = xp.take(by_bin, upload(place, np.int64), axis=1)
        by_bin *= xp.take(fixed.variances[:, :, 0, :, 0], upload(band, np.int64), axis=2).swapaxes(1, 2)[
            :, :, None, None
        ]
        by_lag = backend.ifft(by_bin.reshape(-1, bins), scaled=False).reshape(families, len(band) * rank, -1)

        def to(wanted: np.ndarray) -> DeviceArray:
            """(c, r x wanted, k u): from C^-1 y to the posterior mean of these chunks."""
            lags = upload((wanted[:, None] - chunks)[..., None] % bins + bins * np.arange(numbers), np.int64)
            envelopes = model.envelopes(wanted)[:, :, None] * model.envelopes(chunks)[:, None]
            weights = upload(envelopes[..., None].repeat(2 * numbers, axis=3), np.float32)
            total = xp.zeros((by_lag.shape[1], *weights.shape[1:]), np.float32)
            for family in range(families):
                part = xp.take(by_lag[family], lags, axis=1).view(np.float32)
                part *= weights[family]
                total += part
            return total.view(np.complex64).reshape(len(band), rank * len(wanted), len(chunks) * numbers)

        self.gaps = np.setdiff1d(np.arange(model.chunks), chunks)
        self._to_measured, self._to_gaps = to(chunks), to(self.gaps)
        self.bytes_per_fid = 8 * (2 * len(lines) + 4 * model.row_points) * model.chunks

    def __call__(self, rows: DeviceArray) -> DeviceArray:
        """(m, gaps, L) from (m, k, q) rows in units of the noise."""
        xp, (members, chunks, points), functions = self._xp, rows.shape, len(self._lines)

        def in_basis(table: DeviceArray, numbers: DeviceArray) -> DeviceArray:
            """(c r, chunks x m) from (u w, k m)."""
            by_chunk = numbers.reshape(table.shape[2] // chunks, -1, chunks, members).transpose(2, 0, 1, 3)
            weighed = self._factors.solve(xp.ascontiguousarray(by_chunk))
            own = xp.take(weighed.reshape(table.shape[2], -1, members).swapaxes(0, 1), self._segment, axis=0)
            return (table @ own).reshape(functions, -1)

        numbers = measured = self._analysis @ rows.swapaxes(0, 1).reshape(-1, points).T
        for _ in range(self._passes - 1):
            numbers = measured - self._leaks @ in_basis(self._to_measured, numbers)
        return (in_basis(self._to_gaps, numbers).T @ self._lines).reshape(len(self.gaps), members, -1).swapaxes(0, 1)
