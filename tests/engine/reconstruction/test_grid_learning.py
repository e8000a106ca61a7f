import numpy as np
import pytest

import burstnus
from benchmarks.planes import experiment, false_peaks, magnitude, spectrum_error, weak_heights
from burstnus import InputError
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.reconstruction.methods import default_grid_method
from burstnus.engine.spectra.noise import complex_noise
from burstnus.kernels.numpy_backend import NumpyBackend
from burstnus.kernels.solvers.grid_bayes import evidence, grid_model, posterior_means
from tests.engine.reconstruction.test_ordinary_nus import error, write_experiment

ECHO_ANTIECHO = ((1, 1), (1j, -1j))


def too_sparse(result):
    return any("too sparse" in warning for warning in result.warnings)


def test_the_kernels_agree_with_the_matrices_written_out():
    generator = np.random.default_rng(0)
    measured, envelope = generator.random((5, 4)) < 0.5, generator.uniform(0.5, 1, (5, 4))
    model = grid_model(measured, envelope)
    values = complex_noise(generator, (16, 2, measured.sum()), 1.0)
    variances = generator.exponential(0.1, (16, *model.bins))
    first, second = (
        np.exp(2j * np.pi * np.outer(np.arange(size), np.arange(bins)) / bins)
        for size, bins in zip(measured.shape, model.bins, strict=True)
    )
    waves, powers = envelope.reshape(-1, 1) * np.kron(first, second), variances[3].ravel()
    seen = waves[measured.ravel()]
    weighed = seen.conj().T @ np.linalg.inv(seen * powers @ seen.conj().T + np.eye(len(seen)))
    matches = values[3] @ weighed.T
    terms = powers * [(np.abs(matches) ** 2).mean(axis=0), np.diag(weighed @ seen).real]
    np.testing.assert_allclose(evidence(NumpyBackend(), values, variances, model)[3].reshape(2, -1), terms, atol=1e-4)
    means = posterior_means(NumpyBackend(), values, variances, model)[3].reshape(2, -1)
    np.testing.assert_allclose(means, matches * powers @ waves.T, atol=1e-4)


def test_the_default_keeps_known_weak_peaks_better_than_thresholding(tmp_path):
    simulated = experiment(11, tallest=300)
    write_bruker(tmp_path, simulated.noisy)
    schedule, truth = burstnus.make_schedule("ejs", 128, 32), magnitude(simulated.clean)
    default, *others = (
        burstnus.reconstruct(tmp_path, schedule=schedule, method=method) for method in (None, "reweighted", "ist")
    )
    assert default.record["method"] == "bayes"
    assert 0.85 < weak_heights(magnitude(default.fid), truth) < 1.05
    for other in others:
        assert weak_heights(magnitude(default.fid), truth) > weak_heights(magnitude(other.fid), truth)
        assert false_peaks(magnitude(default.fid), truth) <= false_peaks(magnitude(other.fid), truth)
        assert spectrum_error(default.fid, simulated.clean) < spectrum_error(other.fid, simulated.clean)


@pytest.mark.parametrize("modes", [["QF", "States"], ["States-TPPI", "TPPI"], ["QF", "QF"]])
def test_dimensions_with_and_without_pairs(tmp_path, modes):
    full = write_experiment(tmp_path, modes, [16, 12])
    assert error(burstnus.reconstruct(tmp_path, schedule=burstnus.make_schedule("ejs", (16, 12), 48)).fid, full) < 0.1


def test_many_increments_are_left_to_thresholding(tmp_path):
    assert [default_grid_method(count) for count in (400, 401)] == ["bayes", "reweighted"]
    write_experiment(tmp_path, ["QF"], [1600])
    with pytest.raises(InputError, match='these data have 1501; use method="reweighted"'):
        burstnus.reconstruct(tmp_path, schedule=range(1501), method="bayes")


@pytest.mark.parametrize(
    ("sizes", "keep", "method"),
    [((64,), 8, None), ((64,), 24, None), ((64,), 24, "ist"), ((64,), 24, "nmrpipe"), ((16, 12), 48, None)],
)
def test_the_estimate_follows_the_true_error(tmp_path, sizes, keep, method):
    simulated = experiment(12, sizes, points=96, tallest=600)
    write_bruker(tmp_path, simulated.noisy)
    result = burstnus.reconstruct(tmp_path, schedule=burstnus.make_schedule("ejs", sizes, keep), method=method)
    assert 1 / 1.5 < result.estimated_error / spectrum_error(result.fid, simulated.values) < 1.5
    assert too_sparse(result) == (keep == 8)


def test_the_estimate_at_the_extremes(tmp_path):
    simulated = experiment(13, (64,), points=96, tallest=600)
    write_bruker(tmp_path, simulated.noisy)
    full, three, start = (burstnus.reconstruct(tmp_path, schedule=kept) for kept in (None, [0, 1, 5], range(16)))
    assert (full.estimated_error, three.estimated_error, too_sparse(full), too_sparse(three)) == (0, 1, False, True)
    assert 0.4 < start.estimated_error / spectrum_error(start.fid, simulated.values) < 2


def test_a_measured_hsqc_keeps_its_weak_peaks_and_warns_only_when_too_sparse(data):
    full = burstnus.reconstruct(data / "hsqc-full/4").fid
    few, quarter, many = (
        burstnus.reconstruct(data / "hsqc-full/4", schedule=burstnus.make_schedule("ejs", 128, keep))
        for keep in (7, 32, 48)
    )
    assert [too_sparse(result) for result in (few, quarter, many)] == [True, False, False]
    assert many.estimated_error == pytest.approx(spectrum_error(many.fid, full), rel=0.15)
    filled, wanted = (magnitude(values, ECHO_ANTIECHO) for values in (quarter.fid, full))
    assert weak_heights(filled, wanted) > 0.85
    assert false_peaks(filled, wanted) == 0
