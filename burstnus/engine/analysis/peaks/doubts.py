"""Reasons to doubt a peak, or the number of lines in it."""

import numpy as np

from burstnus.engine.analysis.peaks.picking import Peaks
from burstnus.engine.prior.model import Prior
from burstnus.engine.prior.ranges import Ranges, excluded
from burstnus.engine.spectra.maxima import is_top, parted_tops
from burstnus.engine.spectra.noise import noise_level
from burstnus.engine.spectra.solvent import sample_size

NEAR_NOISE, ALIAS, SIDEBAND, NOT_IN_PROTON = (
    "near the noise",
    "may be an alias of the schedule",
    "may be a chunking sideband",
    "no signal in the 1H spectrum",
)
MAY_BE_ONE, MAY_BE_TWO = "may be one line with its neighbour", "may be two lines"
_CLEAR_OF_NOISE = 10.0  # standard deviations
_ALIAS_SHARE = 0.85  # of a height; flags four fifths of the false peaks of measured samples, and 4% of the true
_SIDEBAND_ORDERS = 2  # higher ones fall below the least peak that is listed, except at the window's edges:
_RINGING_SHARE, _EDGE = 0.01, 0.05  # the digital filter rings there after the start of each row, as a solvent shows
_SIDEBAND_SHARE = 0.06  # of its parent's height, at most
_SIDEBAND_WIDTHS = 0.5  # of the parent, by which it may miss its place
_MULTIPLET_REACH_HZ = 12.0  # a doublet has nothing at its centre
_LEAST_PROTON_SHARE = 0.03  # of the 1H signal that a line of this integral usually has
_SOLVENT_TIMES = 3.0  # of the third largest line
_PROTON_OVER_NOISE = 5.0  # below which the 1H spectrum shows nothing
_LIKELY_SHARE = 0.15  # of the spectra that full sampling could give
_LEAST_TWIN = 0.3  # of a peak's height


def flags(
    peaks: Peaks, lowest_heights: np.ndarray, noise: float, error: float, sideband_points: float
) -> dict[str, np.ndarray]:
    """Booleans for each reason. Sidebands lie at multiples of `sideband_points` from their parent.

    `error` is that of the whole spectrum, as a share of it.
    """
    places, heights, widths, _ = peaks.values
    is_sideband = np.zeros(len(places), bool)
    is_at_edge = np.abs(places / len(peaks.spectrum) - 0.5) > 0.5 - _EDGE
    for parent in np.flatnonzero(_SIDEBAND_SHARE * heights > heights.min(initial=np.inf)):
        orders = np.round((apart := np.abs(places - places[parent])) / sideband_points)
        shares = np.where(orders <= _SIDEBAND_ORDERS, _SIDEBAND_SHARE, _RINGING_SHARE * is_at_edge) * (orders > 0)
        misses = np.abs(apart - orders * sideband_points)
        is_sideband |= (misses < _SIDEBAND_WIDTHS * widths[parent]) & (heights < shares * heights[parent])
    is_weak = heights < _CLEAR_OF_NOISE * noise
    # The model trusts an alias that it has learned as a line, so the peak's own interval is only half the evidence.
    # The other half is how much the tallest line may have lost to other places.
    doubted = np.sqrt((heights - lowest_heights) * error * heights.max(initial=0))
    return {SIDEBAND: is_sideband, ALIAS: (doubted > _ALIAS_SHARE * heights) & ~is_weak, NEAR_NOISE: is_weak}


def lacks_proton_signal(
    ppm: np.ndarray, integrals: np.ndarray, prior: Prior, mhz: float, exclude: Ranges
) -> np.ndarray:
    """For each peak. Where the prior says nothing, because it ends or was told to, nothing is lacking."""
    reach, is_known = _MULTIPLET_REACH_HZ / mhz, ~excluded(ppm, exclude)
    # Lists leave the solvent out, and it may be suppressed in a spectrum. No artefact is that large.
    is_known &= integrals <= _SOLVENT_TIMES * sample_size(integrals)
    if prior.spectrum is None:
        halves = np.array([multiplet.width_ppm / 2 for multiplet in prior.multiplets])
        return is_known & (np.abs(ppm[:, None] - prior.ppm) > halves + reach).all(axis=1)
    shifts, values = prior.spectrum.ppm, prior.spectrum.values
    is_known &= (shifts[0] < ppm - reach) & (ppm + reach < shifts[-1]) & (integrals > 0)
    if not is_known.any():
        return is_known
    spans = np.searchsorted(shifts, ppm[:, None] + [-reach, reach])
    tallest = np.array([values[low:high].max(initial=0) for low, high in spans])
    large = is_known & (integrals >= np.median(integrals[is_known]))
    expected = integrals * np.median(tallest[large] / integrals[large])
    # A 1H spectrum too noisy to show so small a signal is no evidence against it.
    floor = _PROTON_OVER_NOISE * noise_level(values)
    return is_known & (tallest < np.maximum(_LEAST_PROTON_SHARE * expected, floor)) & (expected > 2 * floor)


def overlaps(peaks: Peaks, draws: np.ndarray) -> dict[str, np.ndarray]:
    """Which peaks merge, and which split, in enough of the spectra that these (n, size) errors give."""
    tops, heights = peaks.tops, peaks.spectrum[peaks.tops]
    merges, splits = np.zeros(len(tops) + 1, bool), np.zeros(len(tops), bool)
    if not len(draws):
        return {MAY_BE_ONE: splits, MAY_BE_TWO: splits}
    for number, (top, (low, high)) in enumerate(zip(tops, peaks.spans.T, strict=True)):
        lines = peaks.spectrum[low : high + 1] + draws[:, low : high + 1]
        least = _LEAST_TWIN * heights[number]
        with_two_tops = lines[is_top(lines, least).sum(axis=1) > 1]
        twins = sum(len(parted_tops(line, least, peaks.least_dip)) > 1 for line in with_two_tops)
        splits[number] = twins / len(lines) >= _LIKELY_SHARE
        valley = peaks.valleys[0, number]
        if number and peaks.spectrum[valley] > _LEAST_TWIN * heights[number - 1 : number + 1].min():
            places = [tops[number - 1], valley, top]
            left, between, right = (peaks.spectrum[places] + draws[:, places]).T
            merges[number] = np.mean(np.minimum(left, right) <= between) >= _LIKELY_SHARE
    return {MAY_BE_ONE: merges[:-1] | merges[1:], MAY_BE_TWO: splits}
