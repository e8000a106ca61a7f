"""`reconstruct` on many data sets."""

import json
import re
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest

import burstnus
from tests.engine.reconstruction.test_ordinary_nus import write_experiment
from tests.support import command, set_up_experiment, snapshot

QUICK = {"method": "ist", "backend": "numpy"}


@pytest.fixture
def night(lab):
    """Two samples: a 1H spectrum, an experiment yet to run, a damaged one and two sparse ones."""
    shutil.copytree("proton", "night/a/1")
    set_up_experiment("full", "night/a/2")
    for name in ("a/3", "a/10", "b #<2>/3"):
        burstnus.undersample("full", schedule="list", out=lab / "night" / name)
    Path("night/a/3/ser").write_bytes(b"cut")


def test_a_folder_is_done_past_a_bad_set_and_only_once(night, capsys):
    before = snapshot("night")
    batch = burstnus.reconstruct("night", out="results", **QUICK)
    assert (batch.done, list(batch.failed), list(batch.skipped)) == (["a/10", "b #<2>/3"], ["a/3"], ["a/1", "a/2"])
    page = Path("results/index.html").read_text("utf-8")
    links = [Path("results", unquote(link)) for link in re.findall(r'<a href="([^"#]*)"', page)]
    assert ([link.is_file() for link in links], "cut off" in page, "<2>" in page) == ([True, True], True, False)
    burstnus.reconstruct("night/a/10", out="alone", **QUICK)
    assert Path("alone/fid").read_bytes() == Path("results/a/10/fid").read_bytes()

    written = Path("results/a/10/fid").stat().st_mtime_ns
    assert command("reconstruct night --out results --method ist") == 1
    assert "0 reconstructed, 4 skipped, 1 failed" in capsys.readouterr().out
    assert (Path("results/a/10/fid").stat().st_mtime_ns, snapshot("night")) == (written, before)


def test_changed_data_are_done_again_but_other_options_or_samples_need_force(night):
    shutil.rmtree("night/a/3")
    burstnus.reconstruct("night/a", out="results", **QUICK)
    burstnus.undersample("full", schedule=[0, 1, 2, 5], out="night/a/10", force=True)
    assert burstnus.reconstruct("night/a", out="results", **QUICK).done == ["10"]
    kept = snapshot("results/10")
    assert "force=True" in burstnus.reconstruct("night/a", out="results", format="npy", **QUICK).failed["10"]
    burstnus.undersample("full", schedule="list", out="other/10")
    assert "force=True" in burstnus.reconstruct("other", out="results", **QUICK).failed["10"]
    assert (snapshot("results/10"), burstnus.reconstruct("night/a", out="results", **QUICK).done) == (kept, [])


@pytest.mark.slow
def test_a_list_without_out_gives_the_results_and_flags_reach_only_their_kind(lab):
    write_experiment(lab / "hsqc", ["States"], [16])
    burstnus.undersample("hsqc", schedule=[0, 1, 2, 5, 9], out="nus")
    batch = burstnus.reconstruct(["full", "nus", "proton", "absent"], chunks=24, **QUICK)
    assert (batch.done, list(batch.failed)) == (["full", "nus"], ["proton", "absent"])
    np.testing.assert_array_equal(batch.results["full"].fid, burstnus.reconstruct("full", chunks=24, **QUICK).fid)


def test_results_inside_the_folder_are_not_taken_for_data(night):
    for done in (["3"], []):
        assert burstnus.reconstruct("night/b #<2>", out="night/b #<2>/results", **QUICK).done == done


def test_ctrl_c_keeps_what_is_done(night):
    def progress(label, done, total):
        if (label, done) == ("data sets", total - 1):
            raise KeyboardInterrupt

    assert burstnus.reconstruct("night", out="results", progress=progress, **QUICK).record["interrupted"]
    assert burstnus.reconstruct("night", out="results", **QUICK).done == ["b #<2>/3"]


def test_batches_that_overlap_share_the_work_and_lose_no_entry(night):
    shutil.rmtree("night/a/3")
    is_waiting, others = threading.Event(), []

    def waiting(label, *_):
        if label == "waiting for another batch":
            is_waiting.set()

    with ThreadPoolExecutor(1) as pool:

        def start_another(label, *_):
            if label != "data sets" and not others:  # in the middle of the first data set
                others.append(pool.submit(burstnus.reconstruct, "night", out="results", progress=waiting, **QUICK))
                assert is_waiting.wait(60)

        first = burstnus.reconstruct("night", out="results", progress=start_another, **QUICK)
    both = first, others[0].result()
    assert ([batch.failed for batch in both], sorted(both[0].done + both[1].done)) == ([{}, {}], ["a/10", "b #<2>/3"])
    later = burstnus.reconstruct("night", out="results", **QUICK)
    assert (later.done, later.failed, later.skipped["a/10"]) == ([], {}, "it was done before")
    assert "2 done" in Path("results/index.html").read_text("utf-8")


def test_each_set_keeps_its_codes_and_a_record_without_any_still_opens(night):
    batch = burstnus.reconstruct("night/a", out="results", tmult=0.5, **QUICK)
    assert (batch.warning_codes, batch.warnings[1][:11]) == (["failed", "flag-ignored"], "10: `tmult`")
    record = json.loads(Path("results/batch.json").read_text())
    assert [entry["warning_codes"] for entry in record["data_sets"]] == [[], [], [], ["flag-ignored"]]
    for entry in record["data_sets"]:
        del entry["warnings"], entry["warning_codes"], entry["axis_shift_ppm"]
    Path("results/batch.json").write_text(json.dumps(record))
    again = burstnus.reconstruct("night/a", out="results", tmult="50%", **QUICK)
    old = again.record["data_sets"][-1]
    assert (again.skipped["10"], old["warning_codes"], len(old["warnings"])) == ("it was done before", ["unknown"], 1)


@pytest.mark.parametrize("out", ["night", "night/a/10", "night/a/10/inner", "site", "list"])
def test_nothing_of_the_users_is_written_over(night, lab, out):
    Path("site").mkdir()
    Path("site/index.html").write_text("mine")
    before = snapshot(lab)
    assert (command(f"reconstruct night --out {out} --force"), snapshot(lab)) == (2, before)


def test_a_list_or_a_prior_that_was_changed_counts_as_another_option(lab):
    def run(shift=4.81, **flags):
        prior = [(shift, 1), (3.62, 2), (2.13, 3), (1.27, 1)]
        return burstnus.reconstruct(["full"], schedule="list", prior=prior, out="results", **QUICK, **flags)

    assert (run().done, run().skipped) == (["full"], {"full": "it was done before"})
    assert "force=True" in run(shift=4.811).failed["full"]
    Path("list").write_text("0\n1\n2\n4\n7\n11\n16\n")
    assert "force=True" in run().failed["full"]
    assert run(force=True).done == ["full"]
    record = json.loads(Path("results/batch.json").read_text())
    del record["data_sets"][0]["input_hashes"]  # as earlier releases wrote it
    Path("results/batch.json").write_text(json.dumps(record))
    assert run().skipped == {"full": "it was done before"}
