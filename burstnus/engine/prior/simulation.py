"""Raw data that a weakly coupled sample would give."""

import numpy as np

from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.prior.model import Prior, coupled
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.noise import complex_noise

FILTER_POINTS = 68  # as in Bruker's recent consoles
DROP_POINTS = 4  # as in the usual PSYCHE experiments
_J_LINEWIDTH_HZ = 1.0  # a spin echo refocuses the shims, so lines are sharper along F1


def j_modulation(sample: Prior, times_s: np.ndarray) -> np.ndarray:
    """(multiplets, times)."""
    return np.array([coupled(m.couplings_hz, times_s) for m in sample.multiplets])


def _shift_evolution(sample: Prior, axis: Axis, times_s: np.ndarray) -> np.ndarray:
    return np.exp(np.outer(2j * np.pi * axis.offsets_hz(sample.ppm) - np.pi * sample.linewidth_hz, times_s))


def _as_recorded(rows: np.ndarray, noise: float, generator: np.random.Generator) -> np.ndarray:
    """Behind an ideal filter, with an unknown receiver phase and noise."""
    rows = np.pad(rows, ((0, 0), (FILTER_POINTS, 0))) * np.exp(2j * np.pi * generator.random())
    return rows + complex_noise(generator, rows.shape, noise)


def proton_experiment(
    sample: Prior, axis: Axis, points: int, noise: float, generator: np.random.Generator
) -> Recording:
    times_s = np.arange(points) / axis.sw_hz
    fid = sample.integrals @ (_shift_evolution(sample, axis, times_s) * j_modulation(sample, times_s))
    return Recording(axis, _as_recorded(fid[None], noise, generator), filter_delay=FILTER_POINTS, title="Simulated 1H")


def interferogram_rows(sample: Prior, grid: Grid, row_points: int, heights: np.ndarray | None = None) -> np.ndarray:
    """(chunks, row_points), from the first drop point. Couplings refocus in the middle of each chunk."""
    within_s = (np.arange(row_points) - DROP_POINTS) / grid.axis.sw_hz
    within = _shift_evolution(sample, grid.axis, within_s) * j_modulation(sample, within_s - grid.chunk_seconds / 2)
    starts = _shift_evolution(sample, grid.axis, grid.chunk_seconds * np.arange(grid.chunks))
    return ((sample.integrals if heights is None else heights) * starts.T) @ within


def pure_shift_experiment(
    sample: Prior,
    grid: Grid,
    noise: float,
    generator: np.random.Generator,
    j_dimension: Dimension | None = None,
    row_points: int | None = None,
) -> Recording:
    """An interferogram or, with `j_dimension`, a J spectrum in which every increment is one."""
    times_s = np.arange(j_dimension.rows) / j_dimension.axis.sw_hz if j_dimension else np.zeros(1)
    heights = sample.integrals * (j_modulation(sample, times_s) * np.exp(-np.pi * _J_LINEWIDTH_HZ * times_s)).T
    rows = np.vstack([interferogram_rows(sample, grid, row_points or 3 * grid.chunk_points, row) for row in heights])
    chunks = Dimension(Axis(1 / grid.chunk_seconds, grid.axis.mhz, grid.axis.carrier_ppm), "QF", grid.chunks)
    return Recording(
        grid.axis,
        _as_recorded(rows, noise, generator),
        filter_delay=FILTER_POINTS,
        dimensions=(chunks, j_dimension) if j_dimension else (chunks,),
        chunk_points=grid.chunk_points,
        title="Simulated pure shift",
    )
