"""Automatic phasing, against the phases that were put in."""

import numpy as np
import pytest

from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.baseline import find_baseline
from burstnus.engine.spectra.noise import complex_noise

SW_HZ, POINTS, CHUNK = 6000.0, 6000, 120


def simulated(generator, lines, noise, solvent=0.0, solvent_error=0.0, span=0.3):
    """(FID with chunking sidebands, the places of its lines, their phases)."""
    steps = np.arange(POINTS)
    places = generator.uniform(-span, span, lines + 1)
    phases = generator.uniform(-3, 3) + 2 * np.pi * generator.uniform(-3, 3) * places
    rates = 2j * np.pi * places - np.pi * generator.uniform(1, 3, lines + 1) / SW_HZ
    each = np.exp(np.outer(rates, steps) + 1j * phases[:, None])
    fid = generator.uniform(0.5, 3, lines) @ each[1:] * np.cos(np.pi * 7 * (steps % CHUNK - CHUNK / 2) / SW_HZ) ** 3
    fid += solvent * np.exp(1j * solvent_error) * each[0] + complex_noise(generator, (POINTS,), noise)
    return fid, places[1:], phases[1:]


@pytest.mark.parametrize(
    ("sample", "most_degrees"),
    [
        ({"lines": 1, "noise": 0.05}, 3),
        ({"lines": 4, "noise": 0.05}, 3),
        ({"lines": 150, "noise": 0.1, "span": 0.15}, 5),
        ({"lines": 20, "noise": 3}, 8),
        ({"lines": 15, "noise": 0.1, "solvent": 1000}, 3),
        ({"lines": 15, "noise": 0.1, "solvent": 300, "solvent_error": 2}, 3),
    ],
    ids=["one line", "few", "crowded", "noisy", "solvent", "solvent out of phase"],
)
def test_the_lines_come_out_in_phase(sample, most_degrees):
    generator = np.random.default_rng(7)
    for _ in range(4):
        fid, places, phases = simulated(generator, **sample)
        errors = np.angle(np.exp(1j * (Processing.fit(fid, SW_HZ).phases.at(places) - phases)), deg=True)
        assert np.sqrt(np.mean(errors**2)) < most_degrees


def test_a_line_has_the_height_that_the_window_gives_it_and_no_baseline():
    steps = np.arange(2048)
    decay = np.exp(-steps / 800)
    fid = decay * np.exp(2j * np.pi * steps / 8 + 1j)
    fid[0] += 40 * np.exp(1j)
    processing = Processing.fit(fid, 2000.0)
    spectrum = processing.spectra(fid)
    flat = spectrum.real - find_baseline(spectrum, 2000.0)
    assert flat.argmax() == processing.size * 5 // 8
    assert flat.max() == pytest.approx(decay @ np.cos(np.pi / 2 * steps / 2048) - 0.5, rel=0.005)
    np.testing.assert_allclose(processing.absorption(np.array([fid, -2 * fid]))[1], -2 * spectrum.real, atol=1e-9)


@pytest.mark.parametrize("fid", [np.zeros(64), np.ones(2), np.ones(9), np.eye(64)[0], 1e-200 * np.ones(64)])
def test_a_fid_without_lines_gives_a_finite_spectrum(fid):
    spectrum = Processing.fit(fid.astype(complex), 2000.0).spectra(fid)
    assert np.isfinite(spectrum - find_baseline(spectrum, 2000.0)).all()
