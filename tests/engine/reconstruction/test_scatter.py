"""A wandering field in pseudo-3D data, from the files to the clean FIDs."""

from dataclasses import replace

import numpy as np
import pytest

import burstnus
from benchmarks.spins import raw_rows, singlet_fid
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.reconstruction.pure_shift import chunk_filling
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.engine.storage.schedule_files import two_columns
from tests.kernels.model.test_clean import EXPERIMENT, SPARSE, SYSTEMS


@pytest.mark.parametrize("heights", [np.linspace(1, 0.4, 6), np.linspace(0.4, 1, 6)], ids=["decay", "recovery"])
def test_the_clean_fids_lose_the_scatter_that_the_strong_increments_show(tmp_path, monkeypatch, heights):
    generator, rates = np.random.default_rng(0), np.linspace(0.5, 2, len(SYSTEMS))
    samples = [[replace(s, amount=s.amount * h**rate) for s, rate in zip(SYSTEMS, rates, strict=True)] for h in heights]
    rows = [
        raw_rows(sample, EXPERIMENT, SPARSE, noise=0.01, fields_hz=generator.normal(0, 0.06, len(SPARSE)), seed=seed)
        for seed, sample in enumerate(samples)
    ]
    dimensions = Dimension(Axis(1000 / 32, 400, 5), "QF", 24), Dimension(Axis(500, 400, 5), "QF", 6, number=1)
    table = two_columns(np.tile(SPARSE, (6, 1)), chunks_first=True)
    write_bruker(tmp_path, Recording(Axis(1000, 400, 5), np.vstack(rows), None, 0, dimensions, table, is_sparse=True))

    def error():
        clean = burstnus.reconstruct(tmp_path, signals=False, drop_points=0, repair=False).clean_fid
        return spectrum_error(clean, np.array([singlet_fid(sample, EXPERIMENT) for sample in samples]), axis=None)

    found = error()
    monkeypatch.setattr(chunk_filling, "has_scatter", lambda *_, learned: False)
    assert found < 0.8 * error()
