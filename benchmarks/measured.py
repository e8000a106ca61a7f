"""Default design and reconstruction beside the published method, on the measured samples of docs/accuracy.md."""

import os
from pathlib import Path

import numpy as np

import burstnus
from burstnus.engine.quality import compare_spectra

from . import baseline
from .common import target

_SAMPLES = {  # 1H data, fully sampled pure-shift data, and the numbers of chunks kept
    "stambomycin": ("1", "6", (8, 12)),
    "gramicidin": ("1", "4", (6, 10)),
    "ethylindanone": ("proton.fid", "psyche.fid", (10, 14)),
    "olivetol": ("proton.fid", "psyche.fid", (10, 14)),
    "orcinol": ("proton.fid", "psyche.fid", (10, 14)),
}
_BASELINE_SEEDS = 5
_RATIO = "of the baseline's"


def _case(proton, pure_shift, keep):
    """(error, heights) by default, with the prior, and of the baseline."""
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


class Measured:
    params = [False, True]
    param_names = ["prior"]
    timeout = 1200

    def setup_cache(self):
        """(cases, without and with the prior, error and heights) over the baseline's; None without the data."""
        if "BURSTNUS_TEST_DATA" not in os.environ:
            return None
        cases = []
        for name, (proton, pure_shift, counts) in _SAMPLES.items():
            folder = Path(os.environ["BURSTNUS_TEST_DATA"], name)
            for keep in counts:
                cases.append(_case(folder / proton, folder / pure_shift, keep))
                print(name, keep, *(f"{figure:.3f}" for figure in np.transpose(cases[-1]).ravel()))  # noqa: T201
        return np.array(cases)[:, :2] / np.array(cases)[:, 2:]

    def setup(self, ratios, prior):
        if ratios is None:
            raise NotImplementedError("needs the measured spectra: set BURSTNUS_TEST_DATA")

    @target(_RATIO, at_most=0.55)
    def track_error(self, ratios, prior):
        return np.exp(np.log(ratios[:, int(prior), 0]).mean())

    @target(_RATIO, at_most=0.55)
    def track_heights(self, ratios, prior):
        return np.exp(np.log(ratios[:, int(prior), 1]).mean())

    @target(_RATIO, at_most=1.1)
    def track_worst_error(self, ratios, prior):
        return ratios[:, int(prior), 0].max()
