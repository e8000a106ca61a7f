"""The operations of `interface.py` on whole matrices, for any library that can factorise those."""

from abc import ABC, abstractmethod
from contextlib import suppress
from typing import Any

import numpy as np

from burstnus.kernels.linalg.interface import RIDGE, ErrorTables, Factors, Inverse, Pattern
from burstnus.kernels.machine.arrays import DeviceArray, Upload

_RIDGES = RIDGE * 10.0 ** np.arange(5)  # each is tried where rounding has broken the one before
_MOST_GAIN = 1.5  # A is at least I, so a larger entry of L^-1 than 1 is rounding, which would swamp weak signals
_FEWEST_SHARING = 3  # sets that begin alike; for fewer, the further products cost more than sharing saves


class Library(ABC):
    """Matrices are (w, n, n) complex64. Of a Hermitian one, only the lower triangle counts."""

    xp: Any
    upload: Upload

    def to_host(self, array: DeviceArray) -> np.ndarray:
        return array

    @abstractmethod
    def inverse_factors(self, matrices: DeviceArray) -> DeviceArray:
        """L^-1 for A = L L*, with zeros above the diagonal. Raises `LinAlgError` if a factorisation breaks down."""

    def squared(self, lower: DeviceArray) -> DeviceArray:
        """V* V."""
        return adjoint(lower) @ lower

    def whiteners(self, matrices: DeviceArray) -> DeviceArray:
        """`inverse_factors`, for contiguous matrices that are at least I but for rounding. Their diagonals change."""
        diagonals = matrices.reshape(len(matrices), -1)[:, :: matrices.shape[1] + 1]
        for ridge in _RIDGES.tolist():
            diagonals *= 1 + ridge
            with suppress(np.linalg.LinAlgError):
                whiteners = self.inverse_factors(matrices)
                gains = self.to_host(whiteners.diagonal(0, 1, 2).real)
                if ((gains > 0) & (gains < _MOST_GAIN)).all():
                    return whiteners
        raise FloatingPointError("a covariance is not positive; do the data hold numbers that are not finite?")


def adjoint(matrices: DeviceArray) -> DeviceArray:
    return matrices.conj().swapaxes(-1, -2)


def explained(library: Library, tables: ErrorTables, blocks: np.ndarray) -> np.ndarray:
    """For (sets, K) blocks, as `ErrorTables` says. A smaller set ends with -1s."""
    rows = (tables.block * blocks[:, :, None] + np.arange(tables.block)).reshape(len(blocks), -1)
    starts = np.flatnonzero((blocks[1:, :-1] != blocks[:-1, :-1]).any(axis=1)) + 1
    if blocks.shape[1] == 1 or len(blocks) < _FEWEST_SHARING * (len(starts) + 1):
        covariance, target = _submatrices(library, tables, rows)
        return _traces(library, library.whiteners(covariance), target, len(blocks))
    return np.concatenate([_explained_after(library, tables, alike) for alike in np.split(rows, starts)])


def explained_bytes(tables: ErrorTables, blocks: int) -> int:
    """Roughly, for one set: six complex matrices for each in the batch."""
    return 48 * len(tables.target) * (tables.block * blocks) ** 2


def _explained_after(library: Library, tables: ErrorTables, rows: np.ndarray) -> np.ndarray:
    """For sets that differ in their last block alone. It adds what it explains of all that the first ones leave."""
    (count, _), u, batch = rows.shape, tables.block, len(tables.target)
    first, last = rows[:1, :-u], rows[:, -u:]
    covariance, target = _submatrices(library, tables, first)
    whiteners = library.whiteners(covariance)
    crossed, crossed_target = (table[:, 0] for table in _entries(library, tables, first, last.reshape(1, -1)))
    whitened = whiteners @ crossed
    weights = adjoint(whiteners) @ whitened  # of the first blocks, in their prediction of the last

    def products(left: DeviceArray, right: DeviceArray) -> DeviceArray:
        """(w sets, u, u): left* right, for each set's own columns."""
        left, right = (side.reshape(batch, -1, count, u).swapaxes(1, 2) for side in (left, right))
        return (adjoint(left) @ right).reshape(-1, u, u)

    own, own_target = _submatrices(library, tables, last)
    own.reshape(len(own), -1)[:, :: u + 1] *= 1 + RIDGE
    own -= products(whitened, whitened)
    own_target += products(weights, target @ weights - crossed_target) - products(crossed_target, weights)
    return _traces(library, whiteners, target, 1) + _traces(library, library.whiteners(own), own_target, count)


def _entries(library: Library, tables: ErrorTables, rows: np.ndarray, columns: np.ndarray) -> list[DeviceArray]:
    """(w, sets, rows, columns) of A and of Q, with zeros where a number is negative."""
    is_held = (rows[:, :, None] >= 0) & (columns[:, None] >= 0)
    places = library.upload((rows[:, :, None] * tables.covariance.shape[1] + columns[:, None]) * is_held, np.int64)
    held = library.upload(is_held, np.float32)
    return [table.reshape(len(table), -1).take(places, axis=1) * held for table in (tables.covariance, tables.target)]


def _submatrices(library: Library, tables: ErrorTables, rows: np.ndarray) -> tuple[DeviceArray, DeviceArray]:
    """(w sets, n, n): A_SS, filled up with the unit matrix, and Q_SS."""
    (covariance, target), size = _entries(library, tables, rows, rows), rows.shape[1]
    covariance += library.upload(np.eye(size) * (rows[:, None] < 0), np.float32)
    return covariance.reshape(-1, size, size), target.reshape(-1, size, size)


def _traces(library: Library, whiteners: DeviceArray, target: DeviceArray, sets: int) -> np.ndarray:
    forms = ((whiteners @ target) * whiteners.conj()).real.reshape(len(target) // sets, sets, -1)
    return library.to_host(forms.sum(axis=(0, 2), dtype=np.float64))


class DenseFactoriser:
    """Pairs k > l are grouped by their lag, so that the sums over d, and those over pairs, are matrix products."""

    def __init__(self, library: Library, pattern: Pattern) -> None:
        self.library, self.block, self.count = library, pattern.block, len(pattern.lag_rows)
        later, earlier = np.tril_indices(self.count, -1)
        order = np.argsort(pattern.lag_rows[later, earlier], kind="stable")
        later, earlier = later[order], earlier[order]
        lags = pattern.lag_rows[later, earlier]
        turns = np.arange(len(lags)) - np.searchsorted(lags, lags)
        weights = np.zeros((len(pattern.lags), turns.max(initial=0) + 1, len(pattern.weights)), np.float32)
        weights[lags, turns] = (pattern.weights[:, later] * pattern.weights[:, earlier]).T
        slots, pairs = lags * weights.shape[1] + turns, np.zeros(weights.shape[:2], int)
        pairs[lags, turns] = np.arange(len(lags))
        self.weights, self.squares = (library.upload(x, np.float32) for x in (weights, pattern.weights.T**2))
        indices = (later, earlier, slots, pairs, np.arange(self.count))
        self.later, self.earlier, self.slots, self.pairs, self.own = (library.upload(x, np.int64) for x in indices)
        self.unit = library.upload(np.eye(self.block), np.float32)

    def __call__(self, table: DeviceArray, diagonal: DeviceArray) -> Factors:
        (_, lags, families, _, batch), count, u = table.shape, self.count, self.block
        x, y = table.reshape(2, lags, families, u, u, batch)
        by_lag = self._complex(x - y, x + y, x + y, y - x).reshape(lags, families, -1)
        below = (self.weights @ by_lag.view(np.float32)).view(np.complex64).reshape(-1, batch, u, u)
        own = (self.squares @ x[0].reshape(families, -1)).reshape(count, u, u, batch)
        own += diagonal.reshape(own.shape)
        matrices = self.library.xp.zeros((batch, count, u, count, u), np.complex64)
        matrices[:, self.later, :, self.earlier] = below.take(self.slots, axis=0)
        matrices[:, self.own, :, self.own] = self.library.xp.tril(self._complex(own, own, own, -own) + self.unit)
        return _DenseFactors(self, self.library.whiteners(matrices.reshape(batch, count * u, -1)))

    def _complex(self, *parts: DeviceArray) -> DeviceArray:
        """(..., w, u, u): (a + b') + i (c + d'), from four (..., u, u, w)."""
        a, b, c, d = parts
        values = self.library.xp.empty((*a.shape[:-3], a.shape[-1], self.block, self.block, 2), np.float32)
        values[..., 0] = self.library.xp.moveaxis(a + b.swapaxes(-2, -3), -1, -3)
        values[..., 1] = self.library.xp.moveaxis(c + d.swapaxes(-2, -3), -1, -3)
        return values.view(np.complex64)[..., 0]


class _DenseFactors(Factors):
    """Both triangles are applied in turn. Their product would lose the weak signals in the rounding of the strong."""

    def __init__(self, factoriser: DenseFactoriser, whiteners: DeviceArray) -> None:
        self._factoriser, self._whiteners, self._xp = factoriser, whiteners, factoriser.library.xp

    def solve(self, vectors: DeviceArray) -> DeviceArray:
        columns = self._xp.ascontiguousarray(vectors.reshape(-1, *vectors.shape[2:]).transpose(2, 0, 1))
        solved = (self._whiteners.swapaxes(1, 2) @ (self._whiteners @ columns).conj()).conj()
        return self._xp.ascontiguousarray(solved.transpose(1, 2, 0)).reshape(vectors.shape)

    def log_determinants(self) -> DeviceArray:
        return -2 * self._xp.log(self._whiteners.diagonal(0, 1, 2).real).sum(axis=1)

    def inverse(self, spend: bool = True) -> Inverse:
        whiteners = self._whiteners if spend else self._whiteners.copy()
        return _DenseInverse(self._factoriser, self._factoriser.library.squared(whiteners))


class _DenseInverse(Inverse):
    def __init__(self, factoriser: DenseFactoriser, inverses: DeviceArray) -> None:
        self._of, self._xp = factoriser, factoriser.library.xp
        blocks = inverses.reshape(len(inverses), *(factoriser.count, factoriser.block) * 2)
        self._below, own = blocks[:, factoriser.later, :, factoriser.earlier], blocks[:, self._of.own, :, self._of.own]
        self._own = self._xp.tril(own) + self._xp.tril(own, -1).conj().swapaxes(2, 3)

    def slopes(self) -> tuple[DeviceArray, DeviceArray]:
        xp, (count, batch, u, _), (lags, turns, families) = self._xp, self._own.shape, self._of.weights.shape
        diagonal = xp.ascontiguousarray(2 * (self._own.real + self._own.imag).transpose(0, 2, 3, 1))
        table = xp.zeros((2, lags, families, u, u, batch), np.float32)
        if count > 1:
            grouped = self._below.take(self._of.pairs, axis=0).reshape(lags, turns, -1).view(np.float32)
            # Each pair stands on both sides of the diagonal.
            by_lag = ((2 * self._of.weights.swapaxes(1, 2)) @ grouped).reshape(lags, families, batch, u, u, 2)
            real, imaginary = xp.ascontiguousarray(by_lag.transpose(5, 0, 1, 3, 4, 2))
            added, taken = real + imaginary, real - imaginary
            table[0], table[1] = added + taken.swapaxes(2, 3), added.swapaxes(2, 3) - taken
        table[0, 0] = (self._of.squares.T @ diagonal.reshape(count, -1)).reshape(families, u, u, batch)
        return table.reshape(2, lags, families, -1, batch), diagonal.reshape(count, -1, batch)

    def pair_forms(self, vectors: DeviceArray) -> DeviceArray:
        of, columns = self._of, self._xp.ascontiguousarray(vectors.transpose(0, 3, 1, 2))
        forms = self._xp.zeros((of.count, of.count, vectors.shape[3]), np.complex64)
        for blocks, left, right in ((self._below, of.later, of.earlier), (self._own, of.own, of.own)):
            pulled = blocks @ columns.take(right, axis=0)
            forms[left, right] = (columns.take(left, axis=0).conj() * pulled).sum(axis=(2, 3))
        return forms
