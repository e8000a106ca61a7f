import numpy as np
import pytest

from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.report.design_figures import artefact_figure, line_widths_hz
from burstnus.engine.spectra.axis import Spectrum
from tests.support import GRID


def test_a_broad_hump_stays_broad_and_a_doublet_becomes_sharp():
    ppm = np.linspace(0.5, 5.5, 20_001)
    lines = [(4, 10, 60), (2.01, 0.5, 2), (1.99, 0.5, 2)]  # shift, integral and width in Hz
    values = sum(area / width / (1 + (800 * (ppm - shift) / width) ** 2) for shift, area, width in lines)
    prior = Prior((Multiplet(4, 10), Multiplet(2, 1, 0.02)), 2.0, Spectrum(ppm, values, 400.0))
    assert line_widths_hz(prior) == pytest.approx([60, 2], rel=0.02)
    predicted = artefact_figure(prior, GRID, GRID.measured(np.arange(5))).traces[0]
    assert predicted.x[predicted.y.argmax()] == pytest.approx(2, abs=0.01)
