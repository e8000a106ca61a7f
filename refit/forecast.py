"""Fit the design's forecast. Its trials do not depend on its constants, so they are run once, and fitted directly.

Each measured sample is then left out in turn, and the stated range is the one that holds for those left out.
"""

from dataclasses import replace

import numpy as np
from scipy.optimize import least_squares

from benchmarks.forecasts import measured_trials, simulated_trials
from benchmarks.samples import MEASURED
from burstnus.kernels.model.parameters import FORECAST_PARAMETERS

_SIMULATIONS = 42  # seeds from 0; the benchmarks use others
_HELD = 0.9  # of the true errors, by the stated range
_TRUNCATION_WEIGHT = 0.5  # the forecast of the design itself matters more
_MEASURED_WEIGHT = 2.0  # they are the fewer, and have faults that the simulations lack
_FAIR_MISS = 0.3  # in the logarithm; beyond it a miss counts only in step with its size
_NAMES = [name for name in vars(FORECAST_PARAMETERS) if name != "spread"]


def _misses(trials, parameters):
    """(trials, noise measured or guessed, design or truncation), in the logarithm."""
    return np.log([[t.forecasts(known, parameters) / t.true_errors for known in (True, False)] for t in trials])


def _fitted(trials):
    def parameters(logarithms):
        return replace(FORECAST_PARAMETERS, **dict(zip(_NAMES, np.exp(logarithms).tolist(), strict=True)))

    weights = np.array([[[_MEASURED_WEIGHT if trial.name in MEASURED else 1]] for trial in trials])

    def weighed(logarithms):
        return (_misses(trials, parameters(logarithms)) * weights * [1, _TRUNCATION_WEIGHT]).ravel()

    start = np.log([getattr(FORECAST_PARAMETERS, name) for name in _NAMES])
    return parameters(least_squares(weighed, start, loss="soft_l1", f_scale=_FAIR_MISS, ftol=1e-4).x)


def fitted_with_range(trials):
    """Also prints how the range holds."""
    groups = {name: [t for t in trials if t.name == name] for name in MEASURED}
    misses = {name: _misses(own, _fitted([t for t in trials if t.name != name])) for name, own in groups.items()}
    parameters, left_out = _fitted(trials), np.concatenate(list(misses.values()))
    misses["simulated"] = _misses([t for t in trials if t.name not in MEASURED], parameters)
    width = max(np.quantile(np.abs(own[:, 0]), _HELD) for own in (left_out, misses["simulated"]))
    print("forecast over truth, and share within the range: noise measured; guessed; the same for truncation")
    for name, own in misses.items():
        middles, held = (np.exp(np.median(own, axis=0)).T.ravel(), (np.abs(own) <= width).mean(axis=0).T.ravel())
        print(
            f"{name:14}" + "; ".join(f"{middle:.2f}, {share:.2f}" for middle, share in zip(middles, held, strict=True))
        )
    return replace(parameters, spread=float(np.exp(width)))


def fit_forecast(pool):
    made = pool.map(measured_trials, MEASURED, 1) + pool.map(simulated_trials, range(_SIMULATIONS), 1)
    return fitted_with_range([trial for trials in made for trial in trials])
