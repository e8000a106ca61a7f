"""The commands one after the other, as a user runs them."""

import hashlib
import json
from pathlib import Path

import numpy as np
import pytest

import burstnus
from burstnus.cli import run
from burstnus.engine.spectra.quality import spectrum_error
from tests.support import DESIGN, command


def test_the_whole_workflow(lab, backend_name):
    assert command(f"{DESIGN} --candidates 300 --backend {backend_name}") == 0
    assert {path.name for path in Path("design").iterdir()} >= {"nuslist", "sampling.sch", "design.json", "report.html"}
    assert command("undersample full --schedule design/nuslist --out sparse") == 0
    assert command(f"reconstruct sparse --out result --format npy --backend {backend_name}") == 0
    assert json.loads(Path("result/reconstruction.json").read_text())["settings"]["backend"]["value"] == backend_name
    assert spectrum_error(np.load("result/fid.npy"), burstnus.reconstruct("full").fid) < 0.1


@pytest.mark.slow
def test_measured_data_need_no_flag_but_keep(data, tmp_path):
    proton, full = data / "stambomycin/1", data / "stambomycin/5"
    assert run(["design", str(proton), "--like", str(full), "--keep", "12", "--out", str(tmp_path / "design")]) == 0
    burstnus.undersample(full, schedule=tmp_path / "design", out=tmp_path / "sparse")
    assert spectrum_error(burstnus.reconstruct(tmp_path / "sparse").fid, burstnus.reconstruct(full).fid) < 0.1


@pytest.mark.slow
@pytest.mark.parametrize("pseudo_3d", [False, True])
def test_the_demo(tmp_path, pseudo_3d):
    shown = burstnus.demo(out=tmp_path / "demo", pseudo_3d=pseudo_3d, backend="cpu")
    assert shown.best_error < 0.1 < 0.3 < shown.worst_error
    assert pseudo_3d or dict(shown.summary)["6.500"].startswith("dd, J = 8.5, 2.6 Hz, 1.0H")
    assert shown.picture.read_bytes().startswith(b"\x89PNG")
    assert ".burstnus-" not in (tmp_path / "demo/best/reconstruction.json").read_text()
    for folder in (shown.out, shown.out / "best", shown.out / "design"):
        listed = burstnus.load(folder).record["files"]
        assert listed and listed == {name: hashlib.sha256((folder / name).read_bytes()).hexdigest() for name in listed}
