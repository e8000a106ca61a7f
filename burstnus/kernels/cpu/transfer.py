"""The filter of one schedule written out as matrices, which pays on the CPU when many FIDs pass through it.

The sums over all atoms are then done once, and a FID costs a few matrix products. A *cell* is one segment's part of one
band, and c runs over the functions along a row that a segment's lines are made of.
"""

from collections.abc import Callable

import numpy as np

from burstnus.kernels.cpu.covariance import by_segment
from burstnus.kernels.cpu.simd import kernel
from burstnus.kernels.model.atoms import atoms_of, leading_functions
from burstnus.kernels.model.steps import Layout


def transfer_bytes(layout: Layout) -> int:
    """Roughly."""
    model, atoms, chunks, segments = layout.model, atoms_of(layout.model), len(layout.chunks), len(layout.bands.owners)
    of_function = ((model.chunks // 2 + chunks) * chunks + 3 * model.bins + segments) * model.numbers_per_row
    return 8 * segments * len(atoms.basis) * atoms.belief.shape[1] * (of_function + model.row_points)


class Transfer:
    def __init__(self, layout: Layout, variances: np.ndarray, weigh: Callable[[np.ndarray], np.ndarray], passes: int):
        """For a layout of one problem."""
        model, chunks, bands, atoms = layout.model, layout.chunks, layout.bands, atoms_of(layout.model)
        families, bins, rank, shapes = atoms.in_basis.shape
        length, count = model.chunk_points, int((bands.owners == 0).sum())
        self._weigh, self._passes, self._shape = weigh, passes, (model.chunks, length)
        self._gaps, self._count = np.setdiff1d(np.arange(model.chunks), chunks), count
        middles = np.arange(atoms.middle.start, atoms.middle.stop)

        def moved(functions: np.ndarray, by_bands: np.ndarray) -> np.ndarray:
            """(bands, functions, points)."""
            turns = np.exp(2j * np.pi * np.arange(length) / length).astype(np.complex64)
            steps = np.outer(by_bands, np.arange(functions.shape[1])) % length
            return turns[steps][:, None] * functions.astype(np.complex64)

        in_cells = moved(atoms.basis, middles).reshape(-1, model.row_points)
        self._analysis = moved(atoms.analysis, -bands.firsts).swapaxes(0, 1).reshape(-1, model.row_points)  # (u w, q)
        of_cell = (bands.firsts[:count, None] + middles).ravel()
        is_distant = ((of_cell - bands.firsts[:, None]) % length >= len(bands.in_segment)).repeat(rank, axis=1)
        self._leaks = self._analysis @ moved(in_cells, bands.firsts[:count]).reshape(-1, model.row_points).T
        self._leaks *= np.tile(is_distant, (len(atoms.analysis), 1))  # (u w, w c)

        # Within a chunk, far fewer functions span the lines of all of a segment's cells.
        sizes = np.tile(np.linalg.norm(atoms.in_basis.swapaxes(0, 2).reshape(rank, -1), axis=1), len(in_cells) // rank)
        in_chunks = leading_functions(in_cells[:, :length] * sizes[:, None])
        self._lines = moved(in_chunks, bands.firsts[:count]).reshape(-1, length)
        fewer = (in_chunks.conj() @ in_cells[:, :length].T).reshape(len(in_chunks), -1, rank).swapaxes(0, 1)

        in_use, of_cells = bands.weights > 0, np.zeros((count, atoms.belief.shape[1], families, bins), np.float32)
        of_cells[bands.sources[1][in_use], bands.sources[0][in_use]] = variances.transpose(2, 0, 1)[in_use.nonzero()[1]]
        gains = atoms.in_basis.astype(np.complex64) @ atoms.matching.reshape(families, bins, shapes, -1)
        gains = gains.reshape(families, bins, rank, -1, len(atoms.analysis)).swapaxes(2, 3)  # (d, t, j, r, u)
        by_cell = of_cells[:, :, None, :, :, None] * np.ascontiguousarray(gains.transpose(2, 3, 0, 1, 4))
        self._to_measured = _table(by_cell.reshape(count, -1, *by_cell.shape[3:]), layout, chunks)
        gains = (fewer.astype(np.complex64) @ gains).reshape(*gains.shape[:3], -1)
        summed = (of_cells.transpose(2, 3, 0, 1) @ gains).reshape(families, bins, count, len(in_chunks), -1)
        self._to_gaps = _table(np.ascontiguousarray(summed.transpose(2, 3, 0, 1, 4)), layout, self._gaps)

    def __call__(self, rows: np.ndarray) -> np.ndarray:
        """(1, m, all chunks, L) from (1, m, k, q), with zeros at the measured chunks."""
        _, members, chunks, points = rows.shape

        def through(table: np.ndarray, numbers: np.ndarray) -> np.ndarray:
            """(w c, wanted chunks x m) from (u w, k m)."""
            by_chunk = numbers.reshape(table.shape[2] // chunks, -1, chunks, members).transpose(2, 0, 3, 1)
            return np.asarray(table @ by_segment(self._weigh(np.ascontiguousarray(by_chunk)))[: self._count])

        numbers = measured = self._analysis @ rows[0].swapaxes(0, 1).reshape(-1, points).T
        for _ in range(self._passes - 1):
            numbers = measured - self._leaks @ through(self._to_measured, numbers).reshape(self._leaks.shape[1], -1)
        gaps = through(self._to_gaps, numbers).reshape(len(self._lines), -1).T @ self._lines
        signal = np.zeros((1, members, *self._shape), np.complex64)
        signal[0][:, self._gaps] = gaps.reshape(len(self._gaps), members, self._shape[1]).swapaxes(0, 1)
        return signal


def _table(by_bin: np.ndarray, layout: Layout, wanted: np.ndarray) -> np.ndarray:
    """(w, c x wanted, k u), from C^-1 y to these chunks' posterior mean. `by_bin` is (w, c, d, t, u), and spent."""
    import scipy.fft

    model, chunks, (segments, functions, *_, numbers) = layout.model, layout.chunks, by_bin.shape
    by_lag = scipy.fft.ifft(by_bin.reshape(-1, *by_bin.shape[2:]), axis=2, norm="forward", overwrite_x=True)
    envelopes = (model.envelopes(wanted)[:, :, None] * model.envelopes(chunks)[:, None]).astype(np.float32)
    table = np.zeros((segments, functions * len(wanted), len(chunks) * numbers), np.complex64)
    if table.size:
        lags = ((wanted[:, None] - chunks) % model.bins).astype(np.uint64).ravel()
        parts = table.view(np.float32).reshape(len(by_lag), len(lags), -1)
        _sum_families(by_lag.view(np.float32), lags, envelopes.reshape(len(envelopes), -1), parts)
    return table


@kernel(fastmath=True)
def _sum_families(by_lag: np.ndarray, lags: np.ndarray, envelopes: np.ndarray, table: np.ndarray) -> None:
    for function in range(len(table)):
        for d in range(len(envelopes)):
            for pair in range(len(lags)):
                own, out, envelope = by_lag[function, d, lags[pair]], table[function, pair], envelopes[d, pair]
                for part in range(len(out)):
                    out[part] += envelope * own[part]
