from dataclasses import replace

import numpy as np
import pytest

import burstnus
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.kernels.numpy_backend import NumpyBackend
from burstnus.kernels.solvers.bayes import bayes
from burstnus.kernels.solvers.segments import Segments
from tests.support import GRID, random_fid

MEASURED = GRID.measured(np.array([0, 1, 3, 7, 12]))


def fill(fids, measured=MEASURED, method="bayes", chunk_points=GRID.chunk_points):
    return burstnus.reconstruct_fids(fids, measured, method=method, chunk_points=chunk_points)


def test_the_segments_agree_with_the_whole_covariance():
    kept, points, decays = np.array([1, 1, 0, 1, 0, 0, 1, 0], bool), 20, np.array([1.0, 4.0])
    shapes, times = np.array([np.ones(points), np.linspace(-0.1, 0.1, points)]), np.arange(8 * points)
    waves = np.exp(2j * np.pi * np.outer(np.arange(16 * points), times) / (16 * points))
    atoms = np.tile(shapes, 8)[:, None, None] * np.exp(-np.outer(decays, times / len(times)))[:, None] * waves
    variances = np.full(atoms.shape[1:3], 1e-6, np.float32)
    variances[0, [3, 100]] = variances[1, [108, 250]] = 1
    fid, seen = atoms[0, 0, 3] + 2j * atoms[0, 0, 100] - atoms[0, 1, 108] + atoms[0, 1, 250], np.repeat(kept, points)
    cut = atoms[..., seen]
    precision = np.linalg.inv(np.einsum("sdfn,df,sdfm->nm", cut, variances, cut.conj()) + np.eye(seen.sum()))
    wanted = np.einsum("sdf,sdfn->n", variances * (cut.conj() @ precision @ fid[seen]), atoms)

    segments, amplitudes = Segments(NumpyBackend(), kept, decays, shapes), np.zeros(atoms.shape[:3], np.complex64)
    precisions = segments.precisions(variances, 1.0)
    for _ in range(4):
        amplitudes = variances * segments.matches(precisions, fid * seen, amplitudes)
    assert spectrum_error(segments.signal(amplitudes), wanted) < 0.03
    exact = ((cut.conj() @ precision) * cut).sum(axis=(0, 3)).real
    np.testing.assert_allclose(segments.sensitivities(precisions), exact, rtol=0.2)


def test_lines_of_unlike_widths_with_j_evolution_come_out_better_than_by_reweighting():
    within = np.cos(np.linspace(-0.5, 0.4, GRID.chunk_points))
    sharp, broad = (
        np.array([random_fid(GRID.points, seed + row, lines=5, decay=decay) for row in range(3)])
        for seed, decay in ((0, 1.5), (9, 9.0))
    )
    full = sharp * np.tile(within, GRID.chunks) + broad
    filled = fill(np.where(MEASURED, full, np.nan))
    np.testing.assert_array_equal(filled[:, MEASURED], full[:, MEASURED])
    assert spectrum_error(filled, full).mean() < 0.6 * spectrum_error(fill(full, method="reweighted"), full).mean()


@pytest.mark.parametrize("seed", range(3))
def test_weak_lines_survive_beside_one_a_hundred_times_taller(seed):
    weak, tall = random_fid(GRID.points, seed, lines=3), 100 * random_fid(GRID.points, seed + 9, lines=1)
    noisy = weak + tall + complex_noise(np.random.default_rng(0), weak.shape, 0.003)
    ours, theirs = (spectrum_error(fill(noisy, method=method) - tall, weak) for method in ("bayes", "reweighted"))
    assert ours < min(theirs, 0.2)


def test_noise_gives_no_line():
    noise = complex_noise(np.random.default_rng(0), (4, GRID.points), 1.0)
    assert np.abs(np.fft.fft(fill(noise))).max() < np.abs(np.fft.fft(noise)).max()


@pytest.mark.parametrize(("chunk_points", "schedule"), [(8, [0, 1, 3]), (13, [0]), (17, [1, 2, 5]), (9, range(6))])
def test_back_ends_agree_on_awkward_grids(backend, chunk_points, schedule):
    grid = replace(GRID, chunk_points=chunk_points, chunks=6)
    factors = np.array([1, -3e25j, 0])[:, None]
    rows = factors * random_fid(grid.points, lines=2)
    measured = np.broadcast_to(grid.measured(np.array(schedule)), rows.shape)
    wanted = bayes(NumpyBackend(), rows[:1], measured[:1], chunk_points)
    assert (np.abs(bayes(backend, rows, measured, chunk_points) - factors * wanted) <= 0.01 * np.abs(factors)).all()


@pytest.mark.parametrize(
    ("chunk_points", "cause"), [(None, "needs chunk_points"), (33, "whole number"), (64, "wholly"), (4, "too short")]
)
def test_rows_that_are_not_whole_chunks_are_refused(chunk_points, cause):
    with pytest.raises(burstnus.InputError, match=cause):
        fill(random_fid(GRID.points), chunk_points=chunk_points)
