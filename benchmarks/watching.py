"""The measured samples replayed row by row, in a progressive design's order, and stopped by the rule of `watch`."""

import os

import numpy as np

import burstnus
from burstnus.engine.reconstruction.pure_shift.stopping import FEWEST_CHUNKS, is_enough
from burstnus.engine.spectra.quality import spectrum_error

from .common import target
from .samples import MEASURED, data_folder

TARGETS = (0.03, 0.04, 0.05, 0.07, 0.1, 0.15)
_LISTED, _FIXED = 0.5, 0.25  # of all chunks
_ALLOWANCE = 1.25


def replay(name):
    """(rows, 4): the chunks so far, their share of all, the estimated error and the true one."""
    proton, pure_shift = (data_folder() / name / part for part in MEASURED[name][:2])
    whole = burstnus.reconstruct(pure_shift)
    order = burstnus.design(proton, like=pure_shift, keep=round(_LISTED * whole.chunks), progressive=True).schedule
    steps = []
    for count in range(FEWEST_CHUNKS, len(order) + 1):
        result = burstnus.reconstruct(pure_shift, schedule=order[:count])
        steps.append((count, count / whole.chunks, result.estimated_error, spectrum_error(result.fid, whole.fid)))
    return np.array(steps)


def stops(replays):
    """(stops, 3): the true error over the target, the share measured, and the same error at 25%."""
    found = []
    for steps in replays:
        fixed = steps[np.abs(steps[:, 1] - _FIXED).argmin(), 3]
        for wanted in TARGETS:
            met = [
                (true / wanted, share, fixed / wanted)
                for count, share, estimate, true in steps
                if is_enough(count, estimate, wanted)
            ]
            found += met[:1]
    return np.array(found)


class Watching:
    timeout = 1200

    def setup_cache(self):
        return stops(map(replay, MEASURED)) if "BURSTNUS_TEST_DATA" in os.environ else None

    def setup(self, table):
        data_folder()

    @target("of the stops", at_least=0.9)
    def track_within_a_quarter_of_the_target(self, table):
        return np.mean(table[:, 0] <= _ALLOWANCE)

    @target("of the same runs, with a fixed 25%", at_most=0.95)
    def track_within_a_quarter_if_fixed(self, table):
        """If a fixed share always served, these samples would be too easy to show anything."""
        return np.mean(table[:, 2] <= _ALLOWANCE)

    @target("of the time of a fixed 25%", at_least=0)
    def track_time_saved(self, table):
        return 1 - table[:, 1].mean() / _FIXED

    @target("of the time of a fixed 25%", at_least=0.25)
    def track_time_saved_where_that_is_enough(self, table):
        return 1 - table[table[:, 2] <= 1, 1].mean() / _FIXED
