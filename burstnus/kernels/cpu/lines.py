"""From weighed numbers to atoms and lines on the CPU: first a tile of segments at a time, and then a tile of bands."""

from typing import NamedTuple

import numpy as np

from burstnus.kernels.cpu.entries import ENTRY, get, minus, plus_scaled, put, scaled, zero
from burstnus.kernels.cpu.simd import LANES, gather, inner, kernel, load, maximum, root, splat, spread, store
from burstnus.kernels.cpu.sources import mix
from burstnus.kernels.cpu.waves import ROWS, Waves, from_times, multiply_complex, to_times
from burstnus.kernels.schedules.candidates import GOLDEN_GAMMA


class Times(NamedTuple):
    waves: Waves
    envelopes: np.ndarray  # (d, k) float32


class BandTiles(NamedTuple):
    measured: Times
    matching: np.ndarray  # `packed`, for each family and bin
    in_basis: np.ndarray  # likewise
    phases: np.ndarray
    of_band: np.ndarray
    all_bands: int  # of all problems, in use or not
    sources: np.ndarray  # (2, b) int32: where each part's first match stands in `LineRoom.middles`
    weights: np.ndarray
    middles: int


class LineRoom(NamedTuple):
    """All hold entries."""

    table: np.ndarray
    folds: np.ndarray
    series: np.ndarray  # (t, u), and later (t, padded r)
    middles: np.ndarray  # (tiles of segments, t, padded s x middle j): the matches of one family and member
    amplitudes: np.ndarray  # (t, s)
    sums: np.ndarray  # (tiles of bands, k, r)


@inner
def _match(bands: BandTiles, d: int, weighed: np.ndarray, middles: np.ndarray, room: LineRoom) -> None:
    (waves, envelopes), numbers = bands.measured, bands.matching.shape[3]
    for u in range(numbers):
        for k in range(len(waves.rows)):
            value = scaled(splat(envelopes[d, k]), get(weighed, k * numbers + u))
            put(room.table, waves.rows[k], value)
            put(room.table, 2 * waves.half + waves.rows[k], (value[1], zero()[0] - value[0]))
        from_times(waves, room.table, room.folds, room.series, u, numbers)
    multiply_complex(bands.matching[d], room.series, numbers, middles)


@inner
def _blend(bands: BandTiles, tile: int, variances: np.ndarray, share: float, shown: np.ndarray, room: LineRoom) -> None:
    """The posterior means become the amplitudes. Any (t, b) `shown` gains that share of p |a* z|^2."""
    (bins, count), shapes, first = variances.shape, bands.in_basis.shape[3], tile * LANES
    own, other = load(bands.weights, first), load(bands.weights, count + first)
    for t in range(bins):
        variance, power = load(variances, t * count + first), zero()[0]
        for s in range(shapes):
            at = (t * bands.matching.shape[2] * ROWS + s * bands.middles) * ENTRY
            real = own * gather(room.middles, at, bands.sources, first)
            imaginary = own * gather(room.middles, at + LANES, bands.sources, first)
            real += other * gather(room.middles, at, bands.sources, count + first)
            imaginary += other * gather(room.middles, at + LANES, bands.sources, count + first)
            power += real * real + imaginary * imaginary
            put(room.amplitudes, t * shapes + s, (variance * real, variance * imaginary))
        if shown.size:
            store(shown, t * count + first, load(shown, t * count + first) + splat(share) * variance * power)


@inner
def _draw(bands: BandTiles, tile: int, variances: np.ndarray, first_cell: int, alone: bool, room: LineRoom) -> None:
    """As `Steps.drawn_numbers` describes. The draws become the amplitudes, or are taken from them."""
    (bins, count), shapes, drawn = variances.shape, bands.in_basis.shape[3], room.folds
    for t in range(bins):
        for lane in range(LANES):
            number = 1 + (first_cell + t) * bands.all_bands + bands.of_band[tile * LANES + lane]
            word = mix(GOLDEN_GAMMA * np.uint64(number))
            for s in range(shapes):
                phase = bands.phases[np.uint8(word >> np.uint64(8 * s))]
                drawn[np.uint64(s * ENTRY + lane)], drawn[np.uint64(s * ENTRY + LANES + lane)] = phase.real, phase.imag
        size = root(load(variances, t * count + tile * LANES))
        for s in range(shapes):
            value = scaled(size, get(drawn, s))
            put(room.amplitudes, t * shapes + s, value if alone else minus(get(room.amplitudes, t * shapes + s), value))


@inner
def _add_family(bands: BandTiles, d: int, times: Times, rank: int, sums: np.ndarray, room: LineRoom) -> None:
    waves, envelopes = times
    multiply_complex(bands.in_basis[d], room.amplitudes, bands.in_basis.shape[3], room.series)
    for r in range(rank):
        to_times(waves, room.series, r, bands.in_basis.shape[2] * ROWS, room.folds, room.table)
        for k in range(len(waves.rows)):
            cosine, sine = get(room.table, waves.rows[k]), get(room.table, 2 * waves.half + waves.rows[k])
            total = get(sums, k * rank + r) if d else zero()
            value = (cosine[0] - sine[1], cosine[1] + sine[0])
            put(sums, k * rank + r, plus_scaled(total, splat(envelopes[d, k]), value))


@kernel
def find_lines(
    bands: BandTiles,
    variances: np.ndarray,
    weighed: np.ndarray,
    first_draw: int,
    times: Times,
    lines: np.ndarray,
    shown: np.ndarray,
    room: LineRoom,
) -> None:
    """Write `lines`, which arrive as zeros, and add to (d, t, b) `shown`.

    `weighed` is (tiles, m, k u) entries. It may have no tiles, `lines` no chunks and `shown` no bins. A negative
    `first_draw` is none.
    """
    (_, members, chunks, rank, length), (families, bins, count) = lines.shape, variances.shape
    for member in range(members):
        for d in range(families):
            for tile in range(len(weighed)):
                _match(bands, d, weighed[tile, member], room.middles[tile], room)
            for tile in range(count // LANES):
                if len(weighed):
                    _blend(bands, tile, variances[d], np.float32(1 / members), shown[d], room)
                if first_draw >= 0:
                    _draw(
                        bands, tile, variances[d], ((first_draw + member) * families + d) * bins, not len(weighed), room
                    )
                if chunks:
                    _add_family(bands, d, times, rank, room.sums[tile], room)
        for b in range(count):
            if bands.of_band[b] < bands.all_bands:
                problem, band = divmod(bands.of_band[b], length)
                sums, out = room.sums[b // LANES, b % LANES :], lines[problem, member]
                for k in range(chunks):
                    for r in range(rank):
                        at = np.uint64((k * rank + r) * ENTRY)
                        out[k, r, np.uint64(band)] = complex(sums[at], sums[at + np.uint64(LANES)])


@kernel
def blend_sensitivities(
    middles: np.ndarray,
    belief: np.ndarray,
    sources: np.ndarray,
    weights: np.ndarray,
    variances: np.ndarray,
    expected: np.ndarray,
) -> None:
    """p a* C^-1 a from (tiles, d, t, middle j) vectors, which are spent. `sources` leads into those."""
    (families, bins, count), width = variances.shape, belief.shape[1]
    for first in range(0, len(middles) * families * belief.size, belief.size):
        for place in range(belief.size):
            store(middles, (first + place) * LANES, load(middles, (first + place) * LANES) * spread(belief, place))
    for place in range(families * bins):
        for first in range(0, count, LANES):
            total = load(weights, first) * gather(middles, place * width * LANES, sources, first)
            total += load(weights, count + first) * gather(middles, place * width * LANES, sources, count + first)
            store(expected, place * count + first, maximum(total, zero()[0]) * load(variances, place * count + first))
