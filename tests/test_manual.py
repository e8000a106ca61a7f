"""Run the commands and the Python that the manual shows, page by page, on small simulated data."""

import re
import shlex
import textwrap
from pathlib import Path

import pytest

from burstnus.cli import run
from burstnus.cli.parser import COMMANDS
from burstnus.kernels.model import covariance

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(page, language):
    return [
        textwrap.dedent(block) for block in re.findall(rf"```{language}\n(.*?)```", page.read_text("utf-8"), re.DOTALL)
    ]


def commands(page):
    return [line for block in blocks(page, "sh") for line in block.splitlines() if line.startswith("burstnus ")]


def marked(page):
    return pytest.param(page, marks=[pytest.mark.slow] * (page.name in ("commands.md", "gpu.md", "python.md")))


@pytest.mark.parametrize(
    "page", [marked(page) for page in PAGES if commands(page) or blocks(page, "python")], ids=lambda page: page.name
)
def test_the_examples_run(spectrometer, page):
    for line in commands(page):
        assert run(shlex.split(line, comments=True)[1:]) == 0, line
    for block in blocks(page, "python"):
        # The recipe for a term of the noise is an addition to that module.
        exec(block, dict(vars(covariance)) if page.name == "architecture.md" else {})


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for target in re.findall(r"\]\(([^)#]+)", page.read_text("utf-8")):
        assert (page.parent / target).exists(), target


def test_every_flag_that_the_manual_names_exists(capsys):
    for command in COMMANDS:
        with pytest.raises(SystemExit):
            run([command, "--help"])
    flag = r"--[a-z][a-z0-9-]+"
    offered = set(re.findall(flag, capsys.readouterr().out))
    pages = [page for page in PAGES if page.name != "architecture.md"]  # it also has the flags of `refit`
    spans = [span for page in pages for span in re.findall("`([^`\n]+)`", page.read_text("utf-8"))]
    ours = [span for span in spans if span.partition(" ")[0] in ("burstnus", *COMMANDS) or span.startswith("--")]
    assert len(ours) > 100
    assert set(re.findall(flag, " ".join(ours))) - offered == set()
