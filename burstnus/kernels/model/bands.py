"""Which bands and segments are worked on, and where each lies in the arrays."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from burstnus.kernels.model.atoms import STEP_BANDS, RowModel, atoms_of

_CHUNKS_OF_OVERHEAD = 2  # the work on a segment goes with the cube of its chunks plus these


class Bands(NamedTuple):
    """For a batch of problems. All whole numbers are int32, and `cuda/steps.cu` reads the tables in this order.

    The bands in use come first. The rest are spare: they hold nothing, and the first stands for all that are absent.
    """

    used: int
    of_band: np.ndarray  # (b,) problem x L + band; for a spare one, problems x L
    places: np.ndarray  # (problems, L): the b of each band
    neighbours: np.ndarray  # (2, b): the band below each, and the one above
    sources: np.ndarray  # (2, 2, b): the middle j, and the w, of the two parts that add up to each band
    weights: np.ndarray  # (2, b) float32: 1, or 0 for a part that is absent
    owners: np.ndarray  # (w,) the problem of each segment, or -1 for a spare one
    firsts: np.ndarray  # (w,) its first band
    in_segment: np.ndarray  # (j, w): the b at each place


class _Cover(NamedTuple):
    members: np.ndarray  # (j, segments) the bands of each segment
    sources: np.ndarray  # (2, 2, L), as in `Bands`
    weights: np.ndarray
    beside: np.ndarray  # (2, L)


def lay_out(model: RowModel, active: np.ndarray, kept: np.ndarray, lanes: int) -> Bands:
    """For (problems, L) booleans that say which bands hold signal, and (problems, k) that say what was measured.

    Bands and segments both come in whole tiles of `lanes`.
    """
    (problems, length), cover = active.shape, _cover(model)
    of_problem, bands = active.nonzero()
    used, sources = len(bands), cover.sources[:, :, bands]
    needed = np.zeros((problems, cover.members.shape[1]), bool)
    needed[of_problem, sources[1]] = True
    of_owner, segments = needed.nonzero()
    slots = _slots(of_owner, kept, lanes)
    numbers, places = np.zeros(needed.shape, np.int32), np.full(active.shape, used, np.int32)
    numbers[needed], places[active] = slots, np.arange(used)
    sources[1] = numbers[of_problem, sources[1]]

    def spread(values: np.ndarray, where: np.ndarray | slice, count: int, spare: int, dtype: type) -> np.ndarray:
        table: np.ndarray = np.full((*values.shape[:-1], -(-count // lanes) * lanes), spare, dtype)
        table[..., where] = values
        return table

    by_band, by_segment, members = (slice(used), used + 1), (slots, slots[-1] + 1), cover.members[:, segments]
    return Bands(
        used,
        spread(of_problem * length + bands, *by_band, problems * length, np.int32),
        places,
        spread(places[of_problem, cover.beside[:, bands]], *by_band, used, np.int32),
        spread(sources, *by_band, 0, np.int32),
        spread(cover.weights[:, bands], *by_band, 0, np.float32),
        spread(of_owner, *by_segment, -1, np.int32),
        spread(members[0], *by_segment, 0, np.int32),
        spread(places[of_owner, members], *by_segment, used, np.int32),
    )


def _slots(owners: np.ndarray, kept: np.ndarray, lanes: int) -> np.ndarray:
    """The w of each segment. A tile works on all chunks that any of its segments has, so unlike ones stay apart."""
    packed = np.arange(len(owners))
    if lanes == 1 or len(kept) == 1:
        return packed
    held = kept[owners]
    starts = np.flatnonzero(np.append(True, (held[1:] != held[:-1]).any(axis=1)))
    sizes = np.diff(starts, append=len(owners))
    apart = packed + np.repeat(np.cumsum(-sizes % lanes) - -sizes % lanes, sizes)

    def work(slots: np.ndarray) -> int:
        chunks = np.logical_or.reduceat(held, np.flatnonzero(slots % lanes == 0)).sum(axis=1)
        return int(((chunks + _CHUNKS_OF_OVERHEAD) ** 3).sum())

    return min(apart, packed, key=work)


@lru_cache(maxsize=8)
def _cover(model: RowModel) -> _Cover:
    """Where the last segment wraps around onto the first, a band that either believes wholly is taken from it alone."""
    atoms, length, bands = atoms_of(model), model.chunk_points, np.arange(model.chunk_points)
    beside = (bands + np.array([[-1], [1]])) % length
    if model.is_one_segment:
        sources = np.array([[bands] * 2, np.zeros((2, length), int)])
        return _Cover(bands[:, None], sources, np.outer([1, 0], np.ones(length)), beside)
    starts = np.arange(0, length, STEP_BANDS)
    segment, place = np.divmod(bands, STEP_BANDS)
    sources = np.array([[place, np.where(place == 0, STEP_BANDS, place)], [segment, segment - (place == 0)]])
    weights = np.array([np.ones(length), place == 0])
    if length % STEP_BANDS:
        sources[:, :, 0], weights[1, 0] = [[length % STEP_BANDS], [len(starts) - 1]], 0
    members = (starts - atoms.middle.start + np.arange(atoms.to_numbers.shape[2])[:, None]) % length
    return _Cover(members, sources % [[[STEP_BANDS + 1]], [[len(starts)]]], weights, beside)
