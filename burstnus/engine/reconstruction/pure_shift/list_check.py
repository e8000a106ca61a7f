"""Whether the rows lie where the list and the chunk length put them.

Each row predicts the next few chunks by itself. A later row should match that prediction at the distance that the
list gives, and at no other. Only the size of the match counts, so a jump in phase or gain does no harm.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.damage import Finding
from burstnus.engine.reconstruction.filling import Filling
from burstnus.engine.spectra.quality import cosine_window
from burstnus.kernels.model.filling import carried_on
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.solvers.row_statistics import hann_taper

_MOST_ROWS = 12  # the earliest have most signal
_REACH = 3  # chunks, over which one row predicts another well
_MOST_MISFIT = 0.18  # in squared correlation, which about one right list in a thousand exceeds
_CLEAR_LEAD = 0.3  # in correlation, of another chunk length over the given one; a length one point off loses more
_WHITENING_FLOOR = 0.05  # of the mean power


class Matches(NamedTuple):
    correlations: np.ndarray  # (a, b, points): how well chunk b matches the forecast of row a from each point on
    trust: np.ndarray  # (a, chunks): the forecast's size over its largest within reach. Couplings can cancel it


def begin_matches(rows: MeasuredRows, filling: Filling) -> Callable[[], Matches]:
    """The first rows' forecasts are made beside other work. A call waits for how well they match."""
    length, last = rows.chunk_points, np.flatnonzero(rows.kept[0])[:_MOST_ROWS][-1]
    first = replace(rows, values=rows.values[:, :_MOST_ROWS], kept=rows.kept[:, : last + 1])
    forecasts = filling.begun(carried_on, first)
    return lambda: _matches(first.values[0, :, :length], forecasts())


def check_places(data: ChunkedData, fid: int, matches: Matches) -> list[Finding]:
    length, chunks = data.grid.chunk_points, np.flatnonzero(data.kept[fid])[:_MOST_ROWS]
    distances = chunks - chunks[:, None]
    earlier, later = np.nonzero((distances > 0) & (distances <= _REACH))
    if not len(earlier):
        return []
    near, apart = matches.correlations[earlier, later], distances[earlier, later]
    trust = matches.trust[earlier, apart]
    if data.along and len(near) > 1:
        lengths = np.arange(max(length // 2, 2), 2 * length + 1)
        fits = np.average(np.take_along_axis(near, apart[:, None] * lengths, axis=1), axis=0, weights=trust**2)
        if fits.max() - fits[length - lengths[0]] > _CLEAR_LEAD:
            best = lengths[fits.argmax()]
            fault = f"the rows follow one another after {best} points, not after {length}"
            return [Finding("chunk length", fault, f"Give --chunk-points {best}", 1.0)]

    # How much better a pair matches at its best distance than at the listed one, or than a few lines do anywhere.
    shares = near[:, length:] ** 2
    best, listed = shares[:, : _REACH * length : length].max(axis=1), shares[np.arange(len(near)), (apart - 1) * length]
    misfits = trust * best - np.maximum(listed, np.median(shares, axis=1))
    if not len(misplaced := np.flatnonzero(misfits > _MOST_MISFIT)):
        return []
    first, second = chunks[earlier[misplaced[0]]], chunks[later[misplaced[0]]]
    kept, weighed = data.kept[fid] > 0, data.fids(np.array([fid]))[0] * cosine_window(data.grid.points)
    measured_powers = np.linalg.norm(weighed.reshape(len(kept), -1)[kept], axis=1) ** 2
    powers = np.interp(np.arange(len(kept)), np.flatnonzero(kept), measured_powers)
    error = np.sqrt(min(2 * powers[first + 1 :].sum() / powers.sum(), 1))
    fault = (
        f"the rows do not fit the list ({data.layout.source}): those given as chunks {first} and {second} "
        "are not that far apart"
    )
    remedy = "The list is the likely cause: give the one that the data were measured with as --schedule"
    return [Finding("list", fault, remedy, float(error))]


def _matches(chunks: np.ndarray, forecasts: np.ndarray) -> Matches:
    """Tall lines are held back."""
    length = chunks.shape[1]
    taper = hann_taper(length)
    spectra = np.fft.fft(chunks * taper)
    powers = np.mean(np.abs(spectra) ** 2, axis=0)
    weights = 1 / (powers + _WHITENING_FLOOR * powers.mean() + 3 * np.quantile(powers, 0.2))
    later = np.fft.fft(forecasts.reshape(len(chunks), -1, length) * taper)
    starts, points = length * np.arange(later.shape[1]), np.arange(2 * _REACH * length + 1)
    left = np.sqrt(np.abs(later) ** 2 @ weights) + 1e-100
    sizes = np.array([np.interp(points, starts, size) for size in left])
    templates = np.fft.fft(length * np.fft.ifft(spectra * weights) * taper, forecasts.shape[1]).conj()
    products = np.array([np.abs(np.fft.ifft(one * templates)[:, : len(points)]) for one in np.fft.fft(forecasts)])
    correlations = products / (sizes[:, None] * np.sqrt(np.abs(spectra) ** 2 @ weights)[:, None] + 1e-300)
    return Matches(correlations, left / left[:, 1 : _REACH + 1].max(axis=1, keepdims=True))
