"""A 1H spectrum references the result if it is of the same sample, and only then."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import burstnus
from benchmarks.samples import MEASURED, STAND_INS, measured_sample
from burstnus.engine.core.notes import Notes
from burstnus.engine.prior.load import PriorOptions, load_prior
from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.reconstruction.pure_shift.matching import match
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.noise import complex_noise
from tests.support import SAMPLE

GRID = Grid(Axis(5000.0, 500.0, 5.0), chunk_points=100, chunks=20)
QUICK = {"schedule": "list", "method": "ist", "backend": "numpy"}


def compound(generator, count, shared=()):
    """Most of its signals crowd into the aliphatic region, as any other's do."""
    shifts = np.where(generator.random(count) < 0.6, generator.normal(1.9, 0.4, count), generator.uniform(1, 8, count))
    return Prior((*map(Multiplet, shifts, generator.choice([1, 1, 2, 3], count)), *shared), 2.0)


def moved(prior, ppm, axis=GRID.axis):
    low, high = axis.window_ppm
    return replace(
        prior, multiplets=tuple(replace(m, ppm=m.ppm + ppm) for m in prior.multiplets if low < m.ppm + ppm < high)
    )


def measured(prior, generator):
    return prior.singlet_fid(GRID) + complex_noise(generator, (GRID.points,), 0.05)


@pytest.mark.parametrize("count", [4, 12, 40])
def test_a_sample_is_told_from_others_in_the_same_solvent(count):
    generator, solvent = np.random.default_rng(count), (Multiplet(2.5, 10), Multiplet(3.33, 30))
    for _ in range(20):
        own, offset_ppm = compound(generator, count, solvent), generator.uniform(-0.5, 0.5)
        fid = measured(own, generator)
        found = match(moved(own, -offset_ppm), GRID.axis, fid)
        assert (found.is_same_sample, found.offset_ppm) == (True, pytest.approx(offset_ppm, abs=0.002))
        assert not match(compound(generator, 8, solvent), GRID.axis, fid).is_same_sample


def test_a_tall_solvent_that_the_prior_lacks_does_not_bury_the_lines():
    own = compound(generator := np.random.default_rng(1), 12)
    fid = measured(own, generator) + 1000 * Prior((Multiplet(4.7, 1),), 2.0).singlet_fid(GRID) * own.integrals.max()
    found = match(moved(own, -0.1), GRID.axis, fid)
    assert (found.is_same_sample, found.offset_ppm) == (True, pytest.approx(0.1, abs=0.002))


def test_chance_reaches_odds_of_ten_in_under_a_tenth_of_the_cases():
    generator = np.random.default_rng(0)
    fids = [measured(compound(generator, count), generator) for count in (3, 10, 30, 80)]
    odds = [match(compound(generator, n), GRID.axis, fid).log_odds for fid in fids for n in (2, 3, 5, 10, 30) * 10]
    assert np.mean(np.exp(odds) >= 10) < 0.1


def test_one_line_needs_no_proof_where_it_is_and_proves_no_move():
    singlet = Prior((Multiplet(3.0, 1),), 2.0)
    fid = measured(singlet, np.random.default_rng(0))
    assert [match(moved(singlet, ppm), GRID.axis, fid).is_same_sample for ppm in (0.002, 0.3)] == [True, False]


@pytest.mark.slow
def test_every_measured_pair_is_judged_rightly(data, monkeypatch):
    monkeypatch.setenv("BURSTNUS_TEST_DATA", str(data))
    places = [f"{name}/{proton}" for name, (proton, *_) in MEASURED.items()]
    places += [*STAND_INS, "orcinol/multiplets.txt", "ethylindanone/multiplets.txt"]
    priors = {place: load_prior(data / place, Notes(), 500, PriorOptions(fit_couplings=False)) for place in places}
    for name in MEASURED:
        sample = measured_sample(name)
        for place, prior in priors.items():
            axis, offsets = sample.grid.axis, np.array([-0.5, 0, 0.23, 0.5])
            found = [match(moved(prior, ppm, axis), axis, sample.fid) for ppm in offsets]
            assert {each.is_same_sample for each in found} == {place.startswith(name)}, (name, place)
            assert not place.startswith(name) or np.ptp([each.offset_ppm for each in found] + offsets) < 0.003


def write_list(path, offset_ppm):
    Path(path).write_text("".join(f"{m.ppm + offset_ppm} {m.integral}\n" for m in SAMPLE.multiplets))


def test_a_wrong_prior_warns_and_moves_nothing_though_its_tallest_line_would_fit(lab):
    Path("other.txt").write_text("2.43 3\n4.2 1\n3.3 1\n0.9 2\n")
    result = burstnus.reconstruct("full", prior="other.txt", **QUICK)
    assert (result.warning_codes, result.record["axis_shift_ppm"]) == (["prior-mismatch"], None)
    assert result.axis == burstnus.reconstruct("full", **QUICK).axis


@pytest.mark.parametrize(("offset_ppm", "is_told"), [(0.003, False), (0.4, True)])
def test_a_large_move_is_in_the_verdict_and_in_the_index(lab, offset_ppm, is_told):
    write_list("moved.txt", offset_ppm)
    verdict = dict(burstnus.reconstruct("full", prior="moved.txt", **QUICK).summary)["verdict"]
    burstnus.reconstruct(["full"], prior="moved.txt", out="all", **QUICK)
    page = Path("all/index.html").read_text("utf-8")
    assert ["moved by +0." in text for text in (verdict, page)] == [is_told, is_told]
