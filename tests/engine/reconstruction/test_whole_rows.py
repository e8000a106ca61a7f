"""Reading raw rows beyond their chunks."""

from dataclasses import replace

import numpy as np
import pytest

import burstnus
from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_acquisition
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.prior.simulation import pure_shift_experiment
from burstnus.engine.reconstruction.pure_shift.chunk_filling import measured_rows
from burstnus.engine.spectra.quality import spectrum_error
from tests.support import GRID, set_parameter, varian_interferogram

SCHEDULE = [0, 2, 5, 9, 14]


def crowded():
    generator = np.random.default_rng(4)
    multiplets = [
        Multiplet(ppm, generator.uniform(0.6, 1), couplings_hz=tuple(generator.uniform(3, 12, 2)))
        for ppm in 2.5 + 0.045 * np.arange(14) + generator.uniform(0, 0.03, 14)
    ]
    return pure_shift_experiment(Prior(tuple(multiplets), 2.0), GRID, 0.01, generator)


def write_raw(lab, recording):
    write_bruker(lab / "raw", recording)
    (lab / "raw/pulseprogram").write_text(";cnst4: drop points\n")
    set_parameter("raw/acqus", "CNST", "(0..4)\n1 1 1 1 4")


@pytest.mark.parametrize("vendor", ["bruker", "varian"])
def test_whole_rows_resolve_a_crowd_and_leave_the_measured_chunks_alone(lab, vendor):
    if vendor == "bruker":
        write_raw(lab, crowded())
    else:
        varian_interferogram(lab / "raw", crowded().rows[:, 70:], range(20))
    full = burstnus.reconstruct("raw").fid
    burstnus.undersample("raw", schedule=SCHEDULE, out="sparse")
    whole, cut = (burstnus.reconstruct("sparse", whole_rows=wanted) for wanted in (True, False))
    assert (whole.settings["row_points"], cut.settings["row_points"]) == (92, 32)
    np.testing.assert_array_equal(whole.fid[whole.measured], full[whole.measured])
    assert spectrum_error(whole.fid, full) < 0.6 * spectrum_error(cut.fid, full)


def test_evaluate_reads_whole_rows_too(lab):
    write_raw(lab, crowded())
    options = {"prior": "proton", "keep": 5, "criteria": "variance", "methods": "bayes", "samples": 4}
    whole, cut = (burstnus.evaluate("raw", whole_rows=wanted, **options).trials for wanted in (True, False))
    ours, theirs = (next(t for t in trials if t["criterion"] == "jittered") for trials in (whole, cut))
    alone = burstnus.reconstruct("raw", schedule=ours["schedule"]).fid
    assert ours["error"] == pytest.approx(spectrum_error(alone, burstnus.reconstruct("raw").fid), rel=0.01)
    assert ours["error"] < theirs["error"]


@pytest.mark.parametrize("after", ["zeros", "the chunk again"])
def test_rows_that_do_not_go_on_are_read_only_to_the_end_of_their_chunks(lab, after):
    rows = crowded().rows.copy()
    rows[:, 104:136] = rows[:, 72:104] if after == "the chunk again" else 0
    rows[:, 136:] = 0
    write_raw(lab, replace(crowded(), rows=rows))
    assert burstnus.reconstruct("raw", schedule=SCHEDULE, overlap_check=False).settings["row_points"] == 32


def test_a_row_is_read_as_far_as_it_has_signal(lab):
    rows = crowded().rows.copy()
    rows[:, 116:] *= np.exp(-((np.arange(48) / 10) ** 2))
    write_raw(lab, replace(crowded(), rows=rows))
    assert 48 <= burstnus.reconstruct("raw", schedule=SCHEDULE, overlap_check=False).settings["row_points"] <= 64


def test_chunks_that_are_no_whole_number_of_points_apart_are_read_whole(lab):
    recording = crowded()
    (chunks,) = recording.dimensions
    slipping = replace(chunks, axis=replace(chunks.axis, sw_hz=2000 / 32.3))
    write_raw(lab, replace(recording, dimensions=(slipping,)))
    assert burstnus.reconstruct("raw", schedule=SCHEDULE).settings["row_points"] > 2.5 * 32


def test_a_prior_never_changes_the_filling_by_bayes_and_the_summary_says_so(lab):
    plain, guided = (burstnus.reconstruct("full", schedule="list", prior=prior) for prior in (None, "proton"))
    np.testing.assert_array_equal(guided.fid, plain.fid)
    assert any("no part in the filling" in text for _, text in guided.summary)
    assert (guided.record["arguments"]["method"], guided.record["guided"]) == ("bayes", False)


def test_the_model_is_told_how_long_a_chunk_lasts(lab):
    """The J evolution along a row depends on it."""
    data = read_acquisition("full", Overrides(), ListOptions(), Notes())
    assert measured_rows(data, np.array([0]), 64).chunk_seconds == pytest.approx(32 / 2000)
