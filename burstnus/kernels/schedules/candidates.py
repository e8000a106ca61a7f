"""Sets of candidate schedules, described so that a back end can make them itself."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from burstnus.kernels.schedules.space import ScheduleSpace

# SplitMix64 (Steele, Lea and Flood, 2014). Word n of a stream is a hash of its counter, so every
# back end draws candidate i without drawing those before it.
GOLDEN_GAMMA = np.uint64(0x9E3779B97F4A7C15)
MIX_FIRST = np.uint64(0xBF58476D1CE4E5B9)
MIX_SECOND = np.uint64(0x94D049BB133111EB)


def mix(word: np.ndarray) -> np.ndarray:
    word = (word ^ (word >> np.uint64(30))) * MIX_FIRST
    word = (word ^ (word >> np.uint64(27))) * MIX_SECOND
    return word ^ (word >> np.uint64(31))


@dataclass(frozen=True, eq=False)
class Listed:
    """Schedules given one by one."""

    rows: np.ndarray  # (count, K) int32, each row ascending

    @property
    def count(self) -> int:
        return len(self.rows)

    def part(self, start: int, stop: int) -> Self:
        return replace(self, rows=self.rows[start:stop])

    def schedules(self) -> np.ndarray:
        return self.rows


@dataclass(frozen=True, eq=False)
class _Numbered:
    """Members `first` to `first + count` of a numbered sequence of schedules."""

    space: ScheduleSpace
    first: int
    count: int

    def part(self, start: int, stop: int) -> Self:
        return replace(self, first=self.first + start, count=min(stop, self.count) - start)


@dataclass(frozen=True, eq=False)
class Ranked(_Numbered):
    """The schedules of a space, in order."""

    def schedules(self) -> np.ndarray:
        return self.space.unrank(self.first + np.arange(self.count).astype(self.space.ways.dtype))


@dataclass(frozen=True, eq=False)
class Drawn(_Numbered):
    """Uniform random schedules of a space. Kernels draw them where it is plain; otherwise the host does."""

    seed: int

    @property
    def key(self) -> np.uint64:
        return mix(np.array([self.seed], np.uint64) + GOLDEN_GAMMA)[0]

    def schedules(self) -> np.ndarray:
        numbers = np.arange(self.first, self.first + self.count, dtype=np.uint64)
        counters = mix(self.key + numbers * GOLDEN_GAMMA)
        return self._by_picks(counters) if self.space.is_plain else self._by_rank(counters)

    def _by_picks(self, counters: np.ndarray) -> np.ndarray:
        """Floyd's sampling without replacement. Each 64-bit word gives two picks, low half first."""
        required, free = np.array(self.space.required, np.int32), self.space.free
        picks = np.empty((self.count, self.space.keep - len(required)), np.int64)
        for step, last in enumerate(range(len(free) - picks.shape[1], len(free))):
            if step % 2 == 0:
                counters += GOLDEN_GAMMA
                words = mix(counters)
            pick = ((words & np.uint64(0xFFFFFFFF)) * np.uint64(last + 1) >> np.uint64(32)).astype(np.int64)
            words = words >> np.uint64(32)
            picks[:, step] = np.where((picks[:, :step] == pick[:, None]).any(axis=1), last, pick)
        return np.sort(np.hstack([np.tile(required, (self.count, 1)), free[picks]]), axis=1)

    def _by_rank(self, counters: np.ndarray) -> np.ndarray:
        """Numbers with at least 32 spare bits leave a remainder that is uniform to one part in 10^9."""
        numbers = np.zeros(self.count, object)
        for _ in range((self.space.count.bit_length() + 95) // 64):
            counters += GOLDEN_GAMMA
            numbers = (numbers << 64) + mix(counters).astype(object)
        return self.space.unrank(numbers % self.space.count)


Candidates = Listed | Drawn | Ranked


def listed_if_needed(candidates: Candidates) -> Candidates:
    """The same schedules, listed if kernels cannot make them."""
    by_host = isinstance(candidates, Drawn) and not candidates.space.is_plain
    return Listed(candidates.schedules()) if by_host or candidates.count == 1 else candidates
