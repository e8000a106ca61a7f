"""How often the estimated error of a pure-shift FID lies within 1.5 times the true one."""

import numpy as np

from burstnus.engine.parallel.workers import LocalWorkers
from burstnus.engine.reconstruction.filling import open_filling
from burstnus.engine.reconstruction.pure_shift.uncertainty import assess
from burstnus.engine.spectra.quality import spectrum_error
from burstnus.kernels.model.filling import bayes

from .common import target
from .samples import MEASURED, crowded, measured_sample
from .simulated import random_sample, random_schedule
from .trials import backend, measured_rows

_CASES = 25
_MOST_WHOLE_ROWS = 14


def _sample(kind, number):
    if kind == "simulated":
        return random_sample(20_000 + number)
    sample = measured_sample(list(MEASURED)[number % len(MEASURED)])
    return sample if kind == "measured" else crowded(sample, 20_000 + number, 2 + number % 4)


class Estimates:
    """With 14 to 40% of the chunks. None of these draws had a part in the calibration."""

    params = [["measured", "crowded", "simulated"], ["spread", "truncated"]]
    param_names = ["samples", "schedule"]
    timeout = 300

    def setup(self, kind, spacing):
        self.samples = [_sample(kind, number) for number in range(_CASES)]

    @target("of the cases", at_least={"spread": 0.7, "truncated": 0.6})
    def track_within_one_and_a_half(self, kind, spacing):
        generator, ratios = np.random.default_rng(0), []
        with open_filling(LocalWorkers(backend())) as filling:
            for sample in self.samples:
                keep = max(round(sample.grid.chunks * generator.uniform(0.14, 0.4)), 4)
                schedule = random_schedule(generator, sample.grid.chunks, keep)
                form = sample if keep <= _MOST_WHOLE_ROWS and generator.random() < 0.5 else sample.joined()
                rows = measured_rows(form, schedule if spacing == "spread" else np.arange(keep))
                filled = bayes(backend(), rows)
                ratios.append(assess(filling, rows, filled).error / spectrum_error(filled.fids[0], sample.fid))
        return np.mean(np.abs(np.log(ratios)) < np.log(1.5))
