"""From the lines of a correlation spectrum to its cross peaks, which are judged by each other."""

from dataclasses import replace

import numpy as np

from burstnus.engine.analysis.cross_peaks.lines import AT_FOOT, IN_RIDGE, TALL, Lines
from burstnus.engine.analysis.cross_peaks.spectrum import FinishedSpectrum
from burstnus.engine.spectra.solvent import sample_size

MINOR = "so weak that it may be an impurity or an artefact"
RELAYED = "may be relayed between two taller peaks"
UNPAIRED = "has no twin across the diagonal"

_SAME_SHIFT = 0.3  # resolutions by which overlap moves the lines of a multiplet apart, where no coupling does
_IN_MULTIPLET = 0.25  # of its tallest line; lower ones have no say in where its middle is
_MINOR = 0.05  # of the `sample_size`; one proton's multiplet is seldom so low beside a methyl group
_ARTEFACT = 0.02  # of a peak on the same row or column: decoupling sidebands and t1 noise stay under it
_BESIDE = 1 / 3  # of a peak within two couplings: the dispersive part of its multiplet, which has either sign
_RELAYED = 0.15  # of the peaks on its row and on its column, between whose protons couplings evolve in the transfers


def multiplets(spectrum: FinishedSpectrum, lines: Lines, noise: float) -> Lines:
    """The tallest line of each, moved to its middle.

    A line joins the nearest taller one that a coupling could part it from. In a homonuclear spectrum their signs
    may differ, as in a phased COSY.
    """
    resolutions_hz, couplings_hz, has_one_sign = (
        spectrum.resolutions_hz,
        spectrum.couplings_hz,
        not spectrum.is_homonuclear,
    )
    offsets_hz, heights, sizes = lines.offsets_hz, lines.heights, np.abs(lines.heights)
    leaders = np.arange(len(heights))
    for number in np.flatnonzero(~lines.is_buried)[1:]:
        alike_hz = np.maximum(resolutions_hz * (_SAME_SHIFT + 2 * noise / sizes[number]), couplings_hz)
        apart = (np.abs(offsets_hz[:number] - offsets_hz[number]) / alike_hz).max(axis=1)
        apart[lines.is_buried[:number] | ((heights[:number] * heights[number] < 0) & has_one_sign)] = np.inf
        if apart.min() <= 1:
            leaders[number] = leaders[apart.argmin()]
    weights, middles = sizes * (sizes >= _IN_MULTIPLET * sizes[leaders]), np.zeros_like(offsets_hz)
    np.add.at(middles, leaders, offsets_hz * (weights / np.bincount(leaders, weights)[leaders])[:, None])
    peaks = replace(lines, offsets_hz=middles)[np.unique(leaders)]
    return _centred(spectrum, peaks) if 2 * resolutions_hz[-1] < couplings_hz[-1] else peaks


def _centred(spectrum: FinishedSpectrum, peaks: Lines) -> Lines:
    """On the signal around each, since noise hides some lines of a weak multiplet."""
    step_hz, offsets_hz = spectrum.axis.sw_hz / spectrum.direct.size, peaks.offsets_hz.copy()
    reach = int(spectrum.couplings_hz[-1] / step_hz)
    columns = np.rint(offsets_hz[:, -1:] / step_hz).astype(int) + np.arange(-reach, reach + 1)
    places = peaks.tops[:, None].repeat(columns.shape[1], axis=1)
    places[..., -1] = columns + spectrum.direct.size // 2
    shares = spectrum.heights(places) / peaks.heights[:, None]
    weights = np.maximum(shares - _IN_MULTIPLET, 0)
    # A taller neighbour would draw it away, and so would one sign of an antiphase multiplet.
    is_alone = (shares.max(axis=1) <= 1) & (shares.min(axis=1) > -_IN_MULTIPLET) & weights.any(axis=1)
    offsets_hz[is_alone, -1] = np.average(columns[is_alone], 1, weights[is_alone]) * step_hz
    return replace(peaks, offsets_hz=offsets_hz)


def sifted(spectrum: FinishedSpectrum, peaks: Lines) -> Lines:
    """Without those that are surely artefacts, and with more reasons for doubt. They come tallest first."""
    sizes, reasons = np.abs(peaks.heights), dict(peaks.reasons)
    strong = sample_size(sizes)
    near_hz = np.maximum(spectrum.resolutions_hz / 2, spectrum.couplings_hz)
    apart = np.array([np.abs(along[:, None] - along) for along in (peaks.offsets_hz / near_hz).T.astype(np.float32)])

    def tallest(others: np.ndarray) -> np.ndarray:
        return np.asarray((sizes * others).max(axis=1, initial=0))

    on_row = apart[:-1].max(axis=0) < 1
    reasons[AT_FOOT] = reasons[AT_FOOT] | (sizes < _BESIDE * tallest(on_row & (apart[-1] < 2)))
    reasons[MINOR] = sizes < _MINOR * strong
    if spectrum.is_homonuclear:
        return _paired(spectrum, replace(peaks, reasons=reasons), near_hz)
    if not spectrum.is_magnitude:  # in an HMBC most peaks share a row and a column with others
        reasons[RELAYED] = sizes < _RELAYED * np.minimum(tallest(on_row), tallest(apart[-1] < 1))
        # The filling gathers a ridge into spikes, which betray it by swinging both ways.
        opposite = (np.outer(peaks.heights, peaks.heights) < 0) & (apart[:-1] < 3).all(axis=0) & (apart[-1] < 0.25)
        reasons[IN_RIDGE] = reasons[IN_RIDGE] | (sizes < 2 * tallest(opposite))
    is_artefact = sizes < _ARTEFACT * tallest((apart < 2).sum(axis=0) >= len(apart) - 1)
    is_artefact |= (reasons[IN_RIDGE] | reasons[AT_FOOT]) & (sizes < _ARTEFACT * strong)
    return replace(peaks, reasons=reasons)[~(reasons[MINOR] & is_artefact)]


def _paired(spectrum: FinishedSpectrum, peaks: Lines, near_hz: np.ndarray) -> Lines:
    """A cross peak may be any share of the diagonal. Its twin on the other side vouches for it."""
    shifts_hz = peaks.offsets_hz + [axis.carrier_ppm * axis.mhz for axis in spectrum.axes]
    apart_hz = shifts_hz[:, :1] - shifts_hz[:, 1]
    matches = np.abs(apart_hz) < near_hz.max()
    twins, sizes = matches & matches.T, np.abs(peaks.heights)
    is_diagonal, vouching = twins.diagonal(), twins & ~peaks.is_buried
    is_lone = ~vouching.any(axis=1)
    # A buried line may stand in for a missing twin, but not beside one that was found.
    is_missed = ~is_diagonal & ~peaks.is_buried & is_lone & ~peaks.reasons[IN_RIDGE]
    is_dug_out = (twins & is_missed).any(axis=1)
    reasons = peaks.reasons | {
        MINOR: peaks.reasons[MINOR] & is_diagonal,
        UNPAIRED: is_lone & (sizes < TALL * sizes.max(initial=0)),
    }
    is_noise = np.where(peaks.is_buried, ~is_dug_out, reasons[UNPAIRED] & reasons[IN_RIDGE])
    offsets_hz, is_paired = peaks.offsets_hz.copy(), ~(is_lone | is_diagonal)
    if is_paired.any() and spectrum.resolutions_hz[0] > 2 * spectrum.resolutions_hz[1]:
        # The twin has this peak's F1 shift in F2, where it is sharper and ripples do not move it.
        nearest = np.where(vouching, np.hypot(apart_hz, apart_hz.T), np.inf)[is_paired].argmin(axis=1)
        offsets_hz[is_paired, 0] -= apart_hz[is_paired, nearest]
    return replace(peaks, offsets_hz=offsets_hz, reasons=reasons)[~is_noise]
