"""What depends on the model alone, in single precision."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from burstnus.kernels.model.atoms import RowModel, atoms_of

PHASES = 256  # that a drawn amplitude can have


class Tables(NamedTuple):
    """`Atoms` describes those of the same names. `cuda/steps.cu` reads them in this order."""

    basis: np.ndarray
    in_basis: np.ndarray
    analysis: np.ndarray
    to_numbers: np.ndarray
    products: np.ndarray
    belief: np.ndarray
    matching: np.ndarray
    ends: np.ndarray
    rates: np.ndarray  # (d,) of decay, from one chunk to the next
    first_shares: np.ndarray
    turns: np.ndarray  # (t,) exp(2 pi i t / bins)
    phases: np.ndarray


@lru_cache(maxsize=8)
def tables_of(model: RowModel) -> Tables:
    atoms, single = atoms_of(model), np.ascontiguousarray
    return Tables(
        basis=single(atoms.basis, np.complex64),
        in_basis=single(atoms.in_basis, np.complex64),
        analysis=single(atoms.analysis, np.complex64),
        to_numbers=single(atoms.to_numbers, np.complex64),
        products=single(atoms.products, np.float32),
        belief=single(atoms.belief, np.float32),
        matching=single(atoms.matching, np.complex64),
        ends=single(atoms.ends, np.float32),
        rates=single(model.decays / model.chunks, np.float32),
        first_shares=single(np.array(model.tuning.first_shares), np.float32),
        turns=single(np.exp(2j * np.pi * np.arange(model.bins) / model.bins), np.complex64),
        phases=single(np.exp(2j * np.pi * np.arange(PHASES) / PHASES), np.complex64),
    )


@lru_cache(maxsize=64)
def pooling_weights(width_bins: float, bins: int) -> np.ndarray:
    """A Gaussian that reaches no further than the neighbouring bands."""
    reach = min(max(round(2.7 * width_bins), 1), bins)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width_bins) ** 2)
    return np.asarray(weights / weights.sum(), np.float32)
