"""Faults that set in late in a J spectrum."""

from dataclasses import replace

import numpy as np
import pytest

import burstnus
from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_acquisition
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.prior.simulation import pure_shift_experiment
from burstnus.engine.reconstruction.pure_shift.increment_faults import fault_between_increments
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.quality import compare_spectra
from tests.support import GRID, SAMPLE, sheared_j_spectrum

ROW = np.arange(240)[:, None]
SECONDS = (32 * (ROW % 20) + np.arange(164) - 72) / 2000


@pytest.mark.parametrize(
    ("factor", "damage"),
    [
        (1, []),
        (np.exp(0.2j * (ROW // 20)), []),
        (np.where(ROW >= 108, 1.6, 1), [("jump", True)]),
        (np.exp(2j * np.pi * SECONDS * ROW / 240), [("drift", True)]),
        (np.where(ROW >= 68, 1j, 1), [("jump", False)]),
    ],
    ids=["intact", "an offset in F1", "gain", "drift", "phase"],
)
def test_a_late_fault_is_mended_or_named(tmp_path, factor, damage):
    dimension = Dimension(Axis(40.0, 400.0, 3.0), "QF", 12)
    intact = pure_shift_experiment(SAMPLE, GRID, 0.02, np.random.default_rng(3), dimension)
    write_bruker(tmp_path, replace(intact, rows=intact.rows * factor))
    result = burstnus.reconstruct(tmp_path, schedule=[0, 1, 3, 4, 8, 11, 15], drop_points=4)
    assert [(finding["kind"], finding["mended"]) for finding in result.record["damage"]] == damage
    wanted = (intact.rows * (1 if damage else factor))[:, 72:104].reshape(12, -1)
    error, unmended = (
        compare_spectra(fids, wanted).error for fids in (result.fid, (intact.rows * factor)[:, 72:104].reshape(12, -1))
    )
    assert error < 1.5 * result.estimated_error
    assert error < unmended / 4 or not any(is_mended for _, is_mended in damage)


@pytest.mark.parametrize("drift_hz", [0, 2])
def test_a_measured_j_spectrum_shows_a_drift_only_if_it_has_one(data, tmp_path, drift_hz):
    rows = sheared_j_spectrum(data / "stambomycin/7", 4000).reshape(-1, 100)
    number = np.arange(len(rows))[:, None]
    rows = rows * np.exp(2j * np.pi * drift_hz * number / len(rows) * (100 * (number % 40) + np.arange(100)) / 5000)
    dimensions = (Dimension(Axis(50.0, 600, 4), "QF", 40), Dimension(Axis(50.0, 600, 4), "QF", 32, number=1))
    write_bruker(tmp_path, Recording(Axis(5000.0, 600.0, 4.0), rows, dimensions=dimensions))
    overrides, lists = Overrides(drop_points=0, chunk_dimension="F2"), ListOptions(schedule=[0, 1, 3, 5, 8, 12, 17, 25])
    fault = fault_between_increments(read_acquisition(tmp_path, overrides, lists, Notes()))
    assert (fault and (fault.kind, fault.size)) == (("drift", pytest.approx(2, abs=0.3)) if drift_hz else None)
