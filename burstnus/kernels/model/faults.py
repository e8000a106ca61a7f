"""Damage to a run, as a pattern of row errors in the order of measurement."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from burstnus.kernels.model.row_errors import FIELD, GAIN, PHASE

SPOILED = "spoiled rows"
OF_FIELD, GRADUAL = ("drift", "field jump"), ("drift", "phase drift")
_RISING = 0.8  # the correlation of the chunks with their order


@dataclass(frozen=True)
class Fault:
    """Its `size` is in Hz for the field, and otherwise the logarithm of a complex factor."""

    kind: str  # one of those above, "jump" or "odd row"
    first: float  # the number of the first row that it touches, in the order of measurement
    last: float
    size: complex

    def shape(self, numbers: np.ndarray) -> np.ndarray:
        if self.kind in GRADUAL:
            return (numbers - self.first) / (self.last - self.first)
        return ((numbers >= self.first) & (numbers <= self.last)).astype(float)

    @property
    def quantity(self) -> int:
        return FIELD if self.kind in OF_FIELD else GAIN if abs(self.size.real) > abs(self.size.imag) else PHASE

    def errors(self, numbers: np.ndarray) -> np.ndarray:
        """(3, rows), as in `row_errors.py`."""
        sizes = (0, 0, self.size.real) if self.kind in OF_FIELD else (self.size.real, self.size.imag, 0)
        return np.outer(sizes, self.shape(numbers))

    def times(self, factor: float) -> Self:
        return replace(self, size=self.size * factor)

    @property
    def unit(self) -> Self:
        return replace(self, size=1j if self.quantity == PHASE else 1)


def is_rising(numbers: np.ndarray, chunks: np.ndarray) -> bool:
    """Whether the later chunks were on the whole measured later, so that a slow drift looks like a lineshape."""
    return len(chunks) > 1 and bool(np.corrcoef(numbers, chunks)[0, 1] > _RISING)
