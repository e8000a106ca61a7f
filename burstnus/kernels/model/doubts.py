"""How far the posterior mean of a whole FID may be off, put together from its time blocks."""

from functools import partial
from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.model.posterior import Hyperparameters, Posterior, member_bytes


class LeftOut(NamedTuple):
    """For each of some measured chunks, when it is left out."""

    changes: np.ndarray  # (n, points) of the mean
    misses: np.ndarray  # (n, L) of that chunk


def error_samples(backend: Backend, kept: np.ndarray, learned: list[Hyperparameters], draws: range) -> np.ndarray:
    """(draws, points) complex64, zero at the (chunks,) booleans `kept`. Each is the same whichever call draws it."""
    errors = np.zeros((len(draws), len(kept), learned[0].model.chunk_points), np.complex64)

    def add(own: Hyperparameters) -> None:
        block, posterior = own.block, Posterior(backend, own, own.block.chunks_of(kept))
        weights = (own.unit * block.weights() * ~kept[block.start : block.stop])[:, None].astype(np.float32)
        seeds = [(block.start, draw) for draw in draws]
        batches = backend.of_batches(
            lambda part: posterior.error_samples(seeds[part]), len(seeds), member_bytes(own.model)
        )
        errors[:, block.start : block.stop] += np.concatenate(batches) * weights

    for own in learned:
        if 0 < len(own.block.chunks_of(kept)) < own.model.chunks:
            backend.run_alone(partial(add, own), member_bytes(own.model))
    return errors.reshape(len(draws), -1)


def left_out(backend: Backend, row: MeasuredRows, learned: list[Hyperparameters], chunks: np.ndarray) -> LeftOut:
    """Of the one FID in `row`, for these of its measured chunks."""
    length = row.chunk_points
    changes, misses = (
        np.zeros((len(chunks), row.kept.shape[1], length), np.complex64),
        np.zeros((len(chunks), length), complex),
    )

    def add(own: Hyperparameters, inside: np.ndarray) -> None:
        block, held, weights = own.block, own.errors.chunks, own.unit * own.block.weights()[:, None]
        values = own.in_units(row)[0] / own.errors.factors(own.model.row_points)[0]
        at = chunks[inside] - block.start
        places = np.searchsorted(held, at)
        mean, moved = Posterior(backend, own, held).changes_without(values, places)
        changes[inside, block.start : block.stop] += moved * weights
        misses[inside] += (values[places, :length] - mean[at] - moved[np.arange(len(at)), at]) * weights[at]

    for own in learned:
        if len(inside := np.flatnonzero((own.block.start <= chunks) & (chunks < own.block.stop))):
            backend.run_alone(partial(add, own, inside), member_bytes(own.model))
    return LeftOut(changes.reshape(len(chunks), -1), misses)
