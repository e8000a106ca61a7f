"""Rehearsal, the guided reconstruction, the error estimate and `evaluate`."""

import csv
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import spearmanr

import burstnus
from burstnus.engine.design.candidates import first_candidates
from burstnus.engine.design.rehearsal.selection import Round
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.prior.model import Multiplet
from burstnus.engine.prior.simulation import pure_shift_experiment
from burstnus.engine.spectra.quality import compare_spectra, cosine_window, spectrum_error
from burstnus.kernels.schedules.space import ScheduleSpace
from tests.support import GRID, SAMPLE, random_fid, set_parameter


def design(**options):
    return burstnus.design(
        "proton", like="full", **{"criterion": "rehearsal", "candidates": 16, "backend": "cpu"} | options
    )


def true_error(schedule, data="full", **options):
    return spectrum_error(burstnus.reconstruct(data, schedule=schedule, **options).fid, burstnus.reconstruct(data).fid)


def height(fid, ppm):
    line = np.exp(-2j * np.pi * GRID.axis.offsets_hz(ppm) * np.arange(GRID.points) / GRID.axis.sw_hz)
    return abs(line @ (fid * cosine_window(GRID.points) ** 2))


@pytest.mark.slow
def test_rehearsal_beats_its_references_on_the_true_error(lab):
    chosen = burstnus.design("proton", like="full", keep=5, worst=True, criterion="rehearsal")
    assert (chosen.criterion, chosen.proven_best) == ("rehearsal", False)
    for reference in ("truncation", "even spacing", "worst"):
        # Four lone lines are so easy for the default method that it reaches the noise with most schedules.
        ours, theirs = chosen.schedule, chosen.record["compared"][reference]["schedule"]
        assert true_error(ours, method="reweighted") < true_error(theirs, method="reweighted")
    assert burstnus.design("proton", like="full", keep=5, search="exhaustive").criterion == "max"


def test_rehearsal_gives_one_result_on_every_back_end(lab, backend_name, monkeypatch):
    monkeypatch.setattr("burstnus.engine.design.rehearsal.selection._ROUNDS", (Round(1, 1), Round(3, 3)))
    monkeypatch.setattr("burstnus.engine.design.rehearsal.selection.FINAL_REPLICAS", 1)
    monkeypatch.setattr("burstnus.engine.design.rehearsal.criterion._ROUGH_REPLICAS", 1)
    found, wanted = (design(keep=6, candidates=8, search="random", backend=name) for name in (backend_name, "cpu"))
    assert list(found.schedule) == list(wanted.schedule)
    assert found.score == pytest.approx(wanted.score, rel=0.02)


def test_rehearsal_keeps_to_constraints(lab):
    schedule = design(keep=7, require=[9], forbid=[3], min_run=2, max_gap=6).schedule
    assert ScheduleSpace(20, 7, (0, 9), (3,), 6, 2).allows(schedule[None])[0]


def test_candidates_are_distinct_allowed_and_include_truncation():
    space = ScheduleSpace(48, 10)
    pool = first_candidates(space, 60, np.random.default_rng(0))
    assert len(np.unique(pool, axis=0)) == 60
    assert space.allows(pool).all()
    assert list(pool[0]) == list(range(10))


@pytest.mark.slow
def test_keep_auto_takes_the_fewest_chunks_that_reach_the_target(lab):
    loose, strict = (design(keep="auto", target_error=target, out=f"design{target}") for target in (0.2, 0.04))
    assert len(loose.schedule) < len(strict.schedule)
    curve = dict(zip(*strict.record["predicted_errors"].values(), strict=True))
    assert curve[len(strict.schedule)] <= 0.04 < curve[len(strict.schedule) - 1]
    assert "Predicted error against time" in (lab / "design0.04/report.html").read_text(encoding="utf-8")


def test_rehearsing_every_schedule_heeds_a_time_limit(lab):
    found = design(keep=2, search="exhaustive", candidates=None, time_limit=1e-3)
    assert (found.record["search_reason"], len(found.schedule)) == ("stopped at the time limit", 2)


def test_ctrl_c_while_ordering_keeps_the_schedule(lab):
    def interrupt(label, done, total):
        if label == "Ordering":
            raise KeyboardInterrupt

    stopped = design(keep=5, criterion="max", progressive=True, progress=interrupt)
    assert (stopped.interrupted, list(stopped.schedule)) == (True, list(design(keep=5, criterion="max").schedule))


@pytest.mark.slow
def test_a_progressive_order_is_better_when_stopped_early(lab):
    ordered = design(keep=10, progressive=True).schedule
    assert (ordered[0], sorted(ordered)) == (0, list(design(keep=10).schedule))
    errors = [np.mean([true_error(order[:count]) for count in (4, 5, 6)]) for order in (ordered, np.sort(ordered))]
    assert errors[0] < errors[1]


def test_reweighting_beats_plain_ist(backend_name):
    full = np.array([random_fid(GRID.points, seed, lines=8) for seed in range(3)])
    measured = GRID.measured(np.array([0, 1, 3, 7, 12]))
    plain, reweighted = (
        burstnus.reconstruct_fids(full, measured, backend=backend_name, method=m) for m in ("ist", "reweighted")
    )
    assert spectrum_error(reweighted, full).mean() < 0.7 * spectrum_error(plain, full).mean()


@pytest.mark.slow
@pytest.mark.parametrize(("method", "offset_ppm"), [("bayes", 0), ("bayes", 0.11), ("reweighted", 0.11)])
def test_a_prior_neither_erases_nor_invents_a_signal(lab, method, offset_ppm, backend_name):
    impure = replace(SAMPLE, multiplets=(*SAMPLE.multiplets, Multiplet(2.95, 0.06)))  # 2% of the tallest line
    write_bruker(lab / "impure", pure_shift_experiment(impure, GRID, 0.005, np.random.default_rng(2)))
    listed = [(m.ppm, m.integral) for m in SAMPLE.multiplets] + [(4.2, 2)]  # the last is not in the sample
    (lab / "prior.txt").write_text("".join(f"{ppm + offset_ppm} {integral}\n" for ppm, integral in listed))
    result = burstnus.reconstruct("impure", schedule="list", prior="prior.txt", method=method, backend=backend_name)
    full = burstnus.reconstruct("impure").fid
    assert result.record["settings"]["prior_offset_ppm"]["value"] == pytest.approx(-offset_ppm, abs=0.004)
    assert height(result.fid, 2.95) == pytest.approx(height(full, 2.95), rel=0.1)
    assert height(result.fid - full, 4.2) < 0.002 * height(full, 2.13)


def test_the_prior_of_another_compound_does_no_harm(lab):
    (lab / "other.txt").write_text("5.2 1\n4.45 2\n3.3 1\n0.9 3\n")
    guided = burstnus.reconstruct("full", schedule="list", prior="other.txt")
    assert any("is not used" in warning for warning in guided.warnings)
    np.testing.assert_array_equal(guided.fid, burstnus.reconstruct("full", schedule="list").fid)


def test_a_prior_tells_aliases_apart(lab):
    even = [0, 6, 12, 18]
    assert true_error(even, prior="proton", method="reweighted") < 0.5 * true_error(even, method="reweighted")


def test_the_worst_schedule_is_flagged_and_a_good_one_is_not(lab):
    for schedule, flagged in (("list", False), ([0, 19], True)):
        assert any("too sparse" in text for text in burstnus.reconstruct("full", schedule=schedule).warnings) == flagged


def test_silent_late_chunks_do_not_vouch_for_the_early_gaps(data):
    olivetol = data / "olivetol/psyche.fid"
    result = burstnus.reconstruct(olivetol, schedule=[0, *range(39, 48)])
    assert result.estimated_error == pytest.approx(
        spectrum_error(result.fid, burstnus.reconstruct(olivetol).fid), rel=0.3
    )


@pytest.mark.slow
def test_the_error_estimate_tracks_the_true_error_and_flags_the_worst(data):
    estimates, errors = [], []
    for name, chunks in (("stambomycin/6", 40), ("gramicidin/4", 32), ("olivetol/psyche.fid", 48)):
        full = burstnus.reconstruct(data / name).fid
        good, worst = [0, 1, 2, 3, 4, 5, 7, 9, 12, 16, 21, 28], [0, *range(chunks - 9, chunks)]
        for schedule in (good, [0, 1, 3, 6, 11, 19], range(0, chunks, 5), worst):
            result = burstnus.reconstruct(data / name, schedule=list(schedule))
            estimates.append(result.estimated_error)
            errors.append(spectrum_error(result.fid, full))
            if schedule is good or schedule is worst:
                assert any("too sparse" in warning for warning in result.warnings) == (schedule is worst)
    assert spearmanr(estimates, errors)[0] > 0.8
    assert np.abs(np.log(np.divide(estimates, errors))).max() < np.log(2.5)


@pytest.mark.slow
def test_truncation_raises_the_estimate_and_gets_a_warning(data):
    """At 8 chunks the estimate is only a third of the true error, which is what the warning is for."""
    six, eight = (burstnus.reconstruct(data / "gramicidin/4", schedule=range(keep)) for keep in (6, 8))
    assert 0.5 < six.estimated_error / spectrum_error(six.fid, burstnus.reconstruct(data / "gramicidin/4").fid) < 2
    assert "several times its estimate" in eight.warnings[-1]


def test_the_error_estimate_is_that_of_the_method_used(lab):
    schedule, methods = [0, 1, 3, 7], ("bayes", "ist")
    estimates = [burstnus.reconstruct("full", schedule=schedule, method=method).estimated_error for method in methods]
    errors = [true_error(schedule, method=method) for method in methods]
    assert (estimates[0] < estimates[1], errors[0] < errors[1]) == (True, True)


def test_a_guides_own_warnings_reach_the_user(lab):
    set_parameter("proton/acqus", "NUC1", "<13C>")
    assert "nucleus is 13C" in burstnus.reconstruct("full", prior="proton").warnings[0]


def test_false_and_missed_peaks_are_counted():
    lines = np.exp(np.outer([0.6j - 0.01, -1j - 0.01, 2j - 0.01], np.arange(512)))
    quality = compare_spectra((1.1 * lines[0] + lines[2])[None], (lines[0] + lines[1])[None])
    assert (quality.false_peaks, quality.missed_peaks) == (1, 1)
    assert quality.height_error == pytest.approx((0.1 + 1) / 2, abs=0.02)


@pytest.mark.slow
def test_evaluate_compares_everything_including_a_criterion_of_ones_own(lab):
    def by_sum(fid, chunk_points, schedules):
        return burstnus.score_schedules(fid, chunk_points, schedules).sum

    evaluation = burstnus.evaluate(
        "full",
        prior="proton",
        keep=[5, "40%"],
        criteria=["sum"],
        searches=["random"],
        custom={"=<b>mine": by_sum},
        methods=["reweighted", "guided"],
        samples=12,
        out="compared",
    )
    trials = {(t["keep"], t["criterion"], t["pick"], t["method"]): t for t in evaluation.trials}
    best, worst = (trials[5, "sum", pick, "reweighted"] for pick in ("best", "worst"))
    assert best["error"] == pytest.approx(true_error(best["schedule"], method="reweighted"), rel=0.01)
    assert trials[8, "sum", "best", "reweighted"]["error"] < best["error"] < worst["error"]
    assert trials[8, "truncation", None, "linear prediction"]["error"] < 0.1
    own, published = (
        {c["keep"]: c["rank_correlation"] for c in evaluation.correlations if c["criterion"] == name}
        for name in ("=<b>mine", "sum")
    )
    assert own == published
    with (lab / "compared/evaluation.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert (len(rows), "'=<b>mine" in {row["criterion"] for row in rows}) == (len(evaluation.trials), True)
    assert "=<b>mine" not in (lab / "compared/report.html").read_text(encoding="utf-8")
    assert (lab / "compared/report-figures/error.png").is_file()
