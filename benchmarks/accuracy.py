"""Each method's error over the baseline's, on random samples under jittered schedules."""

import numpy as np

import burstnus
from burstnus.engine.spectra.quality import spectrum_error

from . import baseline
from .common import target
from .simulated import random_sample, random_schedule

_SAMPLES = 24


class Simulated:
    params = ["bayes", "reweighted", "ist"]
    param_names = ["method"]

    @target("of the baseline's error", at_most={"bayes": 0.57, "reweighted": 0.63, "ist": 0.95})
    def track_error(self, method):
        ratios = []
        for seed in range(_SAMPLES):
            sample = random_sample(seed)
            grid, fid = sample.grid, sample.fid
            measured = grid.measured(random_schedule(np.random.default_rng(seed), grid.chunks, grid.chunks // 4))
            filled = burstnus.reconstruct_fids(fid, measured, method=method, chunk_points=grid.chunk_points)
            ratios.append(spectrum_error(filled, fid) / spectrum_error(baseline.ist(fid, measured), fid))
        return np.exp(np.log(ratios).mean())
