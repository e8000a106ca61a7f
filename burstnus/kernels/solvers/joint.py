"""Reconstruct many rows whose lines lie at the same frequencies.

A few strong rows, solved together, give one power spectrum. Every row then passes through the same
Wiener filter. That step is linear, so relative heights between rows, and with them couplings and
decay rates, are kept, and a row of noise stays noise.
"""

from functools import partial

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray
from burstnus.kernels.solvers.ist import (
    RECIPES,
    Filler,
    envelopes,
    in_batches,
    run_recipe,
    spectrum_length,
    wiener_terms,
)
from burstnus.kernels.solvers.row_statistics import decay_rates, noise_levels
from burstnus.kernels.solvers.solver import Solver

_COMPONENTS = 8  # a series of like rows has few that stand above the noise
_STRONG_ROWS = 12  # in their place where schedules differ; weaker rows add more noise than lines
_ROUNDS = (56, 72)  # falling, and in all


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
    weights, start, floor = map(backend.to_host, wiener_terms(solver, pooled(solver.moduli())))
    return partial(_filtered, weights=weights, levels=(float(start.max()), float(floor.max())), envelope=envelope)


def _filtered(
    backend: Backend,
    rows: np.ndarray,
    measured: np.ndarray,
    weights: np.ndarray,
    levels: tuple[float, float],
    envelope: np.ndarray,
) -> np.ndarray:
    """By a Wiener filter with these (1, bins) weights, whose noise term falls from one level to the other."""

    def solve(known: np.ndarray, mask: np.ndarray, scales: np.ndarray) -> Solver:
        solver = Solver(backend, known, mask, envelope, np.zeros(len(known)), (weights.size,))
        start, floor = (backend.xp.full(len(known), level, np.float32) for level in levels)
        solver.run(start, floor, *_ROUNDS, backend.to_device(weights, np.float32), wiener=True, settle=False)
        return solver

    return in_batches(backend, rows, measured, weights.size, solve)
