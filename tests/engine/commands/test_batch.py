"""`reconstruct` on many data sets."""

import re
import shutil
from pathlib import Path
from urllib.parse import unquote

import numpy as np
import pytest

import burstnus
from tests.engine.reconstruction.test_ordinary_nus import write_experiment
from tests.support import command, snapshot

QUICK = {"method": "ist", "backend": "numpy"}


@pytest.fixture
def night(lab):
    """Two samples: a 1H spectrum, an experiment yet to run, a damaged one and two sparse ones."""
    shutil.copytree("proton", "night/a/1")
    shutil.copytree("full", "night/a/2", ignore=shutil.ignore_patterns("ser", "acqus", "acqu2s"))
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
    assert "--force" in burstnus.reconstruct("night/a", out="results", format="npy", **QUICK).failed["10"]
    burstnus.undersample("full", schedule="list", out="other/10")
    assert "--force" in burstnus.reconstruct("other", out="results", **QUICK).failed["10"]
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


@pytest.mark.parametrize("out", ["night", "night/a/10", "night/a/10/inner", "site", "list"])
def test_nothing_of_the_users_is_written_over(night, lab, out):
    Path("site").mkdir()
    Path("site/index.html").write_text("mine")
    before = snapshot(lab)
    assert (command(f"reconstruct night --out {out} --force"), snapshot(lab)) == (2, before)
