"""A request for a schedule, checked, and ready to draw for any seed."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from burstnus.engine.core import defaults, limits
from burstnus.engine.core.arguments import several
from burstnus.engine.core.errors import InputError, check_choice, check_whole
from burstnus.engine.core.progress import Progress
from burstnus.engine.sampling.merit import SENSES, figures_of_merit
from burstnus.engine.sampling.samplers import Sampler, jittered, poisson_gap, weighted_random
from burstnus.engine.sampling.weights import PerDimension, signal_weights, sine_weighted

METHODS = ("ejs", "sejs", "ers", "poisson-gap")


def grid_shape(size: int | Sequence[int]) -> tuple[int, ...]:
    sizes = np.ravel(np.array(size, object)).tolist()
    for length in sizes:
        check_whole("--size", length, 1, needed=True)
    if not 1 <= len(sizes) <= limits.INDIRECT_DIMENSIONS:
        raise InputError(f"--size takes 1 to {limits.INDIRECT_DIMENSIONS} values, one for each indirect dimension")
    limits.refuse_above(limits.GRID_POINTS, math.prod(map(int, sizes)), "--size", "grid points")
    return tuple(map(int, sizes))


@dataclass(frozen=True, eq=False, kw_only=True)
class SamplingPlan:
    method: str
    size: tuple[int, ...]
    keep: int
    sw: PerDimension | None = None
    linewidth: PerDimension | None = None
    sine: Sequence[float] | None = None
    weights: ArrayLike | None = None
    constant_time: Sequence[int] = ()
    coupling: PerDimension | None = None
    pick: str | None = None
    dense: str | None = None
    first_point: bool = True

    @cached_property
    def signal(self) -> np.ndarray:
        """The weights before any sine weighting."""
        if self.weights is None:
            return signal_weights(self.size, self.sw, self.linewidth, several(self.constant_time), self.coupling)
        weights = np.asarray(self.weights)
        is_real = weights.shape == self.size and weights.dtype.kind in "biuf"
        if not (is_real and (np.isfinite(weights) & (weights >= 0)).all()):
            raise InputError(f"--weights must be finite numbers of zero or more, in the grid's shape {self.size}")
        if np.count_nonzero(weights) < self.keep:
            raise InputError(
                f"--weights: only {np.count_nonzero(weights)} are above zero, and {self.keep} points are wanted"
            )
        return weights.astype(float)

    @cached_property
    def _sampler(self) -> Sampler:
        check_choice("--method", self.method, METHODS)
        check_choice("--dense", self.dense or "start", ("start", "ends"))
        check_choice("--pick", self.pick or "random", ("random", "ranked"))
        check_whole("--keep", self.keep, 1, math.prod(self.size), needed=True)
        if self.method == "poisson-gap":
            others = (self.weights, self.sine, self.coupling, several(self.constant_time) or None)
            if any(given is not None for given in others):
                raise InputError("poisson-gap sampling has its own weighting, set by --dense; use ejs for any other")
            return poisson_gap(self.size, self.keep, self.first_point, self.dense == "ends")
        sine = defaults.SINE if self.sine is None and self.method == "sejs" else self.sine
        weights = self.signal if sine is None else sine_weighted(self.signal, sine)
        if self.method == "ers":
            return weighted_random(weights, self.keep, self.first_point)
        return jittered(weights, self.keep, self.first_point, None if self.pick is None else self.pick == "ranked")

    def unused_flags(self) -> dict[str, str | None]:
        return {
            "--dense": None if self.method == "poisson-gap" else self.dense,
            "--pick": None if self.method in ("ejs", "sejs") else self.pick,
        }

    def draw(self, seed: int, shuffle: bool = False) -> np.ndarray:
        """(count, dimensions). Shuffling leaves the origin first, where spectrometers set their gain on it."""
        check_whole("--seed", seed, 0, needed=True)
        generator = np.random.default_rng(seed)
        flat = self._sampler(generator)
        if shuffle:
            generator.shuffle(flat[int(flat[0] == 0) :])
        return np.column_stack(np.unravel_index(flat, self.size))

    def best_seed(self, seeds: range, figure: str, signal: np.ndarray, progress: Progress) -> int:
        """By that figure of merit, for this signal at each point of the grid."""

        def merit(seed: int) -> float:
            progress("Trying seeds", seed - seeds.start, len(seeds))
            return SENSES[figure] * figures_of_merit(self.draw(seed), signal)[figure]

        return max(seeds, key=merit) if len(seeds) > 1 else seeds.start
