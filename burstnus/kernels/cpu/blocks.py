"""Table columns laid out for vector registers, and the scoring of schedules against them."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from burstnus.kernels.machine import simd
from burstnus.kernels.machine.alignment import aligned_zeros
from burstnus.kernels.machine.simd import LANES, Vector, inlined, kernel
from burstnus.kernels.schedules.screen import bins_by_height
from burstnus.kernels.schedules.table import ChunkTable

ROW = 2 * LANES  # floats that one chunk takes in a block: the real parts, then the imaginary ones
TILE_SCHEDULES = 128  # that use a block of the table while it is in the cache
_NEGLIGIBLE = 1e-30  # smaller numbers would soon be subnormal, which is many times slower


class Blocks(NamedTuple):
    """Columns in an even number of blocks of LANES. A block of all chunks fits the first cache."""

    spectra: np.ndarray  # (blocks, chunks, ROW) float32; the first column is the peak bin
    reference: np.ndarray  # (blocks, 1, ROW) float32


def to_blocks(spectra: np.ndarray, reference: np.ndarray) -> Blocks:
    return Blocks(_interleave(spectra), _interleave(reference[None]))


@lru_cache(maxsize=1)  # the stages of one search share it
def table_blocks(table: ChunkTable) -> Blocks:
    """All bins, the tallest first, so that a running score grows early."""
    order = bins_by_height(table)
    return to_blocks(table.spectra.astype(np.complex64).take(order, axis=1), table.reference[order])


def _interleave(columns: np.ndarray) -> np.ndarray:
    padded = np.zeros((len(columns), -(-columns.shape[1] // (2 * LANES)) * 2 * LANES), np.complex64)
    padded[:, : columns.shape[1]] = columns
    parts = padded.view(np.float32)
    parts[np.abs(parts) < _NEGLIGIBLE] = 0
    split = parts.reshape(len(columns), -1, LANES, 2).transpose(1, 0, 3, 2)
    blocks = aligned_zeros(*split.shape)
    blocks[:] = split
    return blocks.reshape(-1, len(columns), ROW)


@inlined
def add_rows(blocks: Blocks, block: int, schedule: np.ndarray) -> tuple[Vector, Vector]:
    """The real and imaginary parts of X in one block."""
    start = block * blocks.spectra.shape[1] * ROW
    real = imaginary = simd.splat(0)
    for chunk in schedule:
        real += simd.load(blocks.spectra, start + chunk * ROW)
        imaginary += simd.load(blocks.spectra, start + chunk * ROW + LANES)
    return real, imaginary


@inlined
def peak_scale(real: Vector, imaginary: Vector) -> np.float32:
    """1 / |X[p]|, from block 0."""
    return np.float32(1 / np.sqrt(np.float64(simd.first(real)) ** 2 + np.float64(simd.first(imaginary)) ** 2))


@inlined
def squared_difference(blocks: Blocks, block: int, real: Vector, imaginary: Vector, scale: Vector) -> Vector:
    real = real * scale - simd.load(blocks.reference, block * ROW)
    imaginary = imaginary * scale - simd.load(blocks.reference, block * ROW + LANES)
    return real * real + imaginary * imaginary


@inlined
def _two_blocks(blocks: Blocks, block: int, schedule: np.ndarray, scale: Vector) -> tuple[Vector, Vector]:
    """D in two blocks. Four independent sums hide the latency of an addition; two do not."""
    stride = blocks.spectra.shape[1] * ROW
    real = imaginary = next_real = next_imaginary = simd.splat(0)
    for chunk in schedule:
        start = block * stride + chunk * ROW
        real += simd.load(blocks.spectra, start)
        imaginary += simd.load(blocks.spectra, start + LANES)
        next_real += simd.load(blocks.spectra, start + stride)
        next_imaginary += simd.load(blocks.spectra, start + stride + LANES)
    return (
        simd.root(squared_difference(blocks, block, real, imaginary, scale)),
        simd.root(squared_difference(blocks, block + 1, next_real, next_imaginary, scale)),
    )


@kernel
def score_all(blocks: Blocks, schedules: np.ndarray, scratch: np.ndarray, scores: np.ndarray) -> None:
    """Write (max, sum) of each schedule to `scores`. `scratch` is (TILE_SCHEDULES, 3, LANES).

    A tile of schedules visits each block together, so the table is read from memory once a tile.
    """
    for tile in range(0, len(schedules), TILE_SCHEDULES):
        count = min(TILE_SCHEDULES, len(schedules) - tile)
        for member in range(count):
            real, imaginary = add_rows(blocks, 0, schedules[tile + member])
            simd.store(scratch, 3 * LANES * member, simd.splat(peak_scale(real, imaginary)))
            simd.store(scratch, 3 * LANES * member + LANES, simd.splat(0))
            simd.store(scratch, 3 * LANES * member + 2 * LANES, simd.splat(0))
        for block in range(0, len(blocks.spectra), 2):
            for member in range(count):
                own = 3 * LANES * member
                sizes, more = _two_blocks(blocks, block, schedules[tile + member], simd.load(scratch, own))
                tallest = simd.maximum(simd.load(scratch, own + LANES), simd.maximum(sizes, more))
                simd.store(scratch, own + LANES, tallest)
                simd.store(scratch, own + 2 * LANES, simd.load(scratch, own + 2 * LANES) + (sizes + more))
        for member in range(count):
            own = 3 * LANES * member
            silent = np.isinf(scratch[member, 0, 0])
            scores[tile + member, 0] = np.inf if silent else simd.largest(simd.load(scratch, own + LANES))
            scores[tile + member, 1] = np.inf if silent else simd.total(simd.load(scratch, own + 2 * LANES))
