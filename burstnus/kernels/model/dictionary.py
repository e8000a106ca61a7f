"""The atoms along one row, as the small tables that every segment shares."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from burstnus.kernels.model.parameters import PARAMETERS, Parameters
from burstnus.kernels.model.shapes import multiplet_shapes

STEP_BANDS = 3  # from one segment to the next
_ATOM_BANDS = 6  # whose atoms enter a segment's covariance
COEFFICIENTS_PER_CHUNK = 4  # that a segment takes from a row, for each chunk's length of it
_COVERED_BANDS = 1.72  # on either side of a segment's centre: its coefficients keep most of the lines in this range
_RANK_TOLERANCE = 3e-4  # of an atom's size
_COARSE_POINTS = 48  # are enough to tell the functions along a row apart
_NEGLIGIBLE_ENVELOPE = 1e-7  # a smaller one would only lead to slow, subnormal numbers


@dataclass(frozen=True, kw_only=True)
class RowModel:
    """All that the atoms depend on."""

    chunks: int
    chunk_points: int
    row_points: int  # that are read from each row, from the start of its chunk
    chunk_seconds: float
    decay: float  # r in exp(-r n / N), of the FID as a whole
    surplus_points: float = 0.0  # by which the step from one chunk to the next exceeds `chunk_points`
    parameters: Parameters = PARAMETERS

    @property
    def step_points(self) -> float:
        return self.chunk_points + self.surplus_points

    @property
    def bins(self) -> int:
        """In one band. More than the chunks, so that the FID's end does not wrap around to its start."""
        return 2 * -(-3 * self.chunks // 4)

    @property
    def decays(self) -> np.ndarray:
        return self.decay * np.array(self.parameters.decays)

    @property
    def is_one_segment(self) -> bool:
        return self.chunk_points <= _ATOM_BANDS

    @property
    def coefficients_per_row(self) -> int:
        if self.is_one_segment:
            return self.row_points
        return round(COEFFICIENTS_PER_CHUNK * self.row_points / self.chunk_points) + 1

    def envelopes(self, chunks: np.ndarray) -> np.ndarray:
        """(d, k): each family's decay at the start of these chunks."""
        envelopes = np.exp(-np.outer(self.decays, chunks) / self.chunks)
        return np.where(envelopes > _NEGLIGIBLE_ENVELOPE, envelopes, 0)

    def times_s(self, chunks: np.ndarray, points: int) -> np.ndarray:
        """(k, points): for how long the shifts have evolved in the rows of these chunks."""
        return self.chunk_seconds * (chunks[:, None] + np.arange(points) / self.step_points)

    def waves(self, chunks: np.ndarray) -> np.ndarray:
        """(k, t) complex64: each bin's phase at the start of these chunks."""
        turns = np.exp(2j * np.pi * np.arange(self.bins) / self.bins).round(12).astype(np.complex64)
        return np.asarray(turns[np.outer(chunks, np.arange(self.bins)) % self.bins])


class Readout(NamedTuple):
    """Atom (t, d, s) of band b is, at point q, exp(2 pi i b q / step) times sum_r in_basis[t, d, r, s] basis[r, q]."""

    basis: np.ndarray
    in_basis: np.ndarray
    step_points: float


class Dictionary:
    """All in single precision. Hermitian blocks are stored as `linalg/interface.py` says."""

    def __init__(self, model: RowModel) -> None:
        self._model, length, points = model, model.step_points, np.arange(model.row_points)
        self._shapes = multiplet_shapes(model.chunk_points, model.row_points, model.chunk_seconds, model.parameters)
        self.of_rows = self._readout(self._shapes, length)
        if model.is_one_segment:
            bands, analysis = model.chunk_points, np.eye(len(points))
            self.middle, window = slice(0, bands), np.ones((model.bins, bands))
        else:
            bands, self.middle = _ATOM_BANDS, slice(1, _ATOM_BANDS - 1)
            from_centre = np.arange(model.bins)[:, None] / model.bins + np.arange(bands)[self.middle] - bands / 2
            window = np.clip((STEP_BANDS + 1) / 2 - np.abs(from_centre), 0, 1)
            covered = bands / 2 + _COVERED_BANDS * np.linspace(-1, 1, 2 * model.coefficients_per_row + 9)
            lines = np.exp(2j * np.pi * np.outer(covered, points) / length)[:, None] * self._shapes[1]
            analysis = leading_functions(lines.reshape(-1, len(points)), model.coefficients_per_row).conj()
        # (t, 1, middle j, 1): the overlap-add window over the bands in which a segment is believed.
        self.window = window.astype(np.float32)[:, None, :, None]
        # (u, q), orthonormal: takes a segment's coefficients from a row that is moved to its first band.
        self.analysis = analysis.astype(np.complex64)
        moves = np.exp(2j * np.pi * np.outer(points, np.arange(bands)) / length).astype(np.complex64)
        # (u, r, j): those coefficients for each basis function in each band of the segment.
        self.to_coefficients = (self.analysis[:, None] * self.of_rows.basis) @ moves
        by_shape = self.of_rows.in_basis.swapaxes(2, 3)
        atoms = by_shape.reshape(-1, by_shape.shape[3]) @ self.to_coefficients.transpose(1, 2, 0).reshape(
            by_shape.shape[3], -1
        )
        atoms = atoms.reshape(*by_shape.shape[:3], bands, -1)  # (t, d, s, j, u)
        # (t, d, s middle j, u): a*.
        self.matching = atoms[:, :, :, self.middle].conj().reshape(*atoms.shape[:2], -1, len(analysis))
        by_band = atoms.swapaxes(2, 3)
        left = np.concatenate([by_band.real + by_band.imag, by_band.imag - by_band.real], axis=3)
        products = left.swapaxes(3, 4) @ np.concatenate([by_band.real, by_band.imag], axis=3) / 2
        # The bins t and -t have the same cosine at every lag, and opposite sines, which halves the sums over them.
        half = np.arange(model.bins // 2 + 1)
        self.folded = np.stack([half, -half % model.bins], axis=1)
        signs = np.array([[1, 1], [1, -1]], np.float32)[:, None, None, :, None, None]
        products = products.reshape(*products.shape[:3], -1)[self.folded].swapaxes(1, 2) * signs
        # (cosine or sine, half t, d, t or -t, j, u u): sum_s a a*.
        self.products = np.ascontiguousarray(products)
        self.middle_products = np.ascontiguousarray(products[:, :, :, :, self.middle])

    @cached_property
    def of_chunks(self) -> Readout:
        if self._model.row_points == self._model.chunk_points:
            return self.of_rows
        return self._readout(self._shapes[..., : self._model.chunk_points], self._model.step_points)

    @cached_property
    def of_clean(self) -> Readout:
        """Each shape as it is in the middle of the chunk, where the couplings are refocused. Time runs evenly."""
        length = self._model.chunk_points
        middles = self._shapes[..., [(length - 1) // 2, length // 2]].mean(axis=2, keepdims=True)
        return self._readout(middles.repeat(length, axis=2), length)

    def _readout(self, shapes: np.ndarray, step_points: float) -> Readout:
        """An atom changes smoothly with its place in the band, so all but a few places are interpolated."""
        model, times = self._model, np.arange(shapes.shape[2]) / step_points
        shapes = shapes * np.exp(-np.outer(model.decays, times) / model.chunks)[:, None]
        nodes = chebpts1(8 + 3 * len(times) // model.chunk_points)
        at_nodes = (np.exp(1j * np.pi * np.outer(nodes + 1, times))[:, None, None] * shapes).reshape(-1, len(times))
        basis = leading_functions(at_nodes)
        spread = chebvander(2 * np.arange(model.bins) / model.bins - 1, len(nodes) - 1)
        spread = spread @ np.linalg.inv(chebvander(nodes, len(nodes) - 1))
        in_basis = (spread @ (at_nodes @ basis.conj().T).reshape(len(nodes), -1)).reshape(
            -1, *shapes.shape[:2], len(basis)
        )
        return Readout(basis.astype(np.complex64, "C"), in_basis.swapaxes(2, 3).astype(np.complex64, "C"), step_points)


dictionary_of = lru_cache(maxsize=8)(Dictionary)


def leading_functions(functions: np.ndarray, count: int | None = None) -> np.ndarray:
    """(count, q), orthonormal, that span most of these smooth functions; without `count`, all but the tolerance."""
    coarse = functions[:, :: max(1, functions.shape[1] // _COARSE_POINTS)]
    powers, vectors = np.linalg.eigh(coarse.conj().T @ coarse)
    count = count or int((powers > _RANK_TOLERANCE**2 * powers[-1]).sum())
    return np.linalg.qr(functions.T @ (coarse @ vectors[:, ::-1][:, :count]).conj())[0].T
