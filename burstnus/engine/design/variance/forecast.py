"""From the model's error of a schedule to the error that the reconstruction will have.

The model spreads each line over its whole multiplet, while the reconstruction finds it, and does the better the more
the schedule has to spare. So the true error falls as a power of the model's. To that comes the noise in the
missing chunks, which fully sampled data hold and no reconstruction can foresee.
"""

from dataclasses import dataclass

import numpy as np

from burstnus.engine.design.problem import Problem
from burstnus.kernels.model.design import ExpectedSignal
from burstnus.kernels.model.parameters import FORECAST_PARAMETERS, ForecastParameters

_USEFUL_ROW_CHUNKS = 2.0  # more of a row hardly helps the filling
_USUAL_MULTIPLETS, _CALIBRATED_MULTIPLETS = 20, (5, 60)  # and the range that samples have covered
_USEFUL_INCREMENTS = 8  # joint filling finds the lines in so many mixtures of them


@dataclass(frozen=True)
class Forecast:
    problem: Problem
    signal: ExpectedSignal
    parameters: ForecastParameters = FORECAST_PARAMETERS

    @property
    def spread(self) -> float:
        """Nine true errors in ten lie within this factor of the forecast."""
        return self.parameters.spreads[self.problem.noise_share is None]

    @property
    def row_chunks(self) -> float:
        grid = self.problem.grid
        return min((self.problem.row_points or grid.chunk_points) / grid.chunk_points, _USEFUL_ROW_CHUNKS)

    @property
    def gain_from_longer_rows(self) -> float:
        return float(1 - self.parameters.whole_row_factor ** (_USEFUL_ROW_CHUNKS - self.row_chunks))

    def errors(self, model_errors: np.ndarray, keep: np.ndarray | int) -> np.ndarray:
        tuned, missing = self.parameters, 1 - keep / self.signal.chunks
        factor = tuned.factor * tuned.whole_row_factor ** (self.row_chunks - 1)
        crowding = np.clip(len(self.problem.prior.multiplets), *_CALIBRATED_MULTIPLETS) / _USUAL_MULTIPLETS
        factor *= crowding**tuned.crowding_power
        # The more increments help to find the lines, the less is lost by not knowing them.
        helping = np.log(min(self.problem.increments, _USEFUL_INCREMENTS)) / np.log(_USEFUL_INCREMENTS)
        unfound = factor * tuned.joint_factor**helping * model_errors**tuned.power
        return np.sqrt(np.minimum(unfound**2 + missing * self._noise_share(), 1) * missing)

    def _noise_share(self) -> float:
        """Of the power of fully sampled data under the cosine window."""
        if self.problem.noise_share is not None:
            return self.problem.noise_share
        signal, tuned = self.signal, self.parameters
        times = (np.arange(signal.chunks) + 0.5) / signal.chunks
        weights = np.cos(np.pi / 2 * times) ** 2
        power = signal.family_shares @ np.exp(-2 * np.outer(signal.model.decays, times)) @ weights / weights.sum()
        noise = tuned.noise_factor * signal.noise
        return float(noise**2 / (power * self.problem.power_left + noise**2))
