"""The point-by-point loops behind jittered and Poisson-gap sampling. They run without Numba too, slowly."""

import numpy as np

from burstnus.kernels.machine.compiling import compiled_if_worthwhile

_UNOWNED = -1  # in place of a region's number
_POCKET_SHARE = 0.5  # an enclosed region lighter than this share of its target joins a neighbour


@compiled_if_worthwhile
def equal_weight_regions(
    weights: np.ndarray, order: np.ndarray, places: np.ndarray, shape: np.ndarray, count: int, tie: float
) -> np.ndarray:
    """The region, 0 to count - 1, of each point of a flat grid (Mobli, J. Magn. Reson. 256, 60).

    A region starts at the heaviest free point, the next in `order`, and grows into its heaviest
    neighbour while that brings it closer to an equal share of the weight still free. Neighbours
    within `tie` of each other go by their distance from its centroid. `places` is (points, dimensions).

    What a region is over or under passes to the next. Spreading it over all would let the rounding
    of small regions pile up, and make the dense end denser than its weights.
    """
    strides = np.ones(len(shape), np.int64)
    for axis in range(len(shape) - 1, 0, -1):
        strides[axis - 1] = strides[axis] * shape[axis]
    owner, seen_by = np.full(len(weights), _UNOWNED), np.full(len(weights), _UNOWNED)
    members, frontier = np.empty(len(weights), np.int64), np.empty(len(weights), np.int64)
    free_weight, free_points, region, owed = 0.0, len(weights), 0, 0.0
    for weight in weights:  # NumPy's sum rounds otherwise than Numba's
        free_weight += weight
    for seed in order:
        if owner[seed] != _UNOWNED:
            continue
        still_needed = count - region - 1
        target = owed + (free_weight - owed) / (still_needed + 1) if still_needed >= 0 else np.inf
        point, size, waiting, weight, neighbour_region = seed, 0, 0, 0.0, _UNOWNED
        total = np.zeros(len(shape))
        while True:
            owner[point], members[size] = region, point
            size, weight, free_points = size + 1, weight + weights[point], free_points - 1
            for axis in range(len(shape)):
                total[axis] += places[point, axis]
                for step in (-1, 1):
                    if 0 <= places[point, axis] + step < shape[axis]:
                        other = point + step * strides[axis]
                        if owner[other] == _UNOWNED and seen_by[other] != seed:
                            seen_by[other], frontier[waiting] = seed, other
                            waiting += 1
                        elif owner[other] != _UNOWNED and owner[other] != region:
                            neighbour_region = owner[other]
            if not waiting or free_points <= still_needed:
                break
            heaviest, choice, nearest = 0.0, 0, np.inf
            for index in range(waiting):
                heaviest = max(heaviest, weights[frontier[index]])
            for index in range(waiting):
                if weights[frontier[index]] >= heaviest - tie:
                    distance = 0.0
                    for axis in range(len(shape)):
                        distance += (places[frontier[index], axis] - total[axis] / size) ** 2
                    if distance < nearest:
                        choice, nearest = index, distance
            point = frontier[choice]
            if weight + weights[point] / 2 > target:
                break
            waiting -= 1
            frontier[choice] = frontier[waiting]
        free_weight -= weight
        if not waiting and weight < _POCKET_SHARE * target and free_points > still_needed and neighbour_region >= 0:
            for member in range(size):
                owner[members[member]] = neighbour_region
        else:
            region, owed = region + 1, min(max(target - weight, -weight), weight)
    return owner


@compiled_if_worthwhile
def poisson_gap_walk(lines: np.ndarray, gap_means: np.ndarray, generator: np.random.Generator) -> np.ndarray:
    """Flat indices taken along lines of (first index, stride, length), with Poisson gaps of the local mean."""
    taken, count = np.empty(len(gap_means), np.int64), 0
    for line in range(len(lines)):
        first, stride, length = lines[line]
        # Lines start at a random phase, or their first points would form a seam.
        position = int(generator.random() * (1 + generator.poisson(gap_means[first]))) if first else 0
        while position < length:
            taken[count] = first + position * stride
            count, position = count + 1, position + 1
            if position < length:
                position += generator.poisson(gap_means[first + position * stride])
    return taken[:count]
