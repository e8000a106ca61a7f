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
from burstnus.kernels.gaussian.learning import learn
from burstnus.kernels.gaussian.measured import MeasuredRows
from burstnus.kernels.gaussian.plain_steps import PlainSteps
from burstnus.kernels.gaussian.problems import Problems, likeliest_decays
from burstnus.kernels.gaussian.segments import Segments
from burstnus.kernels.model.bands import Bands
from burstnus.kernels.model.tuning import TUNING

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
    values = backend.to_device((rows.values / scale)[:, None], np.complex64)
    problems = Problems(backend, values, chunks, np.ones((count, len(chunks)), bool), rows.chunk_points)
    noise, powers = problems.powers()
    times, units = chunks / rows.kept.shape[1], np.sqrt(noise * TUNING.noise_allowance)
    decay = like.decay if like else float(likeliest_decays(noise, powers, times, problems.kept)[0])
    problems = problems.scaled(1 / units)
    model, strongest = row_model(rows, rows.kept.shape[1], decay, TUNING), powers.max(axis=1) / units**2
    heard = np.arange(len(chunks)) != unheard
    values = problems.rows * backend.to_device(heard[:, None], np.float32)
    fit = learn(replace(problems, rows=values, kept=problems.kept & heard), model, strongest)
    segments, lines = fit.segments, fit.segments.steps.lines(fit.variances, fit.weighed())
    if unheard is not None:
        segments = Segments(backend, model, chunks, problems.kept, segments.active)

    bands, plain = segments.bands, PlainSteps(segments.layout)
    variances, scans = backend.to_host(fit.variances), fit.scans
    scans = scans._replace(unsteadiness=backend.to_host(scans.unsteadiness), powers=strongest)
    numbers = backend.to_host(segments.steps.numbers(problems.rows, lines)).reshape(
        len(chunks), model.numbers_per_row, -1
    )
    numbers = numbers.astype(complex)
    first_bands, results = like.first_bands if like else _strongest(bands, numbers), []
    for problem in range(count):
        asked = np.flatnonzero(np.isin(bands.firsts, first_bands) & (bands.owners == problem))
        covariance = plain.covariances(variances, scans, asked)
        found = _judged(covariance, numbers[:, :, asked].transpose(2, 0, 1), first_bands, decay)
        cost = found.cost + 2 * len(chunks) * found.numbers * np.log(units[problem] * scale)
        results.append(found._replace(cost=cost if len(asked) == len(first_bands) else np.inf))
    return results


def _strongest(bands: Bands, numbers: np.ndarray) -> np.ndarray:
    """The first bands of the first problem's segments that hold most signal."""
    own = np.flatnonzero(bands.owners == 0)
    return bands.firsts[own[np.argsort(-np.linalg.norm(numbers[:, :, own], axis=(0, 1)))[:_SEGMENTS]]]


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
    values = backend.to_device((rows.values[0] / scale)[None, :, None], np.complex64)
    problems = Problems(backend, values, np.zeros(1, int), np.ones((1, 1), bool), rows.chunk_points)
    noise, powers = problems.powers()
    units = np.sqrt(noise * TUNING.noise_allowance)
    fit = learn(problems.scaled(1 / units), row_model(rows, _REACH_CHUNKS, _REACH_DECAY, TUNING), powers[0] / units**2)
    fids = backend.to_host(fit.segments.chunks_of(fit.variances, fit.weighed()))[0]
    return fids.reshape(len(fids), -1) * (units[0] * scale)
