"""Reconstruct many rows whose lines lie at the same frequencies.

A few strong rows, solved together, give one power spectrum. Every row then passes through the same
Wiener filter. That step is linear, so relative heights between rows, and with them couplings and
decay rates, are kept, and a row of noise stays noise.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray
from burstnus.kernels.solvers.ist import (
    RECIPES,
    Batch,
    Filler,
    envelopes,
    in_batches,
    line_power,
    run_recipe,
    spectrum_length,
    wiener_terms,
)
from burstnus.kernels.solvers.row_statistics import decay_rates, noise_levels
from burstnus.kernels.solvers.solver import Solver

_COMPONENTS = 8  # a series of like rows has few that stand above the noise
_STRONG_ROWS = 12  # in their place where schedules differ; weaker rows add more noise than lines
_ROUNDS = (56, 72)  # falling, and in all


class _SharedLines(NamedTuple):
    weights: np.ndarray  # (1, bins): the Wiener filter's
    start: float
    floor: float
    envelope: np.ndarray  # (1, points)


def joint_filler(backend: Backend, rows: np.ndarray, measured: np.ndarray, guide: np.ndarray | None = None) -> Filler:
    """Learn the lines from these rows, for filling them and any others like them."""
    known = np.where(measured, rows, 0).astype(np.complex128)
    known = (known / (np.abs(known).max() or 1)).astype(np.complex64)
    noise = float(np.median(noise_levels(known, measured)))
    if (measured == measured[0]).all():
        # Principal components gather each line's signal from all rows, and leave the noise as it was.
        values = known[:, measured[0]].astype(np.complex128)
        mixtures = np.linalg.eigh(values @ values.conj().T)[1][:, ::-1][:, :_COMPONENTS]
        strong, kept = (mixtures.conj().T @ known).astype(np.complex64), measured[:_COMPONENTS]
    else:
        strongest = np.argsort(-np.linalg.norm(known, axis=1), kind="stable")[:_STRONG_ROWS]
        strong, kept = known[strongest], measured[strongest]
    recipe, xp = RECIPES["reweighted"], backend.xp
    rate = np.average(decay_rates(strong, kept), weights=np.linalg.norm(strong, axis=1) ** 2 + 1e-30)
    envelope = envelopes(np.array([rate]), known.shape[1], recipe)

    def pooled(moduli: DeviceArray) -> DeviceArray:
        return xp.sqrt((moduli**2).mean(axis=0, keepdims=True))

    solver = Solver(backend, strong, kept, envelope, np.full(len(strong), noise), (spectrum_length(known.shape[1]),))
    run_recipe(solver, recipe, guide, pooled)
    weights, start, floor = map(backend.to_host, wiener_terms(solver, line_power(solver, pooled(solver.moduli()))))
    return partial(_fill, lines=_SharedLines(weights, float(start.max()), float(floor.max()), envelope))


def _fill(backend: Backend, rows: np.ndarray, measured: np.ndarray, lines: _SharedLines) -> np.ndarray:
    bins, xp = lines.weights.shape[1], backend.xp

    def solve(batch: Batch) -> Solver:
        count = len(batch.known)
        solver = Solver(backend, batch.unit(), batch.measured, lines.envelope, np.zeros(count), (bins,))
        start, floor = (xp.full(count, level, np.float32) for level in (lines.start, lines.floor))
        solver.run(start, floor, *_ROUNDS, backend.to_device(lines.weights, np.float32), wiener=True, settle=False)
        return solver

    return in_batches(backend, rows, measured, bins, solve)
