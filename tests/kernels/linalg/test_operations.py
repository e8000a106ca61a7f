"""Every operation of the interface, on every library, against whole matrices in double precision."""

from typing import NamedTuple

import numpy as np
import pytest

from burstnus.kernels.choose import choose_backend
from burstnus.kernels.linalg.interface import RIDGE, TILE, ErrorTables, pattern_of

SHAPES = [([0], 1), ([0], 4), ([0, 1, 2, 5, 9], 1), ([0, 1, 3, 4, 11], 5), ([2, 3, 7], 2)]  # (places, u)


@pytest.fixture
def sized(backend_name):
    """LAPACK, the tiled kernels and cuSOLVER."""
    backend = choose_backend(backend_name).backend.for_matrices(1 << 20)
    assert backend.lanes == (TILE if backend_name == "cpu" else 1)
    return backend


def normal(generator, *shape):
    return generator.normal(size=(*shape, 2)) @ [1, 1j]


def stored(blocks):
    """(..., w, u, u) Hermitian as (..., u u, w)."""
    return ((blocks.real + blocks.imag) / 2).reshape(*blocks.shape[:-2], -1).swapaxes(-1, -2)


def hermitian(values, u):
    real = values.swapaxes(-1, -2).reshape(*values.shape[:-2], -1, u, u)
    return (1 + 1j) * real + (1 - 1j) * real.swapaxes(-1, -2)


class Batch(NamedTuple):
    pattern: object
    table: np.ndarray
    diagonal: np.ndarray

    @classmethod
    def drawn(cls, places, u, power=1.0, lines=6, own=0.3, size=2 * TILE):
        generator, places = np.random.default_rng(0), np.array(places)
        pattern = pattern_of(places, np.exp(-np.outer([0.02, 0.2], places)), u)
        atoms, rates = normal(generator, 2, size, lines, u), generator.uniform(-3, 3, (2, size, lines))
        angles = np.multiply.outer(pattern.lags, rates)
        table = np.einsum("cldwn,dwnu,dwnv->cldwuv", np.array([np.cos(angles), np.sin(angles)]), atoms, atoms.conj())
        roots = own * normal(generator, len(places), size, u, u)
        return cls(pattern, power * stored(table), stored(roots @ roots.conj().swapaxes(2, 3)))

    def matrices(self):
        """As the interface defines them."""
        _, lag_rows, weights, u = self.pattern
        (x, y), count = hermitian(self.table, u), len(lag_rows)
        whole = np.zeros((x.shape[2], count, u, count, u), complex)
        for k in range(count):
            for other in range(k + 1):
                block = np.tensordot(
                    weights[:, k] * weights[:, other], (x + 1j * y * (k > other))[lag_rows[k, other]], 1
                )
                whole[:, other, :, k], whole[:, k, :, other] = block.conj().swapaxes(1, 2), block
            whole[:, k, :, k] += hermitian(self.diagonal[k], u) + np.eye(u)
        return whole.reshape(len(whole), count * u, -1)

    def factors(self, backend):
        return backend.factoriser(self.pattern)(*(backend.to_device(part, np.float32) for part in self[1:]))

    def vectors(self, members):
        return normal(np.random.default_rng(1), len(self.diagonal), self.pattern.block, members, self.table.shape[-1])


def columns(vectors):
    return vectors.reshape(-1, *vectors.shape[2:]).transpose(2, 0, 1)


def assert_close(backend, found, wanted):
    found = backend.to_host(found)
    assert found.shape == wanted.shape
    assert found.dtype in (np.float32, np.complex64)
    assert np.abs(found - wanted).max() < 2e-3 * np.abs(wanted).max()  # the ridge, times the condition


@pytest.mark.parametrize("members", [1, 4])
@pytest.mark.parametrize(("places", "u"), SHAPES)
def test_solutions_and_determinants(sized, places, u, members):
    batch = Batch.drawn(places, u)
    factors, vectors = batch.factors(sized), batch.vectors(members)
    solved = np.linalg.solve(batch.matrices(), columns(vectors)).transpose(1, 2, 0).reshape(vectors.shape)
    given = sized.to_device(vectors, np.complex64)
    assert_close(sized, factors.solve(given), solved)
    factors.inverse(spend=False)
    assert_close(sized, factors.solve(given), solved)  # neither the factors nor the vectors were spent
    assert_close(sized, factors.log_determinants(), np.linalg.slogdet(batch.matrices())[1])


@pytest.mark.parametrize(("places", "u"), SHAPES)
def test_pair_forms(sized, places, u):
    batch = Batch.drawn(places, u)
    vectors, blocks = batch.vectors(1), np.linalg.inv(batch.matrices()).reshape(-1, len(places), u, len(places), u)
    wanted = np.einsum("kumw,wkulv,lvmw,kl->klw", vectors.conj(), blocks, vectors, np.tri(len(places)))
    assert_close(sized, batch.factors(sized).inverse().pair_forms(sized.to_device(vectors, np.complex64)), wanted)


@pytest.mark.parametrize(("places", "u"), SHAPES)
def test_slopes_are_the_derivatives_of_the_log_determinant(sized, places, u):
    batch = Batch.drawn(places, u, size=TILE)
    matrices = batch.matrices()
    inverses = np.linalg.inv(matrices)
    for name, slopes in zip(("table", "diagonal"), batch.factors(sized).inverse().slopes(), strict=True):
        wanted = np.zeros(getattr(batch, name).shape)
        for entry in np.ndindex(wanted.shape[:-1]):
            moved = getattr(batch, name).copy()
            moved[entry] += 1
            wanted[entry] = np.einsum(
                "wij,wji->w", inverses, batch._replace(**{name: moved}).matrices() - matrices
            ).real
        assert_close(sized, slopes, wanted)


@pytest.mark.parametrize("power", [1e4, 1e8, 1e11])
def test_a_nearly_singular_covariance_still_predicts_its_own_lines(sized, power):
    """Two lines among 120 coefficients. From 1e7 on, single precision has lost the unit matrix altogether."""
    batch = Batch.drawn(range(24), 5, power, lines=1, own=0)
    matrices = batch.matrices()
    signal = matrices @ columns(batch.vectors(1)) / power
    factors = batch.factors(sized)
    vectors = sized.to_device(signal.transpose(1, 2, 0).reshape(24, 5, 1, -1), np.complex64)
    predicted = matrices @ columns(sized.to_host(factors.solve(vectors)))
    assert (np.linalg.norm(predicted - signal, axis=1) < 1e-3 * np.linalg.norm(signal, axis=1)).all()
    ridged = matrices * (1 + RIDGE * np.eye(120))
    np.testing.assert_allclose(sized.to_host(factors.log_determinants()), np.linalg.slogdet(ridged)[1], rtol=0.02)
    own = sized.to_host(factors.inverse().slopes()[1])[:, ::6] / 2  # the diagonal of the inverse
    assert ((own > 0) & (own < 1.01)).all()


@pytest.mark.parametrize("backend_name", ["numpy", "cuda"], indirect=True)
def test_a_breakdown_is_mended_by_a_larger_ridge_or_named(backend_name):
    backend = choose_backend(backend_name).backend

    def whiteners(crossed):
        matrices = backend.to_device(np.array([np.eye(2), [[1e6, 0], [crossed, 1e6]]]), np.complex64)
        return backend.to_host(backend.library.whiteners(matrices))

    mended = whiteners(1.0005e6)
    assert np.abs(mended).max() <= 1
    np.testing.assert_allclose(mended[0], np.eye(2), atol=1e-3)
    for hopeless in (2e6, np.nan):
        with pytest.raises(FloatingPointError, match="not positive"):
            whiteners(hopeless)


SETS = {
    "unlike": [[0, 3, 5], [1, 2, 7], [6, 4, 0]],
    "single blocks": [[4], [0], [-1]],
    "smaller ones": [[0, 3, -1], [1, 2, 7], [5, -1, -1]],
    "two beginnings": [[*first, last] for first in ([0, 2, 1], [7, 3, 2]) for last in (4, 5, 6, -1)],
    "a short beginning": [[2, -1, -1]] * 3 + [[2, 4, last] for last in (0, 1, 7)],
}


@pytest.mark.parametrize("sets", SETS.values(), ids=SETS)
def test_what_sets_of_blocks_explain(backend_name, sets):
    backend, u = choose_backend(backend_name).backend, 3
    covariance = Batch.drawn(range(8), u, size=TILE).matrices()
    target = (covariance - np.eye(8 * u)) @ (covariance - np.eye(8 * u))
    wanted = []
    for blocks in sets:
        rows = np.array([u * block + i for block in blocks if block >= 0 for i in range(u)], int)
        part = np.ix_(range(TILE), rows, rows)
        wanted.append(np.trace(np.linalg.solve(covariance[part], target[part]), axis1=1, axis2=2).real.sum())
    tables = ErrorTables(*(backend.to_device(table, np.complex64) for table in (covariance, target)), u)
    np.testing.assert_allclose(backend.explainer(tables)(np.array(sets)), wanted, rtol=1e-4)


def test_many_sets_are_explained_in_batches_that_fit(monkeypatch):
    backend, covariance = choose_backend("numpy").backend, Batch.drawn(range(8), 3).matrices().astype(np.complex64)
    explain, sets = backend.explainer(ErrorTables(covariance, covariance, 3)), np.array(SETS["unlike"] * 40)
    largest, whiteners = [], backend.library.whiteners
    monkeypatch.setattr(backend.library, "whiteners", lambda given: (largest.append(given.nbytes), whiteners(given))[1])
    monkeypatch.setattr("burstnus.kernels.numpy_backend._HEAVY_BATCH_BYTES", 1 << 20)
    np.testing.assert_allclose(explain(sets), 9 * len(covariance), rtol=1e-3)
    assert max(largest) < 1 << 18
