"""Schedules worth trying."""

import numpy as np

from burstnus.engine.design.search.constraints import simple_schedules
from burstnus.engine.sampling.samplers import jittered, poisson_gap
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.tabu import neighbours

_DECAYS = (1.0, 2.0, 3.0, 4.0, 5.0, 6.5)  # of the sampling density, over the whole grid
_BLIND_DECAY = 3.0  # that of a usual pure-shift FID


def blind_schedules(chunks: int, keep: int, count: int) -> np.ndarray:
    """(count, keep) jittered schedules, as one would draw them without knowing the sample."""
    sampler, generator = jittered(np.exp(-_BLIND_DECAY * np.arange(chunks) / chunks), keep), np.random.default_rng(0)
    return np.array([sampler(generator) for _ in range(count)])


def first_candidates(
    space: ScheduleSpace, count: int, generator: np.random.Generator, quick: bool = False
) -> np.ndarray:
    """Truncation, even spacing, and weighted random, jittered and Poisson-gap schedules: those allowed."""
    if space.count <= count:
        return space.unrank(np.arange(space.count))
    samplers = [jittered(np.exp(-decay * np.arange(space.chunks) / space.chunks), space.keep) for decay in _DECAYS]
    samplers += [poisson_gap((max(space.keep, round(share * space.chunks)),), space.keep) for share in (0.6, 0.85)]
    drawn = [samplers[number % len(samplers)](generator) for number in range(2 * count // 3)]
    plain = np.array([*simple_schedules(space.chunks, space.keep).values(), *drawn], np.int32)
    weighted = (quick_draws if quick else weighted_draws)(space, 2 * count, generator)
    return distinct(np.vstack([plain[space.allows(plain)], weighted]))[:count]


def quick_draws(space: ScheduleSpace, count: int, generator: np.random.Generator) -> np.ndarray:
    """As `weighted_draws`. Where no constraint ties chunks together, all of a schedule's are drawn at once."""
    if not space.is_plain:
        return weighted_draws(space, count, generator, quick=True)
    rates = generator.uniform(_DECAYS[0], _DECAYS[-1], (count, 1)) / space.chunks
    keys = rates * np.arange(space.chunks) + np.log(generator.exponential(size=(count, space.chunks)))
    keys[:, list(space.required)], keys[:, list(space.forbidden)] = -np.inf, np.inf
    return np.sort(np.argpartition(keys, space.keep - 1, axis=1)[:, : space.keep], axis=1).astype(np.int32)


def weighted_draws(space: ScheduleSpace, count: int, generator: np.random.Generator, quick: bool = False) -> np.ndarray:
    """Random schedules that meet any constraints, with a density that falls exponentially.

    If `quick`, random numbers are drawn only for the chunks within reach, so a seed gives other schedules.
    """
    rates = generator.uniform(_DECAYS[0], _DECAYS[-1], (count, 1)) / space.chunks
    own = -rates * np.arange(space.chunks)
    later = np.log(np.exp(own) - np.exp(-rates * (space.chunks + 1)))
    schedules, state = np.zeros((count, space.keep), np.int32), np.zeros((count, 1), np.int64)
    for position in range(1, space.keep):
        near = slice(state.min() // space.shortest_run, space.stops[state].max()) if quick else slice(0, space.chunks)
        chunks = np.arange(near.start, near.stop)
        more, following = space.keep - 1 - position, space.follow(state, chunks)
        allowed = (chunks > state // space.shortest_run) & (chunks < space.stops[state])
        allowed &= space.saturated_ways[more, following] > 0
        # The weight of this chunk, times that of `more` chunks drawn from those after it.
        keys = own[:, near] + more * later[:, near] + generator.gumbel(size=allowed.shape)
        places = np.where(allowed, keys, -np.inf).argmax(axis=1)
        schedules[:, position], state = chunks[places], np.take_along_axis(following, places[:, None], axis=1)
    return schedules


def variations(space: ScheduleSpace, parents: np.ndarray, count: int, generator: np.random.Generator) -> np.ndarray:
    """Neighbours of good schedules. Short moves are likelier, since they keep the density that did well."""
    found = [parents[:0]]
    for parent in parents:
        moved = neighbours(space, parent)
        distances = np.abs(moved.sum(axis=1) - parent.sum())
        keys = generator.gumbel(size=len(moved)) - distances / (0.1 * space.chunks)
        found.append(moved[np.argsort(-keys)[: -(-count // len(parents))]])
    return distinct(np.vstack(found))


def distinct(schedules: np.ndarray) -> np.ndarray:
    return schedules[np.sort(np.unique(schedules, axis=0, return_index=True)[1])]
