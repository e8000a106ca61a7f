"""IST of grids of any dimension that are sampled point by point, all with one mask."""

from functools import reduce

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.solvers.ist import Recipe, envelopes, in_batches, run_recipe, spectrum_length
from burstnus.kernels.solvers.solver import BYTES_PER_BIN, Solver

_DECAY_RANGE = (0.7, 2.0)  # some decay helps even where the data show none
_MOST_NMRPIPE_ROUNDS = 2048  # ends a run that never reaches its stop level
_ROUNDS_BETWEEN_CHECKS = 16  # each check makes the host wait for a GPU


def fill_grids(
    backend: Backend, grids: np.ndarray, measured: np.ndarray, rates: np.ndarray, noise: float, recipe: Recipe
) -> np.ndarray:
    """`rates` gives each dimension's decay over its length, and `noise` that of one point."""
    shape = tuple(map(spectrum_length, measured.shape))
    decays = (
        envelopes(rate[None].clip(*_DECAY_RANGE), size, recipe)[0]
        for rate, size in zip(rates, measured.shape, strict=True)
    )
    envelope = reduce(np.multiply, np.ix_(*decays))

    def solve(known: np.ndarray, mask: np.ndarray, scales: np.ndarray) -> Solver:
        return run_recipe(Solver(backend, known, mask, envelope, noise / np.maximum(scales, 1e-30), shape), recipe)

    return in_batches(backend, grids, np.broadcast_to(measured, grids.shape), int(np.prod(shape)), solve)


def nmrpipe_ist(
    backend: Backend, echoes: np.ndarray, measured: np.ndarray, tmult: float, cmult: float, stop_level: float
) -> np.ndarray:
    """NMRPipe's IST, on signals whose spectra are real but for a linear phase.

    Each round transforms the residual, takes t = tmult x its largest value, and moves the share
    1 - cmult of whatever exceeds t into the result, until that value is under `stop_level`. The last
    residual is zero in the gaps, so adding it amounts to restoring the measured points, which also
    leaves no constant baseline.
    """
    xp, axes = backend.xp, tuple(range(1, echoes.ndim))
    filled = np.empty_like(echoes)
    mask = backend.to_device(measured, np.float32)

    def fill(part: slice) -> None:
        residual = backend.to_device(echoes[part] * measured, np.complex64)
        found = xp.zeros(residual.shape, np.complex64)
        for done in range(1, _MOST_NMRPIPE_ROUNDS + 1):
            spectra = backend.fft(residual)
            sizes = xp.abs(spectra)
            largest = sizes.max(axis=axes, keepdims=True)
            active = largest > stop_level
            if done % _ROUNDS_BETWEEN_CHECKS == 0 and not backend.to_host(active).any():
                break
            share = xp.maximum(1 - tmult * largest / (sizes + 1e-30), 0)
            moved = spectra * (share * (active.astype(np.float32) * (1 - cmult)))
            found += moved
            residual = backend.ifft(spectra - moved)
            residual *= mask
        filled[part] = np.where(measured, echoes[part], backend.to_host(backend.ifft(found)))

    backend.run_batches(fill, len(echoes), BYTES_PER_BIN * measured.size)
    return filled
