"""Find damage: row errors with a pattern, and far beyond the scatter. Each is a hypothesis with its evidence.

Learned variances absorb most of a fault, so one fit gives only hints of where it lies. The rows are therefore mended in
a few hinted ways, and the lines and the scatter learned anew for each. A fault counts if that makes the rows far
likelier than scatter alone does. Most intact data give no hint, and cost nothing more.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache, partial
from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.model.faults import GRADUAL, OF_FIELD, SPOILED, Fault, is_rising
from burstnus.kernels.model.filling import bytes_needed
from burstnus.kernels.model.first_look import Problems
from burstnus.kernels.model.learning import Fit, learn
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.model.posterior import Hyperparameters
from burstnus.kernels.model.row_errors import FIELD, GAIN, PHASE, row_factors

_JUMPS = (("jump", 1), ("jump", 1j), ("field jump", 1))
_TRIAL_SIZES = ((0.6,), (0.7, 1.7), (0.6, 1.3))  # of each quantity; learning and climbing find the rest
_FEW_ROWS = 24  # more lie close enough together to show any fault as a hint
_HIDDEN_HZ = 0.8  # a little over the least drift that can be told from a lineshape
_POORLY_PREDICTED = 450.0  # intact sets that are not crowded reach thousands
_FEWEST_TO_OUTVOTE = 5  # rows, beside the one that they call spoiled
_PROMISING = 0.3  # of the evidence that a fault needs, for a first trial to be followed up
_FINALISTS, _MOST_CLIMBS = 2, 5  # each costs a few rounds of learning
_SILENT = -1.0  # as the logarithm of a gain: such a row is better left out than amplified


class Trial(NamedTuple):
    evidence: float  # the logarithm of the odds against scatter alone
    fault: Fault


def find_fault(
    backend: Backend,
    row: MeasuredRows,
    learned: Hyperparameters,
    numbers: np.ndarray,
    proposed: Sequence[Fault] = (),
    known: Fault | None = None,
) -> Fault | None:
    """In one time block of a FID, whose rows were measured in the order of these `numbers`.

    Faults that are `proposed` are tried beside the hinted ones. A `known` one stands unless the rows speak against it.
    """
    parameters = learned.model.parameters
    if known:
        (trial,) = _Examination(backend, row, learned, numbers, row.values.shape[2]).tried([known])
        # The rows may also take the fault back, which leaves an evidence near zero, of either sign.
        if trial.evidence > 0 and abs(trial.fault.size - known.size) < abs(trial.fault.size):
            return known
    if not (best := _best_trial(backend, row, learned, numbers, proposed)):
        return None
    evidence, fault = best.evidence / parameters.fault_evidence, best.fault
    if fault.kind == SPOILED or (fault.kind == "odd row" and fault.size.real < _SILENT):
        return replace(fault, kind=SPOILED) if evidence > 1 else None
    fault = replace(fault, size=complex(fault.size.real, np.angle(np.exp(1j * fault.size.imag))))
    scatter = learned.errors.seen_variances(np.array(parameters.poor_scatter))
    size = np.abs(learned.errors.as_seen(fault.errors(numbers)) / np.sqrt(scatter)).max() / parameters.fault_size
    if fault.kind in GRADUAL and is_rising(numbers, learned.errors.chunks):
        evidence, size = np.divide([evidence, size], parameters.lineshape_leeways)
    return fault if min(evidence, size) > 1 else None


def _best_trial(
    backend: Backend, row: MeasuredRows, learned: Hyperparameters, numbers: np.ndarray, proposed: Sequence[Fault]
) -> Trial | None:
    parameters, faults, suspects = learned.model.parameters, list(proposed), set()
    for score, fault in _hints(learned, numbers):
        if score > parameters.fault_hint:
            faults += [fault.times(size) for size in _TRIAL_SIZES[fault.quantity]]
            faults += [replace(fault, size=np.pi * 1j)] * (fault.quantity == GAIN)  # a change of sign pulls no way
            if (fault.kind, fault.quantity) == ("odd row", GAIN):
                suspects.add(int(fault.shape(numbers).argmax()))
    if learned.misfits.max() > parameters.misfit_hint * np.median(learned.misfits):
        suspects.add(int(learned.misfits.argmax()))

    # The chunks alone are quick to judge by, and the whole rows have the last word.
    examination = cache(partial(_Examination, backend, row, learned, numbers))
    quick, judge = partial(examination, row.chunk_points), partial(examination, row.values.shape[2])

    def finalists(by: Callable[[], _Examination], tried: list[Fault]) -> list[Trial]:
        trials = sorted(by().tried(tried), key=_evidence, reverse=True) if tried else []
        return [trial for trial in trials[:_FINALISTS] if trial.evidence > _PROMISING * parameters.fault_evidence]

    if trials := finalists(judge, [trial.fault for trial in finalists(quick, faults)]):
        climbed = quick().climbed(quick().tried([trials[0].fault])[0])
        trials = finalists(judge, [trial.fault for trial in (*trials, *judge().tried([climbed.fault]))])
    trials += [judge().without(place) for place in suspects if len(numbers) > _FEWEST_TO_OUTVOTE]
    return max(trials, key=_evidence, default=None)


def _evidence(trial: Trial) -> float:
    return trial.evidence


def hidden_faults(learned: Hyperparameters, numbers: np.ndarray, is_long: bool) -> list[Fault]:
    """Those that the variances of a few rows absorb whole, so that they leave no hint.

    A change of sign still shows in how badly the rows predict one another. Drift needs a run that `is_long`.
    """
    order, faults = np.sort(numbers).tolist(), []
    if len(order) <= _FEW_ROWS:
        if is_long and is_rising(numbers, learned.errors.chunks):
            faults += [Fault("drift", order[0], order[-1], hz) for hz in (-_HIDDEN_HZ, _HIDDEN_HZ)]
        if np.median(learned.errors.predicted) < _POORLY_PREDICTED:
            faults += [Fault("jump", first, np.inf, np.pi * 1j) for first in order[2:-1]]
    return faults


def _hints(learned: Hyperparameters, numbers: np.ndarray) -> list[tuple[float, Fault]]:
    """For each kind and quantity, the fault of size 1 that the rows lean to most, with its standard errors."""
    errors, order = learned.errors, np.sort(numbers).tolist()
    patterns = [Fault("drift", order[0], order[-1], 1), Fault("phase drift", order[0], order[-1], 1j)]
    patterns += [Fault(kind, first, np.inf, size) for first in order[2:-1] for kind, size in _JUMPS]
    patterns += [Fault("odd row", number, number, size) for number in order for size in (1, 1j)]
    pull, curvature, _ = errors.under_prior(np.array([learned.model.parameters.usual_scatter]), smooth_share=1.0)
    seen = errors.as_seen(np.array([fault.errors(numbers) for fault in patterns]))
    scores = seen @ pull[0] / np.sqrt(np.maximum(((seen @ curvature[0]) * seen).sum(axis=1), 1e-12))
    best = {(patterns[n].kind, patterns[n].quantity): n for n in np.argsort(np.abs(scores))}
    return [(abs(scores[n]), patterns[n].times(np.sign(scores[n]) or 1)) for n in best.values()]


class _Examination:
    """Of one time block of a FID, in units of its noise."""

    def __init__(self, backend: Backend, row: MeasuredRows, learned: Hyperparameters, numbers: np.ndarray, points: int):
        """`numbers` says when each row of the block was measured, and so many `points` of each are read."""
        self._backend, self._numbers, self._active = backend, numbers, learned.active
        self._rows = Problems(learned.in_units(row)[None, :1, :, :points], learned.errors.chunks, row.chunk_points)
        # With a level that is learned, the evidence of strong data would hang on how far learning has come.
        steady = replace(learned.model.parameters, scan_doubt=np.inf)
        self._model = replace(learned.model, row_points=points, parameters=steady)
        self._fit = self._learned(self._rows)
        # Scaling a row costs 2 log(gain) for each coefficient, if the model expects just as much as the rows show.
        self._per_gain = 2 * self._fit.costs()[0, 0] / len(numbers)
        self._cost = self._costs(self._fit)[0]

    def _costs(self, fit: Fit) -> np.ndarray:
        return np.asarray(fit.costs().sum(axis=0) + self._per_gain * fit.errors.values[:, GAIN].sum(axis=1))

    def _learned(self, problems: Problems, fault: np.ndarray | None = None) -> Fit:
        return learn(self._backend, [problems], self._model, np.tile(self._active, (len(problems.rows), 1)), fault)[0]

    def tried(self, faults: Sequence[Fault]) -> list[Trial]:
        """Each comes back with the size that the rows then ask for."""

        def of_batch(part: slice) -> list[Trial]:
            errors = np.array([fault.errors(self._numbers) for fault in faults[part]])
            units = np.array([fault.unit.errors(self._numbers) for fault in faults[part]])
            factors = row_factors(errors, self._model.times_s(self._rows.chunks, self._model.row_points))
            fit = self._learned(replace(self._rows, rows=self._rows.rows / factors[:, None]), units)
            costs = self._costs(fit) + self._per_gain * errors[:, GAIN].sum(axis=1)
            return [
                Trial(float(self._cost - cost), replace(fault, size=fault.size + more * fault.unit.size))
                for fault, cost, more in zip(faults[part], costs, fit.errors.fault_size.tolist(), strict=True)
            ]

        size = bytes_needed(self._model, len(self._numbers))
        return [trial for batch in self._backend.of_batches(of_batch, len(faults), size) for trial in batch]

    def climbed(self, trial: Trial) -> Trial:
        """Hints only come near a large fault, so move it, resize it or change its kind while that pays."""
        order = np.sort(self._numbers).tolist()
        for _ in range(_MOST_CLIMBS):
            fault, place = trial.fault, int(np.searchsorted(order, trial.fault.first))
            near = [fault, *(fault.times(factor) for factor in (0.7, 1.4) if fault.quantity == FIELD)]
            for first in order[max(place - 1, 0) : place + 2] if fault.kind not in GRADUAL else ():
                if order[0] < first and (first < order[-1] or fault.kind in OF_FIELD):  # or it is an odd row
                    near.append(Fault("jump" if fault.kind == "odd row" else fault.kind, first, np.inf, fault.size))
                near += [Fault("odd row", first, first, fault.size)] * (fault.kind not in OF_FIELD)
            if fault.kind == "jump" and fault.quantity == PHASE:
                turn = self._fit.errors.as_seen(Fault("field jump", fault.first, np.inf, 1).errors(self._numbers))
                near.append(Fault("field jump", fault.first, np.inf, fault.size.imag / turn[turn > 0].min()))
            best = max(self.tried(list(dict.fromkeys(near))), key=_evidence)
            if best.evidence < trial.evidence + _PROMISING * self._model.parameters.fault_evidence:
                return max(best, trial, key=_evidence)
            trial = best
        return trial

    def without(self, place: int) -> Trial:
        """That this row holds anything at all, which is noise as strong as the row."""
        rows, subbands = self._rows, self._fit.subbands
        rest = replace(rows, rows=np.delete(rows.rows, place, axis=2), chunks=np.delete(rows.chunks, place))
        powers = np.abs(self._backend.to_host(self._fit.coefficients[place]))[..., subbands.is_own[:, 0]] ** 2
        alone = powers.size * (1 + np.log(max(powers.mean(), 1)))
        number = float(self._numbers[place])
        return Trial(float(self._cost - self._costs(self._learned(rest))[0] - alone), Fault(SPOILED, number, number, 1))
