"""More chunks give a better result at every size, and no size needs much memory."""

import tracemalloc

import numpy as np
import pytest

import burstnus
from burstnus.engine.core import limits
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.kernels.choose import choose_backend
from burstnus.kernels.model.doubts import error_samples
from burstnus.kernels.model.filling import bayes
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.model.time_blocks import most_chunks, time_blocks_of
from tests.support import random_fid


def nested_schedules(chunks, keep, seed):
    """(chunks,) booleans. A larger `keep` adds to a smaller one's chunks, and early ones are favoured."""
    keys = np.random.default_rng(seed).gumbel(size=chunks) - 3 * np.arange(chunks) / chunks
    keys[0] = np.inf
    return np.isin(np.arange(chunks), np.argsort(-keys)[:keep])


def error_of(chunk_points, chunks, keep, lines, joint=False, count=2):
    """Against noisy full data, over FIDs that each have a schedule of their own."""
    points = chunks * chunk_points
    clean = np.array([random_fid(points, 0 if joint else seed, lines=lines) for seed in range(count)])
    full = clean + complex_noise(np.random.default_rng(0), clean.shape, 0.02)
    measured = np.array([nested_schedules(chunks, keep, seed).repeat(chunk_points) for seed in range(count)])
    filled = burstnus.reconstruct_fids(full, measured, joint, "cpu", method="bayes", chunk_points=chunk_points)
    return np.exp(np.log(spectrum_error(filled, full)).mean())


@pytest.mark.parametrize(
    ("chunk_points", "chunks", "lines", "joint"),
    [
        (16, 128, 40, False),
        pytest.param(16, 128, 40, True, marks=pytest.mark.slow),
        pytest.param(3, 256, 10, False, marks=pytest.mark.slow),
        pytest.param(1024, 96, 8, False, marks=pytest.mark.slow),
    ],
)
def test_the_error_falls_smoothly_past_the_first_split_into_time_blocks(chunk_points, chunks, lines, joint):
    last_whole = most_chunks(chunk_points)
    keeps = [last_whole // 2, last_whole, last_whole + 1, 3 * last_whole // 2]
    assert [len(time_blocks_of(nested_schedules(chunks, keep, 0), chunk_points)) for keep in keeps] == [1, 1, 2, 2]
    few, before, after, many = (error_of(chunk_points, chunks, keep, lines, joint) for keep in keeps)
    assert few > before > many
    assert after < 1.05 * before


@pytest.mark.slow
@pytest.mark.parametrize(
    ("chunk_points", "chunks", "keep"),
    [(limits.POINTS // limits.CHUNKS, limits.CHUNKS, 12), (limits.POINTS // 128, 128, 8), (8, limits.CHUNKS, 200)],
)
def test_the_largest_grids_fit_in_a_gigabyte(chunk_points, chunks, keep):
    backend, kept = choose_backend("cpu").backend.on_one_thread(), nested_schedules(chunks, keep, 0)
    full = np.exp((0.7j - 3 / (chunks * chunk_points)) * np.arange(chunks * chunk_points)).astype(np.complex64)
    rows = MeasuredRows.cut_from(full.reshape(1, chunks, -1), kept[None], chunk_points)
    rows.values[:] += complex_noise(np.random.default_rng(0), rows.values.shape, 0.05)
    tracemalloc.start()
    try:
        (fid,), (learned,), _ = bayes(backend, rows)
        error_samples(backend, kept, learned, range(2))
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak_bytes < 1e9
    assert np.linalg.norm(fid - full) < 0.5 * np.linalg.norm(rows.joined() - full)
