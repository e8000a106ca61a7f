"""Starting points for a fit, from a catalogue of the multiplets that protons have.

Adding one coupling at a time goes astray: it takes a dd of 19 and 6 Hz for a doublet of 13. So whole sets are compared.
"""

from functools import cache, reduce

import numpy as np

from burstnus.engine.spectra.multiplets.evidence import STEP_S, Evidence
from burstnus.engine.spectra.multiplets.first_order import SHAPE, SLOTS

_GRID_HZ = np.arange(2.1, 19.7, 0.7)  # a fit finds its way from half a step off
_SAMPLES = 24  # later ones would need a finer grid
_MOST_FREE = 5  # couplings of any size; each further one would multiply the catalogue
_CHAIN_HZ = (6.3, 7.0, 7.7)  # to methyl groups and along chains, where several couplings are equal
_LARGEST_HZ = (20.0, 15.0, 13.5, 9.5, 7.2)  # the first, the second, ...: a proton has few large couplings
_BLURS = np.array([0.0, 14.0])  # 1/s^2
_PERFECT, _HANDICAP = 1.004, 0.15  # for each coupling: of sets that fit alike, the short ones come first
_AT_ONCE = 2048  # sets, whose products stay in the cache
_FAMILY = 8  # neighbouring sets, of which only the best is ranked, to save sorting
_SHORTLIST = 60  # enough to leave several starts once those that are alike are gone
_APART_HZ = 1.1  # between one step of the grid and two: nearer starts lead to one fit


@cache
def _catalogue() -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(sets, SLOTS) couplings, their (samples, sets) modulations, and factors for their misfits."""
    grid_hz = _GRID_HZ.astype(np.float32)
    cosines = np.cos(np.pi * np.outer(grid_hz, STEP_S * np.arange(_SAMPLES))).astype(np.float32)
    levels = [(np.zeros((1, SLOTS), np.float32), np.ones((1, _SAMPLES), np.float32))]
    for slot in range(_MOST_FREE):
        sets, shapes = levels[-1]
        last_hz = sets[:, slot - 1 : slot] if slot else np.full((1, 1), np.inf)
        parents, added = np.nonzero(grid_hz <= np.minimum(last_hz, _LARGEST_HZ[slot]))
        longer = sets[parents]
        longer[:, slot] = grid_hz[added]
        levels.append((longer, shapes[parents] * cosines[added]))
    for equal, free in (3, 3), (4, 2), (6, 0), (6, 1), (6, 2), (5, 1):
        for hz in _CHAIN_HZ:
            sets, shapes = levels[free]
            chain = np.cos(np.pi * hz * STEP_S * np.arange(_SAMPLES)).astype(np.float32) ** equal
            levels.append((np.hstack([sets[:, :-equal], np.full((len(sets), equal), hz, np.float32)]), shapes * chain))
    spare = -sum(len(sets) for sets, _ in levels) % _FAMILY
    sets, shapes = (np.vstack([*part, part[1][:spare]]) for part in zip(*levels, strict=True))
    return sets, shapes.T, 1 + _HANDICAP * np.count_nonzero(sets, axis=1).astype(np.float32)


def starts(evidence: Evidence, count: int) -> list[np.ndarray]:
    """For each line, up to `count` models that fit well and differ, and a singlet."""
    sets, shapes, handicaps = _catalogue()
    times_s = evidence.times_s[:_SAMPLES]
    shapes, blurs = shapes[: len(times_s)], np.exp(-np.outer(_BLURS, times_s**2))
    weights = (evidence.whitener**2).sum(axis=1)[:, : len(times_s)]
    weights /= weights.max(axis=1, keepdims=True)
    values = evidence.modulation.real[:, : len(times_s)]
    values = values / np.sqrt((weights * values**2).sum(axis=1, keepdims=True) + 1e-300)
    signals = ((weights * values)[:, None] * blurs).reshape(-1, len(times_s)).astype(np.float32)
    weights = (weights[:, None] * blurs**2).reshape(-1, len(times_s)).astype(np.float32)
    costs = np.empty((len(values), len(sets)), np.float32)
    for first in range(0, len(sets), _AT_ONCE):
        part = shapes[:, first : first + _AT_ONCE]
        overlaps = signals @ part / np.sqrt(weights @ part**2)
        costs[:, first : first + _AT_ONCE] = overlaps.reshape(len(values), len(_BLURS), -1).max(axis=1)
    np.subtract(_PERFECT, costs, out=costs)
    costs *= handicaps
    # Neighbours in the catalogue differ in little but their smallest coupling, so the best of them speaks for all.
    families = costs.reshape(len(values), -1, _FAMILY)
    least = reduce(np.minimum, families.transpose(2, 0, 1))  # several times as quick as `min` along so short an axis

    models = []
    for line, own in enumerate(least):
        best = np.argpartition(own, _SHORTLIST)[:_SHORTLIST]
        best = best[np.argsort(own[best])]
        couplings = -np.sort(-sets[_FAMILY * best + families[line, best].argmin(axis=1)], axis=1)
        by_slot = couplings.T.copy()
        alike = np.abs(by_slot[:, :, None] - by_slot[:, None]).max(axis=0) < _APART_HZ
        kept = np.flatnonzero(alike.argmax(axis=1) == np.arange(len(best)))[:count]
        found = np.zeros((len(kept) + 1, SHAPE + SLOTS))
        found[1:, 2], found[1:, SHAPE:] = _BLURS.mean(), couplings[kept]
        models.append(found)
    return models
