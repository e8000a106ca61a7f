"""The maxima of a spectrum. SciPy's finder would take longer to import than these take to run."""

import numpy as np


def is_top(values: np.ndarray, least_height: float = -np.inf) -> np.ndarray:
    """Booleans for all but the two ends of the last axis."""
    inner = values[..., 1:-1]
    return (inner > values[..., :-2]) & (inner >= values[..., 2:]) & (inner > least_height)


def find_tops(values: np.ndarray, least_height: float = -np.inf) -> np.ndarray:
    """Their places, rising."""
    return 1 + np.flatnonzero(is_top(values, least_height))


def tallest_tops(values: np.ndarray, most: int) -> np.ndarray:
    """The places of so many, the tallest first."""
    tops = find_tops(values)
    return tops[np.argsort(-values[tops])[:most]]


def parted_tops(values: np.ndarray, least_height: float, least_dip: float, least_share: float = 0.0) -> np.ndarray:
    """The places of those that a dip parts from any taller one, rising. It must also be this share of their height."""
    found: list[int] = []
    for top in find_tops(values, least_height).tolist():
        while found:
            lower = min(values[found[-1]], values[top])
            if lower - values[found[-1] : top].min() >= max(least_dip, least_share * lower):
                break
            previous = found.pop()
            top = top if values[top] > values[previous] else previous
        found.append(top)
    return np.array(found, int)


def vertex(before: np.ndarray, top: np.ndarray, after: np.ndarray) -> np.ndarray:
    """By how many points the vertex of a parabola through these three lies beyond the middle one."""
    bend = 2 * (2 * top - before - after)
    return (after - before) / np.where(bend == 0, 1, bend)
