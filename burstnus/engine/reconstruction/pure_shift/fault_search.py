"""Find the fault that explains the rows best, by mending them in a few ways and learning the lines anew for each.

Learned variances absorb most of a fault, so one fit gives only hints. Most intact data give none, and cost no more.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from burstnus.engine.acquisition.row_measures import frequency_offsets, noise_powers
from burstnus.engine.reconstruction.filling import Filling
from burstnus.engine.reconstruction.pure_shift.faults import GRADUAL, OF_FIELD, Fault, Timing, gain_step, hint_at, hints
from burstnus.kernels.gaussian.agreement import Agreement, agreements
from burstnus.kernels.gaussian.measured import MeasuredRows

# Gains in log likelihood, for ten rows. Intact measured sets reach about half of what a repair needs.
_NEEDED = {"jump": 40.0, "odd row": 60.0, "field jump": 60.0, "drift": 45.0, "phase drift": 80.0}
_NEEDED_FOR_GAIN = 2.0  # times as much, since the beats of close lines pass for a change of gain
_PROMISING = 0.3  # of what is needed, after the first trials
_DOUBTFUL = 0.75  # likewise, after the last
_FINALISTS = 3
_FEW_ROWS = 12
_FEWEST_TO_OUTVOTE = 6  # rows
_DRIFTS_HZ = (0.3, 0.7, 1.3, 2.4)
_CENTRING_TURNS, _CENTRING_TRIALS = 0.5, 9  # of the last chunk's phase, on either side of the best size
_BUMP = 6.0  # in log likelihood
_FAR_HZ = 2.0  # a line's own shape moves the rows' spectra by half of this
_WELL_FORETOLD, _HARDLY_FORETOLD = 1200.0, 200.0
_ODD_MISFIT = 1.9  # over that of the other rows
_SPOILED_MISFIT = 30.0  # likewise, when the lines are learned without it
_LEEWAY_AT_ENDS = 5.0  # the first row and the last are foretold from one side only
_CLOSE_CHUNKS = 3
_SILENT = 0.15  # of the signal that was foretold


class Trial(NamedTuple):
    gain: float  # in log likelihood
    fault: Fault
    agreement: Agreement


class Examination:
    """Of one FID's rows, which may go on past their chunks."""

    def __init__(self, rows: MeasuredRows, numbers: np.ndarray, filling: Filling) -> None:
        self.rows, self._filling, self._chunks = rows, filling, np.flatnonzero(rows.kept[0])
        self.timing = Timing(numbers, (self._chunks + 0.5) * rows.chunk_seconds)
        self._in_plain_order = np.corrcoef(numbers, self._chunks)[0, 1] > 0.8
        self.is_doubtful = False  # whether the last search found signs of a fault that it could not pin down
        self.as_measured: Agreement = filling.once(agreements, rows)[0]

    @property
    def is_coherent(self) -> bool:
        """Whether the rows foretell one another so well that they must lie in their places."""
        return bool(np.median(self.as_measured.foretold) > _WELL_FORETOLD)

    def needed(self, fault: Fault) -> float:
        of_gain = fault.kind not in OF_FIELD and abs(fault.size.real) > abs(fault.size.imag)
        return _NEEDED[fault.kind] * _NEEDED_FOR_GAIN**of_gain * max(len(self._chunks) / 10, 1) ** 0.5

    def tried(self, faults: list[Fault]) -> list[Trial]:
        rows, values, volumes = self.rows, [], []
        seconds = (self._chunks[:, None] + np.arange(rows.values.shape[2]) / rows.chunk_points) * rows.chunk_seconds
        for fault in faults:
            factors, hz = fault.undoing(self.timing.numbers)
            values.append(rows.values[0] * factors[:, None] * np.exp(2j * np.pi * hz[:, None] * seconds))
            volumes.append(2 * self.as_measured.numbers * np.log(np.abs(factors)).sum())
        mended = replace(rows, values=np.array(values), kept=rows.kept.repeat(len(faults), axis=0))
        found = self._filling.once(agreements, mended, self.as_measured) if faults else []
        return [
            Trial(self.as_measured.cost - agreement.cost + volume, fault, agreement)
            for fault, agreement, volume in zip(faults, found, volumes, strict=True)
        ]

    def refined(self, trial: Trial, rounds: int) -> Trial:
        if trial.fault.kind in (*GRADUAL, *OF_FIELD):
            return self._bracketed(trial, rounds)
        for _ in range(rounds):
            fault, step = trial.fault, hint_at(trial.fault, trial.agreement, self.timing).fault.size
            if abs(step) < 0.01:
                break
            trial = max(trial, *self.tried([fault.sized(fault.size + n * step) for n in (1.2, 3)]), key=_gain)
        return trial

    def _bracketed(self, trial: Trial, rounds: int) -> Trial:
        """The hints say too little of these faults' size. The reach shrinks only once the best size lies within it."""
        reach = 0.3 * trial.fault.size / max(abs(trial.fault.size), 1.0)
        for _ in range(3 * rounds):
            size = trial.fault.size
            low, high = self.tried([trial.fault.sized(size - reach), trial.fault.sized(size + reach)])
            if max(low.gain, high.gain) > trial.gain:
                trial = max(low, high, key=_gain)
            elif rounds := rounds - 1:
                reach /= 2
            else:
                tilt = (high.gain - low.gain) / (2 * trial.gain - low.gain - high.gain + 1e-9)
                return trial._replace(fault=trial.fault.sized(size + reach * tilt / 2)) if np.isfinite(tilt) else trial
        return trial

    def centred(self, trial: Trial) -> Trial:
        """A change of field moves lines across the model's bins, so the gain is bumpy. A flat top has a middle."""
        steps = np.linspace(-1, 1, _CENTRING_TRIALS) * _CENTRING_TURNS / self.timing.seconds.max()
        gains = np.array(
            [other.gain for other in self.tried([trial.fault.sized(trial.fault.size + hz) for hz in steps])]
        )
        if not np.isfinite(gains.max()):
            return trial
        step = np.average(steps, weights=np.exp((gains - gains.max()) / _BUMP))
        return trial._replace(fault=trial.fault.sized(trial.fault.size + step))

    def first_trials(self, long_rows: np.ndarray) -> list[Trial]:
        """The best of a few sizes for each fault that there is a hint of, if it shows promise."""
        groups = []
        for fault in hints(self.as_measured, self.timing):
            if fault.kind in OF_FIELD:
                sizes = np.sign(fault.size.real) * np.array(_DRIFTS_HZ)
            else:
                sizes = fault.size * np.array([4, 12] if fault.kind in GRADUAL else [1.3, 2.4])
            groups.append([fault.sized(size) for size in sizes])
        best = self._promising(groups + self._far_faults(long_rows))
        if (best and not self.is_coherent) or np.median(self.as_measured.foretold) < _HARDLY_FORETOLD:
            best += self._promising(self._reversals(best))
        for jump in sorted((trial for trial in best if trial.fault.kind == "jump"), key=_gain)[-1:]:
            best += self._promising([self._field_jumps(jump.fault)])
        return sorted(best, key=_gain, reverse=True)

    def _promising(self, groups: list[list[Fault]]) -> list[Trial]:
        best = [max(self.tried(group), key=_gain) for group in groups if group]
        return [trial for trial in best if trial.gain > _PROMISING * self.needed(trial.fault)]

    def _field_jumps(self, jump: Fault) -> list[Fault]:
        """Those that would turn the earliest chunk after this jump as far."""
        turn = 2 * np.pi * self.timing.seconds[jump.shape(self.timing.numbers) > 0].min()
        sizes = jump.size.imag / turn * np.array([0.4, 0.7, 1.0])
        return [replace(jump, kind="field jump", size=size) for size in sizes if abs(jump.size.imag) > 0.2]

    def _reversals(self, trials: list[Trial]) -> list[list[Fault]]:
        """A change of sign pulls the phase neither way, and so hints only at a change of gain nearby."""
        order = np.sort(self.timing.numbers).tolist()
        near = {order.index(trial.fault.first) + step for trial in trials for step in (-2, -1, 0, 1)}
        places = [place for place in range(len(order)) if place in near or len(order) <= _FEW_ROWS]
        return [
            [Fault("jump", order[place], np.inf, np.pi * 1j) for place in places if 1 < place < len(order) - 1],
            [Fault("odd row", order[place], order[place], np.pi * 1j) for place in places],
        ]

    def _far_faults(self, long_rows: np.ndarray) -> list[list[Fault]]:
        """A large fault leaves no hint that points to it."""
        numbers, order = self.timing.numbers, np.sort(self.timing.numbers).tolist()
        offsets = frequency_offsets(long_rows, self.rows.chunk_points / self.rows.chunk_seconds)
        fits = []
        for fault in [Fault("drift", order[0], order[-1], 0), *(Fault("field jump", n, np.inf, 0) for n in order[1:])]:
            line, left, *_ = np.polyfit(fault.shape(numbers), offsets.hz, 1, w=np.sqrt(offsets.weights), full=True)
            fits.append((left.sum(), fault.sized(line[0])))
        spread = offsets.weights @ offsets.hz**2
        likely = [fault for left, fault in (fits[0], min(fits[1:], key=lambda fit: fit[0])) if left < 0.3 * spread]
        return [
            [fault.sized(fault.size + hz) for hz in np.linspace(-1.2, 1.2, 5)]
            for fault in likely
            if abs(fault.size) > _FAR_HZ
        ]

    def spoiled_row(self) -> int | None:
        """The place of a row that no factor brings into line, or that holds no signal where there should be some."""
        own = self.as_measured
        if len(self._chunks) < _FEWEST_TO_OUTVOTE:
            return None
        oddness = own.misfits / max(np.median(own.misfits), 1e-9)
        suspects = {int(oddness.argmax())} if oddness.max() > _ODD_MISFIT else set()
        if np.abs(own.factors[own.foretold > 10]).min(initial=1) < 0.5:
            suspects.add(int(np.where(own.foretold > 10, np.abs(own.factors), 1).argmin()))
        verdicts = []
        for row in suspects:
            (rest,) = self._filling.once(agreements, self.rows, own, row)
            # Late, lonely rows are all foretold badly. Close neighbours would only share the suspect's misfit.
            beside = [n for n in (row - 1, row + 1) if 0 <= n < len(self._chunks)]
            lonely = [rest.misfits[n] for n in beside if abs(self._chunks[n] - self._chunks[row]) > _CLOSE_CHUNKS]
            others = max(np.median(np.delete(rest.misfits, row)), 0.25, *lonely)
            is_silent = abs(rest.factors[row]) < _SILENT and rest.foretold[row] > _HARDLY_FORETOLD
            leeway = _LEEWAY_AT_ENDS if row in (0, len(self._chunks) - 1) else 1
            if is_silent or rest.misfits[row] > _SPOILED_MISFIT * others * leeway:
                verdicts.append((rest.misfits[row] + rest.foretold[row] * is_silent, row))
        return max(verdicts)[1] if verdicts else None

    def best_fault(self, whole: MeasuredRows, long_rows: np.ndarray) -> Fault | None:
        """This examination is of the chunks alone, which is quick. The `whole` rows have the last word."""
        step = gain_step(noise_powers(long_rows), self.timing.numbers)
        trials = [self.refined(trial, 2) for trial in self.first_trials(long_rows)[:_FINALISTS]]
        trials = [t for t in trials if t.gain > max(0.6 * max(map(_gain, trials)), 0.4 * self.needed(t.fault))]
        if not trials and not step:
            return None
        judge = self if whole is self.rows else Examination(whole, self.timing.numbers, self._filling)
        trials = judge.tried([trial.fault for trial in trials])
        if step:
            (by_noise,) = judge.tried([step])
            phase = hint_at(step, by_noise.agreement, self.timing).fault.size.imag
            if by_noise.gain > max(max(map(_gain, trials), default=0) - _NEEDED["jump"], 0):
                return step.sized(complex(step.size.real, phase)).tidied()
        if not trials:
            return None
        best = judge.refined(max(trials, key=_gain), 3)
        if best.fault.kind in OF_FIELD and best.gain > self.needed(best.fault):
            best = judge.centred(best)
        fault = best.fault.tidied()
        self.is_doubtful = best.gain > _DOUBTFUL * self.needed(fault) and not self.is_coherent
        return fault if best.gain > self.needed(fault) and fault.matters(self._in_plain_order) else None


def _gain(trial: Trial) -> float:
    return trial.gain
