"""Faults of the spectrometer that change all lines of a row alike, and first guesses at them."""

from dataclasses import dataclass, replace
from typing import NamedTuple, Self

import numpy as np

from burstnus.kernels.gaussian.agreement import Agreement

_LEAST_PHASE, _LEAST_ODD_PHASE = np.radians(11), np.radians(15)  # single scans of intact sets are off by up to 9
_LEAST_GAIN = 0.16  # as a logarithm
_NEGLIGIBLE_PHASE, _NEGLIGIBLE_GAIN = np.radians(3), 0.13  # beside a jump in the other
_LEAST_HZ = 0.12
_LEAST_HZ_IN_PLAIN_ORDER = 0.55  # there a slow drift looks just like the lopsided line of imperfect shims
_LEAST_CREEP = np.radians(45)
_LEAST_HINT = 1.5  # in log likelihood, for a change over all rows; the variances absorb nearly all of it
_LEAST_JUMP_HINT = 5.0
_CLEAR_STEP = 6.0  # standard errors

OF_FIELD = ("drift", "field jump")
GRADUAL = ("drift", "phase drift")


@dataclass(frozen=True)
class Fault:
    """Its `size` is in Hz for the field, and otherwise the logarithm of a complex factor."""

    kind: str  # one of those above, "jump" or "odd row"
    first: float  # the number of the first row that it touches
    last: float
    size: complex

    def shape(self, numbers: np.ndarray) -> np.ndarray:
        if self.kind in GRADUAL:
            return (numbers - self.first) / (self.last - self.first)
        return ((numbers >= self.first) & (numbers <= self.last)).astype(float)

    def undoing(self, numbers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The factor and the frequency in Hz that mend the rows with these numbers."""
        sizes = -self.size * self.shape(numbers)
        return (np.ones(len(numbers)), sizes.real) if self.kind in OF_FIELD else (np.exp(sizes), np.zeros(len(numbers)))

    def sized(self, size: complex) -> Self:
        return replace(self, size=size)

    def tidied(self) -> Self:
        """A jump is mostly of the phase or of the gain alone, and the rest is then the error of its measurement."""
        if self.kind not in ("jump", "odd row"):
            return self
        gain, phase = self.size.real, (self.size.imag + np.pi) % (2 * np.pi) - np.pi
        return self.sized(complex(gain * (abs(gain) > _NEGLIGIBLE_GAIN), phase * (abs(phase) > _NEGLIGIBLE_PHASE)))

    def matters(self, in_plain_order: bool) -> bool:
        if self.kind in OF_FIELD:
            return abs(self.size) > (_LEAST_HZ_IN_PLAIN_ORDER if in_plain_order and self.kind in GRADUAL else _LEAST_HZ)
        if self.kind in GRADUAL:
            return abs(self.size) > (_LEAST_CREEP if in_plain_order else 2 * _LEAST_PHASE)
        least_phase = _LEAST_ODD_PHASE if self.kind == "odd row" else _LEAST_PHASE
        return abs(self.size.real) > _LEAST_GAIN or abs(self.size.imag) > least_phase


class Hint(NamedTuple):
    gain: float  # in log likelihood, with the variances held
    fault: Fault


class Timing(NamedTuple):
    """Of the rows that are examined, in order of their chunks."""

    numbers: np.ndarray  # when each was measured
    seconds: np.ndarray  # for how long the shifts have evolved in the middle of its chunk


def hint_at(fault: Fault, agreement: Agreement, timing: Timing) -> Hint:
    """The size of this kind of fault that suits the rows best, while the variances stay as they are."""
    shape, coupling = fault.shape(timing.numbers), agreement.coupling
    if fault.kind == "odd row":
        row = int(shape.argmax())
        factor = agreement.factors[row]
        return Hint(abs(factor - 1) ** 2 * agreement.foretold[row], fault.sized(np.log(factor + 1e-9)))
    if fault.kind == "jump":
        # The two sides are scaled against each other, so that the determinant stays as it is.
        between, before, after = (1 - shape) @ coupling @ shape, *((x @ coupling @ x).real for x in (1 - shape, shape))
        gains = np.linspace(-1.5, 1.5, 151)
        costs = np.exp(2 * gains * shape.mean()) * (
            before - 2 * abs(between) * np.exp(-gains) + after * np.exp(-2 * gains)
        )
        size = complex(gains[costs.argmin()], np.angle(-between))
        return Hint(coupling.sum().real - costs.min(), fault.sized(size))
    phases = shape * (2 * np.pi * timing.seconds if fault.kind in OF_FIELD else 1)
    apart = np.subtract.outer(phases, phases)
    slope, curvature = (apart * coupling.imag).sum(), max(-(apart**2 * coupling.real).sum(), 1e-9)
    return Hint(slope**2 / curvature / 2, fault.sized(slope / curvature * (1 if fault.kind in OF_FIELD else 1j)))


def hints(agreement: Agreement, timing: Timing) -> list[Fault]:
    """The likeliest faults of each kind, if there is any sign of them. They come out too small."""
    order = np.sort(timing.numbers).tolist()
    kinds = [
        ([Fault("jump", number, np.inf, 0) for number in order[2:-1]], _LEAST_JUMP_HINT, 2),
        ([Fault("odd row", number, number, 0) for number in order], _LEAST_JUMP_HINT, 2),
        ([Fault("field jump", number, np.inf, 0) for number in order[1:-1]], _LEAST_JUMP_HINT, 1),
        ([Fault("drift", order[0], order[-1], 0)], _LEAST_HINT, 1),
        ([Fault("phase drift", order[0], order[-1], 0)], _LEAST_HINT, 1),
    ]
    found = []
    for faults, least, count in kinds:
        ranked = sorted((hint_at(fault, agreement, timing) for fault in faults), key=lambda hint: -hint.gain)
        found += [
            fault
            for gain, fault in ranked[:count]
            if gain > least * max(len(order) / 10, 1)
            and (fault.kind in (*GRADUAL, *OF_FIELD) or fault.sized(2 * fault.size).matters(True))
        ]
    return found


def gain_step(noise_powers: np.ndarray, numbers: np.ndarray) -> Fault | None:
    """A change of the receiver's gain shows in the noise, which measures it better than the signal does."""
    order = np.argsort(numbers)
    levels, count = np.log(noise_powers[order]) / 2, len(order)
    if count < 6:
        return None
    left = [place * levels[:place].var() + (count - place) * levels[place:].var() for place in range(2, count - 1)]
    place = 2 + int(np.argmin(left))
    step, spread = levels[place:].mean() - levels[:place].mean(), np.sqrt(min(left) / (count - 2))
    is_clear = abs(step) > max(_LEAST_GAIN, _CLEAR_STEP * spread * np.sqrt(1 / place + 1 / (count - place)))
    is_sudden = min(left) < np.polyfit(np.arange(count), levels, 1, full=True)[1].sum() / 2
    return Fault("jump", float(numbers[order][place]), np.inf, complex(step)) if is_clear and is_sudden else None
