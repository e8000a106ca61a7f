"""What depends on the model alone, made once and kept on the device between batches."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import DeviceArray, Upload
from burstnus.kernels.gaussian.atoms import RowModel, atoms_of


class Tables(NamedTuple):
    """`Atoms` describes those of the same names."""

    basis: DeviceArray
    in_basis: DeviceArray
    matching: DeviceArray
    analysis: DeviceArray
    to_numbers: DeviceArray  # (u, r j)
    products: DeviceArray
    believed_products: DeviceArray  # (d, t, middle j, u u)
    ends: DeviceArray  # (u u, 1): the covariance of what gathers at the two ends of a row, for a power of 1
    turns: DeviceArray  # (t,) exp(2 pi i t / bins)
    places: DeviceArray  # (t,) int64: t itself


@lru_cache(maxsize=8)
def tables_of(upload: Upload, model: RowModel) -> Tables:
    atoms, places = atoms_of(model), np.arange(model.bins)
    believed = atoms.products[..., atoms.middle] * atoms.belief[:, None].astype(np.float32)
    # The filter's ringing, and what is left of distant lines, gather at the two ends of a row.
    ends = atoms.analysis[:, [0, -1]] @ atoms.analysis[:, [0, -1]].conj().T * model.chunk_points**2 / 2
    return Tables(
        basis=upload(atoms.basis, np.complex64),
        in_basis=upload(atoms.in_basis, np.complex64),
        matching=upload(atoms.matching, np.complex64),
        analysis=upload(atoms.analysis, np.complex64),
        to_numbers=upload(atoms.to_numbers.reshape(len(atoms.analysis), -1), np.complex64),
        products=upload(atoms.products, np.float32),
        believed_products=upload(believed.swapaxes(2, 3), np.float32),
        ends=upload((ends.real + ends.imag).reshape(-1, 1) * model.tuning.row_end_leak / 2, np.float32),
        turns=upload(np.exp(2j * np.pi * places / model.bins), np.complex64),
        places=upload(places, np.int64),
    )


@lru_cache(maxsize=64)
def smoothing_weights(upload: Upload, width_bins: float, bins: int) -> DeviceArray:
    reach = min(max(round(2.7 * width_bins), 1), bins)
    weights = np.exp(-0.5 * (np.arange(-reach, reach + 1) / width_bins) ** 2)
    return upload(weights / weights.sum(), np.float32)


def waves(upload: Upload, model: RowModel, chunks: np.ndarray) -> DeviceArray:
    """(k, t): the phase of each bin at these chunks."""
    tables = tables_of(upload, model)
    return tables.turns.take(upload(chunks[:, None], np.int64) * tables.places % model.bins)


def chunk_factors(upload: Upload, model: RowModel, chunks: np.ndarray) -> DeviceArray:
    """(k, d t): each atom's factor for each of these chunks."""
    envelopes = upload(model.envelopes(chunks).T[:, :, None], np.float32)
    return (envelopes * waves(upload, model, chunks)[:, None]).reshape(len(chunks), -1)
