"""Learn the variances from the measured rows: sparse Bayesian learning (Tipping, J. Mach. Learn. Res. 1, 211).

Each round multiplies an atom's variance p by a power of

    p |a* C^-1 y|^2  /  p a* C^-1 a,

what the data show of the atom over what the model expects them to show. That is 1 where the data are likeliest.
Neighbouring frequencies pool both terms first, or crowded regions would fall into a few false lines.

The variation between scans follows the same rule, but only downwards, and only on strong evidence: the atoms can fit
much of a real variation, and would always make it seem smaller than it is. Steady scans also pool less, so that
a very tall line is pinned down finely enough to leave its weak neighbours clear.
"""

from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import DeviceArray
from burstnus.kernels.gaussian.atoms import RowModel
from burstnus.kernels.gaussian.problems import Problems
from burstnus.kernels.gaussian.segments import Segments

ROUNDS = 9
_LEAK_ROUNDS = (0, 1, 3, 5, ROUNDS - 1)  # that take distant lines out afresh; those hardly change in between
_SCAN_ROUNDS = (1, 3, 5, 7)  # that ask whether the scans are steadier than was assumed
_LEAST_UNSTEADINESS = 1e-3
_PRUNING_ROUND = 2  # the next is among those
_LEAST_FREEDOM = 0.2  # degrees of freedom that a band must have by then, or it holds only leakage and noise
_DETECTION = 14.0  # a band's tallest bin over the noise, in power; noise alone gets there in one band of 10,000
_PERIODOGRAM_GAIN = 0.07  # from the power of a tapered line to the variance of each atom under it
_USUAL_FREEDOM = 0.1  # of one atom of a line
_LEAST_VARIANCE = 1e-12  # of the noise


class Fit(NamedTuple):
    segments: Segments
    variances: DeviceArray
    scan_variances: DeviceArray  # (problems,)
    amplitudes: DeviceArray  # their posterior mean


def learn(problems: Problems, model: RowModel, powers: np.ndarray, shared: bool = False) -> Fit:
    """The rows are in units of the noise, and `powers` is (problems,) that of their strongest chunk.

    With `shared`, all problems come out with the same variances.
    """
    tuning, backend, xp = model.tuning, problems.backend, problems.backend.xp
    count = len(problems.kept)
    periodogram, active = _first_look(problems, model)
    active = np.broadcast_to(active.any(axis=0), active.shape) if shared else active
    segments = Segments(backend, model, problems.chunks, problems.kept, active, powers)

    def pooled(values: DeviceArray, width_bins: float) -> DeviceArray:
        if shared and count > 1:
            mean = values[..., :-1].reshape(*values.shape[:2], count, -1).mean(axis=2)
            values = xp.concatenate([mean] * count + [values[..., -1:]], axis=2)
        return segments.smoothed(values, width_bins)

    shares = backend.to_device(np.array(tuning.first_shares)[:, None, None], np.float32)
    variances = shares * pooled(segments.in_bands(periodogram)[None], tuning.first_width_bins) * segments.in_use
    amplitudes, unsteadiness = None, xp.ones(count, np.float32)
    for done in range(ROUNDS):
        late = done / (ROUNDS - 1)
        width_bins, step, scan_variation = (
            first ** (1 - late) * last**late for first, last in (tuning.pool_bins, tuning.steps, tuning.scan_variations)
        )
        scan_variances = scan_variation**2 * unsteadiness
        covariance = segments.covariance(variances, scan_variances)
        if done in _LEAK_ROUNDS:
            numbers = segments.numbers(problems.rows, amplitudes)
        weighed = covariance.factors.solve(numbers)
        matches = segments.matches(weighed)
        if done + 1 in _LEAK_ROUNDS or done + 1 == ROUNDS:
            amplitudes = variances[:, :, None, :, None] * matches
        if done + 1 == ROUNDS:
            break

        precision = covariance.factors.precision_by_lag()
        if done in _SCAN_ROUNDS:
            evidence = tuning.scan_doubt * segments.scan_evidence(covariance, weighed, precision)
            evidence = evidence.mean(keepdims=True) if shared else evidence
            unsteadiness = xp.clip(unsteadiness * evidence, _LEAST_UNSTEADINESS, 1)
        shown = segments.power(matches)
        terms = xp.stack([shown, xp.maximum(segments.sensitivities(precision), 0)]) * variances
        terms = terms.reshape(-1, *terms.shape[2:])
        own_weights = 0 if shared else segments.for_each_band(tuning.steady_sharpness * (1 - unsteadiness) ** 4)
        terms = pooled(terms, width_bins) + own_weights * terms
        terms = terms / (1 + own_weights) + _LEAST_VARIANCE
        shown, expected = terms[: len(variances)], terms[len(variances) :]
        variances = variances * (shown / expected) ** step * (expected / _USUAL_FREEDOM + 0.01) ** -tuning.levelling
        variances = xp.maximum(variances, _LEAST_VARIANCE) * segments.in_use

        if done == _PRUNING_ROUND:
            freedom = np.zeros(active.shape)
            freedom[active] = backend.to_host(expected.sum(axis=(0, 1)))[:-1]
            alive = active & ((freedom > _LEAST_FREEDOM) | (freedom == freedom.max(axis=1, keepdims=True)))
            places = backend.to_device(np.flatnonzero(np.append(alive[active], True)), np.int64)
            variances, amplitudes, active = xp.take(variances, places, 2), xp.take(amplitudes, places, 3), alive
            segments = Segments(backend, model, problems.chunks, problems.kept, active, powers)
    return Fit(segments, variances, scan_variances, amplitudes)


def _first_look(problems: Problems, model: RowModel) -> tuple[DeviceArray, np.ndarray]:
    """(problems, bins x L) a periodogram on the variances' scale, and (problems, L) the bands with signal."""
    backend, count = problems.backend, len(problems.kept)
    starts = problems.chunks[problems.kept.argmax(axis=1), None]
    decays = np.exp(-model.decay * np.maximum(problems.chunks - starts, 0) / model.chunks) * problems.kept
    weights = decays / np.linalg.norm(decays, axis=1, keepdims=True)
    spectra = problems.periodogram(model, weights)
    peaks = backend.to_host(spectra.reshape(count, spectra.shape[1], model.chunk_points, -1).max(axis=(1, 3)))
    active = peaks * model.tuning.noise_allowance > _DETECTION
    gains = active.any(axis=1) * _PERIODOGRAM_GAIN / (model.chunk_points * (decays**2).sum(axis=1))
    active[np.arange(count), peaks.argmax(axis=1)] = True  # a FID of noise keeps one band, with nothing in it
    return spectra.mean(axis=1) * backend.to_device(gains[:, None], np.float32), active
