import importlib
import json
import os
import pickle
import time
from itertools import combinations
from math import comb

import numpy as np
import pytest

import burstnus
from burstnus import InputError
from burstnus.engine.design.time_limit import TimeLimit
from burstnus.engine.prior.samples import ESTRADIOL
from burstnus.kernels.machine.compiling import compiled, is_cached
from burstnus.kernels.schedules.table import ChunkTable
from tests.support import GRID, GRID_FLAGS, SAMPLE, published_scores, random_fid

FID = SAMPLE.singlet_fid(GRID)
REFERENCE_FLAGS = {"sw": 11160.7, "mhz": 700, "carrier": 5, "chunk_points": 88, "linewidth": 2}


def design(**options):
    return burstnus.design("lines.txt", **GRID_FLAGS | {"keep": 6, "criterion": "max", "backend": "cpu"} | options)


def design_estradiol(lab, **options):
    (lab / "estradiol.txt").write_text("".join(f"{m.ppm} {m.integral}\n" for m in ESTRADIOL.multiplets))
    return burstnus.design("estradiol.txt", **REFERENCE_FLAGS | {"criterion": "max", "backend": "cpu"} | options)


@pytest.fixture(scope="module")
def everything():
    schedules = np.array([(0, *rest) for rest in combinations(range(1, 20), 5)])
    return schedules, published_scores(FID, 32, schedules)


@pytest.mark.parametrize("criterion", ["max", "sum"])
def test_exhaustive_search_gives_the_top_and_the_worst(lab, everything, criterion, backend_name):
    schedules, scores = everything[0], everything[1][criterion]
    found = design(search="exhaustive", criterion=criterion, top=5, worst=backend_name != "cuda", backend=backend_name)
    np.testing.assert_array_equal(found.top_schedules, schedules[np.argsort(scores)[:5]])
    np.testing.assert_allclose(found.top_scores, np.sort(scores)[:5], rtol=1e-9)
    assert (found.proven_best, found.candidates) == (True, len(schedules))
    if backend_name != "cuda":  # scoring all in full takes the emulator too long
        np.testing.assert_array_equal(found.worst_schedule, schedules[scores.argmax()])


def test_one_seed_gives_one_result_on_every_back_end_and_thread_count(lab, backend_name, monkeypatch):
    wanted = design(search="random", candidates=900, seed=3, top=3, worst=True, backend="numpy")
    monkeypatch.setattr("burstnus.kernels.cpu.backend.CpuBackend.threads", 5)
    found = design(search="random", candidates=900, seed=3, top=3, worst=True, backend=backend_name)
    np.testing.assert_array_equal(found.top_schedules, wanted.top_schedules)
    np.testing.assert_array_equal(found.worst_schedule, wanted.worst_schedule)
    assert (found.proven_best, found.candidates) == (False, 900)
    assert (design(search="random", candidates=900, seed=4, top=3).top_schedules != wanted.top_schedules).any()


def test_few_schedules_are_all_tried(lab):
    found = design(keep=4, search="random", candidates=10_000)
    assert (found.proven_best, found.candidates) == (True, comb(19, 3))


def test_truncation_and_even_spacing_always_compete(lab):
    found = design(search="random", candidates=1, criterion="sum")
    assert list(found.schedule) == [0, 1, 2, 3, 4, 5]
    even = found.record["compared"]["even spacing"]
    assert even["schedule"] == [0, 3, 6, 10, 13, 16]
    assert even["sum"] == pytest.approx(published_scores(FID, 32, [even["schedule"]])["sum"][0])


@pytest.mark.parametrize(("keep", "wanted"), [(1, [0]), ("100%", list(range(20))), ("5%", [0])])
def test_the_ends_of_keep(lab, keep, wanted):
    found = design(keep=keep, worst=True, out="design")
    assert (list(found.schedule), found.proven_best) == (wanted, True)


@pytest.mark.slow
@pytest.mark.parametrize("criterion", ["max", "sum"])
@pytest.mark.parametrize(("chunks", "keep", "linewidth"), [(24, 7, 2), (32, 8, 0.3), (40, 10, 2), (36, 9, 1)])
def test_refining_finds_the_proven_optimum(lab, criterion, chunks, keep, linewidth):
    options = {"chunks": chunks, "keep": keep, "criterion": criterion, "linewidth": linewidth}
    proved, refined = (design_estradiol(lab, search=search, **options) for search in ("exhaustive", "refine"))
    assert (proved.proven_best, refined.proven_best) == (True, False)
    np.testing.assert_array_equal(refined.schedule, proved.schedule)


@pytest.mark.slow
def test_18_of_93_is_proved_even_from_a_poor_start(lab):
    refined = design_estradiol(lab, chunks=93, keep=18, search="refine", restarts=20, seed=1)
    poor_start = design_estradiol(lab, chunks=93, keep=18, search="refine", restarts=1, seed=2)
    proved = design_estradiol(lab, chunks=93, keep=18, search="exhaustive", restarts=1, seed=2)
    assert (proved.proven_best, proved.candidates) == (True, comb(92, 17))
    assert proved.score < poor_start.score
    assert proved.score <= refined.score + 1e-12


def test_refining_gives_one_result_on_every_back_end(lab, backend_name):
    found, wanted = (design(search="refine", restarts=1, top=4, backend=name) for name in (backend_name, "cpu"))
    np.testing.assert_array_equal(found.top_schedules, wanted.top_schedules)


@pytest.mark.parametrize("search", ["exhaustive", "refine", "random"])
def test_constraints_hold_and_the_best_within_them_is_found(lab, everything, search):
    schedules, scores = everything[0], everything[1]["max"]
    allowed = (schedules == 7).any(axis=1) & ~np.isin(schedules, [1, 2]).any(axis=1) & (schedules[:, -1] == 19)
    allowed &= np.diff(schedules).max(axis=1) <= 6
    found = design(search=search, require=[7], forbid=[1, 2], last_chunk=True, max_gap=5)
    np.testing.assert_array_equal(found.schedule, schedules[allowed][scores[allowed].argmin()])


@pytest.mark.parametrize("search", ["exhaustive", "refine", "random"])
def test_bursts_of_unequal_length_on_a_finer_grid(lab, search):
    found = design(search=search, chunk_points=16, chunks=40, keep=13, min_run=3)
    runs = np.diff(np.flatnonzero(np.diff(found.schedule, prepend=-2, append=99) > 1))
    assert runs.min() >= 3
    assert len(set(runs)) > 1


def test_auto_proves_what_it_can_and_says_what_it_did(lab):
    assert design().record["search"] == "exhaustive"
    large = design_estradiol(lab, chunks=128, keep=32, linewidth=0.5, restarts=2)
    assert (large.record["search"], large.proven_best) == ("refine", False)
    assert "would take about" in large.record["search_reason"]


def test_a_hopeless_proof_is_refused_with_the_estimate(lab):
    with pytest.raises(InputError, match=r"would take about .* years"):
        design_estradiol(lab, chunks=128, keep=32, linewidth=0.5, search="exhaustive", restarts=2, out="design")
    assert not (lab / "design").exists()


def test_a_search_stopped_by_its_time_limit_is_not_proved(lab):
    found = design_estradiol(
        lab, chunks=93, keep=18, linewidth=0.5, search="exhaustive", time_limit=0.3, checkpoint="saved.json"
    )
    assert (found.proven_best, found.record["search_reason"]) == (False, "stopped at the time limit")


def test_a_checkpoint_is_refused_for_another_problem_or_when_damaged(lab):
    design(search="exhaustive", checkpoint="saved.json")
    stored = (lab / "saved.json").read_text()
    with pytest.raises(InputError, match=r"different problem \(other linewidth_hz\)"):
        design(search="exhaustive", checkpoint="saved.json", linewidth=3)
    assert (lab / "saved.json").read_text() == stored
    record = json.loads(stored)
    record["sweeps"]["best ranks"]["schedules"][0][1] = 999
    for text, cause in [
        (json.dumps(record), "damaged"),
        (stored[:200], "not valid JSON"),
        (json.dumps(record | {"format_version": 99}), "newer"),
    ]:
        (lab / "saved.json").write_text(text)
        with pytest.raises(InputError, match=cause):
            design(search="exhaustive", checkpoint="saved.json")


def test_the_record_is_enough_to_repeat_the_design(lab):
    first = burstnus.design("proton", like="full", keep="30%", criterion="max", candidates=500, seed=8, out="design")
    record = json.loads((lab / "design/design.json").read_text())
    problem = record["problem"]
    np.savetxt("again.txt", np.column_stack([problem["ppm"], problem["integrals"]]))
    again = burstnus.design(
        "again.txt",
        sw=problem["sw_hz"],
        mhz=problem["mhz"],
        carrier=problem["carrier_ppm"],
        chunk_points=problem["chunk_points"],
        chunks=problem["chunks"],
        keep=problem["keep"],
        linewidth=problem["linewidth_hz"],
        criterion=record["criterion"],
        **{name: record["arguments"][name] for name in ("candidates", "seed")},
    )
    assert record["schedule"] == list(again.schedule) == list(np.loadtxt("design/nuslist")) == list(first.schedule)
    assert again.score == pytest.approx(record["score"], rel=1e-12)
    assert list(burstnus.design(**record["arguments"]).schedule) == record["schedule"]


def test_score_judges_files_of_any_length(lab):
    (lab / "short").write_text("0\n5\n")
    scoring = burstnus.score("lines.txt", like="full", schedule=["list", "short"])
    wanted = published_scores(FID, 32, [np.loadtxt("list"), [0, 5]])
    np.testing.assert_allclose([scoring.max, scoring.sum], [wanted["max"], wanted["sum"]], rtol=1e-4)
    assert len(scoring.record["compared"]) == 4


@pytest.mark.parametrize(
    "options",
    [
        {"chunks": 300},
        {"chunks": 300, "criterion": "sum", "worst": True, "top": 20},
        {"chunks": 300, "criterion": "sum", "candidates": 10**9, "max_gap": 12},
        {"chunks": 300, "backend": "numpy"},
        {"chunks": 2000, "worst": True},
    ],
    ids=str,
)
def test_a_time_limit_is_kept_on_large_grids(lab, options):
    shared = {"chunk_points": 16, "linewidth": 0.1, "time_limit": 0.3}
    design(**shared | options | {"chunks": 30, "keep": 9, "time_limit": 0.05})  # the kernels are compiled once
    started = time.process_time()
    found = design(**shared | options | {"keep": "25%"})
    assert time.process_time() - started < 4
    assert (found.record["search_reason"], len(set(found.schedule))) == (
        "stopped at the time limit",
        options["chunks"] // 4,
    )
    assert found.score <= found.record["compared"]["truncation"][found.criterion] * (1 + 1e-9)


@pytest.mark.parametrize("criterion", ["variance", "max"])
def test_a_time_limit_cuts_the_other_stages_short_and_says_so(lab, criterion):
    found = design(criterion=criterion, keep="auto", progressive=True, worst=True, time_limit=1e-3, target_error=0.01)
    assert len(set(found.schedule)) == len(found.schedule) > 3
    assert [word for word in ("is a guess", "progressive order") if word not in " ".join(found.warnings)] == []


def test_a_time_limit_holds_on_a_worker_with_another_clock(monkeypatch):
    monkeypatch.setattr(time, "monotonic", lambda: now)
    now = 100.0
    limits = TimeLimit(30), TimeLimit(5), TimeLimit()
    now = 110.0
    sent = pickle.dumps(limits)
    now = 9000.0
    assert [(limit.left, limit.is_set) for limit in pickle.loads(sent)] == [(20, True), (0, True), (np.inf, False)]


def test_a_limit_shorter_than_the_first_compilation_is_kept_by_numpy(lab, monkeypatch):
    monkeypatch.setattr("burstnus.kernels.cpu.backend.is_cached", lambda kernel: False)
    hurried, patient = (design(keep=3, backend="auto", time_limit=seconds) for seconds in (5, 60))
    assert (hurried.settings["backend"], patient.settings["backend"]) == ("numpy", "cpu")
    assert "not compiled yet" in " ".join(hurried.warnings)
    np.testing.assert_array_equal(hurried.schedule, patient.schedule)


def test_a_kernel_counts_as_cached_in_the_next_process_until_its_source_changes(tmp_path, monkeypatch):
    (source := tmp_path / "own.py").write_text("def twice(value):\n    return 2 * value\n")
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("own")
    assert not is_cached(compiled(module.twice))
    assert compiled(module.twice)(2) == 4
    assert is_cached(compiled(module.twice))
    os.utime(source, (time.time() + 60,) * 2)
    assert not is_cached(compiled(module.twice))


def test_a_checkpoint_whose_table_would_outlast_the_limit_keeps_its_best(lab, monkeypatch):
    first = design(keep=8, search="refine", checkpoint="saved.json")
    stored = json.loads((lab / "saved.json").read_text())["sweeps"]
    monkeypatch.setattr("burstnus.kernels.schedules.table._LARGE_VALUES", 0)
    monkeypatch.setattr("burstnus.engine.design.search.untabulated._TABULATED_PER_SECOND", 1)
    again = design(keep=8, search="refine", checkpoint="saved.json", time_limit=1e-3)
    assert again.score == pytest.approx(first.score)
    assert "not advanced" in " ".join(again.warnings)
    assert json.loads((lab / "saved.json").read_text())["sweeps"] == stored


def test_constraints_that_cannot_be_counted_in_time_are_refused_at_once(lab):
    with pytest.raises(InputError, match=r"take about \d+ s to set up"):
        design(chunk_points=4, chunks=4000, keep=1000, min_run=3, time_limit=1)


@pytest.mark.parametrize(("chunks", "keep"), [(1000, 300), (400, 100)])
def test_a_proof_past_the_limits_is_refused_before_any_work(lab, monkeypatch, chunks, keep):
    monkeypatch.setattr("burstnus.engine.design.search.strategies.Searcher", None)
    with pytest.raises(InputError, match='Use search="refine"'):
        design(chunk_points=10, chunks=chunks, keep=keep, search="exhaustive")


def test_scores_without_a_table_are_the_published_ones(monkeypatch):
    monkeypatch.setattr("burstnus.kernels.schedules.table._LARGE_VALUES", 0)
    table, schedules = ChunkTable(random_fid(205), 20), np.array([[0, 1, 5], [0, 4, 9]])
    wanted = published_scores(table.signal, 20, schedules)
    np.testing.assert_allclose(table.exact_scores(schedules), [wanted["max"], wanted["sum"]])
    assert "spectra" not in vars(table)
