"""The example notebooks run from top to bottom, and find what their sample holds."""

import importlib.util
from pathlib import Path

import pytest

from tests.conftest import need

EXAMPLES = Path(__file__).parents[1] / "examples"
CHECKS = {
    "signals": """
assert list(signals["multiplicity"]) == ["dq", "dq", "q", "dd", "t"]
for found, (ppm, protons, couplings_hz) in zip(result.signals, spectrometer.SIGNALS, strict=True):
    assert abs(found["ppm"] - ppm) < 0.002 and abs(found["protons"] - protons) < 0.1
    assert all(abs(hz - true) < 0.2 for hz, true in zip(found["couplings_hz"], couplings_hz, strict=True))
""",
    "schedules": """
assert len(scores.max) == 1_000_000
assert {row["criterion"] for row in evaluation.correlations} == {"max", "sum", "longest gap"}
""",
}


@pytest.mark.slow
@pytest.mark.parametrize("path", sorted(EXAMPLES.glob("*.ipynb")), ids=lambda path: path.stem)
def test_a_notebook_is_stored_bare_and_runs(path, tmp_path, monkeypatch):
    need(all(map(importlib.util.find_spec, ("nbclient", "ipykernel", "pandas"))), "nbclient, ipykernel and pandas")
    import nbclient
    import nbformat

    monkeypatch.setenv("IPYTHONDIR", str(tmp_path))
    notebook = nbformat.read(path, as_version=4)
    assert not any(cell.get("outputs") for cell in notebook.cells)
    notebook.cells.append(nbformat.v4.new_code_cell(CHECKS[path.stem]))
    nbclient.execute(notebook, cwd=str(EXAMPLES), timeout=300)
    assert any("image/png" in output.get("data", ()) for cell in notebook.cells for output in cell.get("outputs", ()))
