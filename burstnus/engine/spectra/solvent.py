"""Keep the solvent and water from setting a scale, without knowing which lines they are."""

import numpy as np

OUTSIZED = 2  # so many lines may be the solvent and water


def sample_size(sizes: np.ndarray | list[float]) -> float:
    """The largest that is surely the sample's: the third largest, or the least of fewer. Infinite for none."""
    return float(np.sort(np.asarray(sizes, float))[-1 - OUTSIZED :].min(initial=np.inf))


def levelling(sizes: np.ndarray) -> np.ndarray:
    """Factors under which no line is larger than the `sample_size`."""
    return np.minimum(sample_size(sizes) / np.maximum(sizes, 1e-300), 1)


def excess(times: float, usual_times: float) -> float:
    """What to divide a line by that has so many `times` the `sample_size`. From `usual_times` on it rises from 1."""
    return min(times, (times / usual_times) ** 2) if times > usual_times else 1.0
