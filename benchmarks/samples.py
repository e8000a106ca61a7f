"""The measured samples of docs/accuracy.md, as they are and made crowded. BURSTNUS_TEST_DATA names their folder."""

import os
from functools import cache
from pathlib import Path

import numpy as np

from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_acquisition
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.registry import open_dataset
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.noise import complex_noise

from .simulated import Sample

MEASURED = {  # 1H data, fully sampled pure-shift data, and the numbers of chunks kept
    "stambomycin": ("1", "5", (8, 12)),
    "gramicidin": ("1", "3", (6, 10)),
    "ethylindanone": ("proton.fid", "psyche.fid", (10, 14)),
    "olivetol": ("proton.fid", "psyche.fid", (10, 14)),
    "orcinol": ("proton.fid", "psyche.fid", (10, 14)),
}
STAND_INS = ("aspirin/1", "cyclosporin/1", "strychnine/1", "artemisinin/1", "azithromycin/proton.fid")
_LARGEST_SHIFT_HZ = 45
_ROW_CHUNKS = 4


def data_folder():
    if "BURSTNUS_TEST_DATA" not in os.environ:
        raise NotImplementedError("needs the measured spectra: set BURSTNUS_TEST_DATA")
    return Path(os.environ["BURSTNUS_TEST_DATA"])


def _proton(place):
    dataset = open_dataset(data_folder() / place)
    return dataset.rows(Notes()).read(0, round(dataset.filter_delay.value)), dataset.axis


@cache
def measured_sample(name):
    proton, pure_shift, _ = MEASURED[name]
    data = read_acquisition(data_folder() / name / pure_shift, Overrides(), ListOptions(), Notes())
    rows = data.rows(np.arange(1), min(data.row_points, _ROW_CHUNKS * data.grid.chunk_points))[0]
    return Sample(name, data.grid, rows, *_proton(f"{name}/{proton}"))


def crowded(sample, seed, copies=None):
    """The sum of several copies, each scaled and shifted. A spectrometer is linear, so all its faults are real ones."""
    generator, grid = np.random.default_rng(seed), sample.grid
    copies = copies or (3 if sample.name == "gramicidin" else 6)  # which is crowded already
    scales, shifts_hz = generator.uniform(0.4, 1, copies), _LARGEST_SHIFT_HZ * generator.uniform(-1, 1, copies)

    def mixture(times_s):
        return np.exp(2j * np.pi * times_s[..., None] * shifts_hz) @ scales

    points = grid.chunk_points * np.arange(grid.chunks)[:, None] + np.arange(sample.rows.shape[1])
    proton = sample.proton * mixture(np.arange(len(sample.proton)) / sample.proton_axis.sw_hz)
    return sample._replace(rows=sample.rows * mixture(points / grid.axis.sw_hz), proton=proton)


@cache
def stand_in(place):
    """An ordinary 1H FID, cut into chunks: every line of its multiplets stands for a pure-shift line."""
    fid, axis = _proton(place)
    grid = Grid(axis, round(axis.sw_hz / 50), 40)
    fid = fid[: grid.points]
    fid = fid + complex_noise(np.random.default_rng(0), fid.shape, 0.01 * np.sqrt(np.mean(np.abs(fid) ** 2)))
    return Sample(place, grid, fid.reshape(grid.chunks, -1))
