"""How often the peak table's intervals hold, and which peaks it flags, against fully sampled data."""

import os
from typing import NamedTuple

import numpy as np

from burstnus.engine.analysis.peaks.intervals import SpectrumErrors
from burstnus.engine.analysis.peaks.picking import QUANTITIES, Peaks, pick_peaks
from burstnus.engine.analysis.peaks.table import peak_table
from burstnus.engine.parallel.workers import LocalWorkers
from burstnus.engine.reconstruction.filling import open_filling
from burstnus.engine.reconstruction.pure_shift.uncertainty import assess
from burstnus.engine.spectra.absorption import Processing
from burstnus.kernels.model.filling import bayes

from .common import target
from .samples import MEASURED, measured_sample
from .simulated import random_sample, random_schedule
from .trials import backend, measured_rows

_SIMULATED = 16
_MOST_HELD = 0.97


class Trial(NamedTuple):
    errors: SpectrumErrors
    peaks: Peaks
    truth: np.ndarray  # as `peaks.values`; no place or width where the full data have no maximum
    is_flagged: np.ndarray


def true_values(peaks: Peaks, full: np.ndarray, processing: Processing) -> np.ndarray:
    """In the spectrum `full`. A height is the greatest within half a line of the FID's resolution."""

    def tops(reach):
        near = np.clip(
            peaks.tops[:, None] + np.arange(-reach, reach + 1), peaks.valleys[:1].T + 1, peaks.valleys[1:].T - 1
        )
        return near[np.arange(len(near)), full[near].argmax(axis=1)]

    reach = processing.size // processing.points // 2
    own = tops(3 * reach)
    values = Peaks(full, own, peaks.valleys, 0).values
    values[::2, (full[own] < np.maximum(full[own - 1], full[own + 1])) | (full[own] <= 0)] = np.nan
    values[1] = peaks.values[1] + full[tops(reach)] - peaks.spectrum[peaks.tops]
    values[3] = peaks.integrals(full)
    return values


def peak_trial(backend, sample, rows):
    (fid,), _, _ = filled = bayes(backend, rows)
    with open_filling(LocalWorkers(backend)) as filling:
        errors = SpectrumErrors(assess(filling, rows, filled), Processing.fit(fid, sample.grid.axis.sw_hz))
    table = peak_table(fid, sample.grid, errors)
    peaks, missed = pick_peaks(table.spectrum, errors.noise), errors.processing.absorption(sample.fid - fid)
    truth = true_values(peaks, table.spectrum + missed - np.median(missed), errors.processing)
    return Trial(errors, peaks, truth, np.array([bool(row["flags"]) for row in reversed(table.rows)]))


def _tally(cases):
    """For each peak: whether each interval held, whether it is false, and whether it was flagged."""
    columns = []
    for seed, (sample, keep) in enumerate(cases):
        schedule = random_schedule(np.random.default_rng(seed), sample.grid.chunks, keep)
        errors, peaks, truth, is_flagged = peak_trial(backend(), sample, measured_rows(sample, schedule))
        low, high = errors.intervals(peaks)
        held = np.where(np.isnan(truth), np.nan, (low <= truth) & (truth <= high))
        columns.append([*held, truth[1] < peaks.values[1] / 2, is_flagged])
    return np.hstack(columns)


class PeakTables:
    params = ["simulated", "measured"]
    param_names = ["samples"]
    timeout = 600

    def setup_cache(self):
        simulated = map(random_sample, range(10_000, 10_000 + _SIMULATED))
        cases = [(sample.joined() if n % 2 else sample, sample.grid.chunks // 5) for n, sample in enumerate(simulated)]
        tallies = {"simulated": _tally(cases)}
        if "BURSTNUS_TEST_DATA" in os.environ:
            samples = [(measured_sample(name), counts) for name, (*_, counts) in MEASURED.items()]
            cases = [
                (form, keep) for sample, counts in samples for form in (sample, sample.joined()) for keep in counts
            ]
            tallies["measured"] = _tally(cases)
        return tallies

    def setup(self, tallies, samples, *_):
        if samples not in tallies:
            raise NotImplementedError("needs the measured spectra: set BURSTNUS_TEST_DATA")

    @target("of the intervals hold", at_least=0.8)
    def track_coverage(self, tallies, samples, quantity):
        """Simulations lack some faults of real samples, so only measured ones tell if intervals are too wide."""
        held = np.nanmean(tallies[samples][QUANTITIES.index(quantity)])
        assert samples == "simulated" or held <= _MOST_HELD, f"{held:.3f} of the intervals hold, so they are too wide"
        return held

    track_coverage.params = [params, list(QUANTITIES)]
    track_coverage.param_names = ["samples", "quantity"]

    @target("of the false peaks are flagged", at_least=0.7)
    def track_false_flagged(self, tallies, samples):
        is_false, is_flagged = tallies[samples][-2:] > 0
        return is_flagged[is_false].mean()

    @target("of the true peaks are flagged", at_most=0.06)
    def track_true_flagged(self, tallies, samples):
        is_false, is_flagged = tallies[samples][-2:] > 0
        return is_flagged[~is_false].mean()
