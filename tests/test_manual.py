"""Run the commands and the Python that the manual shows, page by page, on small simulated data."""

import re
import shlex
import shutil
import textwrap
from pathlib import Path

import numpy as np
import pytest

import burstnus
from burstnus.cli import run
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.prior.simulation import pure_shift_experiment
from tests.engine.reconstruction.test_ordinary_nus import write_experiment
from tests.engine.reconstruction.test_pseudo_3d import J_DIMENSION
from tests.support import GRID, SAMPLE, nmrglue_bruker, varian_interferogram, write_varian_by_hand

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return [
        textwrap.dedent(block) for block in re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    ]


def commands(page):
    return [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("burstnus ")]


@pytest.fixture
def spectrometer(lab, quick_rehearsal):
    shutil.copytree("proton", "sample/1")
    shutil.copytree("full", "sample/2", ignore=shutil.ignore_patterns("ser", "acqus", "acqu2s"))
    burstnus.undersample("full", schedule="list", out="sample/3")
    shutil.copytree("full", "sample/4")
    write_bruker(lab / "jres/1", pure_shift_experiment(SAMPLE, GRID, 0.005, np.random.default_rng(0), J_DIMENSION))
    write_experiment(lab / "hsqc/1", ["echo-antiecho"], [32])
    burstnus.undersample("hsqc/1", schedule=burstnus.make_schedule("ejs", 32, 12), out="hsqc/2")
    write_varian_by_hand(lab / "proton.fid", nmrglue_bruker("proton")[1][None, 68:], {})
    varian_interferogram(lab / "psyche.fid", nmrglue_bruker("full")[1][:, 70:], range(20))
    burstnus.undersample("psyche.fid", schedule="list", out="sparse.fid")
    (lab / "TopSpin/exp/stan/nmr").mkdir(parents=True)


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=lambda page: page.name)
def test_the_examples_run(spectrometer, page):
    for line in commands(page):
        assert run(shlex.split(line)[1:]) == 0, line
    for block in blocks(page, "python"):
        exec(block, {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target
