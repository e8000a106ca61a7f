"""What was found wrong with an acquisition, and the faults that show without any model of the signal."""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.row_measures import floors
from burstnus.engine.core.wording import index_list
from burstnus.engine.spectra.quality import cosine_window, spectrum_error
from burstnus.kernels.solvers.row_statistics import runs

_LOUD = 40.0  # a row's noise power over its neighbours'; at 10, crowded rows are called spoiled twice as often
_LEAST_LOUD = 1e-4  # of the rows' usual power; a lower floor is the window's leakage, in data without noise
_FIRST_ROW_LEEWAY = 10.0  # it alone holds the broad signals, which raise its floor
_FEWEST_NOISE_POINTS = 24  # a shorter row has no part of its spectrum free of lines
_FEWEST_CLIPPED = 4  # values at the very limit; fewer may be equal by chance
_SHORTEST_GAP = 4  # zeros; fewer may be chance
_ORIGIN_POINTS = 24  # among which time zero is looked for
_OFF_PEAK = 0.8  # of the largest magnitude, which time zero may miss by this much where one line dominates
_NAMED_ROWS = 8  # keep a message to one line
_BLOCK_POINTS = 1 << 16  # stay in the cache


@dataclass(frozen=True)
class Finding:
    kind: str
    fault: str  # what is wrong, in words
    remedy: str
    error: float  # roughly, that it leaves in the spectrum unless it is mended
    repair: str = ""  # what mends it, in words, if anything does
    rows: tuple[int, ...] = ()  # counted from 1, in the order of measurement
    size: dict[str, float] | None = None
    left_share: float = 0.0  # of the error, after the repair, since the fault is measured only so well


class Checked(NamedTuple):
    data: ChunkedData  # with the repairs made
    findings: list[Finding]


def row_numbers(data: ChunkedData) -> np.ndarray:
    """For each piece, when it was measured, counted from 1."""
    if data.along:
        return data.pieces["row"] + 1
    return np.argsort(np.lexsort((data.pieces["start"], data.pieces["row"]))) + 1


def name_rows(data: ChunkedData, chosen: np.ndarray) -> str:
    """For booleans over the pieces."""
    chunks, rows = (index_list(np.unique(x[chosen])[:_NAMED_ROWS]) for x in (data.pieces["chunk"], row_numbers(data)))
    more, s = " ..." * int(chosen.sum() > _NAMED_ROWS), "s" * int(chosen.sum() > 1)
    return f"row{s} {rows}{more} (chunk{s} {chunks}{more})" if data.along else f"chunk{s} {chunks}{more}"


def without(data: ChunkedData, bad: np.ndarray, kind: str, state: str, fid: int) -> Checked:
    """With the pieces left out that are `bad`, unless a FID would have none."""
    fault = f"{name_rows(data, bad)} {'are' if bad.sum() > 1 else 'is'} {state}"
    rows, rest = tuple(sorted(row_numbers(data)[bad].tolist())), replace(data, pieces=data.pieces[~bad])
    if not rest.kept.any(axis=1).all():
        return Checked(data, [Finding(kind, fault, "Measure again", 1.0, rows=rows)])
    before, after = data.fids(np.array([fid]))[0], rest.fids(np.array([fid]))[0]
    missing = np.sqrt(bad.mean())  # what should have been there is not known
    error = min(max(missing, float(spectrum_error(before, after))), 1.0)
    return Checked(rest, [Finding(kind, fault, "Measure again", error, "left out, and filled like a gap", rows)])


def check_plainly(data: ChunkedData, fid: int) -> Checked:
    """Empty, loud and clipped rows in all FIDs; the chunks' borders in the one with this number."""
    count, length = len(data.pieces), data.grid.chunk_points
    points = min(data.row_points, 4 * length)
    (is_empty, is_loud), (peaks, powers, noise) = np.zeros((2, count), bool), np.zeros((3, count))
    for own in np.array_split(np.arange(count), math.ceil(count / max(_BLOCK_POINTS // points, 1))):
        rows = data.read(data.pieces[own], points)
        is_empty[own], peaks[own] = ~rows[:, :length].any(axis=1), np.abs(rows.view(float)).max(axis=1)
        powers[own], noise[own] = np.vecdot(rows, rows).real / points, floors(rows)
    if points >= _FEWEST_NOISE_POINTS:
        is_loud[~is_empty] = _is_loud(data.pieces["fid"][~is_empty], powers[~is_empty], noise[~is_empty])
    findings = _clipping(data, peaks, points)
    if is_empty.any():
        data, found = without(data, is_empty, "empty rows", "empty", fid)
        findings, is_loud = findings + found, is_loud[~is_empty] if found[0].repair else is_loud
    if borders := _joined_borders(data, fid) if not data.along else _time_zero(data):
        return Checked(data, findings + borders)
    if is_loud.any() and not any(finding.kind == "clipping" for finding in findings):
        data, found = without(data, is_loud, "spoiled rows", "spoiled by a spike or a burst of noise", fid)
        findings += found
    return Checked(data, findings)


def _is_loud(fids: np.ndarray, powers: np.ndarray, noise: np.ndarray) -> np.ndarray:
    """Strong lines raise the floor of early rows, so each is held against those around it in its FID."""
    counts, highest = np.bincount(fids)[fids], np.full(len(fids), np.inf)
    for count in np.unique(counts[counts > 3]):  # all FIDs with so many rows at once
        own_noise, own_powers = (values[counts == count].reshape(-1, count) for values in (noise, powers))
        around = sliding_window_view(np.pad(own_noise, ((0, 0), (3, 3)), "reflect"), 7, axis=1)
        usual = np.maximum(np.sort(around, axis=2)[..., -3], np.median(own_noise, axis=1, keepdims=True))
        usual[:, 0] *= _FIRST_ROW_LEEWAY
        leakage = _LEAST_LOUD * np.median(own_powers, axis=1, keepdims=True)
        highest[counts == count] = np.maximum(_LOUD * usual, leakage).ravel()
    return noise > highest


def _clipping(data: ChunkedData, peaks: np.ndarray, points: int) -> list[Finding]:
    """A receiver that overflows gives its largest value again and again."""
    limit, step = peaks.max() * (1 - 1e-7), data.file.scales.max()  # less the rounding of single precision
    if data.file.dtype.kind == "i" and limit > 1000 * step:
        limit -= 1.5 * step  # whole numbers reach one step further down than up
    reached = peaks >= limit
    values = np.abs(data.read(data.pieces[reached], points).view(float))
    at_limit = values >= limit
    # A signal of few levels, or a sine that does not decay, also meets its largest value often.
    if at_limit.sum() < max(_FEWEST_CLIPPED, 2 * ((values > 0.99 * limit) & ~at_limit).sum()):
        return []
    if len(np.unique(values)) < min(values.size // 8, 50) or not limit:
        return []
    lost = np.zeros(data.grid.chunks)
    for chunk, share in zip(data.pieces["chunk"][reached], at_limit[:, : 2 * data.grid.chunk_points], strict=True):
        lost[chunk] = max(lost[chunk], _clipped_power(min(float(share.mean()), 0.9)) * limit**2 * len(share))
    fid, window = data.fids(data.pieces["fid"][reached][:1])[0], cosine_window(data.grid.points)
    error = np.sqrt(lost.sum() / (lost.sum() + np.linalg.norm(fid * window) ** 2))
    fault = f"the signal is clipped in {name_rows(data, reached)}"
    rows = tuple(sorted(row_numbers(data)[reached].tolist()))
    return [Finding("clipping", fault, "Lower the receiver gain and measure again", min(float(error), 1.0), rows=rows)]


def _clipped_power(share: float) -> float:
    """What a Gaussian signal loses, over the square of the limit, if this share of its values exceed that."""
    if not share:
        return 0.0
    edge = NormalDist().inv_cdf(1 - share / 2)
    return ((1 + edge**2) * share - 2 * edge * NormalDist().pdf(edge)) / edge**2


def _joined_borders(data: ChunkedData, fid: int) -> list[Finding]:
    """The gaps in a joined FID begin and end where its chunks do."""
    length = data.grid.chunk_points
    is_zero = data.file.read(fid, data.lead_points) == 0
    gaps = runs(is_zero)
    gaps = gaps[(np.diff(gaps)[:, 0] >= max(_SHORTEST_GAP, length // 4)) & (gaps[:, 1] < len(is_zero))]
    edges = gaps.ravel()
    # Weak signal that is stored as whole numbers has zeros of its own.
    if not len(edges) or np.median(np.minimum(edges % length, -edges % length)) == 0:
        return []
    if (step := int(np.gcd.reduce(edges))) >= max(_SHORTEST_GAP, length // 4):
        step //= max((n for n in range(1, round(step / length) + 1) if step % n == 0), default=1)
        where, remedy = f"at multiples of {step} points, not of {length}", f"Give --chunk-points {step}"
    elif len(edges) > 2 and len(set(edges % length)) == 1:
        where, remedy = f"{edges[0] % length} points after the borders of its chunks", "Check --filter-delay"
    else:
        return []
    joined = data.fids(np.array([fid]))[0]
    measured = np.flatnonzero(data.measured(np.array([fid]))[0])
    share = np.average(joined[measured] == 0, weights=np.exp(-4 * measured / len(joined)))  # a usual FID's power
    return [Finding("chunk length", f"the gaps in the FID lie {where}", remedy, float(min(2 * np.sqrt(share), 1)))]


def _time_zero(data: ChunkedData) -> list[Finding]:
    """All lines are in phase at time zero, so the signal of the first FID is largest there."""
    first = data.pieces[(data.pieces["fid"] == 0) & (data.pieces["chunk"] == 0)][:1]
    if not len(first) or (data.outer and not data.outer.is_j_dimension):
        return []
    drop = data.drop_points
    sizes = np.abs(data.read(first, min(data.row_points, 4 * data.grid.chunk_points + _ORIGIN_POINTS), drop)[0])
    peak = int(sizes[: drop + _ORIGIN_POINTS].argmax())
    rest = sizes[np.abs(np.arange(len(sizes)) - peak) > 3]
    if sizes[drop] > _OFF_PEAK * sizes[peak] or not len(rest) or rest.max() > 0.9 * sizes[peak]:
        return []
    fid = data.fids(np.zeros(1, int))[0]
    error = min(float(spectrum_error(np.roll(fid, drop - peak), fid)), 1.0)
    fault = f"the signal starts after {peak} drop points, not after {drop}, which twists the phase across the spectrum"
    return [Finding("drop points", fault, f"Give --drop-points {peak}", error)]
