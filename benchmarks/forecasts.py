"""The design's forecast beside the true error, for single FIDs, J spectra and series."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from burstnus.engine.design.pilot import noise_share
from burstnus.engine.design.variance.expectation import expected_signal
from burstnus.engine.design.variance.forecast import Forecast
from burstnus.engine.design.variance.scorer import VarianceScorer
from burstnus.engine.report.design_report import AS_GOOD
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.kernels.model.filling import bayes
from burstnus.kernels.model.parameters import FORECAST_PARAMETERS

from .common import target
from .increments import KINDS, measured_increments, random_increments
from .samples import crowded, measured_sample
from .simulated import random_sample
from .trials import backend, designed, measured_rows, problem_of

_SHARES = (0.14, 0.19, 0.25, 0.32)  # of the chunks that are kept
_SEEDS = range(1000, 1060)  # which `refit` does not see
_NOISES = ["guessed", "measured", "from one FID"]
_WITHIN_TWICE = dict(zip(_NOISES, (0.75, 0.9, 0.85), strict=True))  # a guessed noise is itself often off by twice


class Trial(NamedTuple):
    """Each pair is for the designed schedule and for truncation."""

    name: str  # of the sample
    by_noise: tuple[Forecast, ...]  # as in _NOISES
    keep: int
    model_errors: np.ndarray
    true_errors: np.ndarray

    def forecasts(self, noise=1, parameters=FORECAST_PARAMETERS):
        return replace(self.by_noise[noise], parameters=parameters).errors(self.model_errors, self.keep)

    def predictions(self, noise):
        return [self.by_noise[noise].prediction(error, self.keep) for error in self.forecasts(noise)]


def _trials(name, problem, rows, shares, error):
    """`rows` is (FIDs, chunks, points), and `error` gives the true one of a schedule."""
    grid, signal = problem.grid, expected_signal(problem)
    rows, places = rows / np.abs(rows).max(), np.arange(grid.chunks)
    of_all = noise_share(np.vstack(rows), np.tile(places, len(rows)), grid)
    known = None, of_all, noise_share(max(rows, key=np.linalg.norm), places, grid, problem.power_left)
    forecasts = tuple(Forecast(replace(problem, noise_share=share), signal) for share in known)
    for keep in (max(round(kept * grid.chunks), 5) for kept in shares):
        schedules = np.array([designed(signal, keep)[0], np.arange(keep)])
        model_errors = VarianceScorer(signal, backend()).scores(schedules)
        yield Trial(name, forecasts, keep, model_errors, np.array([error(schedule) for schedule in schedules]))


def _of_one_fid(sample, shares):
    def error(schedule):
        return spectrum_error(bayes(backend(), measured_rows(sample, schedule)).fids[0], sample.fid)

    return list(_trials(sample.name, problem_of(sample), sample.rows[None], shares, error))


def _of_increments(increments, shares):
    return list(_trials(increments.sample.name, increments.problem(), increments.rows, shares, increments.error))


def measured_trials(name):
    sample = measured_sample(name)
    trials = _of_one_fid(sample.joined(), _SHARES) + _of_one_fid(crowded(sample, 0), _SHARES[1::2])
    if sample.is_raw:
        trials += _of_one_fid(sample, _SHARES[::2]) + _of_increments(measured_increments(name), _SHARES[::2])
    return trials


def simulated_trials(seed):
    """One FID and one pseudo-3D set."""
    sample, shares = random_sample(seed), [_SHARES[seed % len(_SHARES)]]
    return _of_one_fid(sample if seed % 3 else sample.joined(), shares) + _of_increments(
        random_increments(seed), shares
    )


class Forecasts:
    """Of simulated samples that the fit has not seen; `python -m refit prediction` leaves out the measured ones."""

    params = _NOISES
    param_names = ["noise"]
    timeout = 1200

    def setup_cache(self):
        """For each kind of noise: (trials, design or truncation) forecasts, their ranges, the truth, and the kinds."""
        trials = [trial for seed in _SEEDS for trial in simulated_trials(seed)]
        truth, kinds = np.array([t.true_errors for t in trials]), np.array([t.name.rsplit(" ", 1)[0] for t in trials])
        return {
            noise: (*np.moveaxis([t.predictions(number) for t in trials], 2, 0), truth, kinds)
            for number, noise in enumerate(_NOISES)
        }

    def _within_twice(self, results, wanted):
        forecasts, *_, truth, kinds = results
        return np.mean(np.abs(np.log2(forecasts / truth))[np.isin(kinds, wanted), 0] < 1)

    @target("of the cases", at_least=_WITHIN_TWICE)
    def track_j_spectra_within_twice(self, cache, noise):
        return self._within_twice(cache[noise], KINDS[:1])

    @target("of the cases", at_least=_WITHIN_TWICE)
    def track_series_within_twice(self, cache, noise):
        return self._within_twice(cache[noise], KINDS[1:])

    @target("of the cases", at_least=0.85)
    def track_within_the_stated_range(self, cache, noise):
        _, lows, highs, truth, _ = cache[noise]
        return np.mean((lows < truth) & (truth < highs))

    @target("of the cases", at_least=0.85)
    def track_expected_gains_over_truncation_that_came(self, cache, noise):
        forecasts, *_, truth, _ = cache[noise]
        expected = truth[forecasts[:, 1] > AS_GOOD * forecasts[:, 0]]
        return np.mean(expected[:, 1] > expected[:, 0])
