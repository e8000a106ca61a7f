"""Lower bounds that rule out every schedule with a given beginning.

Take weights w on the screen's columns, of modulus at most 1 (for max: on one column). Then
score >= Re(w . X) / |X[p]| - Re(w . R), with R the reference. So a score at or under the cut needs

    Re(w . X) - k |X[p]| <= 0,    where k = cut + Re(w . R).

X is a sum over chunks. |X[p]| is at most the sum of the chunks' moduli at p, and at least the sum
of their projections on R[p]; whichever keeps the inequality necessary is put in. What is left is
one cost per chunk, and a schedule whose costs add up to more than zero cannot reach the cut. The
least that r further chunks could add is tabulated, which makes this a test on beginnings.
"""

import math
import time
from functools import cached_property
from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import Selector
from burstnus.kernels.machine.alignment import aligned_zeros
from burstnus.kernels.schedules.screen import Screen
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ROUNDING_MARGIN, ChunkTable, indicator

LEAF_EFFORT = 24  # screening one whole schedule, in tests of a beginning
_PROBES = 512  # tests of each beginning; they and the next two change a proof's time, never its result
_DIRECTIONS = 8  # in the complex plane; the nearest sees at least 92% of a modulus
_STALE_SHARE = 0.995  # of the cut that the bounds were made for; under it, new ones prune more
_POPULATION = 192  # beginnings that are followed to estimate a proof's effort
_TESTED_AT_ONCE = 256  # bounds the memory
_IMPOSSIBLE = 1e30  # finite, so that sums of it never give NaN


class Bounds(NamedTuple):
    costs: np.ndarray  # (chunks, probes) float32
    entry: np.ndarray  # (keep, chunks, probes): the least that a chunk and r more after it can add
    later: np.ndarray  # (keep, chunks, probes): the least entry of any later chunk


class PruningSelector(Selector):
    """What the fast selectors share: a screen, and bounds from weights fitted to typical schedules."""

    def __init__(self, table: ChunkTable, screen: Screen) -> None:
        self.screen = screen
        self.rounding_floor = table.rounding_floor(screen.criterion)
        self._last: tuple[ScheduleSpace, float, Bounds] | None = None

    @cached_property
    def _probes(self) -> tuple[np.ndarray, np.ndarray]:
        """Re(w . X) of each chunk, (chunks, probes), and Re(w . R)."""
        spectra, reference, criterion, sample = self.screen
        summed = indicator(sample, len(spectra)) @ spectra
        differences = summed / np.maximum(np.abs(summed[:, :1]), 1e-30) - reference
        weights = _tallest_columns(differences) if criterion == "max" else _phases(differences)
        return (spectra @ weights.T).real, (weights @ reference).real

    def bounds(self, space: ScheduleSpace, cut: float) -> Bounds:
        """Bounds for a slightly higher cut are still valid, so they are kept until it has fallen."""
        last = self._last
        if last is None or last[0] != space or not _STALE_SHARE * last[1] <= cut <= last[1]:
            last = self._last = (space, cut, self._tabulate(space, cut))
        return last[2]

    def expected_effort(self, space: ScheduleSpace, cut: float, deadline: float = math.inf) -> float:
        return _tests_in_walk(space, self.bounds(space, cut), deadline)

    def _tabulate(self, space: ScheduleSpace, cut: float) -> Bounds:
        projections, offsets = self._probes
        costs = np.full((space.chunks, _PROBES), -1.0)
        if np.isfinite(cut):
            factors = cut * (1 + ROUNDING_MARGIN) + self.rounding_floor + offsets
            at_peak = self.screen.spectra[:, :1] * self.screen.reference[0].conjugate()
            costs = projections - factors * np.where(factors > 0, np.abs(at_peak), at_peak.real)
            costs[0] -= 1e-6 * space.keep * np.abs(costs).max(axis=0)  # room for single-precision sums
        costs = np.where(np.abs(costs) < 1e-30, 0, costs).astype(np.float32)
        costs[list(space.forbidden)] = _IMPOSSIBLE
        # Ignoring the other constraints only lowers the bounds.
        entry, later = aligned_zeros(2, space.keep, *costs.shape)
        for more in range(space.keep):
            entry[more] = np.minimum(costs + (later[more - 1] if more else 0), _IMPOSSIBLE)
            later[more, :-1] = np.minimum.accumulate(entry[more, :0:-1])[::-1]
            later[more, -1] = _IMPOSSIBLE
        return Bounds(costs, entry, later)


def _tallest_columns(differences: np.ndarray) -> np.ndarray:
    """One column and direction a probe: those in which the sample's largest differences lie most often."""
    sizes = np.abs(differences)
    rows, columns = np.nonzero(sizes >= 0.8 * sizes.max(axis=1, keepdims=True))
    directions = np.rint(np.angle(differences[rows, columns]) * _DIRECTIONS / (2 * np.pi)).astype(int) % _DIRECTIONS
    votes = np.bincount(
        columns * _DIRECTIONS + directions, (sizes / sizes.max(axis=1, keepdims=True).clip(1e-30))[rows, columns] ** 8
    )
    columns, directions = np.divmod(np.resize(np.argsort(-votes, kind="stable"), _PROBES), _DIRECTIONS)
    weights = np.zeros((_PROBES, differences.shape[1]), complex)
    weights[np.arange(_PROBES), columns] = np.exp(-2j * np.pi * directions / _DIRECTIONS)
    return weights


def _phases(differences: np.ndarray) -> np.ndarray:
    """The weights that give the sum exactly for one of the sample's schedules, from the best on."""
    order = np.resize(np.argsort(np.abs(differences).sum(axis=1)), _PROBES)
    return np.exp(-1j * np.angle(differences[order]))


def _tests_in_walk(space: ScheduleSpace, bounds: Bounds, deadline: float) -> float:
    """Estimate the tests in a pruned walk, by following a thinned population of beginnings.

    This is Knuth's estimate of a tree's size (Math. Comp. 29, 121), with resampling at each depth.
    Beginnings with many completions and much slack are few but hold most of the work, so they are
    favoured; without that, estimates came out too low by factors of thousands.
    """
    generator = np.random.default_rng(0)
    chunks = np.arange(space.chunks)
    state, sums, weight, effort = np.zeros(1, np.int64), bounds.costs[:1], np.ones(1), 1.0
    for more in range(space.keep - 2, -1, -1):
        reachable = (chunks > state[:, None] // space.shortest_run) & (chunks < space.stops[state, None])
        parent, chunk = np.nonzero(reachable)
        child = space.follow(state[parent], chunk)
        ways = space.saturated_ways[more, child]
        tested, slack = ways > 0, np.empty(len(chunk), np.float32)
        for part in (slice(start, start + _TESTED_AT_ONCE) for start in range(0, len(chunk), _TESTED_AT_ONCE)):
            if time.monotonic() > deadline:
                return math.nan
            reached = sums[parent[part]]
            tested[part] &= (reached + bounds.later[more, np.maximum(chunk[part] - 2, 0)]).max(axis=1) <= 0
            slack[part] = -(reached + bounds.entry[more, chunk[part]]).max(axis=1)
        alive = np.flatnonzero((ways > 0) & (slack >= 0))
        effort += weight[parent[tested]].sum() + weight[parent[alive]].sum() * (1 if more else LEAF_EFFORT)
        weight = weight[parent[alive]]
        if len(alive) > _POPULATION:
            chance = weight * np.sqrt(ways[alive]) * (slack[alive] / (slack[alive].max() + 1e-30) + 0.1) ** 4.0
            chance *= _POPULATION / chance.sum()
            copies = np.diff(np.floor(np.cumsum(chance) + generator.random()), prepend=0)
            alive, weight = alive[copies > 0], (weight * copies / chance)[copies > 0]
        state, sums = child[alive], sums[parent[alive]] + bounds.costs[chunk[alive]]
    return float(effort)
