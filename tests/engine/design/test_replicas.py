import numpy as np

from burstnus.engine.design.rehearsal.replicas import compact, replica
from burstnus.engine.spectra.quality import cosine_window
from tests.support import GRID, SAMPLE


def test_replicas_have_their_lines_where_the_prior_has_its_multiplets():
    offsets_hz, grid = compact(SAMPLE, GRID)
    band_hz = 1 / GRID.chunk_seconds
    steps = (np.diff(offsets_hz) - np.diff(GRID.axis.offsets_hz(SAMPLE.ppm))) / band_hz
    np.testing.assert_allclose(steps, steps.round(), atol=1e-9)  # only whole bands are cut out
    fids = [replica(SAMPLE, offsets_hz, grid, np.random.default_rng(seed), 1.0)[0] for seed in range(8)]
    powers = np.abs(np.fft.fft(fids * cosine_window(grid.points))) ** 2
    near = np.abs(np.fft.fftfreq(grid.points, 1 / grid.axis.sw_hz)[:, None] - offsets_hz) < 8
    shares = powers.sum(axis=0) @ near / powers.sum()
    assert shares.sum() > 0.8
    assert shares.argmax() == SAMPLE.integrals.argmax()
