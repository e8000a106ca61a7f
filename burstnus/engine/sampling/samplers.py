"""Ways to pick points of a grid. Each sampler is prepared once, and then draws for any generator."""

from collections.abc import Callable

import numpy as np

from burstnus.kernels.schedules.grid_walks import equal_weight_regions, poisson_gap_walk

Sampler = Callable[[np.random.Generator], np.ndarray]  # distinct flat indices, ascending
_POISSON_STEP = 1.02  # on the mean gap, until the count is right; a larger one oversteps
_POISSON_ATTEMPTS = 3000  # ends a search that never hits the count


def _ranks(weights: np.ndarray, first_point: bool, generator: np.random.Generator) -> np.ndarray:
    """In the order of u^(1/p), highest first, but safe from underflow."""
    keys = np.log(weights.ravel(), where=weights.ravel() > 0, out=np.full(weights.size, -np.inf))
    keys += generator.gumbel(size=weights.size)
    if first_point:
        keys[0] = np.inf
    return keys


def weighted_random(weights: np.ndarray, count: int, first_point: bool = True) -> Sampler:
    return lambda generator: np.sort(np.argpartition(-_ranks(weights, first_point, generator), count - 1)[:count])


def jittered(weights: np.ndarray, count: int, first_point: bool = True, ranked: bool | None = None) -> Sampler:
    """One point from each of `count` regions of equal weight: a random one or, if `ranked`, the top-ranked."""
    flat = weights.ravel() / weights.max()
    places = np.ascontiguousarray(np.indices(weights.shape).reshape(weights.ndim, -1).T)
    order = np.argsort(-flat, kind="stable")
    regions = equal_weight_regions(
        _capped(flat, count), order, places, np.array(weights.shape), count, 1 / max(weights.shape)
    )
    chances = flat if (weights.ndim > 1 if ranked is None else ranked) else (flat > 0).astype(float)

    def draw(generator: np.random.Generator) -> np.ndarray:
        by_region = np.lexsort((-_ranks(chances, first_point, generator), regions))
        picked = by_region[np.diff(regions[by_region], prepend=-1) > 0]
        return _exactly(count, picked[(flat[picked] > 0) | (picked == 0) & first_point], flat, generator)

    return draw


def _capped(weights: np.ndarray, count: int) -> np.ndarray:
    """No point can be taken more than once, so none counts for more than a whole region."""
    falling = np.sort(weights)[::-1]
    shares = np.cumsum(falling[::-1])[::-1][:count] / np.arange(count, 0, -1)
    return np.minimum(weights, shares[np.argmax(falling[:count] <= shares)])


def poisson_gap(shape: tuple[int, ...], count: int, first_point: bool = True, dense_ends: bool = False) -> Sampler:
    """Gaps whose mean follows a sine (Hyberts, Takeuchi and Wagner, J. Am. Chem. Soc. 132, 2145).

    In several dimensions each point belongs to a line along its furthest-evolved dimension, so the
    lines are woven outwards from the diagonal.
    """
    size = int(np.prod(shape))
    places = np.indices(shape).reshape(len(shape), -1)
    evolved = places / (np.array(shape)[:, None] + 1)
    profile = (size / count - 1) * np.sin(np.pi * evolved.mean(axis=0) / (1 if dense_ends else 2))
    axis_of = evolved.argmax(axis=0)
    strides = np.array([np.prod(shape[axis + 1 :], dtype=int) for axis in range(len(shape))])[axis_of]
    along = places[axis_of, np.arange(size)]
    firsts = np.flatnonzero((along == 0) | (axis_of[(np.arange(size) - strides) % size] != axis_of))
    lines = np.column_stack([firsts, strides[firsts], (np.array(shape)[axis_of] - along)[firsts]])
    if not first_point and size > 1:
        lines[0] += (lines[0, 1], 0, -1)

    def draw(generator: np.random.Generator) -> np.ndarray:
        scale = 2.0
        for _ in range(_POISSON_ATTEMPTS):
            taken = poisson_gap_walk(lines, scale * profile, generator)
            if len(taken) == count:
                break
            # A step of 2% would overshoot for ever on a grid with many thousands of points.
            scale *= _POISSON_STEP ** np.sign(len(taken) - count) if len(shape) == 1 else max(len(taken) / count, 0.5)
            scale = min(scale, 1e6)
        return _exactly(count, np.sort(taken), np.ones(size), generator)

    return draw


def _exactly(count: int, picked: np.ndarray, weights: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Extreme requests can leave a method a few points off; make those up at random."""
    if len(picked) == count:
        return np.sort(picked)
    keys = _ranks(weights, 0 in picked, generator)
    keys[picked] += 1e6
    return np.sort(np.argsort(-keys)[:count])
