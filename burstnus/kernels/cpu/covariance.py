"""The Gaussian model's covariances on the CPU, a tile of segments at a time.

One *cell*, a pair u >= v of the numbers that a row gives, is taken from the bins to the lags and straight into the
matrix, and later back again. So no table by bin or by lag ever leaves the cache. A tile's matrix has every chunk that
any of its segments has, and is the unit matrix where one lacks it.
"""

from typing import NamedTuple

import numpy as np

from burstnus.kernels.cpu.cholesky import BLOCK, row_start, substitute
from burstnus.kernels.cpu.entries import ENTRY, conjugate, get, plus_conjugate_product, plus_scaled, put, scaled, zero
from burstnus.kernels.cpu.simd import LANES, Vector, gather, inlined, kernel, load, splat, spread, store
from burstnus.kernels.cpu.waves import Waves, from_times, to_times
from burstnus.kernels.model.pairs import ChunkPairs


class Tiles(NamedTuple):
    pairs: ChunkPairs  # with a schedule for each tile, and `lag_rows` that lead into a table of `lags`
    lags: Waves
    held: np.ndarray  # (k, w) float32: 1 where a segment has the chunk
    in_segment: np.ndarray
    products: np.ndarray  # (cells, d, t, j, real and imaginary)
    ends: np.ndarray  # (cells, real and imaginary)
    middle: int  # the first j that is believed
    middles: int


class Room(NamedTuple):
    near: np.ndarray  # (d, t, j) vectors: the variances of a tile's bands
    series: np.ndarray  # (t,) entries
    folds: np.ndarray
    tables: np.ndarray  # one for each family
    within: np.ndarray  # (cells, d) entries: the lines' covariance within a row
    work: np.ndarray


@kernel
def assemble_tile(
    tiles: Tiles, tile: int, variances: np.ndarray, scans: np.ndarray, matrix: np.ndarray, room: Room
) -> None:
    """`scans` is two vectors: the share of the lines' power that varies, and the power that the ends go by."""
    pairs, (families, bins, bands), (width, segments) = tiles.pairs, variances.shape, tiles.in_segment.shape
    places, numbers, sines, first = pairs.places[tile], pairs.numbers, 2 * tiles.lags.half, tile * LANES
    for place in range(families * bins):
        for j in range(width):
            near = gather(variances, place * bands, tiles.in_segment, j * segments + first)
            store(room.near, (place * width + j) * LANES, near)
    for u in range(numbers):
        for v in range(u + 1):
            cell = u * (u + 1) // 2 + v
            for d in range(families):
                for t in range(bins):
                    total, place = zero(), (d * bins + t) * width
                    for j in range(place, place + width):
                        at = 2 * (cell * families * bins * width + j)
                        product = (spread(tiles.products, at), spread(tiles.products, at + 1))
                        total = plus_scaled(total, load(room.near, j * LANES), product)
                    put(room.series, t, total)
                table = room.tables[d]
                to_times(tiles.lags, room.series, 0, 1, room.folds, table)
                put(room.within, cell * families + d, get(table, 0))
                own = plus_scaled(get(table, 0), load(scans, 0), get(table, 0))
                if d == families // 2:
                    ends = (spread(tiles.ends, 2 * cell), spread(tiles.ends, 2 * cell + 1))
                    own = plus_scaled(own, load(scans, LANES), ends)
                put(table, 0, own)
            for k in range(pairs.counts[tile]):
                own_row, other_row = row_start(k * numbers + u), row_start(k * numbers + v)
                for other in range(k + 1):
                    lag = pairs.lag_rows[pairs.chunks[places[k]] - pairs.chunks[places[other]]]
                    cosine = sine = zero()
                    for d in range(families):
                        weight = _envelopes(pairs.envelopes, d, places[k], places[other])
                        cosine = plus_scaled(cosine, weight, get(room.tables, 2 * sines * d + lag))
                        sine = plus_scaled(sine, weight, get(room.tables, 2 * sines * d + sines + lag))
                    held = _both_held(tiles.held, first, places[k], places[other])
                    if other < k:
                        across = (cosine[0] + sine[1], sine[0] - cosine[1])
                        put(matrix, other_row + BLOCK * (other * numbers + u), scaled(held, across))
                    entry = (cosine[0] - sine[1], sine[0] + cosine[1])
                    put(matrix, own_row + BLOCK * (other * numbers + v), scaled(held, entry))


@inlined
def _envelopes(envelopes: np.ndarray, d: int, k: int, other: int) -> Vector:
    return spread(envelopes, d * envelopes.shape[1] + k) * spread(envelopes, d * envelopes.shape[1] + other)


@inlined
def _both_held(held: np.ndarray, first: int, k: int, other: int) -> Vector:
    return load(held, k * held.shape[1] + first) * load(held, other * held.shape[1] + first)


@kernel
def weigh(
    places: np.ndarray,
    held: np.ndarray,
    tile: int,
    matrix: np.ndarray,
    numbers: np.ndarray,
    weighed: np.ndarray,
    work: np.ndarray,
) -> None:
    """`weighed` is (m, k u) entries. Those of chunks that the tile lacks are left alone."""
    _, count, members, _ = numbers.shape
    for start in range(0, members, BLOCK):
        for k in range(len(places)):
            is_held = load(held, places[k] * held.shape[1] + tile * LANES)
            for u in range(count):
                for a in range(BLOCK):
                    values, at = numbers[places[k], u, min(start + a, members - 1)], BLOCK * (k * count + u) + a
                    own, parts = values[tile * LANES : (tile + 1) * LANES], work[at * ENTRY : (at + 1) * ENTRY]
                    for lane in range(LANES):
                        parts[lane], parts[LANES + lane] = own[lane].real, own[lane].imag
                    put(work, at, scaled(is_held, get(work, at)))
        substitute(matrix, len(places) * count, work)
        for a in range(min(BLOCK, members - start)):
            out = weighed[start + a]
            for k in range(len(places)):
                for u in range(count):
                    put(out, places[k] * count + u, get(work, BLOCK * (k * count + u) + a))


def by_segment(weighed: np.ndarray) -> np.ndarray:
    """(w, k u, m) complex64, from what `weigh` wrote for each tile."""
    tiles, members, _ = weighed.shape
    parts = weighed.reshape(tiles, members, -1, 2, LANES).transpose(0, 4, 2, 1, 3)
    return np.ascontiguousarray(parts).view(np.complex64).reshape(tiles * LANES, -1, members)


@kernel
def sense(
    tiles: Tiles, tile: int, precision: np.ndarray, sensitivities: np.ndarray, traces: np.ndarray, room: Room
) -> None:
    """Add a* C^-1 a to (d, t, middle j) vectors, and write the (w,) tr(C^-1 B) for the covariance B within rows."""
    pairs, (_, families, bins, width, _), trace = tiles.pairs, tiles.products.shape, zero()[0]
    places, numbers, sines = pairs.places[tile], pairs.numbers, 2 * tiles.lags.half
    for u in range(numbers):
        for v in range(u + 1):
            cell = u * (u + 1) // 2 + v
            for place in range(2 * sines * families):
                put(room.tables, place, zero())
            for k in range(pairs.counts[tile]):
                own_row, other_row = row_start(k * numbers + u), row_start(k * numbers + v)
                for other in range(k + 1):
                    lag = pairs.lag_rows[pairs.chunks[places[k]] - pairs.chunks[places[other]]]
                    entry = get(precision, own_row + BLOCK * (other * numbers + v))
                    across = (
                        get(precision, other_row + BLOCK * (other * numbers + u)) if other < k else conjugate(entry)
                    )
                    # A pair of chunks stands on both sides of the diagonal, and u = v is one entry and not two.
                    share = splat(np.float32((2 if other < k else 1) * (1 if v < u else 0.5)))
                    share = share * _both_held(tiles.held, tile * LANES, places[k], places[other])
                    cosine = scaled(share, (entry[0] + across[0], entry[1] - across[1]))
                    sine = scaled(share, (entry[1] + across[1], across[0] - entry[0]))
                    for d in range(families):
                        weight, at = _envelopes(pairs.envelopes, d, places[k], places[other]), 2 * sines * d + lag
                        put(room.tables, at, plus_scaled(get(room.tables, at), weight, cosine))
                        put(room.tables, at + sines, plus_scaled(get(room.tables, at + sines), weight, sine))
            for d in range(families):
                table, within = room.tables[d], get(room.within, cell * families + d)
                trace += get(table, 0)[0] * within[0] + get(table, 0)[1] * within[1]
                from_times(tiles.lags, table, room.folds, room.series, 0, 1)
                for t in range(bins):
                    real, imaginary = get(room.series, t)
                    at = 2 * (((cell * families + d) * bins + t) * width + tiles.middle)
                    for j in range(tiles.middles):
                        place = ((d * bins + t) * tiles.middles + j) * LANES
                        total = load(sensitivities, place) + real * spread(tiles.products, at + 2 * j)
                        store(sensitivities, place, total + imaginary * spread(tiles.products, at + 2 * j + 1))
    store(traces, tile * LANES, trace)


@kernel
def show_within(pairs: ChunkPairs, tile: int, weighed: np.ndarray, within: np.ndarray, forms: np.ndarray) -> None:
    """Write the (w,) mean of z* B z over the members."""
    numbers, families, shown = pairs.numbers, len(pairs.envelopes), zero()[0]
    for k in range(len(pairs.chunks)):
        for u in range(numbers):
            for v in range(u + 1):
                outer = zero()
                for member in range(len(weighed)):
                    own = (member * len(pairs.chunks) + k) * numbers
                    outer = plus_conjugate_product(outer, get(weighed, own + u), get(weighed, own + v))
                outer = scaled(splat(np.float32((2 if v < u else 1) / len(weighed))), outer)
                for d in range(families):
                    lines = get(within, (u * (u + 1) // 2 + v) * families + d)
                    shown += _envelopes(pairs.envelopes, d, k, k) * (outer[0] * lines[0] + outer[1] * lines[1])
    store(forms, tile * LANES, shown)
