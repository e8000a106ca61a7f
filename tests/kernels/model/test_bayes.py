import gc
import weakref
from dataclasses import replace

import numpy as np
import pytest

import burstnus
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.kernels.choose import choose_backend
from burstnus.kernels.model import joint_filling
from burstnus.kernels.model.filling import bayes
from burstnus.kernels.model.joint import learn_jointly
from burstnus.kernels.model.joint_filling import FEWEST_FOR_TRANSFER, fill_jointly
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.model.parameters import PARAMETERS
from burstnus.kernels.model.shapes import multiplet_shapes
from burstnus.kernels.numpy_backend import NumpyBackend
from tests.support import GRID, random_fid

MEASURED = GRID.measured(np.array([0, 1, 3, 7, 12]))


def fill(fids, measured=MEASURED, method="bayes", chunk_points=GRID.chunk_points):
    return burstnus.reconstruct_fids(fids, measured, method=method, chunk_points=chunk_points)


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


@pytest.mark.parametrize(
    ("chunk_points", "schedule"),
    [(8, [0, 1, 3]), (13, [0]), (17, [1, 2, 5]), (9, range(6)), (4, [0, 1, 3]), (7, [0, 2, 3])],
)
def test_back_ends_agree_on_awkward_grids(backend, chunk_points, schedule):
    grid = replace(GRID, chunk_points=chunk_points, chunks=6)
    factors = np.array([1, -3e25j, 0])[:, None]
    rows = factors * random_fid(grid.points, lines=2)
    kept = np.tile(np.isin(np.arange(6), schedule), (3, 1))
    measured = MeasuredRows.cut_from(rows.reshape(3, 6, -1), kept, chunk_points)
    wanted = bayes(NumpyBackend(), measured[:1]).fids
    assert (np.abs(bayes(backend, measured).fids - factors * wanted) <= 0.01 * np.abs(factors)).all()


@pytest.mark.parametrize(
    ("chunk_points", "cause"), [(None, "needs chunk_points"), (33, "whole number"), (64, "wholly")]
)
def test_rows_that_are_not_whole_chunks_are_refused(chunk_points, cause):
    with pytest.raises(burstnus.InputError, match=cause):
        fill(random_fid(GRID.points), chunk_points=chunk_points)


@pytest.mark.parametrize(
    ("length", "points", "chunks"), [(16, 16, 12), (7, 7, 12), (4, 4, 12), (11, 26, 12), (8, 8, 90)]
)
def test_many_fids_get_what_each_gets_from_the_same_variances(backend_name, length, points, chunks):
    if backend_name != "cpu":
        chunks = min(chunks, 6)  # the others are slow
    backend, generator = choose_backend(backend_name).backend, np.random.default_rng(0)
    fid = random_fid((chunks + 3) * length, lines=3)
    values = fid[length * np.arange(chunks)[:, None] + np.arange(points)]
    values = values + complex_noise(generator, (FEWEST_FOR_TRANSFER, *values.shape), 0.02)
    rows = MeasuredRows.cut_from(
        values, np.tile(np.arange(chunks) % 5 % 3 < 2 - (chunks < 90), (len(values), 1)), length
    )
    (learned,) = bayes(choose_backend("cpu").backend, rows[:1]).learned
    together, apart = (fill_jointly(backend, part, learned, clean=True) for part in (rows, rows[:2]))
    assert spectrum_error(together.fids[:2], apart.fids).max() < 1e-3
    assert spectrum_error(together.clean[:2], apart.clean).max() < 1e-3


def test_many_fids_lose_nothing_above_the_noise_of_a_weak_line_that_only_the_first_few_have():
    backend, times, noise = choose_backend("cpu").backend, np.arange(40 * 32), 1.0
    solvent, weak = (np.exp((2j * np.pi * turns - 2 / len(times)) * times) for turns in (0.11, 0.17))
    full = 1000 * solvent + np.outer(2 * 0.5 ** np.arange(2 * FEWEST_FOR_TRANSFER), weak)
    values = full + complex_noise(np.random.default_rng(0), full.shape, noise)
    kept = np.tile(np.isin(np.arange(40), [0, 1, 2, 4, 7, 10, 14, 19, 25, 32]), (len(full), 1))
    rows = MeasuredRows.cut_from(values.reshape(len(full), 40, 32), kept, 32)
    learned = learn_jointly(backend, rows)
    together, apart = (fill_jointly(backend, part, learned).fids[:2] for part in (rows, rows[:2]))
    near_weak = np.abs(np.fft.fftfreq(len(times)) - 0.17) < 0.02
    assert np.abs(np.fft.fft(together - apart, norm="ortho"))[:, near_weak].max() < noise / 2


@pytest.mark.parametrize("joint", [False, True])
def test_single_precision_stays_single(joint):
    fids = np.array([random_fid(GRID.points), 2 * random_fid(GRID.points)], np.complex64)
    filled = burstnus.reconstruct_fids(fids, MEASURED, joint, method="bayes", chunk_points=GRID.chunk_points)
    assert filled.dtype == np.complex64


def test_fids_of_unlike_schedules_get_what_each_gets_alone(backend):
    """One has nothing, and two share a schedule."""
    kept = np.array([np.isin(np.arange(6), schedule) for schedule in ([0, 1, 3], [], [0, 2], [0, 1, 3])])
    values = np.outer([1, 1, 2j, -3], random_fid(54, lines=2)).reshape(4, 6, 9)
    rows, plain = MeasuredRows.cut_from(values, kept, 9), NumpyBackend()
    (learned,) = bayes(plain, rows[:1]).learned
    together = fill_jointly(backend, rows, learned)
    alone = np.array([fill_jointly(plain, rows[[number]], learned).fids[0] for number in range(4)])
    np.testing.assert_allclose(together.fids, alone, atol=0.01)


def test_the_shapes_span_real_multiplets_and_have_their_mean_power():
    times_s = ((np.arange(100) + 0.5) / 40 - 0.5) * 0.02
    shapes = multiplet_shapes(40, 100, 0.02, PARAMETERS)[1]
    for couplings_hz in ([], [7, 7], [12, 9, 4]):
        modulation = np.cos(np.pi * np.outer(couplings_hz, times_s)).prod(axis=0)
        np.testing.assert_allclose(shapes.T @ np.linalg.lstsq(shapes.T, modulation)[0], modulation, atol=0.02)
    power = (shapes**2).sum(axis=0)
    assert 0.9 < power[20] <= 1.001
    assert power[-1] < 0.7


def test_the_sidebands_of_j_evolution_are_filled_with_their_lines():
    """Each sideband is too weak to be found by itself. Only the shapes along a chunk tie it to its line."""
    within = np.cos(np.pi * 11 * 0.02 * (np.arange(32) / 32 - 0.1)) ** 2  # a triplet that refocuses early
    clean = np.array([random_fid(GRID.points, seed, lines=6) for seed in range(6)]) * np.tile(within, GRID.chunks)
    filled = fill(clean + complex_noise(np.random.default_rng(0), clean.shape, 0.02))
    assert spectrum_error(filled, clean).mean() < 0.04


def test_a_transient_at_the_start_of_each_chunk_is_carried_into_the_gaps():
    clean = random_fid(GRID.points, lines=3)
    distorted = clean * np.tile(np.r_[0.6, 1.2, np.ones(30)], GRID.chunks)
    measured = GRID.measured(np.array([0, 1, 2, 4, 6, 9, 12, 15]))
    filled = fill(distorted + complex_noise(np.random.default_rng(0), clean.shape, 0.02), measured)
    starts = ~measured & (np.arange(GRID.points) % 32 < 2)
    assert np.linalg.norm((filled - distorted)[starts]) < 0.4 * np.linalg.norm((clean - distorted)[starts])


def test_a_tall_line_does_not_leak_into_distant_weak_ones_when_filled_jointly():
    """With one pass the error is 0.008."""
    measured, points = np.isin(np.arange(24), [0, 1, 2, 4, 7, 10, 14, 19]).repeat(64), np.arange(24 * 64)
    tall, near, far = np.exp(np.outer(2j * np.pi * np.array([0.103, 0.193, -0.271]) - 2 / len(points), points))
    clean = np.outer(np.linspace(1, 0.3, 8), tall) + 0.01 * np.outer(np.linspace(0.3, 1, 8), near + far)
    noisy = clean + complex_noise(np.random.default_rng(0), clean.shape, 1.4e-4)
    filled = burstnus.reconstruct_fids(noisy, measured, joint=True, chunk_points=64)
    assert np.linalg.norm(filled - clean) < 0.004 * np.linalg.norm(clean)


def test_lines_below_the_noise_of_one_point_are_not_dropped_with_the_empty_bands():
    measured, points = np.isin(np.arange(20), [0, 1, 3, 7, 12]).repeat(64), np.arange(20 * 64)
    tall, *others = np.exp(np.outer(2j * np.pi * np.array([0.103, -0.271, -0.12, 0.33]) - 2 / len(points), points))
    weak = 0.006 * sum(others)
    filled = fill(
        tall + weak + complex_noise(np.random.default_rng(0), (4, len(points)), 0.01), measured, chunk_points=64
    )
    kept_share = ((filled - tall)[:, ~measured] @ weak[~measured].conj()).real / np.linalg.norm(weak[~measured]) ** 2
    assert kept_share.mean() > 0.7


def test_a_posterior_is_kept_only_as_long_as_its_hyperparameters():
    backend, fid = choose_backend("numpy").backend, random_fid(GRID.points, lines=3)
    kept = np.tile(np.arange(GRID.chunks) % 3 == 0, (FEWEST_FOR_TRANSFER, 1))
    rows = MeasuredRows.cut_from(np.tile(fid.reshape(GRID.chunks, -1), (len(kept), 1, 1)), kept, GRID.chunk_points)
    learned = learn_jointly(backend, rows)
    fill_jointly(backend, rows, learned)
    posterior = weakref.ref(joint_filling._kept[learned[0]][1])
    del learned
    gc.collect()
    assert posterior() is None
