"""The segments' algebra against one whole covariance, and against doing the work again."""

from dataclasses import replace

import numpy as np
import pytest

from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.kernels.choose import choose_backend
from burstnus.kernels.model.covariance import Covariance
from burstnus.kernels.model.dictionary import RowModel
from burstnus.kernels.model.doubts import error_samples
from burstnus.kernels.model.filling import bayes
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.model.parameters import PARAMETERS
from burstnus.kernels.model.posterior import Hyperparameters, Posterior
from burstnus.kernels.model.shapes import multiplet_shapes
from burstnus.kernels.model.time_blocks import TimeBlock
from burstnus.kernels.numpy_backend import NumpyBackend
from tests.support import GRID, random_fid

SCHEDULE = np.array([0, 1, 3, 6])


def whole_model(length, points, surplus=0.0):
    """Four lines, their (d, s, f, chunks, q) atoms written out, and their variances."""
    model = RowModel(
        chunks=8, chunk_points=length, row_points=points, chunk_seconds=0.02, decay=2.0, surplus_points=surplus
    )
    bins, times = length * model.bins, np.arange(8)[:, None] + np.arange(points) / model.step_points
    waves = np.exp(2j * np.pi * length * np.fft.fftfreq(bins)[:, None, None] * times)
    decays = np.exp(-model.decays[:, None, None] * times / 8)
    atoms = (multiplet_shapes(length, points, 0.02, PARAMETERS)[:, :, None] * decays[:, None])[:, :, None] * waves
    variances, lines = np.full((3, bins), 1e-6), ([0, 0, 1, 2], (bins * np.array([0.01, 0.31, 0.34, 0.98])).astype(int))
    variances[lines] = 1
    in_bands = variances.reshape(3, length, -1).transpose(2, 0, 1).astype(np.float32)
    block, active = TimeBlock(0, 8, (-2, -1), (8, 9)), np.ones(length, bool)
    learned = Hyperparameters(block, model, 1.0, active, in_bands, np.zeros(2), None, None)
    return learned, atoms, variances, np.einsum("l,lkq->kq", [1, 2j, -1, 1], atoms[lines[0], 0, lines[1]])


def precision_of(cut, variances):
    return np.linalg.inv(
        np.einsum("dsfn,df,dsfm->nm", cut, variances, cut.conj(), optimize=True) + np.eye(cut.shape[3])
    )


@pytest.mark.parametrize(
    ("length", "points", "surplus"), [(18, 18, 0), (19, 19, 0), (20, 45, 0), (5, 5, 0), (20, 45, 0.4)]
)
def test_the_segments_agree_with_the_whole_covariance(length, points, surplus):
    learned, atoms, variances, rows = whole_model(length, points, surplus)
    cut = atoms[..., SCHEDULE, :].reshape(*atoms.shape[:3], -1)
    precision = precision_of(cut, variances)
    wanted = np.einsum("dsf,dsfkq->kq", variances[:, None] * (cut.conj() @ precision @ rows[SCHEDULE].ravel()), atoms)
    posterior = Posterior(NumpyBackend(), learned, SCHEDULE)
    subbands = posterior.subbands
    ((filled,),) = posterior.means(rows[None, SCHEDULE])
    assert spectrum_error(filled.ravel(), wanted[:, :length].ravel()) < 0.03

    factors, _, cells = posterior.factorised
    by_cell = cells * Covariance(subbands).sensitivities(factors.inverse().slopes()[0])
    freedoms = subbands.added(by_cell[..., None, :])[..., 0, :]
    exact = ((cut.conj() @ precision) * cut).sum(axis=(1, 3)).real
    inside = np.abs(np.fft.fftfreq(exact.shape[1])) < (0.35 if surplus else 1)  # the window's two ends do not meet then
    ours = freedoms[..., :-1].transpose(1, 2, 0).reshape(3, -1) / variances
    np.testing.assert_allclose(ours[:, inside], exact[:, inside], rtol=0.2)


def test_samples_scatter_as_the_whole_posterior_does():
    learned, atoms, variances, _ = whole_model(18, 18)
    cut, gap = atoms[..., SCHEDULE, :].reshape(*atoms.shape[:3], -1), atoms[..., 4, :]
    crossed = np.einsum("dsfq,df,dsfn->qn", gap, variances, cut.conj(), optimize=True)
    known = np.trace(crossed @ precision_of(cut, variances) @ crossed.conj().T).real
    samples = Posterior(NumpyBackend(), learned, SCHEDULE).error_samples([(0, draw) for draw in range(400)])
    wanted = np.einsum("dsfq,df->", np.abs(gap) ** 2, variances) - known
    assert (np.abs(samples[:, 4]) ** 2).sum(axis=1).mean() == pytest.approx(wanted, rel=0.15)


def test_leaving_a_row_out_by_algebra_is_filling_without_it(backend):
    learned, _, _, rows = whole_model(5, 5)  # one segment, so that no leakage is taken out
    learned = replace(learned, levels=np.array([0.002, 0]))
    rows = (rows + complex_noise(np.random.default_rng(0), rows.shape, 0.3)).astype(np.complex64)
    mean, changes = Posterior(backend, learned, SCHEDULE).changes_without(rows[SCHEDULE], np.array([1, 3]))
    for place, change in zip((1, 3), changes, strict=True):
        rest = Posterior(NumpyBackend(), learned, np.delete(SCHEDULE, place))
        ((wanted,),) = rest.means(rows[None, rest.subbands.chunks])
        assert np.linalg.norm(mean + change - wanted) < 0.01 * np.linalg.norm(change)


def test_error_samples_are_the_same_however_they_are_shared_out():
    backend, kept = choose_backend("cpu").backend, np.isin(np.arange(GRID.chunks), [0, 1, 3, 7, 12])
    fid = random_fid(GRID.points) + complex_noise(np.random.default_rng(0), (GRID.points,), 0.02)
    row = MeasuredRows.cut_from(fid.reshape(1, GRID.chunks, -1), kept[None], GRID.chunk_points)
    (learned,) = bayes(backend, row).learned
    samples = error_samples(backend, kept, learned, range(4))
    assert spectrum_error(error_samples(backend, kept, learned, range(2, 4)), samples[2:]).max() < 1e-3
    assert spectrum_error(samples[:2], samples[2:]).min() > 0.5
