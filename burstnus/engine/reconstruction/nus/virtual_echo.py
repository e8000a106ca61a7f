"""Hypercomplex data as one signal over negative and positive times, whose spectrum is the phased, real one.

Thresholding that spectrum and going back is what NMRPipe does by Hilbert transforms. It needs the
first point of each dimension at 0, 1/2 or 1 dwell time: a first-order phase of 0, 180 or 360 degrees.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property, reduce
from itertools import product
from typing import Self

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.kernels.solvers.solver import fast_length

_FIRST_ORDERS = {0: 1.1, 180: 1.05, 360: 1.0}  # a few peaks can fit several equally, and then the usual ones win
_PLANES_FOR_PHASES = 32  # the strongest; weaker ones add only noise
_PEAK_SHARE = 0.7  # of the tallest in a trace; the gaps' artefacts stay under it


@dataclass(frozen=True)
class VirtualEcho:
    """Planes are real: (planes, 2, ..., 2, *increments), cosine then sine, the slowest dimension first."""

    sampled: np.ndarray  # (*increments) booleans
    p0: tuple[float, ...]  # degrees by which the signal leads at time zero
    p1: tuple[int, ...]

    @classmethod
    def fitted(cls, planes: np.ndarray, sampled: np.ndarray, p0: Sequence[float], p1: Sequence[float]) -> Self:
        """Phases that are not given, fastest dimension first, are taken from the strongest planes."""
        count = sampled.ndim
        if {len(p0), len(p1)} - {0, count} or set(p1) - set(_FIRST_ORDERS):
            raise InputError(f"--p0 and --p1 take {count} value(s), one a dimension; --p1 must be 0, 180 or 360")
        strong = planes[np.argsort(-np.linalg.norm(planes.reshape(len(planes), -1), axis=1))[:_PLANES_FOR_PHASES]]
        zero_orders, first_orders = [], []
        for axis in range(count):
            orders = [int(p1[-1 - axis])] if p1 else _FIRST_ORDERS
            fits = {order: _squared_peaks(strong, axis, order) for order in orders}
            first_orders.append(best := max(fits, key=lambda order: abs(fits[order]) * _FIRST_ORDERS[order]))
            zero_orders.append(p0[-1 - axis] if p0 else round(float(np.angle(fits[best], deg=True)) / 2, 1))
        return cls(sampled, tuple(zero_orders), tuple(first_orders))

    @cached_property
    def _shape(self) -> tuple[int, ...]:
        return tuple(fast_length(2 * size + 2) for size in self.sampled.shape)

    def _quadrants(self) -> Iterator[tuple[tuple, np.ndarray]]:
        """For each choice of time directions: where it lies, and its factors on the components."""
        for signs in product((1, -1), repeat=self.sampled.ndim):
            times = [
                (np.arange(size) if sign > 0 else -np.arange(size) - order // 180) % length
                for sign, size, order, length in zip(signs, self.sampled.shape, self.p1, self._shape, strict=True)
            ]
            turns = (
                np.array([1, 1j * sign]) * np.exp(-1j * sign * np.radians(degrees))
                for sign, degrees in zip(signs, self.p0, strict=True)
            )
            yield (slice(None), *np.ix_(*times)), reduce(np.kron, turns)

    @cached_property
    def _copies(self) -> np.ndarray:
        copies = np.zeros((1, *self._shape), np.float32)
        for place, _ in self._quadrants():
            copies[place] += self.sampled
        return copies[0]

    @property
    def measured(self) -> np.ndarray:
        return self._copies > 0

    def extend(self, planes: np.ndarray) -> np.ndarray:
        flat = planes.reshape(len(planes), -1, *self.sampled.shape)
        echo = np.zeros((len(planes), *self._shape), np.complex64)
        for place, factors in self._quadrants():
            echo[place] += np.tensordot(factors, flat, (0, 1))
        return echo / np.maximum(self._copies, 1)

    def restrict(self, echo: np.ndarray) -> np.ndarray:
        parts = [
            np.moveaxis(np.multiply.outer(factors.conj(), echo[place]), 0, 1).real
            for place, factors in self._quadrants()
        ]
        return np.mean(parts, axis=0).reshape(len(echo), *(2,) * self.sampled.ndim, *self.sampled.shape)


def _squared_peaks(planes: np.ndarray, axis: int, first_order: int) -> complex:
    """The sum of the tallest peaks squared: whatever their signs, it adds up if the first-order phase is right."""
    count = (planes.ndim - 1) // 2
    cosine, sine = np.moveaxis(planes, 1 + axis, 0)
    signal = np.moveaxis(cosine + 1j * sine, count + axis, -1).reshape(-1, planes.shape[1 + count + axis])
    size = 16 * signal.shape[1]
    spectra = np.fft.fft(signal, size)
    level = np.abs(spectra)
    is_peak = (level > np.roll(level, 1, axis=1)) & (level >= np.roll(level, -1, axis=1))
    is_peak &= level > _PEAK_SHARE * level.max(axis=1, keepdims=True)
    peaks = (spectra * np.exp(-1j * np.radians(first_order) * np.fft.fftfreq(size)))[is_peak]
    return complex((peaks**2 / np.maximum(np.abs(peaks), 1e-30)).sum())
