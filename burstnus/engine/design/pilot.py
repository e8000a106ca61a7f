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
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.prior.model import Prior
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.noise import noise_power
from burstnus.engine.spectra.quality import cosine_window
from burstnus.engine.storage.output import PathLike
from burstnus.kernels.solvers.row_statistics import hann_taper

_MOST_INCREMENTS = 16  # evenly spread, which give the mean power within a few percent
_FEWEST_CHUNKS, _LEAST_REACH = 4, 1 / 3  # and how far along the FID, to show how the signal decays
_ROW_CHUNKS = 3  # the longer a row, the more of its spectrum is empty
_LATE_SHARE = 0.25  # of the chunks, where even a crowded spectrum has quiet parts
_LEVELLING = 0.25  # the power of magnitudes that are compared, so that a solvent line does not decide
_LEAST_LIKENESS = 0.75  # each measured sample has over 0.85 with its own 1H spectrum, and under 0.55 with the others


def with_measured_noise(problem: Problem, like: PathLike | None, overrides: Overrides, notes: Notes) -> Problem:
    """Unchanged if `like` holds no data, or those of another sample. Only the forecast uses it, never the choice.

    Data with other increments than are planned, such as one FID or a stopped run, count by their strongest FID.
    """
    if like is None:
        return problem
    grid, length = problem.grid, problem.grid.chunk_points
    try:
        data = read_chunks(like, overrides, Notes())
        is_as_planned = (data.outer.increments if data.outer else 1) == problem.increments
        numbers = _spread_over(data.outer) if data.outer and is_as_planned else np.array([data.strongest])
        listed, rows = data.kept[numbers] > 0, data.rows(numbers, min(data.row_points, _ROW_CHUNKS * length))
    except (InputError, OSError):  # the parameters alone are enough for a design
        return problem
    rows = rows[np.arange(rows.shape[1]) < listed.sum(axis=1, keepdims=True)]
    rows, places = rows[is_run := rows.any(axis=1)], listed.nonzero()[1][is_run]
    is_same = (data.grid.chunks, data.grid.chunk_points) == (grid.chunks, length)
    if not is_same or len(set(places)) < _FEWEST_CHUNKS or places.min() or places.max() < _LEAST_REACH * grid.chunks:
        return problem
    rows = rows / np.abs(rows).max()
    if _likeness(rows[places == 0, :length], problem.prior, grid) < _LEAST_LIKENESS:
        return problem
    share = noise_share(rows, places, grid, 1.0 if is_as_planned else problem.power_left)
    source = f"the data in {like}, which show the lines of the 1H spectrum"
    return replace(problem, noise_share=notes.use("noise_share", Sourced(share, source)))


def _spread_over(outer: Dimension) -> np.ndarray:
    """The numbers of some FIDs. A pair stays whole, since one of the two may hold all the signal."""
    increments = np.unique(((np.arange(_MOST_INCREMENTS) + 0.5) * outer.increments / _MOST_INCREMENTS).astype(int))
    return (outer.components * increments[:, None] + np.arange(outer.components)).ravel()


def noise_share(rows: np.ndarray, places: np.ndarray, grid: Grid, power_left: float = 1.0) -> float:
    """Of the power of fully sampled data under the cosine window, from (n, points) rows of the chunks at `places`.

    The planned FIDs have `power_left` of the signal of these.
    """
    late = rows[np.argsort(places, kind="stable")[int((1 - _LATE_SHARE) * len(places)) :]]
    noise = noise_power(late) + 1e-30
    (held, counts), weights = np.unique(places, return_counts=True), cosine_window(grid.chunks) ** 2
    powers = np.bincount(places, np.mean(np.abs(rows[:, : grid.chunk_points]) ** 2, axis=1))[held] / counts
    powers = np.exp(np.interp(np.arange(grid.chunks), held, np.log(powers + 1e-30), right=np.log(noise)))
    return float(noise / (noise + power_left * max(np.average(powers, weights=weights) - noise, 0)))


def _likeness(first_chunks: np.ndarray, prior: Prior, grid: Grid) -> float:
    """The correlation of (FIDs, points) with the prior's first chunk, as magnitude spectra."""
    taper = hann_taper(grid.chunk_points)
    times_s = np.arange(grid.chunk_points) / grid.axis.sw_hz
    lines = prior.integrals[:, None] * np.exp(2j * np.pi * np.outer(grid.axis.offsets_hz(prior.ppm), times_s))
    seen, expected = (np.linalg.norm(np.fft.fft(x * taper), axis=0) ** _LEVELLING for x in (first_chunks, lines))
    seen, expected = seen - seen.mean(), expected - expected.mean()
    return float(seen @ expected / (np.linalg.norm(seen) * np.linalg.norm(expected) + 1e-300))
