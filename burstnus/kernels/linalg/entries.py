"""Sixteen complex numbers as one *entry* of a float32 array: their real parts, then their imaginary ones."""

import numpy as np

from burstnus.kernels.machine.simd import LANES, Vector, inlined, load, splat, store

ENTRY = 2 * LANES
Complex = tuple[Vector, Vector]


@inlined
def get(values: np.ndarray, entry: int) -> Complex:
    return load(values, entry * ENTRY), load(values, entry * ENTRY + LANES)


@inlined
def put(values: np.ndarray, entry: int, value: Complex) -> None:
    store(values, entry * ENTRY, value[0])
    store(values, entry * ENTRY + LANES, value[1])


@inlined
def zero() -> Complex:
    return splat(np.float32(0)), splat(np.float32(0))


@inlined
def plus_conjugate_product(total: Complex, left: Complex, right: Complex) -> Complex:
    """total + left conj(right)."""
    return total[0] + left[0] * right[0] + left[1] * right[1], total[1] + left[1] * right[0] - left[0] * right[1]


@inlined
def plus_product(total: Complex, left: Complex, right: Complex) -> Complex:
    return total[0] + left[0] * right[0] - left[1] * right[1], total[1] + left[0] * right[1] + left[1] * right[0]


@inlined
def scaled(factor: Vector, value: Complex) -> Complex:
    return factor * value[0], factor * value[1]


@inlined
def minus(left: Complex, right: Complex) -> Complex:
    return left[0] - right[0], left[1] - right[1]


@inlined
def conjugate(value: Complex) -> Complex:
    return value[0], splat(np.float32(0)) - value[1]
