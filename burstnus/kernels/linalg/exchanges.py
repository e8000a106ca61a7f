"""tr(A^-1 Q) of all the sets that differ from one set by a block, from that set's factors alone.

Let G be the inverse of A on the set S, and B = G A[S, k]. Block k adds tr(P^-1 Z), where P and Z are what is left of
A[k, k] and Q[k, k] once S is taken out. Block i of a set takes tr(G[i, i]^-1 H[i, i]) with it, where H = G Q G. In an
exchange, k comes first, and changes G[i, i] and H[i, i] by a few small products.
"""

import numpy as np

from burstnus.kernels.linalg.dense import adjoint
from burstnus.kernels.linalg.interface import ErrorTables
from burstnus.kernels.linalg.lapack import Lapack


class Exchanges:
    """On the host: a search takes a few dozen steps, each too short to be worth a compiler or a GPU.

    Small blocks are (u, u, blocks, w), so that NumPy's loops over them are long.
    """

    def __init__(self, tables: ErrorTables, blocks: np.ndarray) -> None:
        """`blocks` is the set, in ascending order. It may be empty."""
        self._tables, self._blocks, self._rows = tables, blocks, _rows(blocks, tables.block)
        covariance, self._target = (table[:, self._rows[:, None], self._rows] for table in tables[:2])
        self._whitener = Lapack().whiteners(np.ascontiguousarray(covariance)) if len(blocks) else covariance
        self.explained = float((self._whitener @ self._target * self._whitener.conj()).real.sum(dtype=float))

    def changed(self, removed: np.ndarray, added: np.ndarray) -> np.ndarray:
        """What the set explains after each of these changes. In both, -1 stands for no block."""
        explained, is_added, is_removed = np.full(len(added), self.explained), added >= 0, removed >= 0
        new, of_new = np.unique(added[is_added], return_inverse=True)
        u, columns, back = self._tables.block, _rows(new, self._tables.block), adjoint(self._whitener)
        crossed, aimed = (table.take(self._rows, axis=1).take(columns, axis=2) for table in self._tables[:2])
        whitened = self._whitener @ crossed
        weights = back @ whitened
        missed = aimed - self._target @ weights
        own = columns.reshape(-1, u).T
        covariance, target = (np.moveaxis(table[:, own[:, None], own], 0, 3) for table in self._tables[:2])
        precision = _inverse(covariance - _block_products(whitened, whitened, u))
        left = target - _block_products(aimed, weights, u) - _block_products(weights, missed, u)
        explained[is_added] += _trace(precision, left)[of_new]
        if not is_removed.any():
            return explained

        inverse, places = back @ self._whitener, np.searchsorted(self._blocks, removed[is_removed])
        held = _block_products(self._whitener, self._whitener, u)[:, :, places]
        answered = _block_products(inverse, self._target @ inverse, u)[:, :, places]
        both, partners = is_added[is_removed], of_new[is_removed[is_added]]
        rows, own = _rows(places[both], u).reshape(-1, u).T[:, None], _rows(partners, u).reshape(-1, u).T
        weights, missed = (
            np.ascontiguousarray(np.moveaxis(x[:, rows, own], 0, 3)) for x in (weights, inverse @ missed)
        )
        scaled = _product(weights, precision[:, :, partners])
        held[:, :, both] += _product(scaled, _block_adjoint(weights))
        # Only the Hermitian part counts in a trace with a Hermitian matrix.
        answered[:, :, both] += _product(_product(scaled, left[:, :, partners]) - 2 * missed, _block_adjoint(scaled))
        explained[is_removed] -= _trace(_inverse(held), answered)
        return explained


def _rows(blocks: np.ndarray, size: int) -> np.ndarray:
    return (size * blocks[:, None] + np.arange(size)).ravel()


def _block_adjoint(blocks: np.ndarray) -> np.ndarray:
    return blocks.conj().swapaxes(0, 1)


def _block_products(left: np.ndarray, right: np.ndarray, size: int) -> np.ndarray:
    """The diagonal blocks of left* right."""
    left, right = (x.reshape(*x.shape[:2], x.shape[2] // size, size).swapaxes(1, 2) for x in (left.conj(), right))
    return np.ascontiguousarray((left.swapaxes(2, 3) @ right).transpose(2, 3, 1, 0))


def _product(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    return np.asarray(sum(left[:, i, None] * right[i] for i in range(len(right))))


def _trace(left: np.ndarray, right: np.ndarray) -> np.ndarray:
    """Of each product, summed over the batch."""
    return np.asarray((left * right.swapaxes(0, 1)).real.sum(axis=(0, 1, 3), dtype=float))


def _inverse(blocks: np.ndarray) -> np.ndarray:
    """Of positive blocks, by Gauss and Jordan, in place."""
    for i in range(len(blocks)):
        scale, column = 1 / blocks[i, i].real, blocks[:, i].copy()
        blocks[:, i], blocks[i, i], column[i] = 0, 1, 0
        blocks[i] *= scale
        blocks -= column[:, None] * blocks[i]
    return blocks
