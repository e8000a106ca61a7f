"""What the Gaussian model says of each measured row, given the others.

A fault of the spectrometer multiplies all lines of a row by one factor. With factors g on the rows, minus the log
likelihood is g* G g + log det C - u sum log |g|^2, where G[k, l] = y_k* C^-1[k, l] y_l summed over segments. So one
small matrix judges every such fault at once. Only the strongest segments are asked, since noise has no phase.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.gaussian.bayes import row_model
from burstnus.kernels.gaussian.learning import Fit, learn
from burstnus.kernels.gaussian.measured import MeasuredRows
from burstnus.kernels.gaussian.plain_factors import covariances
from burstnus.kernels.gaussian.problems import Problems, likeliest_decays
from burstnus.kernels.gaussian.segments import Segments
from burstnus.kernels.gaussian.tuning import TUNING

_SEGMENTS = 10
_REACH_CHUNKS = 16  # of the model that carries single rows on
_REACH_DECAY = 1.2


class Agreement(NamedTuple):
    coupling: np.ndarray  # G, (k, k)
    numbers: int  # that were taken from each row
    cost: float  # minus the log likelihood
    foretold: np.ndarray  # (k,) the power of each row as the others foretell it, over the doubt about that
    factors: np.ndarray  # (k,) complex: each row over what was foretold
    misfits: np.ndarray  # (k,) the power by which each row is missed after that factor, over what the model expects
    first_bands: np.ndarray  # of the segments that were asked
    decay: float


def agreements(
    backend: Backend, rows: MeasuredRows, like: Agreement | None = None, unheard: int | None = None
) -> list[Agreement]:
    """Of FIDs with one schedule. Their costs can be compared with one another, and with that of `like`.

    The row at the place `unheard` has no part in the learning.
    """
    chunks, count, scale = np.flatnonzero(rows.kept[0]), len(rows), np.abs(rows.values).max()
    values = backend.to_device((rows.values / scale)[..., None], np.complex64)
    problems = Problems(backend, values, chunks, np.ones((count, len(chunks)), bool), rows.chunk_points)
    noise, powers = problems.powers()
    times, units = chunks / rows.kept.shape[1], np.sqrt(noise * TUNING.noise_allowance)
    decay = like.decay if like else float(likeliest_decays(noise, powers, times, problems.kept)[0])
    problems = problems.scaled(1 / units)
    model, strongest = row_model(rows, rows.kept.shape[1], decay, TUNING), powers.max(axis=1) / units**2
    if unheard is None:
        fit = learn(problems, model, strongest)
    else:
        heard = np.arange(len(chunks)) != unheard
        values = problems.rows * backend.to_device(heard[:, None, None], np.float32)
        fit = learn(replace(problems, rows=values, kept=problems.kept & heard), model, strongest)
        fit = fit._replace(segments=Segments(backend, model, chunks, problems.kept, fit.segments.active, strongest))

    segments = fit.segments
    by_lag = backend.to_host(segments.covariance(fit.variances, fit.scan_variances).by_lag)
    numbers = backend.to_host(segments.numbers(problems.rows, fit.amplitudes))[..., 0].astype(complex)
    first_bands, results = like.first_bands if like else _strongest(fit, numbers), []
    for problem in range(count):
        asked = _places(fit, problem * rows.chunk_points + first_bands)
        covariance = covariances(segments.pairs, np.arange(len(chunks)), by_lag[..., asked])
        found = _judged(covariance, numbers[:, :, asked].transpose(2, 0, 1), first_bands, decay)
        cost = found.cost + 2 * len(chunks) * found.numbers * np.log(units[problem] * scale)
        results.append(found._replace(cost=cost if len(asked) == len(first_bands) else np.inf))
    return results


def _is_real(fit: Fit) -> np.ndarray:
    bands = fit.segments.bands
    return np.asarray((bands.in_segment < len(bands.of_band) - 1).any(axis=0))


def _places(fit: Fit, segments: np.ndarray) -> np.ndarray:
    return np.flatnonzero(np.isin(fit.segments.bands.of_segment, segments) & _is_real(fit))


def _strongest(fit: Fit, numbers: np.ndarray) -> np.ndarray:
    """The first bands of the first problem's segments that hold most signal."""
    of_segment = fit.segments.bands.of_segment
    own = np.flatnonzero((of_segment < fit.segments.model.chunk_points) & _is_real(fit))
    return of_segment[own[np.argsort(-np.linalg.norm(numbers[:, :, own], axis=(0, 1)))[:_SEGMENTS]]]


def _judged(covariance: np.ndarray, numbers: np.ndarray, first_bands: np.ndarray, decay: float) -> Agreement:
    """From (w, k u, k u) covariances and (w, k, u) numbers."""
    segments, count, each = numbers.shape
    precision = np.linalg.inv(covariance).reshape(segments, count, each, count, each)
    weighed = np.einsum("wkulv,wlv->wkul", precision, numbers)
    coupling = np.einsum("wku,wkul->kl", numbers.conj(), weighed)
    cost = coupling.sum().real + np.linalg.slogdet(covariance)[1].sum()

    rows = np.arange(count)
    pulls = weighed[:, rows, :, rows].swapaxes(0, 1) - weighed.sum(axis=3)  # P_kk times the forecast of row k
    forecasts = np.linalg.solve(precision[:, rows, :, rows].swapaxes(0, 1), pulls[..., None])[..., 0]
    foretold = np.maximum(np.einsum("wku,wku->k", forecasts.conj(), pulls).real, 1e-12)
    factors = np.einsum("wku,wku->k", pulls.conj(), numbers) / foretold
    misfits = (coupling.diagonal().real - np.abs(factors) ** 2 * foretold) / max(segments * each, 1)
    return Agreement(coupling, segments * each, float(cost), foretold, factors, misfits, first_bands, decay)


def carried_on(backend: Backend, rows: MeasuredRows) -> np.ndarray:
    """(k, points): the pure-shift FID that each row of the first FID foretells by itself, from its chunk onward.

    The lines are learned from single rows, so the result owes nothing to the list, or to the rows' phases.
    """
    scale = np.abs(rows.values[0]).max()
    values = backend.to_device((rows.values[0].T / scale)[None, None], np.complex64)
    problems = Problems(backend, values, np.zeros(1, int), np.ones((1, 1), bool), rows.chunk_points)
    noise, powers = problems.powers()
    units = np.sqrt(noise * TUNING.noise_allowance)
    fit = learn(problems.scaled(1 / units), row_model(rows, _REACH_CHUNKS, _REACH_DECAY, TUNING), powers[0] / units**2)
    fids = backend.to_host(fit.segments.chunks_of(fit.amplitudes))[0]
    return fids.reshape(-1, fids.shape[2]).T * (units[0] * scale)
