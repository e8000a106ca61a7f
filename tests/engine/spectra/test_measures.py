import numpy as np
import pytest

from burstnus.engine.spectra.maxima import parted_tops, tallest_tops, vertex
from burstnus.engine.spectra.noise import complex_noise, noise_level, noise_power
from burstnus.engine.spectra.solvent import excess, levelling, sample_size


def test_maxima_are_parted_by_a_dip_that_may_grow_with_them():
    values = np.array([0, 10, 8, 11, 0, 3, 1, 4, 0.0])
    assert tallest_tops(values, 3).tolist() == [3, 1, 7]
    assert parted_tops(values, 0, 1.5).tolist() == [1, 3, 5, 7]
    assert parted_tops(values, 0, 1.5, least_share=0.3).tolist() == [3, 5, 7]
    assert parted_tops(values, 0, 2.5).tolist() == [3, 7]
    assert vertex(*-((np.arange(-1, 2) - 0.3) ** 2)) == pytest.approx(0.3)


def test_two_outsized_lines_set_no_scale():
    sizes = np.array([1, 400, 3, 2, 90.0])
    assert (sample_size(sizes), sample_size([5, 7]), sample_size([])) == (3, 5, np.inf)
    assert sizes * levelling(sizes) == pytest.approx([1, 3, 3, 2, 3])
    assert [excess(times, 3) for times in (0.5, 3, 6, 100)] == [1, 1, 4, 100]


def test_noise_is_measured_beside_a_tall_line():
    rows = complex_noise(np.random.default_rng(0), (16, 2048), 2.0) + 50 * np.exp((0.7j - 0.004) * np.arange(2048))
    assert noise_power(rows) == pytest.approx(4, rel=0.1)
    assert noise_level(np.fft.fft(rows[0]).real) == pytest.approx(2 * np.sqrt(2048 / 2), rel=0.2)
