"""Noisy estradiol on the reference grid, as arrays and as raw files."""

import numpy as np

from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.prior.samples import ESTRADIOL, REFERENCE_GRID
from burstnus.engine.prior.simulation import DROP_POINTS, interferogram_rows, j_modulation
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.storage.schedule_files import two_columns

SCHEDULE = np.array([0, 1, 2, 3, 4, 5, 6, 7, 9, 10, 13, 14, 17, 21, 25, 41, 45, 75])
NOISE = 0.03
_J_WIDTH_HZ, _J_INCREMENTS = 50, 64  # more increments than these repeat them


def j_increments(count, row_points, chunks=slice(None), grid=REFERENCE_GRID):
    """(count, chunks, row points) raw rows without noise, each with its drop points."""
    heights = ESTRADIOL.integrals * j_modulation(ESTRADIOL, np.arange(min(count, _J_INCREMENTS)) / _J_WIDTH_HZ).T
    planes = np.array([interferogram_rows(ESTRADIOL, grid, row_points, row)[chunks] for row in heights])
    return planes[np.arange(count) % _J_INCREMENTS]


def joined(count, grid=REFERENCE_GRID):
    """(count, points) FIDs of J increments, without noise."""
    return j_increments(count, DROP_POINTS + grid.chunk_points, grid=grid)[..., DROP_POINTS:].reshape(count, -1)


def noisy(values, noise=NOISE):
    return values + complex_noise(np.random.default_rng(0), values.shape, noise)


def sparse_reference(parent, fids, row_points=128):
    """The folder of a Bruker data set with 18 of 93 chunks of each FID."""
    folder, rows = parent / str(fids), noisy(j_increments(fids, row_points, SCHEDULE).reshape(-1, row_points))
    dimensions, table = (Dimension(Axis(1 / REFERENCE_GRID.chunk_seconds, 700, 5), "QF", 93),), SCHEDULE[:, None]
    if fids > 1:
        dimensions += (Dimension(Axis(_J_WIDTH_HZ, 700, 5), "QF", fids, number=1),)
        table = two_columns(np.tile(SCHEDULE, (fids, 1)), chunks_first=True)
    write_bruker(folder, Recording(REFERENCE_GRID.axis, rows, None, 0, dimensions, table, is_sparse=True))
    return folder
