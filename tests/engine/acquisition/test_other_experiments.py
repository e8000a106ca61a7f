"""J spectra and relaxation series are not taken for chunks, whatever they are called."""

from dataclasses import replace

import numpy as np
import pytest

import burstnus
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.prior.simulation import j_modulation, pure_shift_experiment
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.noise import complex_noise
from tests.support import GRID, SAMPLE, set_parameter, set_up_experiment, write_varian_by_hand

TIMES_S = np.arange(1024) / 2000
SHIFTS = np.exp(np.outer(2j * np.pi * GRID.axis.offsets_hz(SAMPLE.ppm) - 6, TIMES_S))
J_ROWS = np.array([SAMPLE.integrals @ (SHIFTS * j_modulation(SAMPLE, TIMES_S + k / 50)) for k in range(16)])
RECOVERY = 1 - 2 * np.exp(-np.outer(np.geomspace(0.01, 8, 10), [0.5, 1, 2, 3]))
SERIES_ROWS = RECOVERY @ (SHIFTS * j_modulation(SAMPLE, TIMES_S))
QUICK = {"method": "ist", "backend": "numpy"}


def write(folder, rows, name):
    rows = rows + complex_noise(np.random.default_rng(0), rows.shape, 0.01)
    write_bruker(folder, Recording(GRID.axis, rows, dimensions=(Dimension(Axis(50.0, 400.0, 3.0), "QF", len(rows)),)))
    set_parameter(folder / "acqus", "PULPROG", f"<{name}>")


@pytest.mark.parametrize("name", ["jresqf", "mine", "psyche_2dj"])
def test_a_j_spectrum_is_ordinary_2d_data(lab, name):
    write(lab / "j", J_ROWS, name)
    with pytest.raises(burstnus.InputError, match="ordinary J spectrum"):
        burstnus.design("lines.txt", like="j", keep=4)
    with pytest.raises(burstnus.InputError, match="leave out `chunk_points`"):
        burstnus.reconstruct("j", chunk_points=109)
    burstnus.undersample("j", schedule=[0, 1, 2, 4, 7, 9, 12, 15], out="sparse")
    assert burstnus.reconstruct("sparse", **QUICK).fid.shape == (16, 1024)


def test_the_name_decides_for_an_experiment_that_has_not_been_run(lab):
    write(lab / "old", J_ROWS, "mine")
    set_up_experiment("old", "j", acqu={"PULPROG": "<jresgpprqf>"})
    with pytest.raises(burstnus.InputError, match="ordinary J spectrum"):
        burstnus.design("lines.txt", like="j", keep=4)


@pytest.mark.parametrize("name", ["t1ir", "mine", "varian"])
def test_a_relaxation_series_is_named_and_no_flag_is_advised(lab, name):
    if name == "varian":
        write_varian_by_hand(lab / "t1", SERIES_ROWS, {"array": "d2", "d2": np.arange(10), "seqfil": "mine"})
    else:
        write(lab / "t1", SERIES_ROWS, name)
    with pytest.raises(burstnus.InputError, match="relaxation") as refusal:
        burstnus.reconstruct("t1")
    assert "--" not in str(refusal.value)


@pytest.mark.parametrize("name", ["jres_of_mine", "mine"])
def test_chunks_stay_chunks_even_if_their_only_line_keeps_its_phase(lab, name):
    sample = Prior((Multiplet(3 + 5 * 62.5 / 400, 1),), 2.0)
    write_bruker(lab / "one", pure_shift_experiment(sample, GRID, 0.005, np.random.default_rng(0)))
    set_parameter("one/acqus", "PULPROG", f"<{name}>")
    assert burstnus.reconstruct("one", drop_points=4, **QUICK).fid.shape == (640,)


@pytest.mark.parametrize("schedule", [[0, 7, 13, 14, 18, 25, 29], [0, 9, 12, 15, 17, 19, 21, 23, 25, 27, 29]])
def test_chunks_stay_chunks_even_if_the_first_holds_nearly_all_the_signal(lab, schedule):
    grid = replace(GRID, chunks=30)
    whole = pure_shift_experiment(replace(SAMPLE, linewidth_hz=9.0), grid, 0.02, np.random.default_rng(0))
    write_bruker(lab / "broad", whole)
    burstnus.undersample("broad", schedule=schedule, drop_points=4, out="sparse")
    (lab / "sparse/undersampling.json").unlink()
    assert burstnus.reconstruct("sparse", drop_points=4, **QUICK).record["schedule"] == schedule
