"""Default design and reconstruction beside the published method, on the measured samples of docs/accuracy.md."""

import os
from pathlib import Path

import numpy as np

import burstnus
from burstnus.engine.spectra.quality import compare_spectra

from . import baseline
from .common import target

_SAMPLES = {  # 1H data, fully sampled pure-shift data, and the numbers of chunks kept
    "stambomycin": ("1", "6", (8, 12)),
    "gramicidin": ("1", "4", (6, 10)),
    "ethylindanone": ("proton.fid", "psyche.fid", (10, 14)),
    "olivetol": ("proton.fid", "psyche.fid", (10, 14)),
    "orcinol": ("proton.fid", "psyche.fid", (10, 14)),
}
_CASES = [(name, keep) for name, (*_, counts) in _SAMPLES.items() for keep in counts]
_RUNS = ["default", "prior", "baseline"]
_FIGURES = ["error", "heights"]
_BASELINE_SEEDS = 5
_RATIO = "of the baseline's"


def _case(name, keep):
    """(runs, figures)."""
    proton, pure_shift = (Path(os.environ["BURSTNUS_TEST_DATA"], name, part) for part in _SAMPLES[name][:2])
    whole = burstnus.reconstruct(pure_shift)

    def figures(fid):
        quality = compare_spectra(fid[None], whole.fid[None])
        return quality.error, quality.height_error

    def published(seed):
        chosen = burstnus.design(proton, like=pure_shift, keep=keep, criterion="max", search="random", seed=seed)
        kept = np.isin(np.arange(whole.settings["chunks"]), chosen.schedule)
        return figures(baseline.ist(whole.fid, np.repeat(kept, whole.settings["chunk_points"])))

    schedule = burstnus.design(proton, like=pure_shift, keep=keep).schedule
    ours = [figures(burstnus.reconstruct(pure_shift, schedule=schedule, prior=prior).fid) for prior in (None, proton)]
    return [*ours, np.exp(np.log([published(seed) for seed in range(_BASELINE_SEEDS)]).mean(axis=0))]


def _ratios(table, run, figure):
    ours, theirs = (table[:, _RUNS.index(name), _FIGURES.index(figure)] for name in (run, "baseline"))
    return ours / theirs


class Measured:
    params = _RUNS[:2]
    param_names = ["run"]
    timeout = 1200

    def setup_cache(self):
        return np.array([_case(*case) for case in _CASES]) if "BURSTNUS_TEST_DATA" in os.environ else None

    def setup(self, table, *_):
        if table is None:
            raise NotImplementedError("needs the measured spectra: set BURSTNUS_TEST_DATA")

    @target(_RATIO, at_most=0.55)
    def track_error(self, table, run):
        return np.exp(np.log(_ratios(table, run, "error")).mean())

    @target(_RATIO, at_most=0.55)
    def track_heights(self, table, run):
        return np.exp(np.log(_ratios(table, run, "heights")).mean())

    @target(_RATIO, at_most=1.1)
    def track_worst_error(self, table, run):
        return _ratios(table, run, "error").max()

    def track_each_case(self, table, case, figure, run):
        return round(float(table[_CASES.index(case), _RUNS.index(run), _FIGURES.index(figure)]), 3)

    track_each_case.params = [_CASES, _FIGURES, _RUNS]
    track_each_case.param_names = ["case", "figure", "run"]
