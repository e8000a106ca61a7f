"""The atoms along one row, as the small tables that every segment shares."""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.chebyshev import chebpts1, chebvander

from burstnus.kernels.model.shapes import multiplet_shapes
from burstnus.kernels.model.tuning import TUNING, Tuning

STEP_BANDS = 3  # from one segment to the next
_ATOM_BANDS = 6  # whose atoms enter a segment's covariance
NUMBERS_PER_CHUNK = 4  # that a segment takes from a row, for each chunk's length of it
_COVERED_BANDS = 1.72  # on either side of a segment's centre: its numbers keep most of the lines in this range
_RANK_TOLERANCE = 3e-4  # of an atom's size
_COARSE_POINTS = 48  # are enough to tell the functions along a row apart
NEGLIGIBLE_ENVELOPE = 1e-7  # a smaller one would only lead to slow, subnormal numbers


@dataclass(frozen=True, kw_only=True)
class RowModel:
    """All that the atoms depend on."""

    chunks: int
    chunk_points: int
    row_points: int  # that are read from each row, from the start of its chunk
    chunk_seconds: float
    decay: float  # r in exp(-r n / N), of the FID as a whole
    tuning: Tuning = TUNING

    @property
    def bins(self) -> int:
        """In one band. More than the chunks, so that the FID's end does not wrap around to its start.

        An even number lets the CPU fold its sums over them twice.
        """
        return 2 * -(-3 * self.chunks // 4)

    @property
    def decays(self) -> np.ndarray:
        return self.decay * np.array(self.tuning.decays)

    @property
    def is_one_segment(self) -> bool:
        return self.chunk_points <= _ATOM_BANDS

    @property
    def numbers_per_row(self) -> int:
        if self.is_one_segment:
            return self.row_points
        return round(NUMBERS_PER_CHUNK * self.row_points / self.chunk_points) + 1

    def envelopes(self, chunks: np.ndarray) -> np.ndarray:
        """(d, k): each family's decay at the start of these chunks."""
        envelopes = np.exp(-np.outer(self.decays, chunks) / self.chunks)
        return np.where(envelopes > NEGLIGIBLE_ENVELOPE, envelopes, 0)


class Atoms(NamedTuple):
    """Along a row, atom (d, t, s) of band b is exp(2 pi i b q / L) times sum_r in_basis[d, t, r, s] basis[r, q]."""

    basis: np.ndarray  # (r, q)
    in_basis: np.ndarray  # (d, t, r, s)
    analysis: np.ndarray  # (u, q), orthonormal: takes a segment's numbers from a row that is moved to its first band
    to_numbers: np.ndarray  # (u, r, j): those numbers for each basis function in each band of the segment
    products: np.ndarray  # (d, t, u u, j): sum_s a a* of these numbers a, as (real part + imaginary part) / 2
    middle: slice  # the bands j in which a segment is believed
    belief: np.ndarray  # (t, middle j): how far; two neighbours' add up to 1
    matching: np.ndarray  # (d, t, s middle j, u): a* times the belief
    ends: np.ndarray  # (u u,) like `products`: the covariance of what gathers at the ends of a row, for a power of 1


@lru_cache(maxsize=8)
def atoms_of(model: RowModel) -> Atoms:
    length, points = model.chunk_points, np.arange(model.row_points)
    shapes = multiplet_shapes(length, model.row_points, model.chunk_seconds, model.tuning)
    basis, in_basis = _one_band(model, shapes)
    places = np.arange(model.bins) / model.bins
    if model.is_one_segment:
        bands, middle, belief, analysis = length, slice(0, length), np.ones((model.bins, length)), np.eye(len(points))
    else:
        bands, middle = _ATOM_BANDS, slice(1, _ATOM_BANDS - 1)
        from_centre = np.abs(places[:, None] + np.arange(bands)[middle] - bands / 2)
        belief = np.clip((STEP_BANDS + 1) / 2 - from_centre, 0, 1)
        covered = bands / 2 + _COVERED_BANDS * np.linspace(-1, 1, 2 * model.numbers_per_row + 9)
        lines = np.exp(2j * np.pi * np.outer(covered, points) / length)[:, None] * shapes[len(shapes) // 2]
        analysis = leading_functions(lines.reshape(-1, len(points)), model.numbers_per_row).conj()
    to_numbers = (analysis[:, None] * basis) @ np.exp(2j * np.pi * np.outer(points, np.arange(bands)) / length)
    families, _, rank, _ = in_basis.shape
    numbers = in_basis.swapaxes(2, 3).reshape(-1, rank) @ to_numbers.transpose(1, 2, 0).reshape(rank, -1)
    numbers = numbers.astype(np.complex64).reshape(families, model.bins, shapes.shape[1], bands, -1)
    by_band = numbers.swapaxes(2, 3)
    products = (by_band.swapaxes(3, 4) @ by_band.conj()).reshape(families, model.bins, bands, -1).swapaxes(2, 3)
    matching = numbers[:, :, :, middle].conj() * belief[:, None, :, None].astype(np.float32)
    # The filter's ringing, and what is left of distant lines, gather at the two ends of a row.
    ends = analysis[:, [0, -1]] @ analysis[:, [0, -1]].conj().T * length**2 / 2 * model.tuning.row_end_leak
    return Atoms(
        basis,
        in_basis,
        analysis,
        to_numbers,
        np.ascontiguousarray(products.real + products.imag) / 2,
        middle,
        belief,
        matching.reshape(families, model.bins, -1, len(analysis)),
        (ends.real + ends.imag).ravel() / 2,
    )


def _one_band(model: RowModel, shapes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A few functions along the row that span all atoms of band 0, and each atom in terms of them.

    An atom changes smoothly with its place in the band, so a few places are computed, and the others interpolated.
    """
    length, points = model.chunk_points, np.arange(model.row_points)
    shapes = shapes * np.exp(-np.outer(model.decays, points) / (model.chunks * length))[:, None]
    nodes = chebpts1(8 + 3 * model.row_points // length)
    at_nodes = shapes[:, None] * np.exp(1j * np.pi * np.outer(nodes + 1, points) / length)[:, None]
    basis = leading_functions(at_nodes.reshape(-1, len(points)))
    spread = chebvander(2 * np.arange(model.bins) / model.bins - 1, len(nodes) - 1)
    spread = spread @ np.linalg.inv(chebvander(nodes, len(nodes) - 1))
    in_basis = (at_nodes @ basis.conj().T).swapaxes(2, 3)
    return basis, (spread @ in_basis.reshape(*in_basis.shape[:2], -1)).reshape(len(shapes), -1, *in_basis.shape[2:])


def leading_functions(functions: np.ndarray, count: int | None = None) -> np.ndarray:
    """(count, q), orthonormal, that span most of these smooth functions; without `count`, all but the tolerance."""
    coarse = functions[:, :: max(1, functions.shape[1] // _COARSE_POINTS)]
    powers, vectors = np.linalg.eigh(coarse.conj().T @ coarse)
    count = count or int((powers > _RANK_TOLERANCE**2 * powers[-1]).sum())
    return np.linalg.qr(functions.T @ (coarse @ vectors[:, ::-1][:, :count]).conj())[0].T
