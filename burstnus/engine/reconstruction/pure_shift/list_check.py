"""Whether the rows lie where the list and the chunk length put them.

Each row foretells the next few chunks by itself. A later row should match that forecast at the distance that the
list gives, and at no other. Only the size of the match counts, so a jump in phase or gain does no harm.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import cache
from itertools import permutations
from typing import Literal, NamedTuple

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.damage import Finding
from burstnus.engine.reconstruction.filling import Filling
from burstnus.engine.spectra.quality import cosine_window
from burstnus.kernels.model.filling import carried_on
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.solvers.row_statistics import quiet_power

_MOST_ROWS = 12  # the earliest have most signal
_REACH, _SURE_REACH = 8, 3  # chunks, over which one row predicts another at all, and well
_MATCH = (0.8, 0.72, 0.65, 0.62)  # correlations that are no chance, at a distance of 1, 2, ... chunks
_FINE_MATCH = 0.85  # in a crowd, no two rows match so well, and a poor match says nothing
_CLEAR_LEAD = 0.3  # in correlation
_LEEWAY = 0.1  # on those, for data that seem faulty in other ways
_WHITENING_FLOOR = 0.05  # of the mean power
_FEWEST_BANDS = 5  # with fewer lines, any two rows match


class Matches(NamedTuple):
    correlations: np.ndarray  # (a, b, points): how well chunk b matches the forecast of row a from each point on
    is_clear: np.ndarray  # (b,) whether the chunk stands so far above the noise that it could match finely


def begin_matches(rows: MeasuredRows, filling: Filling) -> Callable[[], Matches | None]:
    """The first rows' forecasts are made beside other work. A call waits for how well they match."""
    length, last = rows.chunk_points, np.flatnonzero(rows.kept[0])[:_MOST_ROWS][-1]
    first = replace(rows, values=rows.values[:, :_MOST_ROWS], kept=rows.kept[:, : last + 1])
    forecasts = filling.begun(carried_on, first)
    return cache(lambda: _matches(first.values[0, :, :length], forecasts()))


def check_places(
    data: ChunkedData, fid: int, matches: Matches | None, seem: Literal["sound", "unknown", "faulty"]
) -> list[Finding]:
    """The more the data `seem` faulty in other ways, the less evidence will do."""
    is_faulty, reach = seem == "faulty", _SURE_REACH if seem == "sound" else _REACH
    leeway = _LEEWAY * is_faulty
    length, chunks = data.grid.chunk_points, np.flatnonzero(data.kept[fid])[:_MOST_ROWS]
    if matches is None:
        return []
    pairs = [(a, b, int(chunks[b] - chunks[a])) for a, b in permutations(range(len(chunks)), 2)]
    near = [(a, b, apart) for a, b, apart in pairs if 0 < apart <= _SURE_REACH]
    if data.along and len(near) > 1 and seem != "sound":
        lengths = np.arange(max(length // 2, 2), 2 * length + 1)
        fits = np.mean([matches.correlations[a, b, apart * lengths] for a, b, apart in near], axis=0)
        best = int(lengths[fits.argmax()])
        if fits.max() > max(0.6, 0.1 + fits[length - lengths[0]]):
            fault = f"the rows follow one another after {best} points, not after {length}"
            return [Finding("chunk length", fault, f"Give --chunk-points {best}", 1.0)]

    by_chunk = matches.correlations[:, :, length::length]
    likely = by_chunk[:, :, : len(_MATCH)] * (by_chunk[:, :, : len(_MATCH)] > np.subtract(_MATCH, leeway))
    moved = [
        (a, b)
        for a, b, apart in pairs
        if 0 < apart <= reach and likely[a, b].max() > by_chunk[a, b, apart - 1] + _CLEAR_LEAD - leeway / 2
    ]
    close = [(a, b, by_chunk[a, b, apart - 1]) for a, b, apart in near if apart <= 2 and matches.is_clear[b]]
    unlike = [(a, b) for a, b, match in close if match < 0.5 * likely.max() and likely.max() > _FINE_MATCH]
    # The first row is no sure witness, since it holds broad signals that the next ones lack.
    is_near = any(a > 0 and chunks[b] - chunks[a] <= _SURE_REACH for a, b in moved)
    is_clear = len(moved) >= 2 - (is_faulty or (is_near and seem == "unknown"))
    if not is_clear and not (len(unlike) > len(close) / 2 and not set.intersection(*map(set, unlike))):
        return []
    a, b = min(moved or unlike, key=lambda pair: (pair[1], -pair[0]))
    weighed = np.abs(data.fids(np.array([fid]))[0] * cosine_window(data.grid.points)) ** 2
    powers = np.interp(np.arange(data.grid.chunks), *_measured_powers(weighed, data.kept[fid] > 0))
    error = np.sqrt(min(2 * powers[chunks[a] + 1 :].sum() / powers.sum(), 1))
    fault = (
        f"the rows do not fit the list ({data.layout.source}): those given as chunks {chunks[a]} and {chunks[b]} "
        "are not that far apart"
    )
    remedy = "The list is the likely cause: give the one that the data were measured with as --schedule"
    return [Finding("list", fault, remedy, float(error))]


def _measured_powers(weighed: np.ndarray, kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    return np.flatnonzero(kept), weighed.reshape(len(kept), -1).sum(axis=1)[kept]


def _matches(chunks: np.ndarray, forecasts: np.ndarray) -> Matches | None:
    """Tall lines are held back."""
    length = chunks.shape[1]
    taper = np.hanning(length + 2)[1:-1]
    spectra = np.fft.fft(chunks * taper)
    powers = np.mean(np.abs(spectra) ** 2, axis=0)
    weights = 1 / (powers + _WHITENING_FLOOR * powers.mean() + 3 * np.quantile(powers, 0.2))
    if (powers * weights > 0.5).sum() < _FEWEST_BANDS:
        return None
    later = np.fft.fft(forecasts.reshape(len(chunks), -1, length) * taper)
    starts, points = length * np.arange(later.shape[1]), np.arange(_REACH * length + 1)
    sizes = np.array([np.interp(points, starts, size) for size in np.sqrt(np.abs(later) ** 2 @ weights)])
    templates = np.fft.fft(length * np.fft.ifft(spectra * weights) * taper, forecasts.shape[1]).conj()
    products = np.array([np.abs(np.fft.ifft(one * templates)[:, : len(points)]) for one in np.fft.fft(forecasts)])
    matches = products / (sizes[:, None] * np.sqrt(np.abs(spectra) ** 2 @ weights)[:, None] + 1e-300)
    noise_shares = quiet_power(np.abs(spectra.ravel()) ** 2) * weights.sum() / (np.abs(spectra) ** 2 @ weights + 1e-300)
    return Matches(matches * ~np.eye(len(chunks), dtype=bool)[..., None], noise_shares < 1 - _FINE_MATCH**2)
