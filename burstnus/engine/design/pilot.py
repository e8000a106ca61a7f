"""What the pure-shift experiment of a design says of its noise, if it has already run on the same sample.

The 1H spectrum foretells that noise only within a factor of about five, and it often makes most of the error.
"""

from dataclasses import replace

import numpy as np

from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.acquisition.reading import read_chunks
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.design.problem import Problem
from burstnus.engine.prior.model import Prior
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.quality import cosine_window
from burstnus.engine.storage.output import PathLike
from burstnus.kernels.model.first_look import Problems

_MOST_FIDS = 16  # evenly spread, which give the mean power within a few percent
_FEWEST_CHUNKS = 4  # to show how the signal decays
_LATE_SHARE = 0.25  # of the chunks, where even a crowded spectrum has quiet parts
_LEVELLING = 0.25  # the power of magnitudes that are compared, so that a solvent line does not decide
_LEAST_LIKENESS = 0.75  # each measured sample has over 0.85 with its own 1H spectrum, and under 0.55 with the others


def with_measured_noise(problem: Problem, like: PathLike | None, overrides: Overrides, notes: Notes) -> Problem:
    """Unchanged if `like` holds no data, or those of another sample. Only the forecast uses it, never the choice."""
    if like is None:
        return problem
    try:
        data = read_chunks(like, overrides, Notes())
        numbers = np.unique(((np.arange(_MOST_FIDS) + 0.5) * data.count / _MOST_FIDS).astype(int))
        chunks = data.fids(numbers).reshape(len(numbers), data.grid.chunks, -1)
    except (InputError, OSError):  # the parameters alone are enough for a design
        return problem
    kept, grid = chunks.any(axis=2) & np.isfinite(chunks).all(axis=2), problem.grid
    is_same = (data.count, *chunks.shape[1:]) == (problem.increments, grid.chunks, grid.chunk_points)
    if not is_same or kept.any(axis=0).sum() < _FEWEST_CHUNKS or not kept[:, 0].any():
        return problem
    chunks = chunks / np.abs(chunks[kept]).max()
    if _likeness(chunks[kept[:, 0], 0], problem.prior, grid) < _LEAST_LIKENESS:
        return problem
    share = Sourced(noise_share(chunks, kept), f"the data in {like}, which show the lines of the 1H spectrum")
    return replace(problem, noise_share=notes.use("noise_share", share))


def noise_share(chunks: np.ndarray, kept: np.ndarray) -> float:
    """Of the power of fully sampled data under the cosine window, from (FIDs, chunks, points) where `kept`."""
    places, order = kept.nonzero()[1], np.argsort(kept.nonzero()[1], kind="stable")
    measured, late = chunks[kept], order[int((1 - _LATE_SHARE) * len(order)) :]
    noise = Problems(measured[late][None, None].astype(np.complex64), places[late], chunks.shape[2]).powers()[0][0]
    held, weights = np.unique(places), cosine_window(kept.shape[1]) ** 2
    powers = np.bincount(places, np.mean(np.abs(measured) ** 2, axis=1))[held] / kept.sum(axis=0)[held]
    powers = np.exp(np.interp(np.arange(len(weights)), held, np.log(powers), right=np.log(noise)))
    return min(float(noise * weights.sum() / (powers @ weights)), 1.0)


def _likeness(first_chunks: np.ndarray, prior: Prior, grid: Grid) -> float:
    """The correlation of (FIDs, points) with the prior's first chunk, as magnitude spectra."""
    taper = np.hanning(grid.chunk_points + 2)[1:-1]
    times_s = np.arange(grid.chunk_points) / grid.axis.sw_hz
    lines = prior.integrals[:, None] * np.exp(2j * np.pi * np.outer(grid.axis.offsets_hz(prior.ppm), times_s))
    seen, expected = (np.linalg.norm(np.fft.fft(x * taper), axis=0) ** _LEVELLING for x in (first_chunks, lines))
    seen, expected = seen - seen.mean(), expected - expected.mean()
    return float(seen @ expected / (np.linalg.norm(seen) * np.linalg.norm(expected) + 1e-300))
