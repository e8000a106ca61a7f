"""Random fragments of molecules, with the shifts and couplings that their kinds have at 500 MHz."""

from itertools import combinations

import numpy as np

from .spins import SpinSystem

_CENTRES_HZ = (-600, 0, 600)
_STRONG = 4  # couplings between two shifts


def rings(generator):
    """Parts of a chair. The first proton of each carbon is axial."""

    def vicinal_hz(are_first):
        return generator.uniform(*((10.5, 13) if are_first else (2.6, 5.2)))

    for centre_hz, carbons in zip(_CENTRES_HZ, ((2, 2, 1), (2, 2, 1), (1, 2, 1)), strict=True):
        shifts_hz = centre_hz + generator.uniform(-400, 400, sum(carbons))
        yield SpinSystem(shifts_hz, _along(carbons, vicinal_hz, generator), generator.uniform(1.6, 3))


def chains(generator):
    """Open chains near a stereocentre, where the two protons of a CH2 group differ by up to 0.3 ppm."""
    for centre_hz, carbons in zip(_CENTRES_HZ, ((1, 2, 2), (1, 2, 1), (3, 1, 2)), strict=True):
        groups_hz = centre_hz + generator.uniform(-350, 350, len(carbons))
        shifts_hz = np.repeat(groups_hz, carbons) + generator.uniform(-75, 75, sum(carbons))
        couplings_hz = _along(carbons, lambda _: generator.uniform(4, 9.5), generator)
        if carbons[0] == 3:
            shifts_hz[:3] = groups_hz[0]
            couplings_hz |= dict.fromkeys([(0, 3), (1, 3), (2, 3)], generator.uniform(6.4, 7.2))
            couplings_hz = {pair: hz for pair, hz in couplings_hz.items() if pair[1] > 2}
        yield SpinSystem(shifts_hz, couplings_hz, generator.uniform(1, 2))


def sugars(generator):
    """Pentopyranoses, whose protons but the anomeric one lie within 0.7 ppm. Most are axial."""
    for centre_hz in _CENTRES_HZ:
        is_axial = [*(generator.random(4) < 0.75), True, False]
        couplings_hz = {
            (a, b): generator.uniform(*((8, 10.5) if is_axial[a] and is_axial[b] else (3, 5)))
            for a, b in ((0, 1), (1, 2), (2, 3), (3, 4), (3, 5))
        }
        shifts_hz = centre_hz + np.append(generator.uniform(250, 400), generator.uniform(-250, 100, 5))
        yield SpinSystem(shifts_hz, couplings_hz | {(4, 5): -generator.uniform(11, 12.5)}, generator.uniform(1, 2))


def aromatics(generator):
    """Benzene rings with substituents at 1,2, at 1,3 and at 1,2,3."""
    spans_hz = {1: (7.2, 8.6), 2: (1, 2.2), 3: (0.3, 0.6)}
    for centre_hz, places in zip(_CENTRES_HZ, ((3, 4, 5, 6), (2, 4, 5, 6), (4, 5, 6)), strict=True):
        couplings_hz = {
            (a, b): generator.uniform(*spans_hz[min(other - one, 6 - other + one)])
            for (a, one), (b, other) in combinations(enumerate(places), 2)
        }
        yield SpinSystem(
            centre_hz + generator.uniform(-150, 150, len(places)), couplings_hz, generator.uniform(0.8, 1.5)
        )


KINDS = {kind.__name__: kind for kind in (rings, chains, sugars, aromatics)}


def _along(carbons, vicinal_hz, generator):
    """The couplings in a row of carbons with so many protons each."""
    places = [(carbon, side) for carbon, protons in enumerate(carbons) for side in range(protons)]
    return {
        (a, b): generator.uniform(-14.2, -12.3) if other == carbon else vicinal_hz(side == other_side == 0)
        for (a, (carbon, side)), (b, (other, other_side)) in combinations(enumerate(places), 2)
        if other - carbon < 2
    }


def true_signals(system):
    """(shift, couplings, protons, whether it and its partners lie four times their couplings from all of theirs)."""
    shifts_hz, couplings_hz = list(system.shifts_hz), system.couplings_hz
    strong = {
        n for (a, b), hz in couplings_hz.items() if abs(shifts_hz[a] - shifts_hz[b]) < _STRONG * abs(hz) for n in (a, b)
    }
    for shift_hz in dict.fromkeys(shifts_hz):
        own = {pair: abs(hz) for pair, hz in couplings_hz.items() if shifts_hz.index(shift_hz) in pair}
        yield (
            shift_hz,
            sorted(own.values(), reverse=True),
            shifts_hz.count(shift_hz),
            strong.isdisjoint(np.ravel(list(own))),
        )
