"""A Gaussian model of grids of any dimension that are sampled point by point, all with one mask.

A grid is a sum of decaying waves, one for each bin of its spectrum, plus noise of power 1. The amplitude of the wave
a is Gaussian with a variance p, so the measured points y have the covariance C = sum of p a a*, plus the unit matrix.
Apart from their decay, two points covary by their distance alone. The back ends' factoriser builds C from just such a
table, and takes each measured point here for a block of one number.

`values` are (problems, members, measured points), where members share their variances. `variances` are
(problems, *bins). Problems come in whole tiles.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray
from burstnus.kernels.linalg.interface import TILE, Factors, Pattern, pattern_of
from burstnus.kernels.solvers.ist import spectrum_length

_MANY = 1 << 20  # matrices: a data set has one for each direct point, in each of many calls
_BYTES_PER_PAIR, _BYTES_PER_BIN = 32, 64  # four complex matrices, and eight complex spectra


class GridModel(NamedTuple):
    envelope: np.ndarray  # (*increments) float32: the decay of every wave
    bins: tuple[int, ...]
    cells: np.ndarray  # of the measured points, along the flattened bins, where no two distances coincide
    pattern: Pattern
    lag_cells: np.ndarray  # (lags,) where each distance lies among the flattened bins


def grid_model(measured: np.ndarray, envelope: np.ndarray) -> GridModel:
    bins, envelope = tuple(map(spectrum_length, measured.shape)), envelope.astype(np.float32)
    cells = np.ravel_multi_index(np.nonzero(measured), bins)
    pattern = pattern_of(cells, envelope[measured][None], 1)
    last = np.array(measured.shape) - 1
    distances = np.array(np.unravel_index(pattern.lags + np.ravel_multi_index(tuple(last), bins), bins)) - last[:, None]
    return GridModel(envelope, bins, cells, pattern, np.ravel_multi_index(tuple(distances), bins, mode="wrap"))


def periodograms(backend: Backend, values: np.ndarray, model: GridModel) -> np.ndarray:
    """(problems, *bins) the members' mean of |a* y|^2 / a* a, which noise alone makes 1."""
    powers = np.empty((len(values), *model.bins), np.float32)

    def work(part: slice) -> None:
        matches = _matches(backend, backend.to_device(values[part], np.complex64), model)
        powers[part] = backend.to_host((backend.xp.abs(matches) ** 2).mean(axis=1))

    backend.run_batches(work, len(values), _BYTES_PER_BIN * powers[0].size)
    return powers / (model.pattern.weights**2).sum()


def evidence(backend: Backend, values: np.ndarray, variances: np.ndarray, model: GridModel) -> np.ndarray:
    """(problems, 2, *bins): what the data show of each wave, p |a* C^-1 y|^2, and what is expected, p a* C^-1 a."""
    xp, terms = backend.xp, np.empty((len(values), 2, *model.bins), np.float32)

    def work(part: slice, powers: DeviceArray, factors: Factors, matches: DeviceArray) -> None:
        slopes = factors.inverse().slopes()[0]
        by_lag = (slopes[0, :, 0, 0] + slopes[1, :, 0, 0] * np.complex64(1j)).T
        sensitivities = backend.fft(_scattered(backend, by_lag, model.lag_cells, model.bins)).real / 2
        terms[part, 0] = backend.to_host(powers * (xp.abs(matches) ** 2).mean(axis=1))
        terms[part, 1] = backend.to_host(powers * xp.maximum(sensitivities, 0))

    _in_tiles(backend, values, variances, model, work)
    return terms


def posterior_means(backend: Backend, values: np.ndarray, variances: np.ndarray, model: GridModel) -> np.ndarray:
    """(problems, members, *increments)."""
    grids = np.empty((*values.shape[:2], *model.envelope.shape), np.complex64)
    inside = (slice(None), *map(slice, model.envelope.shape))

    def work(part: slice, powers: DeviceArray, factors: Factors, matches: DeviceArray) -> None:
        waves = backend.ifft((matches * powers[:, None]).reshape(-1, *model.bins))[inside]
        grids[part] = backend.to_host(backend.xp.ascontiguousarray(waves)).reshape(-1, *grids.shape[1:])

    _in_tiles(backend, values, variances, model, work)
    return grids * (model.envelope * variances[0].size)


def _in_tiles(
    backend: Backend,
    values: np.ndarray,
    variances: np.ndarray,
    model: GridModel,
    work: Callable[[slice, DeviceArray, Factors, DeviceArray], None],
) -> None:
    """Call `work` with the problems of each batch, their variances, their factorised C, and a* C^-1 y."""
    xp, cells, factorise = backend.xp, variances[0].size, backend.for_matrices(_MANY).factoriser(model.pattern)

    def solve(tiles: slice) -> None:
        part = slice(TILE * tiles.start, TILE * tiles.stop)
        powers = backend.to_device(variances[part], np.float32)
        count = len(powers)
        table = backend.ifft(powers.astype(np.complex64)).reshape(count, cells)
        table = xp.take(table, backend.to_device(model.lag_cells, np.int64), 1).T * (cells / 2)
        by_lag = xp.ascontiguousarray(xp.stack([table.real, table.imag])).reshape(2, -1, 1, 1, count)
        factors = factorise(by_lag, xp.zeros((len(model.cells), 1, count), np.float32))
        weighed = factors.solve(backend.to_device(values[part].T[:, None], np.complex64))
        work(part, powers, factors, _matches(backend, weighed[:, 0].T, model))

    tile_bytes = TILE * (_BYTES_PER_PAIR * values.shape[2] ** 2 + _BYTES_PER_BIN * cells)
    backend.run_batches(solve, len(values) // TILE, tile_bytes, heavy=True)


def _matches(backend: Backend, values: DeviceArray, model: GridModel) -> DeviceArray:
    """(problems, members, *bins): a* times the values."""
    rows = (values * backend.to_device(model.pattern.weights[0], np.float32)).reshape(-1, values.shape[2])
    spectra = backend.fft(_scattered(backend, rows, model.cells, model.bins))
    return spectra.reshape(*values.shape[:2], *model.bins)


def _scattered(backend: Backend, rows: DeviceArray, cells: np.ndarray, bins: tuple[int, ...]) -> DeviceArray:
    grids = backend.xp.zeros((len(rows), int(np.prod(bins))), np.complex64)
    grids[:, backend.to_device(cells, np.int64)] = rows
    return grids.reshape(-1, *bins)
