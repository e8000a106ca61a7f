"""Whether a 1H spectrum is of the same sample as a pure-shift FID, and how their referencing differs.

Among hundreds of offsets one always lines a few signals up, so the best match proves nothing. Two accounts of where
the prior's signals lie are weighed instead: on the FID's lines, but for one offset; or merely in the same regions,
as those of any other compound do. The odds are the ratio of their likelihoods, averaged over all offsets. By chance
they average 1, so they reach K in at most one case in K, however many lines there are and however crowded.
"""

import math
from typing import NamedTuple

import numpy as np

from burstnus.engine.prior.model import Prior
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.quality import cosine_window
from burstnus.engine.spectra.solvent import sample_size
from burstnus.kernels.solvers.ist import spectrum_length

LINE_HZ = 1.5  # how well a multiplet's centre predicts its pure-shift line
_ROUGH_HZ = 5.0  # the same if it overlaps others, was typed to two decimals, or was measured on another day
_REGION_PPM = 0.5  # within which protons of one kind lie in any compound
_ELSEWHERE = 0.2  # the share of another compound's signals that lie in none of these regions
_SHOWN = 0.8  # the chance that a strong signal gives a line: water, and broad or strongly coupled protons, may not
_TAIL_HZ = 15.0  # wider than a line, so that ripples on a tall line's tails are not taken for lines
_ONSET_S = 0.004  # a sudden start gives a solvent's magnitude tails that bury weak lines across the whole window
_LINE_OVER_MEDIAN = 3.0  # noise alone rises less than this above its mean
_MOST_OFFSET_PPM = 1.0  # referencing is seldom worse, and a wider search finds more by chance
_USUAL_OFFSET_PPM = 0.02  # beyond this, each doubling of the offset is taken to be as likely as the last
_LEAST_ODDS = 20.0  # the usual 5%, which is a bound: in trials chance reaches it far less often
_NEAR = 0.02  # a strong line counts to 14 Hz away, and one a tenth as tall to 9


class Match(NamedTuple):
    offset_ppm: float  # how far the FID's lines lie above the prior's
    log_odds: float  # against chance
    found: float  # the share of the prior's signal that lies on the FID's lines
    explained: float  # the share of the FID's lines that lie on the prior's signals

    @property
    def is_contained(self) -> bool:
        """Either may hold only part of the other. But a related compound, or one in the same solvent, matches beyond
        chance too, and then each has much of its own."""
        return max(self.found, self.explained) >= _SHOWN

    @property
    def is_same_sample(self) -> bool:
        """One or two lines cannot prove an offset, and need not if there is next to none and nothing is left over."""
        is_plain = min(self.found, self.explained) >= _SHOWN and abs(self.offset_ppm) <= _USUAL_OFFSET_PPM
        return is_plain or (self.is_contained and self.log_odds >= math.log(_LEAST_ODDS))


def blurred(values: np.ndarray, width_hz: float, axis: Axis) -> np.ndarray:
    """Convolved with a Gaussian of unit height."""
    kernel = np.exp(-0.5 * (np.fft.fftfreq(len(values), 1 / axis.sw_hz) / width_hz) ** 2)
    return np.maximum(np.fft.irfft(np.fft.rfft(values) * np.fft.rfft(kernel), len(values)), 0)


def places_of(prior: Prior, axis: Axis, bins: int) -> np.ndarray:
    return np.rint(axis.offsets_hz(prior.ppm) * bins / axis.sw_hz).astype(int) % bins


def match(prior: Prior, axis: Axis, fid: np.ndarray) -> Match:
    """`fid` has no gaps."""
    bins = spectrum_length(len(fid))
    rising = -np.expm1(-((np.arange(len(fid)) / min(_ONSET_S * axis.sw_hz, len(fid) / 8)) ** 2))
    seen = np.abs(np.fft.fft(fid * rising * cosine_window(len(fid)), bins))
    is_top = (seen > np.roll(seen, 1)) & (seen >= np.roll(seen, -1))
    tails = _running_mean(seen, _TAIL_HZ, axis)
    heights = is_top * np.maximum(seen - tails - _LINE_OVER_MEDIAN * np.median(seen), 0)
    if not heights.any():
        return Match(0.0, 0.0, 0.0, 0.0)
    lines, signals, places = _levelled(heights), _levelled(prior.integrals), places_of(prior, axis, bins)

    def density(width_hz: float) -> np.ndarray:
        return _running_mean(lines, width_hz, axis) / lines.sum()

    by_chance = (1 - _ELSEWHERE) * density(_REGION_PPM * axis.mhz) + _ELSEWHERE / bins
    gain = (density(LINE_HZ) + density(_ROUGH_HZ)) / 2 / by_chance - 1
    offsets_ppm = np.fft.fftfreq(bins, 1 / axis.sw_hz) / axis.mhz
    shifts = np.flatnonzero(np.abs(offsets_ppm) <= _MOST_OFFSET_PPM)
    weights = 1 / (np.abs(offsets_ppm[shifts]) + _USUAL_OFFSET_PPM)
    log_odds = np.log(weights / weights.sum())
    for place, shown in zip(places, _SHOWN * np.sqrt(signals), strict=True):  # a trace may be lost in the noise
        log_odds += np.log1p(shown * gain[(place + shifts) % bins])
    best = shifts[log_odds.argmax()]

    def share_near(own: np.ndarray, other: np.ndarray) -> float:
        """Of what would not lie near anyway, as most does in a crowded region."""
        is_far = blurred(other, _ROUGH_HZ, axis) < _NEAR
        return max(1 - float(own @ is_far / (own @ _running_mean(is_far, _REGION_PPM * axis.mhz, axis) + 1e-9)), 0)

    sticks = np.roll(np.bincount(places, signals, bins), best)
    found, explained = share_near(sticks, lines), share_near(lines, sticks)
    return Match(float(offsets_ppm[best]), float(np.logaddexp.reduce(log_odds)), found, explained)


def _running_mean(values: np.ndarray, width_hz: float, axis: Axis) -> np.ndarray:
    return blurred(values, width_hz, axis) / blurred(np.ones(len(values)), width_hz, axis)


def _levelled(sizes: np.ndarray) -> np.ndarray:
    return np.minimum(sizes / sample_size(sizes[sizes > 0]), 1)
