"""The data that the examples in the manual and in the docstrings run on."""

import shutil

import numpy as np

import burstnus
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.prior.simulation import pure_shift_experiment
from tests.engine.reconstruction.test_ordinary_nus import write_experiment
from tests.engine.reconstruction.test_pseudo_3d import J_DIMENSION
from tests.engine.spectrometer.test_pulse_programs import PROGRAM
from tests.support import GRID, SAMPLE, nmrglue_bruker, set_up_experiment, varian_interferogram, write_varian_by_hand


def write_example_data(lab):
    """Into the working folder `lab`, from the data sets that it holds."""
    shutil.copytree("proton", "sample/1")
    set_up_experiment("full", "sample/2", acqus={"PULPROG": "<cosygpqf>"}, acqu2s={"TD": 256, "SW": 5})
    burstnus.undersample("full", schedule="list", out="sample/3")
    shutil.copytree("full", "sample/4")
    write_bruker(lab / "jres/1", pure_shift_experiment(SAMPLE, GRID, 0.005, np.random.default_rng(0), J_DIMENSION))
    write_experiment(lab / "hsqc/1", ["echo-antiecho"], [32])
    burstnus.undersample("hsqc/1", schedule=burstnus.make_schedule("ejs", 32, 12), out="hsqc/2")
    write_varian_by_hand(lab / "proton.fid", nmrglue_bruker("proton")[1][None, 68:], {})
    varian_interferogram(lab / "psyche.fid", nmrglue_bruker("full")[1][:, 70:], range(20))
    burstnus.undersample("psyche.fid", schedule="list", out="sparse.fid")
    (lab / "psyche").write_text(PROGRAM)
    (lab / "vnmrsys/maclib").mkdir(parents=True)
    (lab / "TopSpin/exp/stan/nmr").mkdir(parents=True)
