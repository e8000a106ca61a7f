"""Measured samples, against their structures."""

from functools import cache

import numpy as np
import pytest

import burstnus
from benchmarks.samples import MEASURED

QUARTER = (0, 1, 3, 5, 7, 10, 14, 18, 22, 26)


@cache
def reconstructed(data, name, has_prior=True, schedule=None):
    proton, pure_shift, _ = MEASURED[name]
    prior = data / name / proton if has_prior else None
    return burstnus.reconstruct(data / name / pure_shift, prior=prior, schedule=schedule)


def at(result, ppm):
    row = min(result.signals, key=lambda row: abs(row["ppm"] - ppm))
    assert row["ppm"] == pytest.approx(ppm, abs=0.003)
    return row


def test_the_solvent_under_a_multiplet_of_stambomycin_is_not_counted(data):
    """The two integrate to 1.97 protons. A fit of a dd and of CHD2OD's quintet gives the dd 54% of that."""
    row = at(reconstructed(data, "stambomycin", schedule=QUARTER), 3.317)
    assert (row["multiplicity"], row["protons"]) == ("dd", pytest.approx(1.07, abs=0.15))


@pytest.mark.parametrize(("has_prior", "moved_ppm"), [(True, 0), (False, 0.0197)])
def test_the_chain_of_stambomycin(data, has_prior, moved_ppm):
    result = reconstructed(data, "stambomycin", has_prior, QUARTER)
    assert at(result, 0.895 + moved_ppm)["couplings_hz"] == pytest.approx([7, 7], abs=0.3)
    # Their multiplets span 35 Hz or more in the 1H spectrum, and about 20 Hz in the rows.
    assert [at(result, ppm + moved_ppm)["multiplicity"] for ppm in (1.703, 1.419)] == ["m", "m"]
    assert at(result, 3.455 + moved_ppm)["multiplicity"] == "ddd"


def test_a_partial_multiplet_is_counted_whole(data):
    assert at(reconstructed(data, "stambomycin", schedule=QUARTER), 1.419)["protons"] == pytest.approx(1, abs=0.1)


def test_joined_data_give_no_couplings_for_it_either(data):
    result = burstnus.reconstruct(data / "stambomycin/6", prior=data / "stambomycin/1", chunk_points=100)
    assert [at(result, ppm)["multiplicity"] for ppm in (3.455, 1.419)] == ["ddd", "m"]


def test_the_methyls_of_gramicidin(data):
    result = reconstructed(data, "gramicidin")
    assert not any("19F" in row["remarks"] for row in result.signals)
    assert at(result, 0.769)["couplings_hz"] == pytest.approx([6.7], abs=0.3)
    assert at(result, 0.803)["remarks"] == "overlapped in the 1H spectrum"
    assert sum(row["protons"] for row in result.signals if row["ppm"] < 1) == pytest.approx(12, abs=1)


def test_the_prolines_protons_in_gramicidin_stay(data):
    """One lies under the solvent, and the other is a low line between two taller ones."""
    result = reconstructed(data, "gramicidin")
    assert [round(at(result, ppm)["protons"]) for ppm in (2.497, 1.476)] == [1, 1]


def test_the_false_lines_amid_gramicidins_geminal_pairs_are_doubted_without_a_prior(data):
    result = reconstructed(data, "gramicidin", has_prior=False)
    moved_ppm = result.signals[0]["ppm"] - 9.092
    doubted = [row["ppm"] - moved_ppm for row in result.signals if "strong coupling" in row["remarks"]]
    assert [ppm for ppm in doubted if ppm < 7] == pytest.approx([2.930, 2.823, 2.802, 1.335, 1.315], abs=0.003)


def test_a_small_multiplet_does_not_slide_onto_its_neighbour(data):
    result = reconstructed(data, "orcinol", schedule=(0, 2, 3, 4, 5, 6, 8, 9, 12, 14, 16, 22, 25, 35))
    counts = [row["protons"] for row in result.signals if row["protons"]]
    np.testing.assert_allclose(counts, [2, 2, 1, 3], atol=0.15)


def test_the_pentyl_chain_of_olivetol(data):
    line = reconstructed(data, "olivetol").record["journal_line"]
    assert "2.33 (m, 2H), 1.45 (m, 2H), 1.26 (m, 2H)" in line
    assert line.endswith("(m, 2H), 0.82 (t, J = 7.1 Hz, 3H).")
