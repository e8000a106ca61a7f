"""The tables of docs/accuracy.md: the defaults beside the published method, on measured samples."""

import numpy as np

import burstnus
from burstnus.engine.design.candidates import blind_schedules
from burstnus.engine.design.variance.expectation import expected_signal
from burstnus.engine.spectra.quality import compare_spectra
from burstnus.kernels.model.filling import bayes
from burstnus.kernels.schedules.candidates import Drawn
from burstnus.kernels.schedules.space import ScheduleSpace

from . import baseline
from .common import target
from .samples import MEASURED, crowded, data_folder, measured_sample
from .trials import backend, designed, measured_rows, problem_of

_CASES = [(name, keep) for name, (*_, counts) in MEASURED.items() for keep in counts]
_RUNS = ["default", "jittered", "truncation", "published"]
_FIGURES = ["error", "heights"]
_MIXTURES = [(name, seed) for name in ("stambomycin", "gramicidin") for seed in (2, 3, 4)]
_MIXTURE_FIGURES = ["published at 30%", "chunks that equal it", "error at 20%", "the same from the chunks alone"]
_SEEDS = 5
_RATIO = "of the published method's"


def _figures(fid, sample):
    return compare_spectra(np.atleast_2d(fid), sample.fid[None])[:2]


def _ours(sample, schedule):
    return _figures(bayes(backend(), measured_rows(sample, schedule)).fids, sample)


def _typical(figures):
    return np.exp(np.log(list(figures)).mean(axis=0))


def _published(sample, problem, keep, seed):
    grid = sample.grid
    drawn = Drawn(ScheduleSpace(grid.chunks, keep), 0, 10_000, seed).schedules()
    drawn = np.vstack([drawn, np.arange(keep), np.arange(keep) * grid.chunks // keep])
    scores = burstnus.score_schedules(problem.prior.singlet_fid(grid), grid.chunk_points, drawn)
    return _figures(baseline.ist(sample.fid, grid.measured(drawn[scores.max.argmin()])), sample)


def case_table(name, keep):
    """((runs, figures), the design's predicted error), from the chunks alone."""
    sample, (proton, pure_shift, _) = measured_sample(name).joined(), MEASURED[name]
    folder, problem = data_folder() / name, problem_of(sample)
    design = burstnus.design(folder / proton, like=folder / pure_shift, keep=keep, whole_rows=False)
    blind = _typical(_ours(sample, schedule) for schedule in blind_schedules(sample.grid.chunks, keep, _SEEDS))
    published = _typical(_published(sample, problem, keep, seed) for seed in range(_SEEDS))
    return [_ours(sample, design.schedule), blind, _ours(sample, np.arange(keep)), published], design.score


def mixture_row(name, seed):
    """The figures of `_MIXTURE_FIGURES`."""
    sample = crowded(measured_sample(name), seed)
    problem, chunks = problem_of(sample), sample.grid.chunks
    published = _typical(_published(sample, problem, round(0.3 * chunks), seed) for seed in range(_SEEDS))[0]
    signal = expected_signal(problem)
    enough = next(keep for keep in range(2, chunks) if _ours(sample, designed(signal, keep)[0])[0] <= published)
    fifth = designed(signal, round(0.2 * chunks))[0]
    return published, enough, _ours(sample, fifth)[0], _ours(sample.joined(), fifth)[0]


class Measured:
    timeout = 1200

    def setup_cache(self):
        tables, predicted = zip(*(case_table(*case) for case in _CASES), strict=True)
        return np.array(tables), np.array(predicted)

    def _ratios(self, cache, run, figure):
        return np.divide(*(cache[0][:, _RUNS.index(name), _FIGURES.index(figure)] for name in (run, "published")))

    @target(_RATIO, at_most=0.41)
    def track_error(self, cache):
        return _typical(self._ratios(cache, "default", "error"))

    @target(_RATIO, at_most=0.32)
    def track_heights(self, cache):
        return _typical(self._ratios(cache, "default", "heights"))

    @target(_RATIO, at_most=1.1)
    def track_worst_error(self, cache):
        return self._ratios(cache, "default", "error").max()

    @target("of the cases", at_least=0.8)
    def track_predicted_within_half(self, cache):
        return np.mean(np.abs(np.log(cache[1] / cache[0][:, 0, 0])) < np.log(1.5))

    def track_each_case(self, cache, case, figure, run):
        return round(float(cache[0][_CASES.index(case), _RUNS.index(run), _FIGURES.index(figure)]), 3)

    track_each_case.params = [_CASES, _FIGURES, _RUNS]
    track_each_case.param_names = ["case", "figure", "run"]


class Crowded:
    params = [_MIXTURES, _MIXTURE_FIGURES]
    param_names = ["mixture", "figure"]
    timeout = 1200

    def setup_cache(self):
        return [mixture_row(*mixture) for mixture in _MIXTURES]

    def track_each_mixture(self, rows, mixture, figure):
        return round(float(rows[_MIXTURES.index(mixture)][_MIXTURE_FIGURES.index(figure)]), 3)
