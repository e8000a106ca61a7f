"""Fit tuned constants again: `python -m refit WHAT [--seconds N] [--leave-out SAMPLE]`.

The fit sees random simulated samples, crowded mixtures of the measured rows, and 1H FIDs as crowded stand-ins.
It starts from the present constants, and prints new ones to paste over them, with the loss of both on the measured
samples. With --leave-out, one sample takes no part in the fit and is the whole check.

Each step tries every constant a little higher and lower on a fresh case, and moves towards the better side.

`prediction`, the design's forecast, is fitted directly and on the measured samples too, since their noise sets its
floor. It leaves each out in turn, and takes no flags.
"""

import argparse
import multiprocessing
import time
from dataclasses import asdict, replace
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.samples import MEASURED, STAND_INS, crowded, measured_sample, stand_in
from benchmarks.simulated import random_sample

from .forecast import fit_forecast
from .losses import TARGETS

_TRIAL_STEP = 0.25  # in the logarithm of each constant
_LEARNING_RATE = 2.5  # on slopes that are a few percent
_TRIALS_PER_STEP = 24  # since one case's slope is mostly chance
_LARGEST_DIFFERENCE = 0.15  # one case that tips over should not steer the fit


def _scaled(value, factors):
    """A count stays a whole number."""
    if isinstance(value, tuple):
        return tuple(_scaled(item, factors) for item in value)
    return max(round(value * next(factors)), 1) if isinstance(value, int) else value * next(factors)


def _constants(start, logarithms):
    factors = iter(np.exp(logarithms).tolist())
    scaled = {name: _scaled(value, factors) for name, value in asdict(start).items()}
    return replace(start, **scaled)


def _case(generator, names, target):
    kind = generator.random()
    if kind < 0.35:
        sample = random_sample(int(generator.integers(1 << 30)))
    elif kind < 0.85 or target.needs_proton:
        sample = crowded(measured_sample(generator.choice(names)), int(generator.integers(1 << 30)))
    else:
        sample = stand_in(generator.choice(STAND_INS))
    keep = round(sample.grid.chunks * generator.uniform(0.18, 0.32))
    return (sample if keep <= 16 and generator.random() < 0.6 else sample.joined()), keep


def _slope(what, names, logarithms, seed):
    target, generator = TARGETS[what], np.random.default_rng(seed)
    signs = generator.choice([-1, 0, 0, 1], len(logarithms))
    case = _case(generator, names, target)
    higher, lower = (
        target.loss(_constants(target.constants, logarithms + side * _TRIAL_STEP * signs), *case, seed)
        for side in (1, -1)
    )
    return signs * np.clip(np.nan_to_num(higher - lower), -2 * _LARGEST_DIFFERENCE, 2 * _LARGEST_DIFFERENCE)


def _check(what, constants, name):
    sample = measured_sample(name)
    cases = [(form, keep) for form in (sample, crowded(sample, 0)) for keep in MEASURED[name][2]]
    return np.mean([TARGETS[what].loss(constants, *case, seed) for case in cases for seed in range(2)])


def _descended(pool, options):
    start, names = TARGETS[options.what].constants, [name for name in MEASURED if name != options.leave_out]
    path, deadline = [np.zeros(sum(map(np.size, asdict(start).values())))], time.monotonic() + options.seconds
    while time.monotonic() < deadline:
        seeds = len(path) * _TRIALS_PER_STEP + np.arange(_TRIALS_PER_STEP)
        slopes = pool.map(partial(_slope, options.what, names, path[-1]), seeds.tolist(), 1)
        path.append(path[-1] - np.clip(_LEARNING_RATE * np.mean(slopes, axis=0), -0.12, 0.12))
    fitted = _constants(start, np.mean(path[len(path) // 2 :], axis=0))
    checked = [options.leave_out] if options.leave_out else list(MEASURED)
    for label, constants in (("present", start), (f"after {len(path) - 1} steps", fitted)):
        losses = pool.map(partial(_check, options.what, constants), checked)
        print(f"{label}: " + ", ".join(f"{name} {loss:.3f}" for name, loss in zip(checked, losses, strict=True)))
    return fitted


def main():
    parser = argparse.ArgumentParser(
        "python -m refit", description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("what", choices=[*TARGETS, "prediction"])
    parser.add_argument("--seconds", type=float, default=300)
    parser.add_argument("--leave-out", choices=MEASURED)
    options = parser.parse_args()
    with multiprocessing.Pool(initializer=threadpool_limits, initargs=(1,)) as pool:
        fitted = fit_forecast(pool) if options.what == "prediction" else _descended(pool, options)
    for name, value in asdict(fitted).items():
        print(f"{name} = {', '.join(f'{item:.3g}' for item in np.ravel(value))}")


if __name__ == "__main__":
    main()
