"""For each set of tuned constants, the loss that `refit` lowers. Each takes (constants, sample, keep, seed)."""

from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from benchmarks.peaks import peak_trial
from benchmarks.simulated import random_schedule
from benchmarks.trials import backend, designed, measured_rows, problem_of
from burstnus.engine.analysis.peaks.intervals import PEAK_CALIBRATION
from burstnus.engine.design.variance.expectation import expected_signal
from burstnus.engine.parallel.workers import LocalWorkers
from burstnus.engine.reconstruction.filling import open_filling
from burstnus.engine.reconstruction.pure_shift.uncertainty import CALIBRATION, assess
from burstnus.engine.spectra.quality import compare_spectra, spectrum_error
from burstnus.kernels.model.filling import bayes
from burstnus.kernels.model.parameters import DESIGN_PARAMETERS, PARAMETERS
from burstnus.kernels.solvers.ist import RECIPES, ist

_HEIGHTS_WEIGHT = 0.25  # low, since the error of heights scatters far more
_HELD = 0.945  # real samples have faults that these cases lack, and fall about five points short of them
_FAIR_MISS = 0.15  # in the logarithm; smaller misses hardly count


def _log_error(fids, sample):
    quality = compare_spectra(fids, sample.fid[None])
    return np.log(quality.error) + _HEIGHTS_WEIGHT * np.log(quality.height_error)


def _drawn(sample, keep, seed):
    return measured_rows(sample, random_schedule(np.random.default_rng(seed), sample.grid.chunks, keep))


def _reconstruction(tuning, sample, keep, seed):
    return _log_error(bayes(backend(), _drawn(sample, keep, seed), tuning).fids, sample)


def _thresholding(recipe, sample, keep, seed):
    rows, whole = _drawn(sample, keep, seed), replace(RECIPES["reweighted"], **asdict(recipe))
    return _log_error(ist(backend(), rows.joined(), rows.measured, whole), sample)


@dataclass(frozen=True)
class _Envelope:
    """The constants of a recipe that are not counts of rounds."""

    decay_share: float = RECIPES["reweighted"].decay_share
    most_decay: float = RECIPES["reweighted"].most_decay
    widths_bins: tuple = RECIPES["reweighted"].widths_bins


_LAST = {}


def _once_for(sample, key, make):
    """A trial tries two sets of constants on one case, and need not repeat the work that they have no part in."""
    if _LAST.get("sample") is not sample:
        _LAST.clear()
        _LAST["sample"] = sample
    if key not in _LAST:
        _LAST[key] = make()
    return _LAST[key]


def _design(tuning, sample, keep, seed):
    schedule, _ = designed(expected_signal(_once_for(sample, "problem", lambda: problem_of(sample)), tuning), keep)
    return _log_error(bayes(backend(), measured_rows(sample, schedule)).fids, sample)


def _misjudgement(estimate, truth):
    return np.hypot(np.log(estimate / truth), _FAIR_MISS)


def _uncertainty(calibration, sample, keep, seed):
    def trial():
        rows = measured_rows(sample, np.arange(keep)) if seed % 5 == 4 else _drawn(sample, keep, seed)
        (fid,), _, _ = filled = bayes(backend(), rows)
        with open_filling(LocalWorkers(backend())) as filling:
            return assess(filling, rows, filled), spectrum_error(fid, sample.fid)

    uncertainty, truth = _once_for(sample, (keep, seed), trial)
    return _misjudgement(replace(uncertainty, calibration=calibration).error, truth)


def _peaks(calibration, sample, keep, seed):
    """A quantile loss in logarithms, which is least if `_HELD` of the intervals hold."""
    trial = _once_for(sample, ("peaks", keep, seed), lambda: peak_trial(backend(), sample, _drawn(sample, keep, seed)))
    low, high = replace(trial.errors, calibration=calibration).intervals(trial.peaks)
    excess = np.log(np.maximum(np.abs(2 * trial.truth - low - high) / (high - low), 1e-3))
    width = np.log((high - low) / np.abs(trial.peaks.values[[2, 1, 2, 3]]))
    return np.nanmean(np.maximum(excess, 0) / (1 - _HELD) + width)


class Target(NamedTuple):
    constants: Any
    loss: Callable
    needs_proton: bool = False


TARGETS = {
    "reconstruction": Target(PARAMETERS, _reconstruction),
    "reweighted": Target(_Envelope(), _thresholding),
    "design": Target(DESIGN_PARAMETERS, _design, needs_proton=True),
    "uncertainty": Target(CALIBRATION, _uncertainty),
    "peaks": Target(PEAK_CALIBRATION, _peaks),
}
