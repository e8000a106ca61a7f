from dataclasses import replace

import numpy as np
import pytest

import burstnus
from burstnus import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.prior.analysis import analyse
from burstnus.engine.prior.load import load_prior
from burstnus.engine.prior.simulation import FILTER_POINTS, proton_experiment
from burstnus.engine.spectra.processing import process
from tests.support import GRID, GRID_FLAGS, SAMPLE, set_parameter, write_varian_by_hand

KNOWN_SHIFTS = {  # isolated signals, read off plots of the spectra (model-labelled)
    "stambomycin/1": [5.390, 3.955, 3.561, 3.455, 2.509],
    "aspirin/1": [8.04, 7.53, 7.07, 2.29],
    "artemisinin/1": [6.12, 2.50, 1.07, 0.91],
    "gramicidin/1": [9.09, 8.66, 8.33, 4.76],
    "cyclosporin/1": [8.375, 8.13, 7.74, 7.275],
    "strychnine/1": [8.10, 5.91, 3.85, 1.27],
    "olivetol/proton.fid": [8.97, 2.33, 1.45, 0.82],
    "orcinol/proton.fid": [8.99, 2.07],
    "azithromycin/proton.fid": [7.26, 5.16, 4.43, 3.35],
}


@pytest.mark.parametrize(("name", "shifts"), KNOWN_SHIFTS.items())
def test_every_measured_spectrum_is_phased_and_analysed(data, name, shifts):
    prior = load_prior(data / name, Notes(), 400)
    assert np.abs(prior.ppm - np.array(shifts)[:, None]).min(axis=1).max() < 0.012
    assert prior.spectrum.values.min() > -0.02 * prior.spectrum.values.max()
    assert 0.5 < prior.linewidth_hz < 6


@pytest.mark.parametrize("water_phase", [1.0, 2.0, -1.5])
def test_a_water_line_that_is_out_of_phase_does_not_turn_the_sample(water_phase):
    fid = proton_experiment(SAMPLE, GRID.axis, 4096, 0.01, np.random.default_rng(0)).rows[0, FILTER_POINTS:]
    rate = (2j * np.pi * GRID.axis.offsets_hz(np.array(4.2)) - 10) / GRID.axis.sw_hz
    water = 3 * fid[0] * np.exp(rate * np.arange(len(fid)) + 1j * water_phase)
    dry, wet = process(fid, GRID.axis), process(fid + water, GRID.axis)
    away = np.abs(dry.ppm - 4.2) > 0.4
    assert np.linalg.norm((wet.values - dry.values)[away]) < 0.1 * np.linalg.norm(dry.values[away])


@pytest.mark.slow
@pytest.mark.parametrize("name", ["stambomycin/1", "gramicidin/1", "cyclosporin/1", "strychnine/1", "artemisinin/1"])
def test_our_processing_agrees_with_topspin(data, name):
    ours, theirs = (load_prior(data / name / part, Notes(), 400).spectrum for part in ("fid", "pdata/1/1r"))
    assert np.corrcoef(ours.values, np.interp(ours.ppm, theirs.ppm, theirs.values))[0, 1] > 0.99


def test_ethylindanone_matches_its_mnova_table(data):
    found, listed = (
        load_prior(data / "ethylindanone" / name, Notes(), 400) for name in ("proton.fid", "multiplets.txt")
    )
    nearest = np.abs(found.ppm - listed.ppm[:, None]).argmin(axis=1)
    assert len(listed.ppm) == 10
    np.testing.assert_allclose(found.ppm[nearest], listed.ppm, atol=0.01)
    np.testing.assert_allclose(found.integrals[nearest], listed.integrals, rtol=0.1)


def test_a_signal_outside_the_window_gets_a_warning(data):
    scoring = burstnus.score(data / "stambomycin/1", like=data / "stambomycin/5", schedule=[[0, 1]])
    assert any("outside" in warning and "5.39" in warning for warning in scoring.warnings)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("delay_error", [0, 0.4, -1])
def test_a_simulated_spectrum_gives_back_its_sample(seed, delay_error):
    sample = replace(SAMPLE, linewidth_hz=1.2)
    fid = proton_experiment(sample, GRID.axis, 8192, 0.02, np.random.default_rng(seed)).rows[0]
    multiplets, linewidth_hz = analyse(process(fid, GRID.axis, FILTER_POINTS + delay_error))
    integrals = np.array([multiplet.integral for multiplet in multiplets])
    np.testing.assert_allclose([multiplet.ppm for multiplet in multiplets], sample.ppm, atol=0.002)
    np.testing.assert_allclose(3 * integrals / integrals.max(), sample.integrals, rtol=0.1)
    assert linewidth_hz == pytest.approx(1.2, rel=0.15)


def test_a_processed_varian_spectrum(lab):
    ppm = 5.5 - np.arange(8192) * 5 / 8192
    values = 1 / (1 + ((ppm - 4.2) * 400) ** 2) + 2 / (1 + ((ppm - 1.1) * 400) ** 2)
    write_varian_by_hand(lab / "phased.fid", values.view(complex).conj()[None], {})
    (lab / "phased.fid/fid").rename(lab / "phased.fid/phasefile")
    prior = load_prior("phased.fid", Notes(), 400)
    np.testing.assert_allclose(prior.ppm, [4.2, 1.1], atol=0.001)
    np.testing.assert_allclose(prior.integrals, [0.5, 1], rtol=0.05)


def test_referencing_is_that_of_the_processing_parameters(lab):
    set_parameter("proton/pdata/1/procs", "SF", 400 * (1 - 0.1e-6))
    np.testing.assert_allclose(load_prior("proton", Notes(), 400).ppm, SAMPLE.ppm + 0.1, atol=0.002)


def test_the_singlet_fid_follows_its_definition():
    times_s = np.arange(GRID.points) / 2000
    wanted = sum(m.integral * np.exp((2j * np.pi * (m.ppm - 3) * 400 - np.pi * 2) * times_s) for m in SAMPLE.multiplets)
    np.testing.assert_allclose(SAMPLE.singlet_fid(GRID), wanted, atol=1e-10)


def test_noise_alone_is_an_empty_prior(lab):
    write_varian_by_hand(lab / "noise.fid", np.random.default_rng(0).standard_normal((1, 8192)).view(complex), {})
    with pytest.raises(InputError, match="no signal"):
        load_prior("noise.fid", Notes(), 400)


def test_a_prior_wholly_outside_the_window_is_refused(lab):
    with pytest.raises(InputError, match="no signal of the prior lies in"):
        burstnus.design("lines.txt", keep=4, **GRID_FLAGS | {"carrier": 30})
