"""Design by posterior variance."""

import subprocess
import sys
from dataclasses import replace
from functools import partial
from itertools import combinations

import numpy as np
import pytest

import burstnus
from burstnus.engine.design.problem import Problem
from burstnus.engine.design.time_limit import TimeLimit
from burstnus.engine.design.variance.expectation import expected_signal
from burstnus.engine.design.variance.scorer import VarianceScorer
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.prior.simulation import proton_experiment, pure_shift_experiment
from burstnus.engine.spectra.axis import Spectrum
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.kernels.choose import choose_backend
from burstnus.kernels.model import covariance as covariance_module
from burstnus.kernels.model.covariance import TERMS, Term
from burstnus.kernels.model.design import ExpectedError
from burstnus.kernels.model.parameters import PARAMETERS
from burstnus.kernels.model.shapes import multiplet_shapes
from burstnus.kernels.schedules.space import ScheduleSpace
from tests.engine.reconstruction.test_pseudo_3d import J_DIMENSION
from tests.support import GRID, GRID_FLAGS, SAMPLE, set_parameter

SMALL = replace(GRID, chunks=10)


def design(**options):
    return burstnus.design("proton", like="full", **options)


def true_error(data, schedule):
    return spectrum_error(burstnus.reconstruct(data, schedule=schedule).fid, burstnus.reconstruct(data).fid)


def test_the_score_is_the_posterior_variance_of_the_reconstructions_model(backend, monkeypatch):
    monkeypatch.setattr(covariance_module, "TERMS", TERMS[:1])  # the scans' variation, as written out below
    signal = expected_signal(Problem(SAMPLE, SMALL))
    model, schedules = signal.model, np.array([[0, 1, 4, 6], [0, 1, 4, 9], [7, 0, 2, -1]])
    rows, places = np.divmod(np.arange(30), 3)
    waves = np.exp(2j * np.pi * np.outer(np.arange(30), np.arange(3 * model.bins)) / (3 * model.bins))
    envelopes = np.exp(-np.outer(model.decays, np.arange(30) / 30))
    shapes = multiplet_shapes(3, 3, SMALL.chunk_seconds, PARAMETERS)[:, :, places] * envelopes[:, None]
    shared = np.einsum("d,dsa,dsb->ab", signal.family_shares, shapes, shapes)
    weights, left, total = np.cos(np.pi / 2 * (np.arange(30) + 0.5) / 30) ** 2, np.zeros(len(schedules)), 0
    for powers in signal.segments(99):
        covariance = (waves * powers.ravel()) @ waves.conj().T * shared
        measured = covariance * (1 + PARAMETERS.scan_variance * (rows[:, None] == rows)) + np.eye(30)
        measured *= 1 + signal.design_parameters.misfit * np.eye(30)
        total += weights @ np.diag(covariance).real
        for number, seen in enumerate(np.isin(rows, schedule) for schedule in schedules):
            known = covariance[:, seen] @ np.linalg.solve(measured[np.ix_(seen, seen)], covariance[seen])
            left[number] += weights @ np.diag(covariance - known).real
    np.testing.assert_allclose(ExpectedError(signal, backend)(schedules), np.sqrt(left / total), rtol=1e-2)


def test_a_term_added_to_the_models_list_reaches_the_design(lab, monkeypatch):
    """The term spoils the third row, which is then worth no more than a gap."""

    def third_row(rows):
        unit = np.eye(rows.subbands.model.coefficients_per_row).reshape(-1, 1) / 2
        return rows.subbands.table(
            (rows.subbands.chunks == spoiled)[:, None, None] * unit * rows.powers[:, None], np.float32
        )

    plain, signal = design(keep=6), expected_signal(Problem(SAMPLE, GRID))
    backend = choose_backend("numpy").backend
    spoiled = plain.schedule[2]
    without = ExpectedError(signal, backend)(np.delete(plain.schedule, 2)[None])
    monkeypatch.setattr(covariance_module, "TERMS", (*TERMS, Term(third_row, lambda parameters: 1e3)))
    assert spoiled not in design(keep=6).schedule
    assert ExpectedError(signal, backend)(plain.schedule[None]) == pytest.approx(without, rel=0.01)


@pytest.mark.parametrize("chunks", [20, 200])
def test_moves_score_as_the_schedules_that_they_lead_to(chunks):
    errors = ExpectedError(
        expected_signal(Problem(SAMPLE, replace(GRID, chunks=chunks))), choose_backend("numpy").backend
    )
    schedule, last = [0, 1, 3, 7, 12], chunks - 1
    moves = np.array([(-1, -1), (3, 4), (-1, 4), (7, -1), (12, last), (1, 2), (3, 2)])
    moved = [sorted({*schedule, new} - {old, -1}) for old, new in moves]
    wanted = [errors(np.array([kept]))[0] for kept in moved]
    np.testing.assert_allclose(errors.of_moves(np.array(schedule), *moves.T), wanted, rtol=1e-3)


def test_the_default_design_loads_no_compiler(lab):
    code = "import sys, burstnus; burstnus.design('proton', like='full', keep='auto'); sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_it_is_the_default_and_its_record_says_so(lab):
    chosen = design(keep=5, worst=True)
    assert (chosen.criterion, chosen.record["arguments"]["criterion"]) == ("variance", "variance")
    compared = chosen.record["compared"]
    assert set(compared) == {"chosen", "truncation", "even spacing", "jittered", "worst"}
    assert min(compared, key=lambda name: compared[name]["variance"]) == "chosen"
    assert true_error("full", chosen.schedule) < 0.7 * true_error("full", chosen.worst_schedule)
    scoring = burstnus.score("proton", like="full", schedule=[chosen.schedule, chosen.worst_schedule])
    assert scoring.variance == pytest.approx([chosen.score, compared["worst"]["variance"]], rel=1e-3)


@pytest.mark.slow
def test_each_sample_is_served_better_by_its_own_spectrum_than_by_the_others(lab):
    """Sharp pairs 2 Hz apart need late chunks to be told apart, while a crowd of broad lines needs the first ones."""
    generator, grid = np.random.default_rng(0), replace(GRID, chunks=40)
    pairs = [Multiplet(ppm + step, 1 + 100 * step) for ppm in (4.5, 3.3, 2.2, 1.4) for step in (0, 0.005)]
    crowd = [Multiplet(ppm, 1) for ppm in np.r_[generator.uniform(3.6, 3.9, 12), generator.uniform(1.5, 1.8, 12)]]
    schedules = {}
    for name, sample in (("pairs", Prior(tuple(pairs), 0.4)), ("crowd", Prior(tuple(crowd), 7.0))):
        write_bruker(lab / f"{name}-1h", proton_experiment(sample, grid.axis, 8192, 0.001, generator))
        write_bruker(lab / name, pure_shift_experiment(sample, grid, 0.03, generator))
        schedules[name] = burstnus.design(f"{name}-1h", like=name, keep=6).schedule
    for own, other in (("pairs", "crowd"), ("crowd", "pairs")):
        assert true_error(own, schedules[own]) < 0.8 * true_error(own, schedules[other])


@pytest.mark.parametrize("given", ["spectrum", "list"])
def test_the_model_expects_signal_where_the_prior_has_it(given):
    ppm, axis = np.array([3.7, 1.9]), np.linspace(1, 5, 8000)
    values = [2, 1] @ (1 / (1 + ((axis - ppm[:, None]) * 400 / 0.5) ** 2))
    prior = Prior((Multiplet(3.7, 2, width_ppm=0.01), Multiplet(1.9, 1, width_ppm=0.01)), 1.0)
    if given == "spectrum":  # a mistaken analysis must not hide what the spectrum shows
        prior = Prior((Multiplet(2.8, 1),), 1.0, Spectrum(axis, values, 400.0))
    variances = expected_signal(Problem(prior, GRID)).variances.ravel()
    near = np.abs(np.fft.fftfreq(len(variances), 1 / 2000)[:, None] - GRID.axis.offsets_hz(ppm)) < 6
    wanted = np.array([0.8, 0.2]) / (2 if given == "spectrum" else 1)
    np.testing.assert_allclose(variances @ near, wanted, rtol=0.12)


def test_the_phase_of_the_spectrum_does_not_matter():
    fid = proton_experiment(SAMPLE, GRID.axis, 4096, 0.001, np.random.default_rng(0)).rows[0, 68:]
    spectrum, ppm = np.fft.fftshift(np.fft.fft(fid * np.r_[0, np.ones(4095)], 8192)), GRID.axis.ppm(8192)
    right, wrong = (
        expected_signal(Problem(replace(SAMPLE, spectrum=Spectrum(ppm, (spectrum * phase).real, 400.0)), GRID))
        for phase in (1, np.exp(1.3j))
    )
    np.testing.assert_allclose(wrong.variances, right.variances, atol=1e-3 * right.variances.max())


def test_truncation_is_expected_to_cost_sharp_lines_more_than_broad_ones(lab):
    sharp, broad = (burstnus.design("lines.txt", keep=5, linewidth=hz, **GRID_FLAGS) for hz in (0.5, 20))
    assert sharp.record["compared"]["truncation"]["variance"] > 1.5 * broad.record["compared"]["truncation"]["variance"]


def test_a_noisy_proton_spectrum_raises_the_predicted_error(lab):
    for name, noise in (("quiet", 0.0002), ("noisy", 0.002)):
        write_bruker(lab / name, proton_experiment(SAMPLE, GRID.axis, 8192, noise, np.random.default_rng(0)))
    quiet, noisy = (burstnus.design(name, keep=8, **GRID_FLAGS).score for name in ("quiet", "noisy"))
    assert noisy > 2 * quiet


def test_exhaustive_search_gives_the_true_top_on_every_back_end(lab, backend_name):
    flags = GRID_FLAGS | {"chunks": 9}
    found = burstnus.design("lines.txt", keep=3, top=4, backend=backend_name, **flags)
    everything = [[0, *rest] for rest in combinations(range(1, 9), 2)]
    scores = burstnus.score("lines.txt", schedule=everything, backend="numpy", **flags).variance
    assert (found.proven_best, found.top_schedules.tolist()) == (True, [everything[n] for n in np.argsort(scores)[:4]])


def test_refining_leads_from_the_worst_start_to_a_schedule_that_no_move_improves():
    scorer = VarianceScorer(expected_signal(Problem(SAMPLE, GRID)), choose_backend("cpu").backend)
    ranking, _ = scorer.descended(ScheduleSpace(GRID.chunks, 4), np.array([0, 17, 18, 19]), 1, 1, TimeLimit())
    best = set(ranking.schedules[0].tolist())
    moved = [sorted(best - {old} | {new}) for old in best - {0} for new in set(range(GRID.chunks)) - best]
    assert ranking.losses[0] <= 1.001 * scorer.scores(np.array(moved)).min()


def test_refining_finds_what_exhaustive_search_proves_and_beats_random_draws(lab):
    refined, proved, drawn = (
        design(keep=5, criterion="variance", **options)
        for options in ({}, {"search": "exhaustive"}, {"candidates": 100})
    )
    assert (refined.proven_best, proved.proven_best, proved.candidates, drawn.candidates) == (False, True, 3876, 100)
    assert proved.score <= refined.score <= min(1.01 * proved.score, drawn.score)


@pytest.mark.parametrize("search", [{}, {"search": "random", "criterion": "variance", "candidates": 20}])
@pytest.mark.parametrize("ties", [{}, {"min_run": 2, "max_gap": 7}])
def test_constraints_hold(lab, search, ties):
    found = design(keep=8, require=[19], forbid=[1 if not ties else 3], top=3, worst=True, **search, **ties)
    space = ScheduleSpace(20, 8, (0, 19), (3 if ties else 1,), ties.get("max_gap"), ties.get("min_run", 1))
    assert space.allows(np.vstack([found.top_schedules, found.worst_schedule])).all()


@pytest.mark.parametrize("search", ["refine", "exhaustive"])
def test_ctrl_c_leaves_the_best_so_far(lab, search):
    def interrupt(*_):
        raise KeyboardInterrupt

    found = design(keep=8, criterion="variance", search=search, worst=True, progress=interrupt)
    assert (found.interrupted, found.record["search_reason"], found.proven_best) == (True, "interrupted", False)
    assert (len(found.schedule), found.worst_schedule) == (8, None)


def test_keep_auto_and_a_progressive_order(lab):
    found = design(keep="auto", target_error=0.03, progressive=True)
    curve = dict(zip(*found.record["predicted_errors"].values(), strict=True))
    assert found.score <= curve[len(found.schedule)] * 1.001 <= 0.03 < curve[len(found.schedule) - 1]
    ordered = design(keep=10, progressive=True).schedule
    early, plain = burstnus.score("proton", like="full", schedule=[ordered[:4], np.sort(ordered)[:4]]).variance
    assert (ordered[0], sorted(ordered), early < plain) == (0, list(design(keep=10).schedule), True)


def test_keep_auto_warns_if_it_keeps_too_few_chunks_to_check(lab):
    loose, strict = (design(keep="auto", target_error=target) for target in (0.3, 0.01))
    assert len(loose.schedule) < 5 <= len(strict.schedule)
    assert ["few-chunks" in found.warning_codes for found in (loose, strict)] == [True, False]


def test_each_increment_gets_a_schedule_of_its_own(lab):
    write_bruker(lab / "cube", pure_shift_experiment(SAMPLE, GRID, 0.005, np.random.default_rng(3), J_DIMENSION))
    found = burstnus.design("proton", like="cube", keep=6, per_increment=True)
    assert (found.criterion, len(np.unique(found.per_increment, axis=0))) == ("variance", 6)


def test_short_rows_get_advice_and_long_ones_a_lower_predicted_error(lab):
    (lab / "crowd.txt").write_text("".join(f"{2 + 0.037 * line} 1\n" for line in range(12)))
    design = partial(burstnus.design, "crowd.txt", like="full")
    long, chunks_only = design(keep=3), design(keep=3, whole_rows=False)
    set_parameter("full/acqus", "TD", 2 * (68 + 4 + 34))
    short = design(keep=3)
    assert long.score < 0.9 * min(chunks_only.score, short.score)
    advised = [any("Lengthen the acquisition time by 31 ms" in text for text in d.warnings) for d in (short, long)]
    assert advised == [True, False]


def test_it_says_when_a_blind_schedule_is_as_good(lab):
    def notes(**options):
        return [text for _, text in design(**options).summary if "about as good" in text]

    assert "jittered" in notes(keep=17)[0]
    assert not any("first chunks" in text for text in notes(keep=4))


def test_a_long_fid_is_judged_in_stretches_and_a_time_limit_holds(lab):
    flags = GRID_FLAGS | {"chunk_points": 8, "chunks": 300, "linewidth": 0.5}
    found = burstnus.design("lines.txt", keep=40, time_limit=1e-3, **flags)
    assert (found.record["search_reason"], len(set(found.schedule))) == ("stopped at the time limit", 40)
    assert found.score < found.record["compared"]["truncation"]["variance"]
    assert found.schedule.max() > 128


@pytest.mark.slow
@pytest.mark.parametrize(("name", "full", "keep"), [("gramicidin", "4", 10), ("stambomycin", "6", 8)])
def test_on_measured_samples_it_beats_blind_schedules_and_foresees_its_error(data, name, full, keep):
    found = burstnus.design(data / name / "1", like=data / name / full, keep=keep)
    ours, blind = (
        true_error(data / name / full, found.record["compared"][n]["schedule"]) for n in ("chosen", "jittered")
    )
    assert ours < 0.9 * blind
    assert 1 / 1.5 < found.score / ours < 1.5
