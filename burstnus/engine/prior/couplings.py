"""The couplings of the multiplets that stand alone in a 1H spectrum."""

from collections.abc import Sequence

import numpy as np

from burstnus.engine.spectra.multiplets.couplings import fit_couplings
from burstnus.engine.spectra.multiplets.evidence import HALF_BAND_HZ, of_spectrum

_TILTS = np.linspace(-1.5, 1.5, 13)  # the logarithm of the roof's rise across the multiplet
_LEAST_SYMMETRY = 0.96  # a first-order multiplet is its own mirror image
_HIGHEST_END = 0.15  # of its tallest point; beyond that a neighbour hides its outer lines
_OFFSETS_HZ = np.arange(-HALF_BAND_HZ, HALF_BAND_HZ + 0.1, 0.25)  # two points across the sharpest line
_OWN_ERROR = 0.02  # of a multiplet's tallest point
_ERROR_BEYOND = 0.05  # likewise, beyond its ends, where only its tails are expected


def find_couplings(
    multiplets: Sequence[np.ndarray], spreads_hz: Sequence[float], hz_per_point: float, width_hz: float, noise: float
) -> list[tuple[float, ...]]:
    """For each stretch of a spectrum, one for each coupled proton, the largest first; none unless they explain it.

    A spread reaches from a multiplet's first line to its last, and each line is about `width_hz` wide.
    """
    found: list[tuple[float, ...]] = [()] * len(multiplets)
    values, errors = {}, {}
    for number, (own, spread_hz) in enumerate(zip(multiplets, spreads_hz, strict=True)):
        upright, centre, symmetry = _without_roof(own, spread_hz / hz_per_point)
        if symmetry >= _LEAST_SYMMETRY and own[[0, -1]].max() < _HIGHEST_END * own.max():
            places = centre + _OFFSETS_HZ / hz_per_point
            values[number] = np.interp(places, np.arange(len(own)), upright, 0, 0)
            shares = np.where((places < 0) | (places > len(own) - 1), _ERROR_BEYOND, _OWN_ERROR)
            errors[number] = np.hypot(noise / own.max(), shares * upright.max())
    if values:
        spectra, rates = np.array([*values.values()]), np.full(len(values), np.pi * width_hz)
        evidence = of_spectrum(
            spectra, np.array([*errors.values()]), _OFFSETS_HZ, np.trapezoid(spectra, _OFFSETS_HZ), rates
        )
        for number, fit in zip(values, fit_couplings(evidence), strict=True):
            found[number] = () if fit.doubt else tuple(round(hz, 2) for hz in fit.hz)
    return found


def _without_roof(values: np.ndarray, spread_points: float) -> tuple[np.ndarray, float, float]:
    """Strong coupling tilts a multiplet. (It upright, its centre in points, its overlap with its mirror image)."""
    places = (np.arange(len(values)) - values.argmax()) / max(spread_points, 1)
    tilted = np.maximum(values, 0) / values.max() * np.exp(np.outer(_TILTS, places.clip(-1.5, 1.5)))
    size = 2 * len(values)
    overlaps = np.fft.irfft(np.fft.rfft(tilted, size) ** 2, size) / (tilted**2).sum(axis=1, keepdims=True)
    tilt, shift = np.unravel_index(overlaps.argmax(), overlaps.shape)
    return tilted[tilt], shift / 2, float(overlaps[tilt, shift])
