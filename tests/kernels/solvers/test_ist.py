import numpy as np
import pytest

import burstnus
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.kernels.numpy_backend import NumpyBackend
from burstnus.kernels.solvers.ist import RECIPES, ist
from burstnus.kernels.solvers.row_statistics import decay_rates, noise_levels
from burstnus.kernels.solvers.solver import fast_length
from tests.support import GRID, random_fid

MEASURED = GRID.measured(np.array([0, 1, 3, 4, 8, 11, 15]))


def test_gaps_are_filled_and_measured_points_kept(backend_name):
    full = np.array([random_fid(GRID.points, seed) for seed in range(3)])
    filled = burstnus.reconstruct_fids(np.where(MEASURED, full, np.nan), MEASURED, backend=backend_name)
    np.testing.assert_array_equal(filled[:, MEASURED], full[:, MEASURED])
    assert spectrum_error(filled, full).max() < 0.05 < 0.5 < spectrum_error(full * MEASURED, full).min()


@pytest.mark.parametrize(("rows", "points"), [(1, 1), (2, 17), (5, 131), (3, 300)])
@pytest.mark.parametrize("recipe", RECIPES.values(), ids=RECIPES)
def test_back_ends_agree_on_awkward_sizes(backend, rows, points, recipe):
    full = np.array([random_fid(points, seed, lines=2) for seed in range(rows)])
    measured = np.random.default_rng(0).random((rows, points)) < 0.5
    measured[:, 0] = True
    got, wanted = ist(backend, full, measured, recipe), ist(NumpyBackend(), full, measured, recipe)
    np.testing.assert_allclose(got, wanted, atol=2e-3)


def test_rows_are_independent_of_batch_scale_and_phase(backend, monkeypatch):
    advance, rounds = backend.advance, []

    def watched(signal, state, momentum):
        advance(signal, state, momentum)
        rounds.append(backend.to_host(state.active).copy())

    monkeypatch.setattr(backend, "advance", watched)
    fid = random_fid(GRID.points)
    factors = np.array([1, 1e-25j, -3e25, 0, np.exp(1j)])[:, None]
    rows = np.vstack([factors * fid, fid + complex_noise(np.random.default_rng(0), fid.shape, 0.3)])
    filled = ist(backend, rows, np.broadcast_to(MEASURED, rows.shape))
    alone = ist(backend, fid[None], MEASURED[None])
    assert (np.abs(filled[:5] - factors * alone) <= 2e-3 * np.abs(factors)).all()
    assert any(0 < active.sum() < len(active) for active in rounds)  # each row stops by itself


def test_noise_and_decay_are_found_despite_gaps():
    noisy = random_fid(GRID.points, lines=1, decay=3.0) + complex_noise(np.random.default_rng(0), (GRID.points,), 0.01)
    arguments = (noisy * MEASURED)[None], MEASURED[None]
    assert noise_levels(*arguments)[0] == pytest.approx(0.01, rel=0.3)
    assert decay_rates(*arguments)[0] == pytest.approx(3.0, rel=0.2)


def test_fast_lengths():
    assert [fast_length(n) for n in (1, 7, 1331, 8000, 16368)] == [1, 8, 1350, 8000, 16384]


@pytest.mark.parametrize(
    ("fids", "measured", "cause"),
    [
        ([[1, np.nan]], [True, True], "NaN"),
        ([[1, 2]], [True], "measured"),
        ([[1, 2]], [False, False], "no measured point"),
        ([[1, 2, 3]], [0, 1, 2], "not indices"),
    ],
)
def test_bad_arrays_are_refused(fids, measured, cause):
    with pytest.raises(burstnus.InputError, match=cause):
        burstnus.reconstruct_fids(fids, measured)
