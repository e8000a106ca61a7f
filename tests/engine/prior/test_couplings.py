"""Couplings and close neighbours, as the 1H spectrum shows them."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest

import burstnus
from burstnus.engine.core.notes import Notes
from burstnus.engine.prior.analysis import analyse
from burstnus.engine.prior.load import load_prior
from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.prior.simulation import FILTER_POINTS, proton_experiment
from burstnus.engine.spectra.processing import process
from tests.support import GRID, GRID_FLAGS


def analysed(*multiplets):
    fid = proton_experiment(Prior(multiplets, 1.2), GRID.axis, 8192, 0.005, np.random.default_rng(0)).rows[0]
    return analyse(process(fid, GRID.axis, FILTER_POINTS))[0]


@pytest.mark.parametrize(
    "couplings_hz", [(), (8.1,), (7.0, 7.0), (11.2, 8.8), (12.8, 8.6, 3.1), (15.5, 6.8, 6.8, 6.8), (6.9,) * 6]
)
def test_first_order_multiplets_give_their_couplings(couplings_hz):
    found, _ = analysed(Multiplet(4.2, 1, couplings_hz=couplings_hz), Multiplet(1.5, 1))
    assert found.couplings_hz == pytest.approx(couplings_hz, abs=0.3)


def test_unequal_neighbours_are_no_doublet():
    found = analysed(Multiplet(4.2, 1), Multiplet(4.18, 6), Multiplet(1.5, 1))
    assert not any(multiplet.couplings_hz for multiplet in found)


@pytest.mark.parametrize(
    ("name", "table", "fewest"),
    [("ethylindanone/proton.fid", "../multiplets.txt", 7), ("stambomycin/1", "pdata/1/multiplet.txt", 4)],
)
def test_couplings_agree_with_the_vendors_tables(data, name, table, fewest):
    """Those under 1.5 Hz are not resolved in every line."""
    found, listed = (load_prior(path, Notes(), 400) for path in (data / name, data / name / table))
    agreeing = 0
    for theirs in listed.multiplets:
        ours = found.multiplets[np.abs(found.ppm - theirs.ppm).argmin()]
        if ours.couplings_hz and theirs.couplings_hz:
            large = [sorted(coupling for coupling in m.couplings_hz if coupling > 1.5) for m in (ours, theirs)]
            assert large[0] == pytest.approx(large[1], abs=0.4)
            agreeing += 1
    assert agreeing >= fewest


@pytest.mark.parametrize("name", ["orcinol", "olivetol"])
def test_the_two_aromatic_signals_of_a_resorcinol_stay_apart(data, name):
    prior = load_prior(data / name / "proton.fid", Notes(), 400)
    pair, single = (multiplet for multiplet in prior.multiplets if abs(multiplet.ppm - 5.98) < 0.03)
    assert pair.integral / single.integral == pytest.approx(2, rel=0.1)


def test_a_checkpoint_resumes_on_the_multiplets_that_an_earlier_release_found(data, tmp_path):
    saved = shutil.copyfile(Path(__file__).parents[2] / "stored/1/checkpoint-orcinol.json", tmp_path / "saved.json")
    stored = json.loads(saved.read_text())
    options = {"like": data / "orcinol/psyche.fid", "keep": 12, "candidates": 900, "checkpoint": saved}
    resumed = burstnus.design(data / "orcinol/proton.fid", **options)
    assert resumed.record["problem"]["ppm"] == stored["problem"]["ppm"]
    assert list(resumed.schedule) == stored["sweeps"]["best draws"]["schedules"][0]
    for prior, exclude in (("olivetol", ()), ("orcinol", "2.0:2.2")):
        with pytest.raises(burstnus.InputError, match="different problem"):
            burstnus.design(data / prior / "proton.fid", exclude=exclude, **options)


def test_a_checkpoint_with_all_the_digits_of_an_earlier_release_resumes(lab, monkeypatch):
    options = GRID_FLAGS | {"keep": 5, "criterion": "max", "search": "random", "checkpoint": "saved.json"}
    with monkeypatch.context() as earlier:
        earlier.setattr("burstnus.engine.prior.tables.as_listed", lambda prior: prior)
        first = burstnus.design("proton", candidates=50, **options).record["problem"]
    assert any(ppm != round(ppm, 5) for ppm in first["ppm"])
    assert burstnus.design("proton", candidates=100, **options).record["problem"] == first
