"""How often intact measured data are called damaged, and what mending then costs."""

import numpy as np

import burstnus

from .common import target
from .samples import MEASURED, data_folder, measured_sample
from .simulated import random_schedule

_SCHEDULES = 200


def _schedule(generator, chunks, is_uniform):
    keep = round(chunks * generator.uniform(0.15, 0.4))
    if is_uniform:
        return [0, *np.sort(1 + generator.choice(chunks - 1, keep - 1, replace=False))]
    return random_schedule(generator, chunks, keep)


class IntactData:
    """Random schedules of 15 to 40% on the five measured samples, half of them uniform ones."""

    timeout = 1200

    def setup_cache(self):
        generator, costs = np.random.default_rng(2026), []
        for number in range(_SCHEDULES):
            name = list(MEASURED)[number % len(MEASURED)]
            schedule = _schedule(generator, measured_sample(name).grid.chunks, number % 2)
            options = {"data": data_folder() / name / MEASURED[name][1], "schedule": schedule, "signals": False}
            if (record := burstnus.reconstruct(**options, backend="cpu").record)["damage"]:
                plain = burstnus.reconstruct(**options, backend="cpu", repair=False).record
                costs.append(record["true_error"] / plain["true_error"])
        return costs

    @target("of the schedules", at_most=0.01)
    def track_warnings_of_damage(self, costs):
        return len(costs) / _SCHEDULES

    @target("times the error without repairs", at_most=1.05)
    def track_worst_cost_of_repair(self, costs):
        return max(costs, default=1.0)
