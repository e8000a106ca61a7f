"""From the model's error of a schedule to the error that the reconstruction will have.

The model spreads each line over its whole multiplet, while the reconstruction finds it, and does the better the more
the schedule has to spare. So the true error falls as a power of the model's. To that comes the noise in the
missing chunks, which fully sampled data hold and no reconstruction can foresee.
"""

from dataclasses import dataclass

import numpy as np

from burstnus.engine.core.notes import Notes
from burstnus.engine.design.judge import Prediction
from burstnus.engine.design.problem import Problem
from burstnus.engine.design.variance.expectation import USUAL_NOISE
from burstnus.kernels.model.design import ExpectedSignal
from burstnus.kernels.model.parameters import FORECAST_PARAMETERS, ForecastParameters

_USEFUL_ROW_CHUNKS = 2.0  # more of a row hardly helps the filling
_ADVISED_ROW_CHUNKS = 3  # as much as the filling ever reads
_WORTHWHILE_GAIN = 0.1  # a smaller one is within the forecast's own error
_USUAL_MULTIPLETS, _CALIBRATED_MULTIPLETS = 20, (5, 60)  # and the range that samples have covered
_USEFUL_INCREMENTS = 8  # joint filling finds the lines in so many mixtures of them
# With fewer chunks, no number of increments finds the lines: at two, simulated errors were 2.8 times as large.
_FEW_CHUNKS, _FEW_POWER = 4.5, 1.25
# The power with which the true noise follows the 1H spectrum's guess: 0.64 on the measured samples, and as much on
# simulations. Their scans and flip angles tell no more, since a low receiver gain hides what those do.
_NOISE_TRUST = 0.65
_NOISE_DOUBT = 5.0  # the factor within which the guess lies, on the measured samples


@dataclass(frozen=True)
class Forecast:
    problem: Problem
    signal: ExpectedSignal
    parameters: ForecastParameters = FORECAST_PARAMETERS

    @property
    def row_chunks(self) -> float:
        grid = self.problem.grid
        return min((self.problem.row_points or grid.chunk_points) / grid.chunk_points, _USEFUL_ROW_CHUNKS)

    def advise_on_rows(self, notes: Notes) -> None:
        grid, points = self.problem.grid, self.problem.row_points
        gain = 1 - self.parameters.whole_row_factor ** (_USEFUL_ROW_CHUNKS - self.row_chunks)
        if points is not None and gain > _WORTHWHILE_GAIN:
            more_ms = 1e3 * (_ADVISED_ROW_CHUNKS * grid.chunk_points - points) / grid.axis.sw_hz
            notes.warn(
                "short-rows",
                f"each row will hold only {self.row_chunks:.1f} chunks' worth of points. Lengthen the acquisition time "
                f"by {more_ms:.0f} ms or more: that costs next to nothing, and lowers the error in crowded regions by "
                f"about {gain:.0%} or more",
            )

    def errors(self, model_errors: np.ndarray, keep: np.ndarray | int) -> np.ndarray:
        tuned, missing = self.parameters, 1 - keep / self.signal.chunks
        factor = tuned.factor * tuned.whole_row_factor ** (self.row_chunks - 1)
        crowding = np.clip(len(self.problem.prior.multiplets), *_CALIBRATED_MULTIPLETS) / _USUAL_MULTIPLETS
        factor *= crowding**tuned.crowding_power
        # The more increments help to find the lines, the less is lost by not knowing them.
        helping = np.log(min(self.problem.increments, _USEFUL_INCREMENTS)) / np.log(_USEFUL_INCREMENTS)
        joint_factor = tuned.joint_factor * np.maximum(_FEW_CHUNKS / keep, 1) ** _FEW_POWER
        unfound = factor * joint_factor**helping * model_errors**tuned.power
        return np.sqrt(np.minimum(unfound**2 + missing * self._noise_share(), 1) * missing)

    def prediction(self, error: float, keep: int) -> Prediction:
        """A guessed noise widens its range, by as much as the noise matters."""
        shares = np.array([self._noise_share(factor) for factor in (1 / _NOISE_DOUBT, _NOISE_DOUBT)])
        changes = (1 - keep / self.signal.chunks) ** 2 * (shares - self._noise_share()) / (error**2 or 1)
        down, up = np.exp(np.hypot(np.log(self.parameters.spread), np.log1p(changes) / 2)).tolist()
        return Prediction(error, error / down, min(error * up, 1.0))

    def _noise_share(self, over_guess: float = 1.0) -> float:
        """Of the power of fully sampled data under the cosine window."""
        if self.problem.noise_share is not None:
            return self.problem.noise_share
        signal, tuned = self.signal, self.parameters
        times = (np.arange(signal.chunks) + 0.5) / signal.chunks
        weights = np.cos(np.pi / 2 * times) ** 2
        power = signal.family_shares @ np.exp(-2 * np.outer(signal.model.decays, times)) @ weights / weights.sum()
        noise = over_guess * tuned.noise_factor * USUAL_NOISE * (signal.noise / USUAL_NOISE) ** _NOISE_TRUST
        return float(noise**2 / (power * self.problem.power_left + noise**2))
