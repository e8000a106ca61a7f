"""Pure-shift FIDs that the sample could plausibly give, as far as its 1H spectrum tells."""

from dataclasses import replace

import numpy as np

from burstnus.engine.prior.model import Prior
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.noise import complex_noise
from burstnus.kernels.solvers.solver import fast_length

_SHIFT_ERROR_HZ = 1.5  # between a multiplet's centre and its pure-shift line
_WIDTH_SHARE = 0.45  # unresolved couplings make 1H lines broader than pure-shift ones
_WIDTH_SPREAD = (0.3, 0.4)  # of the logarithm: for a whole replica, and for each line
_HEIGHT_SPREAD = 0.35  # in the logarithm; pure-shift heights follow the integrals only roughly
_SECOND_LINE_CHANCE = 0.7  # that a multiplet hides another signal, or gets an artefact of strong coupling
_UNLISTED_HEIGHT = 0.06  # of the median line, on average
_UNLISTED_PER_LINE = 2  # weak lines of impurities and artefacts, which no list has
_USUAL_SPAN_HZ = 20.0  # of a multiplet that is listed without its width
_WIDEST_SPAN_HZ = 30.0  # a wider entry is several multiplets
_NOISE_RANGE = (0.012, 0.08)  # of the FID's root mean square
_MOST_HUMP = 0.3  # the share of a line that poor shims move aside
_SPLIT_HZ = 3.0  # between two signals that the list takes for one
_KEPT_BANDS = 1.5  # of an empty region; gaps mix lines over little more than one
_FEWEST_CHUNK_POINTS = 16  # a shorter chunk would save no time


def compact(prior: Prior, grid: Grid) -> tuple[np.ndarray, Grid]:
    """Offsets in Hz on a narrower grid with the same chunks, on which rehearsal is several times faster.

    Gaps in time mix frequencies over little more than a band of 1 / (chunk duration), in a pattern
    that repeats with that band. So whole empty bands between lines can be cut out.
    """
    band_hz = 1 / grid.chunk_seconds
    offsets_hz = grid.axis.offsets_hz(prior.ppm)
    order = np.argsort(offsets_hz)
    gaps = np.diff(offsets_hz[order], prepend=offsets_hz.min()) / band_hz
    positions = np.cumsum(gaps - np.maximum(np.floor(gaps - _KEPT_BANDS), 0))
    chunk_points = fast_length(max(int(positions[-1] + _KEPT_BANDS + 1), _FEWEST_CHUNK_POINTS))
    if chunk_points >= grid.chunk_points:
        return offsets_hz, grid
    offsets_hz[order] = (positions - positions[-1] / 2) * band_hz
    return offsets_hz, Grid(replace(grid.axis, sw_hz=chunk_points * band_hz), chunk_points, grid.chunks)


def replica(
    prior: Prior, offsets_hz: np.ndarray, grid: Grid, generator: np.random.Generator, bandwidth_share: float
) -> tuple[np.ndarray, np.ndarray]:
    """(noise-free FID, noise). `bandwidth_share` is this grid's part of the real spectral width."""
    count = len(offsets_hz)
    spans_hz = np.array([multiplet.width_ppm * grid.axis.mhz for multiplet in prior.multiplets])
    if not spans_hz.any():  # a bare list
        spans_hz += _USUAL_SPAN_HZ
    split = np.flatnonzero(generator.random(count) < _SECOND_LINE_CHANCE)
    shares = generator.uniform(0.05, 0.5, len(split))
    unlisted = 4 + _UNLISTED_PER_LINE * count
    heights = np.concatenate(
        [
            prior.integrals,
            prior.integrals[split] * shares,
            _UNLISTED_HEIGHT * np.median(np.abs(prior.integrals)) * generator.exponential(size=unlisted),
        ]
    )
    heights[split] *= 1 - shares
    heights *= generator.lognormal(0, _HEIGHT_SPREAD, len(heights))
    frequencies_hz = np.concatenate(
        [
            offsets_hz + generator.normal(0, _SHIFT_ERROR_HZ, count),
            offsets_hz[split] + generator.normal(0, _SPLIT_HZ + spans_hz[split] / 4),
            generator.choice(offsets_hz, unlisted) + generator.normal(0, 1 / grid.chunk_seconds, unlisted),
        ]
    )
    typical_hz = _WIDTH_SHARE * prior.linewidth_hz * generator.lognormal(0, _WIDTH_SPREAD[0])
    widths_hz = typical_hz * generator.lognormal(0, _WIDTH_SPREAD[1], len(heights))

    rates = 2j * np.pi * frequencies_hz - np.pi * widths_hz
    within_s = np.arange(grid.chunk_points) / grid.axis.sw_hz
    # Two equal couplings with the multiplet's span stand for its J evolution inside a chunk.
    couplings_hz = np.concatenate([spans_hz, spans_hz[split], np.zeros(unlisted)]).clip(0, _WIDEST_SPAN_HZ) / 2
    within = (
        np.exp(np.outer(rates, within_s))
        * np.cos(np.pi * np.outer(couplings_hz, within_s - grid.chunk_seconds / 2)) ** 2
    )
    fid = ((heights * np.exp(np.outer(grid.chunk_seconds * np.arange(grid.chunks), rates))) @ within).ravel()
    times_s = np.arange(grid.points) / grid.axis.sw_hz
    hump, hump_hz = generator.uniform(0, _MOST_HUMP), generator.normal(0, 0.6 * prior.linewidth_hz)
    fid *= 1 - hump + hump * np.exp((2j * np.pi * hump_hz - 1) * times_s)  # the shims shape all lines alike
    level = np.exp(generator.uniform(*np.log(_NOISE_RANGE))) * np.sqrt(np.mean(np.abs(fid) ** 2) * bandwidth_share)
    return fid, complex_noise(generator, fid.shape, level)
