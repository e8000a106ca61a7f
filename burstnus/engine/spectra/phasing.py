"""Find the phases of a spectrum from its lines, each of which has one vote.

Criteria over the whole spectrum, such as its negative area, follow the tallest line. That is often a solvent with a
phase of its own. Here the phase is read at each line, and a straight line is fitted that ignores those that disagree.
The lines of a multiplet turn one another's phase, but both ways alike, so this serves 1H spectra too.
"""

from typing import NamedTuple

import numpy as np

from burstnus.engine.spectra.maxima import tallest_tops, vertex
from burstnus.engine.spectra.quality import cosine_window
from burstnus.engine.spectra.solvent import sample_size

_MOST_LINES = 96  # more votes add time and no accuracy
_OVER_MEDIAN = 4.0  # which the magnitude of noise passes at one point in 65,000
_TAILS_S = 0.02  # the start of a FID, which holds the baseline and the distant tails of lines
_SIDEBAND_HZ, _SIDEBAND_SHARE = 130.0, 0.12  # two orders of sidebands of a 15 ms chunk, and their most height
_FEET_HZ = 40.0  # on either side of a line, which reaches past what is left of its multiplet in a pure-shift spectrum
_MOST_TURNS = 8.0  # of the first-order phase: one for each drop point that was misjudged
_OFFSETS = 72  # steps of 5 degrees, from which least squares finds its way
_AGREEING = np.radians(20)  # twice the error of a phase that is read at a top
_COST_PER_TURN = 0.012  # with few lines several slopes fit equally, and the least is likeliest
# What shims, neighbours and strong coupling add to the error of a phase that is read at a line's top or at its feet.
_TOP_ERROR, _FEET_ERROR = np.radians(10), np.radians(3)


class Phases(NamedTuple):
    """The phase error of a spectrum, in radians."""

    zero: float = 0.0  # at the carrier
    first: float = 0.0  # its rise from the low-ppm edge to the high-ppm one

    def at(self, places: np.ndarray) -> np.ndarray:
        """`places` are offsets from the carrier, as shares of the spectral width."""
        return self.zero + self.first * places


class Votes(NamedTuple):
    """Phases that were read at single lines."""

    places: np.ndarray
    angles: np.ndarray
    weights: np.ndarray  # up to 1
    errors: np.ndarray  # standard deviations, in radians


def find_phases(fid: np.ndarray, sw_hz: float, feet_hz: float = _FEET_HZ) -> Phases:
    """For a spectrum of positive lines, whose baseline shows within `feet_hz` of each."""
    if len(fid) < 8 or not fid.any():
        return Phases()
    size = 4 << (len(fid) - 1).bit_length()
    damped = fid / np.abs(fid).max() * cosine_window(len(fid)) ** 2  # squared, or a tall line's ripple would vote
    damped[0] /= 2
    tails_points = min(_TAILS_S * sw_hz, len(fid) / 8)
    sharpened = damped * -np.expm1(-((np.arange(len(fid)) / tails_points) ** 2))
    spectrum, sharp = np.fft.fftshift(np.fft.fft([damped, sharpened], size), axes=-1)
    sizes = np.abs(sharp)
    noise = float(np.median(sizes))
    tops = _tops(sizes, noise, _SIDEBAND_HZ * size / sw_hz)
    if not len(tops):
        return Phases(float(np.angle(fid[0])))
    around = tops[:, None] + np.arange(-1, 2)
    votes = read_votes(tops / size - 0.5, sharp[around], sizes[around], noise)
    phases = best_line(votes, _MOST_TURNS)[0]
    reach = int(np.clip(feet_hz * size / sw_hz, 8 * size // len(fid), size // 2))
    for _ in range(2):
        feet = _votes_of_feet(spectrum, tops, votes.weights, reach, phases)
        phases = refined(phases, Votes(*map(np.concatenate, zip(votes, feet, strict=True))))
    return phases


def _tops(sizes: np.ndarray, noise: float, sideband_points: float) -> np.ndarray:
    """The tallest maxima, without those that may be sidebands of a taller one, since these have other phases."""
    tops = tallest_tops(sizes, 4 * _MOST_LINES)
    tops = tops[sizes[tops] >= min(_OVER_MEDIAN * noise, sizes[tops].max(initial=0))]
    distances = np.maximum(np.abs(tops[:, None] - tops) / sideband_points, 1)
    return tops[sizes[tops] > (_SIDEBAND_SHARE * sizes[tops] / distances**2).max(axis=1, initial=0)][:_MOST_LINES]


def read_votes(places: np.ndarray, values: np.ndarray, sizes: np.ndarray, noise: float) -> Votes:
    """From (lines, 3) complex `values` around the maxima of `sizes`.

    The phase turns quickly across a line, so it is interpolated to the very top.
    """
    heights, shifts = sizes[:, 1], vertex(*sizes.T)
    neighbours = np.where(shifts > 0, values[:, 2], values[:, 0])
    angles = np.angle(values[:, 1])
    angles = angles + np.abs(shifts) * np.angle(neighbours * np.exp(-1j * angles))  # their product could overflow
    usual = 0.3 * sample_size(heights)  # so that one or two solvent lines count no more than others
    return Votes(places, angles, 1 / (1 + (usual / heights) ** 2), np.hypot(_TOP_ERROR, 2 * noise / heights))


def best_line(votes: Votes, most_turns: float, cost_per_turn: float = _COST_PER_TURN) -> tuple[Phases, float]:
    """The phases that most lines agree on, and their agreement, which is 1 at most."""
    turns = np.linspace(-most_turns, most_turns, 2 * round(20 * most_turns) + 1)
    weights = votes.weights / (1 + (votes.errors / 0.5) ** 2)
    weights /= weights.sum()
    offsets = np.arange(_OFFSETS) * 2 * np.pi / _OFFSETS
    cells = np.rint((votes.angles / (2 * np.pi) - np.outer(turns, votes.places)) * _OFFSETS).astype(int) % _OFFSETS
    cells += _OFFSETS * np.arange(len(turns))[:, None]
    counts = np.bincount(cells.ravel(), np.tile(weights, len(turns)), _OFFSETS * len(turns)).reshape(-1, _OFFSETS)
    # A narrow reward: a slope gains little by bringing a stray line halfway in.
    rewards = counts @ np.exp((np.cos(offsets[:, None] - offsets) - 1) / _AGREEING**2)
    costs = cost_per_turn * (1 + 12 * (weights**2).sum()) * np.abs(turns)
    slope, offset = np.unravel_index((rewards - costs[:, None]).argmax(), rewards.shape)
    phases = refined(Phases(float(offsets[offset]), 2 * np.pi * float(turns[slope])), votes)
    return phases, float(np.cos(votes.angles - phases.at(votes.places)) @ weights)


def refined(phases: Phases, votes: Votes) -> Phases:
    """By least squares, with a weight that fades for votes far from the line."""
    design = np.column_stack([np.ones(len(votes.places)), votes.places])
    start, found = np.array(phases), np.array(phases)
    stiffness = np.diag([1e-6, 1.0])  # one line alone says nothing of the slope
    for _ in range(8):
        misses = np.angle(np.exp(1j * (votes.angles - design @ found)))
        weights = votes.weights / votes.errors**2 / (1 + (misses / (3 * votes.errors)) ** 2) ** 2
        normal = design.T @ (weights[:, None] * design) + stiffness
        found += np.linalg.solve(normal, design.T @ (weights * misses) - stiffness @ (found - start))
    return Phases(*map(float, found))


def _votes_of_feet(spectrum: np.ndarray, tops: np.ndarray, weights: np.ndarray, reach: int, phases: Phases) -> Votes:
    """For each line, the phase that brings the baseline on its two sides into one straight line.

    The top of a line misleads where it is lopsided or has close neighbours. Its feet do not, but need more signal.
    """
    steps = np.linspace(-reach, reach, min(2 * reach + 1, 129)).round().astype(int)
    points = np.clip(tops[:, None] + steps, 0, len(spectrum) - 1)
    turned = spectrum[points] * np.exp(-1j * phases.at(points / len(spectrum) - 0.5))
    design = np.stack(np.broadcast_arrays(1.0, steps / reach, turned.imag), axis=-1)
    on_baseline = np.broadcast_to(np.abs(steps) > reach / 8, points.shape).astype(float)
    for _ in range(5):
        weighted = (design * on_baseline[..., None]).transpose(0, 2, 1)
        inverse = np.linalg.inv(weighted @ design + 1e-12 * np.eye(3))
        factors = inverse @ (weighted @ turned.real[..., None])
        above = turned.real - (design @ factors)[..., 0]
        spread = 2 * np.sort(np.abs(above))[:, [len(steps) * 2 // 5]] + 1e-30
        on_baseline = 1 / (1 + np.square(np.square(np.maximum(above, -above / 2) / (2 * spread))))
    places = tops / len(spectrum) - 0.5
    # Neighbouring points are not independent, least of all where the misfit is the tails of other lines.
    errors = 4 * spread[:, 0] * np.sqrt(np.abs(inverse[:, 2, 2]))
    return Votes(places, phases.at(places) - np.arctan(factors[:, 2, 0]), weights, np.hypot(_FEET_ERROR, errors))
