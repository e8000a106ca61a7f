"""The public functions that work on bare arrays."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from burstnus.engine.core import limits
from burstnus.engine.core.arguments import as_numbers, resolve_keep, several
from burstnus.engine.core.errors import InputError, check_choice, check_whole
from burstnus.engine.outcomes.calls import command, given_options, public
from burstnus.engine.parallel.compute import open_backend
from burstnus.engine.reconstruction.bare_rows import fill_rows
from burstnus.engine.reconstruction.methods import ROW_METHODS
from burstnus.engine.sampling.plan import SamplingPlan, grid_shape
from burstnus.engine.sampling.weights import PerDimension
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.schedule_files import check_range
from burstnus.kernels.schedules.table import ChunkTable
from burstnus.kernels.scoring.fft_scorer import fft_scores
from burstnus.kernels.workload import Workload


@dataclass(frozen=True, eq=False)
class Scores:
    """What `score_schedules` found for each of B schedules. Lower is better.

    Attributes:
        max: (B,) the tallest artefact in each schedule's spectrum, as a share of the tallest line.
        sum: (B,) the sum of the artefacts over the spectrum, in the same unit.
    """

    max: np.ndarray
    sum: np.ndarray


@public
def score_schedules(
    fid: ArrayLike, chunk_points: int, schedules: ArrayLike, backend: str = "auto", *, scorer: str = "auto"
) -> Scores:
    """Give both published scores of each schedule.

    With S the FID's spectrum, p its tallest bin and X the spectrum of a schedule's chunks, the scores are the maximum
    and the sum of `|X / |X[p]| - S / |S[p]||`. Both are infinite where X[p] is zero.

    Args:
        fid: (N,) a fully sampled signal, or a `Reconstruction` that holds one.
        chunk_points: complex points in a chunk.
        schedules: (B, K) chunk indices from 0, distinct within each schedule; or designs.
        backend: the name of a back end, as for `doctor`; "auto" takes the fastest that works.
        scorer: "fft", "table", or "auto" for the faster. They differ only by rounding.

    Returns:
        `Scores`, whose `max` and `sum` are each (B,). Lower is better.

    Raises:
        InputError: if a shape is wrong, the FID is zero or not finite, or an index is repeated or out of range.

    Example:
        >>> fid = np.exp((0.9j - 0.01) * np.arange(256))
        >>> scores = burstnus.score_schedules(fid, 16, [[0, 1, 3, 7], [0, 4, 8, 12]])
        >>> int(scores.max.argmin())
        0
    """
    check_choice("scorer", scorer, ("auto", "fft", "table"))
    signal = as_numbers(getattr(fid, "fid", fid), "fid").astype(np.complex128)
    if signal.ndim != 1 or not np.isfinite(signal).all() or not signal.any():
        raise InputError("fid must be one-dimensional, without NaN or infinite values, and not all zero")
    check_whole("chunk_points", chunk_points, 1, len(signal), needed=True)
    table = ChunkTable(signal, int(chunk_points))
    if isinstance(schedules, Result | list):
        schedules = [getattr(given, "schedule", given) for given in several(schedules)]
    indices = as_numbers(schedules, "schedules")
    if indices.ndim != 2 or indices.dtype.kind not in "iu" or not indices.shape[1]:
        raise InputError(f"schedules must be a (B, K) array of integers, not {indices.shape} of {indices.dtype}")
    check_range(indices, table.chunks, "schedules")
    indices = np.sort(indices.astype(np.int32), axis=1)
    if len(repeats := np.flatnonzero((indices[:, 1:] == indices[:, :-1]).any(axis=1))):
        raise InputError(f"schedules: row {repeats[0]} lists a chunk more than once")

    table_values = table.chunks * table.bins
    chosen = open_backend(backend, Workload("scoring", len(indices) * table.bins)).backend
    # Making the table costs an FFT for each chunk.
    if scorer == "fft" or (
        scorer == "auto" and (len(indices) < 4 * table.chunks or table_values > limits.TABLE_VALUES)
    ):
        return Scores(*fft_scores(chosen, table, indices))
    limits.refuse_above(limits.TABLE_VALUES, table_values, "fid", "chunks x points")
    return Scores(*chosen.table_scorer(table)(indices))


@public
def reconstruct_fids(
    fids: ArrayLike,
    measured: ArrayLike,
    joint: bool = False,
    backend: str = "auto",
    *,
    method: str = "ist",
    chunk_points: int | None = None,
) -> np.ndarray:
    """Fill the gaps of FIDs that are given as arrays.

    Measured points come back unchanged, and whatever the others hold is ignored. The FIDs need no phasing.

    Args:
        fids: (rows, N) or (N,) complex values.
        measured: (N,) or (rows, N) booleans, true where a point was measured.
        joint: take the rows to share their line positions. `method` then plays no part: rows of whole chunks are
            filled by bayes, and any others by a Wiener filter.
        backend: the name of a back end, as for `doctor`; "auto" takes the fastest that works.
        method: any that `reconstruct` has for pure-shift data. The default is the fastest, not the most accurate.
        chunk_points: complex points in a chunk, for a method that needs rows of whole chunks. With `joint` it is
            otherwise taken from `measured`.

    Returns:
        The filled FIDs, with the shape and the precision of `fids`.

    Raises:
        InputError: if the shapes disagree, a row has no measured point, a measured point is not finite, or the method
            needs whole chunks and does not get them.

    Example:
        >>> fid = np.exp((0.9j - 0.01) * np.arange(256))
        >>> measured = np.isin(np.arange(256) // 16, [0, 1, 3, 4, 7, 9, 12])
        >>> filled = burstnus.reconstruct_fids(fid * measured, measured)
        >>> bool(np.linalg.norm(filled - fid) < 0.2 * np.linalg.norm(fid))
        True
    """
    check_choice("method", method, ROW_METHODS)
    check_whole("chunk_points", chunk_points, 1)
    signals, flags = as_numbers(fids, "fids"), as_numbers(measured, "measured")
    rows = np.atleast_2d(signals)
    if rows.ndim != 2 or flags.shape not in (rows.shape, rows.shape[1:]):
        raise InputError(
            f"fids must be (rows, N) and measured (N,) or (rows, N), not {signals.shape} and {flags.shape}"
        )
    if not np.isin(flags, (0, 1)).all():
        raise InputError("measured must hold booleans, one for each point, not indices")
    limits.refuse_above(limits.POINTS, rows.shape[1], "fids", "points a row")
    flags = np.broadcast_to(flags.astype(bool), rows.shape)
    if len(empty := np.flatnonzero(~flags.any(axis=1))):
        raise InputError(f"measured: row {empty[0]} has no measured point")
    if (flags & ~np.isfinite(rows)).any():
        raise InputError("fids: a measured point is NaN or infinite")
    if not len(rows):
        open_backend(backend)
        return signals.astype(np.result_type(signals, np.complex64))
    return fill_rows(rows, flags, method, joint, chunk_points, backend).reshape(signals.shape)


@command
def make_schedule(
    method: str,
    size: int | Sequence[int],
    keep: int | float | str,
    *,
    sw: PerDimension | None = None,
    linewidth: PerDimension | None = None,
    seed: int = 0,
    sine: Sequence[float] | None = None,
    weights: ArrayLike | None = None,
    constant_time: Sequence[int] = (),
    coupling: PerDimension | None = None,
    pick: str | None = None,
    dense: str | None = None,
    first_point: bool = True,
    shuffle: bool = False,
) -> np.ndarray:
    """Draw distinct points of a sampling grid, without a prior.

    Returns:
        Indices from 0: (keep,) if `size` is one number, and (keep, dimensions) if it is a sequence.

    Raises:
        InputError: if `keep` does not fit the grid, or a weighting does not suit the method or the grid.

    Example:
        >>> burstnus.make_schedule("poisson-gap", (64, 48), 300, seed=1).shape
        (300, 2)
    """
    shape = grid_shape(size)
    count = keep if isinstance(keep, int) else resolve_keep(str(keep), math.prod(shape))
    points = given_options(SamplingPlan, size=shape, keep=count).draw(seed, shuffle)
    return points[:, 0] if np.ndim(size) == 0 else points
