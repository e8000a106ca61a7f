"""Learn the variances from the measured rows: sparse Bayesian learning (Tipping, J. Mach. Learn. Res. 1, 211).

Each round multiplies an atom's variance p by a power of

    p |a* C^-1 y|^2  /  p a* C^-1 a,

what the data show of the atom over what the model expects them to show. That is 1 where the data are likeliest.
Neighbouring frequencies pool both terms first, or crowded regions would fall into a few false lines.

The variation between scans follows the same rule, but only downwards, and only on strong evidence: the atoms can fit
much of a real variation, and would always make it seem smaller than it is. Steady scans also pool less, so that
a very tall line is pinned down finely enough to leave its weak neighbours clear.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import DeviceArray
from burstnus.kernels.gaussian.problems import Problems
from burstnus.kernels.gaussian.segments import Segments
from burstnus.kernels.model.atoms import RowModel
from burstnus.kernels.model.steps import Scans
from burstnus.kernels.model.tuning import Tuning

ROUNDS = 9
_LEAK_ROUNDS = (0, 1, 3, 5, ROUNDS - 1)  # that take distant lines out afresh; those hardly change in between
_SCAN_ROUNDS = (1, 3, 5, 7)  # that ask whether the scans are steadier than was assumed
_PRUNING_ROUND = 2  # the next is among the leak rounds
_LEAST_FREEDOM = 0.2  # degrees of freedom that a band must have by then, or it holds only leakage and noise
_DETECTION = 14.0  # a band's tallest bin over the noise, in power; noise alone gets there in one band of 10,000
_PERIODOGRAM_GAIN = 0.07  # from the power of a tapered line to the variance of each atom under it


class Fit(NamedTuple):
    segments: Segments
    variances: DeviceArray
    scans: Scans
    powers: np.ndarray  # those of the scans, on the host
    numbers: DeviceArray

    def weighed(self) -> DeviceArray:
        return self.segments.steps.solver(self.variances, self.scans)(self.numbers)


def learn(problems: Problems, model: RowModel, powers: np.ndarray, shared: bool = False) -> Fit:
    """The rows are in units of the noise, and `powers` is (problems,) that of their strongest chunk.

    With `shared`, all problems come out with the same variances.
    """
    tuning, backend = model.tuning, problems.backend
    periodogram, active = _first_look(problems, model)
    active = active.any(axis=0, keepdims=True).repeat(len(active), axis=0) if shared else active
    segments = Segments(backend, model, problems.chunks, problems.kept, active, shared)
    variances, lines = segments.steps.first_variances(periodogram), None
    unsteadiness, strongest = (backend.to_device(values, np.float32) for values in (np.ones(len(active)), powers))
    for done, (width_bins, step, scan_variation) in enumerate(_settings(tuning)):
        steps = segments.steps
        scans = Scans(scan_variation**2, unsteadiness, strongest)
        if done in _LEAK_ROUNDS:
            numbers = steps.numbers(problems.rows, lines)
        if done + 1 == ROUNDS:
            break
        of_atoms, of_scans, lines = steps.evidence(
            variances, scans, numbers, done in _SCAN_ROUNDS, done + 1 in _LEAK_ROUNDS
        )
        if done in _SCAN_ROUNDS:
            unsteadiness = steps.steadied(unsteadiness, of_scans)
        variances, freedoms = steps.updated(variances, of_atoms, unsteadiness, width_bins, step)
        if done == _PRUNING_ROUND:
            segments, variances = _pruned(segments, variances, freedoms)
    return Fit(segments, variances, scans, powers, numbers)


@lru_cache(maxsize=1)
def _settings(tuning: Tuning) -> list[list[float]]:
    """For each round: the width that is pooled, the step, and the variation between scans."""
    firsts, lasts = np.transpose([tuning.pool_bins, tuning.steps, tuning.scan_variations])
    return list(np.geomspace(firsts, lasts, ROUNDS).tolist())


def _pruned(segments: Segments, variances: DeviceArray, freedoms: DeviceArray) -> tuple[Segments, DeviceArray]:
    backend, active, (model, chunks, kept, bands, shared) = segments.backend, segments.active, segments.layout
    freedom = backend.to_host(freedoms.sum(axis=(0, 1)))[bands.places] * active
    alive = active & ((freedom > _LEAST_FREEDOM) | (freedom == freedom.max(axis=1, keepdims=True)))
    if alive.sum() == bands.used:
        return segments, variances
    fewer = Segments(backend, model, chunks, kept, alive, shared)
    places = np.append(bands.places, bands.used)[fewer.bands.of_band]
    return fewer, variances.take(backend.to_device(places, np.int64), axis=2)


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
