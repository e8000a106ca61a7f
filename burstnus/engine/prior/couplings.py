"""The couplings of a first-order multiplet, whose FID is a decay times one cosine for each coupled proton."""

from typing import NamedTuple

import numpy as np

_TILTS = np.linspace(-1.5, 1.5, 13)  # the logarithm of the roof's rise across the multiplet
_TRIED_HZ = np.arange(1.0, 20.01, 0.25)
_PROTONS = np.array([1, 2, 3])  # in a group that shares one coupling; a septet is two such groups
_TRIED_BLURS_HZ = np.array([0, 0.5, 1, 1.5, 2.2, 3, 4, 5.5, 7])
_MOST_GROUPS = 4  # of equal couplings; a multiplet with more is seldom resolved
_BEAM = 18  # models that are carried on, since the best so far often leads nowhere
_REVISED = 4  # of the best models, in which a group of equal couplings is parted
_APART_HZ = 0.7  # at first, or the fit would keep them equal
_ROUNDS = 5  # of refinement, from starts that are close already
_LEAST_GAIN = 0.6  # a further coupling must lower the misfit to this share
_LEAST_SYMMETRY = 0.96  # a first-order multiplet is its own mirror image
_LARGEST_MISFIT = 0.12  # beyond it no couplings are stated, since wrong ones are worse than none
_BROADEST = 4.0  # times the usual linewidth; a broader hump fits anything
_SMALLEST_MISFIT = 0.02  # real lines are no closer to the model's shape


class Upright(NamedTuple):
    values: np.ndarray  # without the roof
    centre: float  # in points
    symmetry: float  # the overlap with the mirror image, from 0 to 1


def without_roof(values: np.ndarray, spread_points: float) -> Upright:
    """Strong coupling tilts a multiplet towards its partner. `spread_points` is from its first line to its last."""
    places = (np.arange(len(values)) - values.argmax()) / max(spread_points, 1)
    tilted = np.maximum(values, 0) / values.max() * np.exp(np.outer(_TILTS, places.clip(-1.5, 1.5)))
    size = 2 * len(values)
    overlaps = np.fft.irfft(np.fft.rfft(tilted, size) ** 2, size) / (tilted**2).sum(axis=1, keepdims=True)
    tilt, shift = np.unravel_index(overlaps.argmax(), overlaps.shape)
    return Upright(tilted[tilt], shift / 2, float(overlaps[tilt, shift]))


def find_couplings(values: np.ndarray, hz_per_point: float, spread_hz: float, linewidth_hz: float) -> tuple[float, ...]:
    """One entry for each coupled proton, the largest first; none unless they explain the multiplet."""
    upright = without_roof(values, spread_hz / hz_per_point)
    if upright.symmetry < _LEAST_SYMMETRY:
        return ()
    offsets_hz = (np.arange(len(values)) - upright.centre) * hz_per_point
    step_s = 0.4 / np.abs(offsets_hz).max()
    times_s = step_s * np.arange(1, np.clip(1.2 / linewidth_hz / step_s, 24, 160))  # the first holds the baseline
    fid = np.cos(2 * np.pi * np.outer(times_s, offsets_hz)) @ upright.values
    fid /= np.linalg.norm(fid)

    # A model is its linewidth, the square of its Gaussian blur, and its couplings. The blur stands for those not found.
    models, protons = np.array([[linewidth_hz, 0.0]]), np.zeros((1, 0), int)
    added = _cosines(_TRIED_HZ, _PROTONS[:, None], times_s).reshape(-1, len(times_s))
    best, least = (models[0], protons[0]), 1.0
    for _ in range(_MOST_GROUPS):
        models, protons = _extended(models, protons, fid, times_s, added)
        models, misfits = _refined(models, protons, fid, times_s)
        resolved = np.abs(models[:, 2:]).min(axis=1) > max(0.5 * linewidth_hz, _TRIED_HZ[0])
        resolved &= models[:, 0] + 2.35 * np.sqrt(models[:, 1]) < _BROADEST * linewidth_hz
        # Of models that fit alike, the one with the fewest protons is likeliest.
        costs = np.where(resolved, np.maximum(misfits, _SMALLEST_MISFIT) * 1.05 ** protons.sum(axis=1), np.inf)
        if misfits[at := costs.argmin()] < _LEAST_GAIN * least and resolved[at]:
            best, least = (models[at], protons[at]), misfits[at]
        elif least < _LARGEST_MISFIT:
            break
        if _LEAST_GAIN * least < _SMALLEST_MISFIT:
            break
    couplings_hz = np.sort(np.repeat(np.abs(best[0][2:]), best[1]))[::-1]
    return tuple(couplings_hz.round(2).tolist()) if least < _LARGEST_MISFIT else ()


def _decays(widths_hz: np.ndarray, squared_blurs: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    return np.exp(-np.pi * widths_hz[..., None] * times_s - 2 * np.pi**2 * squared_blurs[..., None] * times_s**2)


def _cosines(couplings_hz: np.ndarray, protons: np.ndarray, times_s: np.ndarray) -> np.ndarray:
    cosines = np.cos(np.pi * couplings_hz[..., None] * times_s)
    return cosines * np.where(protons[..., None] > 1, cosines, 1) * np.where(protons[..., None] > 2, cosines, 1)


def _extended(
    models: np.ndarray, protons: np.ndarray, fid: np.ndarray, times_s: np.ndarray, added: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The most promising models with one more group of equal couplings, whose cosines are the rows of `added`."""
    # Couplings that were taken as equal may differ, so the best models also give up a proton for the new group.
    parents, groups = np.nonzero(protons[:_REVISED] > 1)
    taken = np.eye(protons.shape[1], dtype=int)[groups]
    models = np.vstack([models, models[parents] - _APART_HZ * np.pad(taken, ((0, 0), (2, 0)))])
    protons = np.vstack([protons, protons[parents] - taken])
    known = _cosines(models[:, 2:], protons, times_s).prod(axis=1)
    bases = known[:, None] * _decays(models[:, :1], _TRIED_BLURS_HZ**2, times_s)  # (models, blurs, times)
    bases = bases.reshape(-1, len(times_s))
    fits = ((bases * fid) @ added.T / np.sqrt(bases**2 @ added.T**2 + 1e-300)).reshape(len(models), -1, len(added))
    blurs, fits = (part.reshape(len(models), len(_PROTONS), -1) for part in (fits.argmax(axis=1), fits.max(axis=1)))
    padded = np.pad(fits, ((0, 0), (0, 0), (1, 1)), constant_values=-1)
    peaks = np.where((fits >= padded[..., :-2]) & (fits >= padded[..., 2:]), fits, -1)
    chosen: dict[tuple, tuple[list[float], list[int]]] = {}
    for parent, count, tried in zip(*np.unravel_index(np.argsort(-peaks, axis=None), peaks.shape), strict=True):
        couplings, counts = [*models[parent, 2:], _TRIED_HZ[tried]], [*protons[parent], _PROTONS[count]]
        model = [models[parent, 0], _TRIED_BLURS_HZ[blurs[parent, count, tried]] ** 2, *couplings]
        chosen.setdefault(tuple(sorted(zip(np.rint(couplings), counts, strict=True))), (model, counts))
        if len(chosen) == _BEAM:
            break
    return np.array([model for model, _ in chosen.values()]), np.array([counts for _, counts in chosen.values()])


def _refined(
    models: np.ndarray, protons: np.ndarray, fid: np.ndarray, times_s: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """By Levenberg and Marquardt, all models at once. Also gives their misfits, as shares of the signal."""

    def factors(trials: np.ndarray) -> np.ndarray:
        """(parameters, models, times): each parameter has one to itself, and their product is the FID."""
        nothing = np.zeros(len(trials))
        decays = _decays(np.array([trials[:, 0], nothing]), np.array([nothing, trials[:, 1]]), times_s)
        return np.concatenate([decays, _cosines(trials[:, 2:].T, protons.T, times_s)])

    def residuals(shapes: np.ndarray) -> np.ndarray:
        return fid - shapes * (shapes @ fid / (np.einsum("...t,...t->...", shapes, shapes) + 1e-300))[..., None]

    identity, damping, own = np.eye(models.shape[1]), np.full(len(models), 1e-4), factors(models)
    left = residuals(own.prod(axis=0))
    for _ in range(_ROUNDS):
        moved = factors(models + 1e-4)
        for place, factor in enumerate(own):
            moved[:place] *= factor
            moved[place + 1 :] *= factor
        slopes = ((residuals(moved) - left) / 1e-4).transpose(1, 0, 2)
        normal = slopes @ slopes.transpose(0, 2, 1) + damping[:, None, None] * identity
        trials = models - np.linalg.solve(normal, slopes @ left[..., None])[..., 0]
        trials[:, :2] = np.maximum(trials[:, :2], 0)
        after = residuals((tried := factors(trials)).prod(axis=0))
        better = (after**2).sum(axis=1) < (left**2).sum(axis=1)
        models, left = np.where(better[:, None], trials, models), np.where(better[:, None], after, left)
        own = np.where(better[:, None], tried, own)
        damping *= np.where(better, 0.3, 30)
    return models, np.linalg.norm(left, axis=1)
