"""How much signal each point of a sampling grid is expected to hold."""

from collections.abc import Sequence
from functools import reduce

import numpy as np

from burstnus.engine.core.errors import InputError, check_number, check_whole

PerDimension = float | Sequence[float]
_USUAL_DECAY = 2.0  # over the whole grid, where no linewidth is known
_LEAST_MODULATION = 0.01  # a zero crossing of J modulation is never ruled out


def per_dimension(flag: str, values: PerDimension, dimensions: int) -> np.ndarray:
    listed = list(np.ravel(np.array(values, object)))
    for value in listed:
        check_number(flag, value)
    if len(listed) not in (1, dimensions) or min(listed) < 0:
        raise InputError(f"{flag} needs one value of zero or more, or one for each of the {dimensions} dimensions")
    return np.broadcast_to(np.array(listed, float), dimensions)


def signal_weights(
    shape: tuple[int, ...],
    sw_hz: PerDimension | None,
    linewidth_hz: PerDimension | None,
    constant_time: Sequence[int] = (),
    coupling_hz: PerDimension | None = None,
) -> np.ndarray:
    """The product over dimensions of exp(-pi lw t) |cos(pi J t)|, with t = i / sw.

    `constant_time` lists the dimensions, from 0, that do not decay.
    """
    if sw_hz is None and (linewidth_hz is not None or coupling_hz is not None):
        raise InputError("--linewidth and --coupling need the spectral width; give --sw")
    sws = per_dimension("--sw", 1.0 if sw_hz is None else sw_hz, len(shape))
    check_number("--sw", sws.min(), above=0)
    rates = _USUAL_DECAY / np.array(shape)
    if linewidth_hz is not None:
        rates = np.pi * per_dimension("--linewidth", linewidth_hz, len(shape)) / sws
    for dimension in constant_time:
        check_whole("--constant-time", dimension, 0, len(shape) - 1)
        rates[dimension] = 0
    turns = per_dimension("--coupling", 0 if coupling_hz is None else coupling_hz, len(shape)) / sws
    factors = (
        np.exp(-rate * np.arange(size)) * np.abs(np.cos(np.pi * turn * np.arange(size))).clip(_LEAST_MODULATION)
        for size, rate, turn in zip(shape, rates, turns, strict=True)
    )
    return np.maximum(reduce(np.multiply, np.ix_(*factors)), 1e-200)


def sine_weighted(weights: np.ndarray, sine: Sequence[float]) -> np.ndarray:
    """Times a sin^b(pi (1/2 + i/N)) + 1 - a, which favours both ends; the largest over the dimensions."""
    if len(sine) != 2 or not 0 <= sine[0] <= 1 or sine[1] < 2 or sine[1] % 2:
        raise InputError(f"--sine takes a depth from 0 to 1 and an even power, such as 0.6 8, not {tuple(sine)}")
    depth, power = sine
    factors = (
        depth * np.sin(np.pi * (0.5 + np.arange(size) / size)) ** int(power) + 1 - depth for size in weights.shape
    )
    return weights * reduce(np.maximum, np.ix_(*factors))
