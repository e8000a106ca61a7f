"""What a user relies on, held to simulated truth through the public API alone."""

import sys
from pathlib import Path

import numpy as np
import pytest

import burstnus
from benchmarks.simulated import random_sample, random_schedule
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.recording import Recording
from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.prior.simulation import proton_experiment, pure_shift_experiment
from burstnus.engine.spectra.grid import Grid


def test_nine_intervals_in_ten_hold_the_fully_sampled_value(tmp_path):
    held = {"ppm": [], "height": [], "width_hz": [], "integral": []}
    for seed in range(3):
        sample, folder = random_sample(seed), tmp_path / str(seed)
        grid, flags = sample.grid, {"chunk_points": sample.grid.chunk_points, "repair": False}
        write_bruker(folder, Recording(grid.axis, sample.fid[None]))
        schedule = random_schedule(np.random.default_rng(seed), grid.chunks, grid.chunks // 5)
        full, sparse = (burstnus.reconstruct(folder, schedule=given, **flags).peaks for given in (None, schedule))
        for peak in (peak for peak in sparse if not peak["flags"] and not peak["overlap"]):
            true = min(full, key=lambda other: abs(other["ppm"] - peak["ppm"]))
            for name, outcomes in held.items():
                outcomes.append(peak[f"{name}_low"] <= true[name] <= peak[f"{name}_high"])
    assert len(held["height"]) > 30
    assert np.mean(list(held.values())) >= 0.85


def test_the_design_serves_the_strong_signals_in_a_wide_and_mostly_empty_window(tmp_path):
    generator, grid = np.random.default_rng(0), Grid(burstnus.Axis(9000.0, 450.0, 5.0), chunk_points=180, chunks=32)
    shifts = generator.uniform(1.0, 1.8, 24)
    sample = Prior(tuple(Multiplet(ppm, 1) for ppm in sorted(shifts, reverse=True)), linewidth_hz=1.0)
    write_bruker(proton := tmp_path / "proton", proton_experiment(sample, grid.axis, 16384, 0.003, generator))
    write_bruker(full := tmp_path / "full", pure_shift_experiment(sample, grid, 0.01, generator))

    def true_error(schedule):
        return burstnus.reconstruct(full, schedule=schedule, drop_points=4, repair=False).record["true_error"]

    design = burstnus.design(proton, like=full, keep=7)
    assert true_error(design.schedule) < 0.6 * true_error(range(7))  # close lines need late chunks
    assert design.score == pytest.approx(true_error(design.schedule), abs=0.07)


@pytest.mark.parametrize(("turn", "outcome"), [(1, "target met"), (1j, "run ended")])
def test_watch_goes_on_while_rows_are_damaged_however_low_the_error(lab, turn, outcome):
    rows = np.fromfile("full/ser", "<i4").reshape(20, -1).astype(float).view(complex)
    rows[8:] *= turn
    rows.view(float).astype("<i4").tofile("full/ser")
    burstnus.undersample("full", schedule=[0, 1, 2, 3, 4, 8, 9, 10, 13, 17], out="run")
    lines, mark = [], [sys.executable, "-c", "open('halted', 'w')"]
    result = burstnus.watch("run", target_error=0.9, out="live", repair=False, then=mark, tell=lines.append)
    assert result.estimated_error < 0.7
    assert (result.record["watch"]["outcome"], Path("halted").exists()) == (outcome, turn == 1)
    assert ("damaged" in lines[-1], "damage" in result.warning_codes) == (turn != 1, turn != 1)
