"""The arguments that a record keeps."""

import inspect
import subprocess
import sys

import pytest

import burstnus


def test_a_record_has_the_arguments_as_called_and_not_as_resolved(lab):
    recorded = burstnus.reconstruct("full", chunks=12, out="result").record["arguments"]
    assert (recorded["data"], recorded["chunks"], recorded["format"]) == ("full", 12, None)
    assert (recorded["method"], recorded["joint"]) == ("bayes", False)  # but these, whose defaults may change
    left_out = set(inspect.signature(burstnus.reconstruct).parameters) - set(recorded)
    assert left_out == {"out", "force", "progress", "client"}


def test_a_command_within_another_leaves_the_outer_ones_arguments_alone(lab):
    inner = []
    outer = burstnus.reconstruct(
        "full", schedule="list", method="ist", progress=lambda *_: inner.append(burstnus.schedule(size=8, keep=2))
    )
    assert inner
    assert outer.record["arguments"]["schedule"] == "list"


def test_a_misspelt_argument_is_named_with_its_function():
    with pytest.raises(TypeError, match=r"reconstruct\(\).*'metod'"):
        burstnus.reconstruct("full", metod="ist")


def test_a_pure_shift_run_imports_nothing_of_other_jobs(lab):
    program = "import sys, burstnus; burstnus.reconstruct('full', backend='numpy'); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", program], capture_output=True, text=True, check=True).stdout.split()
    others = ("design", "prior.load", "outcomes.batch", "outcomes.filled", "outcomes.nus", "evaluation.grid_trials")
    assert "burstnus.engine.outcomes.pure_shift" in loaded
    assert [name for name in others if f"burstnus.engine.{name}" in loaded] == []
