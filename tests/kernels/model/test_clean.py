"""Row errors and the clean FID, on rows that are simulated from the physics."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks.simulated import random_schedule
from benchmarks.spins import Experiment, first_order, raw_rows, singlet_fid
from burstnus.engine.spectra.quality import cosine_window, spectrum_error
from burstnus.kernels.choose import choose_backend
from burstnus.kernels.model.filling import bayes
from burstnus.kernels.model.joint import learn_jointly
from burstnus.kernels.model.joint_filling import fill_jointly, has_scatter
from burstnus.kernels.model.measured import MeasuredRows

EXPERIMENT = Experiment(sw_hz=1000, chunk_points=32, chunks=24, row_points=84)
SYSTEMS = [
    first_order(-380, (11, 3), 1, 1.2),
    first_order(30, (11, 7.5), 1, 1.2),
    first_order(350, (7.5, 3), 1, 1.2),
    first_order(-210, (7, 7), 3, 1.0),
    first_order(165, (13, 9, 4), 1, 1.5),
]
SPARSE = random_schedule(np.random.default_rng(1), EXPERIMENT.chunks, 9)


def filled(rows, schedule, experiment=EXPERIMENT):
    kept, step = np.isin(np.arange(experiment.chunks), schedule)[None], experiment.chunk_points
    measured = MeasuredRows(rows[None, schedule], kept, round(step), step / experiment.sw_hz, step - round(step))
    return bayes(choose_backend("cpu").backend, measured, clean=True)


def absorption(fid):
    return np.fft.fft(fid * cosine_window(len(fid)) * np.r_[0.5, np.ones(len(fid) - 1)], 8 * len(fid)).real


@pytest.mark.parametrize("schedule", [np.arange(24), SPARSE], ids=["all rows", "sparse"])
def test_the_clean_fid_has_the_singlets_where_the_full_experiment_has_sidebands(schedule):
    rows, truth = raw_rows(SYSTEMS, EXPERIMENT, noise=0.005), singlet_fid(SYSTEMS, EXPERIMENT)
    (fid,), _, (clean,) = filled(rows, schedule)
    assert spectrum_error(clean, truth) < 0.02
    assert spectrum_error(fid, truth) > 0.05
    assert spectrum_error(fid, rows[:, :32].ravel()) < 0.02


def test_a_minor_line_on_a_sideband_gets_its_height():
    minor = first_order(165 + 1000 / 32, (), 1, 1.5, amount=0.02)
    rows, place = raw_rows([*SYSTEMS, minor], EXPERIMENT, noise=0.005), round(minor.shifts_hz[0] * 8 * 0.768)
    major, wanted = singlet_fid(SYSTEMS, EXPERIMENT), absorption(singlet_fid([minor], EXPERIMENT))[place]
    assert absorption(rows[:, :32].ravel() - major)[place] < 0
    assert absorption(filled(rows, SPARSE).clean[0] - major)[place] == pytest.approx(wanted, rel=0.35)


def test_the_clean_fid_keeps_the_noise_and_what_the_model_missed():
    rows = raw_rows(SYSTEMS, EXPERIMENT, noise=0.02)
    rows[10, 5] += 1.0
    left = filled(rows, np.arange(24)).clean[0] - singlet_fid(SYSTEMS, EXPERIMENT)
    assert left[10 * 32 + 5] == pytest.approx(1.0, abs=0.25)
    assert np.delete(left, 10 * 32 + 5).real.std() == pytest.approx(0.02, rel=0.25)


def test_row_errors_are_found_and_left_out_of_the_clean_fid_alone():
    generator = np.random.default_rng(0)
    gains, fields_hz = np.exp(generator.normal(0, 0.03, 24)), generator.normal(0, 0.04, 24)
    rows = raw_rows(SYSTEMS, EXPERIMENT, noise=0.005, gains=gains, fields_hz=fields_hz)
    (fid,), ((learned,),), (clean,) = filled(rows, np.arange(24))
    np.testing.assert_array_equal(fid, rows[:, :32].ravel())
    assert learned.errors.widths[0, 0] == pytest.approx(gains.std(), rel=0.5)  # the lineshape takes up its smooth part
    assert learned.errors.widths[0, 2] == pytest.approx(fields_hz.std(), rel=0.2)
    assert np.corrcoef(learned.errors.values[0, 2, 3:], fields_hz[3:])[0, 1] > 0.9
    as_measured = spectrum_error(fid, raw_rows(SYSTEMS, EXPERIMENT)[:, :32].ravel())
    assert spectrum_error(clean, singlet_fid(SYSTEMS, EXPERIMENT)) < 0.6 * as_measured


def test_a_chunk_that_is_no_whole_number_of_points_gives_an_evenly_timed_clean_fid():
    uneven = replace(EXPERIMENT, chunk_points=32.4)
    rows = raw_rows(SYSTEMS, uneven, noise=0.005)
    (fid,), _, (clean,) = filled(rows, SPARSE, uneven)
    assert spectrum_error(clean, singlet_fid(SYSTEMS, replace(EXPERIMENT, sw_hz=1000 * 32 / 32.4))) < 0.02
    assert spectrum_error(fid, rows[:, :32].ravel()) < 0.02


@pytest.mark.parametrize("count", [6, 32])
def test_every_increment_of_a_series_is_rid_of_its_own_row_errors(count):
    generator, backend, heights = np.random.default_rng(0), choose_backend("cpu").backend, np.linspace(1, 0.4, count)
    rates = np.linspace(0.5, 2, len(SYSTEMS))
    samples = [[replace(s, amount=s.amount * h**rate) for s, rate in zip(SYSTEMS, rates, strict=True)] for h in heights]
    truth, kept = np.array([singlet_fid(s, EXPERIMENT) for s in samples]), np.isin(np.arange(24), SPARSE)
    errors = {}
    for field_hz in (0, 0.06):
        values = [
            raw_rows(s, EXPERIMENT, SPARSE, noise=0.01, fields_hz=generator.normal(0, field_hz, 9), seed=seed)
            for seed, s in enumerate(samples)
        ]
        rows = MeasuredRows(np.array(values), np.tile(kept, (count, 1)), 32, 0.032)
        learned = learn_jointly(backend, rows)
        assert has_scatter(backend, rows[:3], learned) == bool(field_hz)
        for scatter in (False, True):
            clean = fill_jointly(backend, rows, learned, clean=True, scatter=scatter).clean
            errors[field_hz, scatter] = spectrum_error(clean, truth, axis=None)
    assert errors[0.06, True] < 0.8 * errors[0.06, False]
