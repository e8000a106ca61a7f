"""All schedules that meet a set of constraints, counted and ranked in lexicographic order.

A schedule is a walk through states. State `chunk * shortest_run + run - 1` says that `chunk` was
taken last, as the `run`-th of a row of neighbours (counted no higher than `shortest_run`). Counts
are Python integers, so ranks have no upper limit.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from burstnus.kernels.schedules.table import indicator

SATURATED = 1 << 62  # kernels see larger counts as this; they only ever step by less


@dataclass(frozen=True)
class ScheduleSpace:
    chunks: int
    keep: int
    required: tuple[int, ...] = (0,)  # always holds chunk 0
    forbidden: tuple[int, ...] = ()
    largest_gap: int | None = None  # chunks skipped between two that are measured
    shortest_run: int = 1

    @property
    def is_plain(self) -> bool:
        """Whether any choice among the free chunks is allowed."""
        return self.largest_gap is None and self.shortest_run == 1

    @cached_property
    def free(self) -> np.ndarray:
        return np.setdiff1d(np.arange(self.chunks), self.required + self.forbidden).astype(np.int32)

    @cached_property
    def stops(self) -> np.ndarray:
        """For each state, the chunk that the next one must lie below."""
        chunk, run = np.divmod(np.arange(self.chunks * self.shortest_run), self.shortest_run)
        barriers = np.array([*sorted(self.required), self.chunks])
        furthest = barriers[np.searchsorted(barriers, chunk, side="right")]
        if self.largest_gap is not None:
            furthest = np.minimum(furthest, chunk + 1 + self.largest_gap)
        furthest = np.where(run + 1 < self.shortest_run, chunk + 1, furthest)
        return np.minimum(furthest + 1, self.chunks).astype(np.int32)

    def follow(self, state: np.ndarray, chunk: np.ndarray) -> np.ndarray:
        """The state after taking `chunk`."""
        last, run = np.divmod(state, self.shortest_run)
        return chunk * self.shortest_run + np.where(chunk == last + 1, np.minimum(run + 1, self.shortest_run - 1), 0)

    @cached_property
    def ways(self) -> np.ndarray:
        """[r, state]: in how many ways r more chunks complete a schedule. One spare chunk of zeros ends each row."""
        states = np.arange(self.chunks * self.shortest_run)
        chunk, run = np.divmod(states, self.shortest_run)
        allowed = ~np.isin(chunk, self.forbidden)
        ways = np.zeros((self.keep, len(states) + self.shortest_run), object)
        ways[0, states[allowed & (run + 1 == self.shortest_run) & (chunk >= max(self.required))]] = 1
        for more in range(1, self.keep):
            before = self._before(ways[more - 1])
            after_gap = before[self.stops] - before[np.minimum(chunk + 2, self.stops)]
            ways[more, states] = np.where(allowed, ways[more - 1, self.follow(states, chunk + 1)] + after_gap, 0)
        return ways if ways.max() * self.chunks >= SATURATED else ways.astype(np.int64)

    @cached_property
    def saturated_ways(self) -> np.ndarray:
        return np.minimum(self.ways, SATURATED).astype(np.int64)

    def _before(self, ways: np.ndarray) -> np.ndarray:
        """[chunk]: the ways summed over all runs that start below `chunk`."""
        starts = ways[:: self.shortest_run]
        return np.cumsum(starts) - starts

    @cached_property
    def _befores(self) -> list[np.ndarray]:
        return [self._before(row) for row in self.ways]

    @property
    def count(self) -> int:
        if self.is_plain and not set(self.required) & set(self.forbidden):
            picks = self.keep - len(set(self.required))
            return math.comb(len(self.free), picks) if picks >= 0 else 0
        return int(self.ways[-1, 0])

    def unrank(self, ranks: np.ndarray | Sequence[int]) -> np.ndarray:
        """The (len(ranks), keep) schedules at these ranks."""
        left = np.array(ranks, self.ways.dtype)
        schedules = np.zeros((len(left), self.keep), np.int32)
        state = np.zeros(len(left), np.int64)
        for position in range(1, self.keep):
            more, beside = self.keep - 1 - position, schedules[:, position - 1] + 1
            adjacent, before = self.ways[more, self.follow(state, beside)], self._befores[more]
            target = left - adjacent + before[np.minimum(beside + 1, self.chunks)]
            jump = np.searchsorted(before, target, side="right") - 1
            schedules[:, position] = np.where(left < adjacent, beside, jump)
            left = np.where(left < adjacent, left, target - before[jump])
            state = self.follow(state, schedules[:, position])
        return schedules

    def rank(self, prefix: Sequence[int] | np.ndarray) -> int:
        """The rank of the first schedule that starts with `prefix`."""
        rank, state = 0, np.zeros((), np.int64)
        for position in range(1, len(prefix)):
            more, beside, chunk = self.keep - 1 - position, prefix[position - 1] + 1, prefix[position]
            if chunk > beside:
                rank += int(self.ways[more, self.follow(state, np.asarray(beside))])
                rank += int(self._befores[more][chunk]) - int(self._befores[more][beside + 1])
            state = self.follow(state, np.asarray(chunk))
        return rank

    def allows(self, schedules: np.ndarray) -> np.ndarray:
        """Which rows of (B, keep) chunk indices are schedules of this space."""
        kept = indicator(schedules, self.chunks)
        allowed = kept[:, self.required].all(axis=1) & ~kept[:, list(self.forbidden)].any(axis=1)
        allowed &= kept.sum(axis=1) == self.keep
        if self.largest_gap is not None:
            allowed &= (np.diff(np.sort(schedules, axis=1), axis=1) <= self.largest_gap + 1).all(axis=1)
        padded = np.pad(kept, ((0, 0), (1, self.shortest_run)))
        starts = kept & ~padded[:, : self.chunks]
        for ahead in range(2, self.shortest_run + 1):
            allowed &= ~(starts & ~padded[:, ahead : ahead + self.chunks]).any(axis=1)
        return allowed
