"""Which bands and segments are worked on, and where each lies in the arrays."""

from typing import NamedTuple

import numpy as np

from burstnus.kernels.gaussian.atoms import STEP_BANDS, Atoms
from burstnus.kernels.schedules.pairs import TILE


class Bands(NamedTuple):
    """For a batch of problems, each with a schedule and variances of its own.

    The last band is spare: it holds nothing, and stands for all that are absent. Spare segments fill up the tiles.
    """

    of_band: np.ndarray  # (b,) problem x L + band
    neighbours: np.ndarray  # (2, b): the band below each, and the one above
    sources: np.ndarray  # (2, b): middle j x segments + segment, of the two parts that add up to each band
    weights: np.ndarray  # (2, b): 1, or 0 for a part that is absent
    of_segment: np.ndarray  # (w,) problem x L + first band
    in_segment: np.ndarray  # (j, w): the band b at each place
    of_tile: np.ndarray  # (tiles,) a problem that has the tile's schedule


def lay_out(active: np.ndarray, kept: np.ndarray, atoms: Atoms) -> Bands:
    """For (problems, L) booleans that say which bands hold signal, and (problems, k) that say what was measured."""
    problems, length = active.shape
    width, middle = atoms.to_numbers.shape[2], np.arange(atoms.middle.start, atoms.middle.stop)
    firsts, sources, weights = _cover(length, middle, atoms.belief.min(axis=0) > 0.999)
    owners, bands = np.nonzero(active)
    needed = np.zeros((problems, len(firsts)), bool)
    needed[owners, sources[1][:, bands]] = True

    # Problems with one schedule share tiles.
    groups = np.unique(kept, axis=0, return_inverse=True)[1].ravel()
    numbers, of_tile = np.zeros(needed.shape, int), list[int]()
    for group in range(groups.max() + 1):
        own = needed & (groups == group)[:, None]
        numbers[own] = TILE * len(of_tile) + np.arange(own.sum())
        of_tile += [int((groups == group).argmax())] * -(-int(own.sum()) // TILE)
    count, spare = TILE * len(of_tile), len(bands)
    slots = np.full(active.shape, spare)
    slots[active] = np.arange(spare)
    segment_owners, segments = np.nonzero(needed)
    of_segment, in_segment = np.zeros(count, int), np.full((width, count), spare)
    of_segment[numbers[needed]] = segment_owners * length + firsts[segments] % length
    in_segment[:, numbers[needed]] = slots[segment_owners, (firsts[segments] + np.arange(width)[:, None]) % length]

    def with_spare(values: np.ndarray, value: int) -> np.ndarray:
        return np.concatenate([values, np.full((*values.shape[:-1], 1), value)], axis=-1)

    return Bands(
        with_spare(owners * length + bands, problems * length),
        with_spare(slots[owners, (bands + np.array([[-1], [1]])) % length], spare),
        with_spare(sources[0][:, bands] * count + numbers[owners, sources[1][:, bands]], 0),
        with_spare(weights[:, bands], 0),
        of_segment,
        in_segment,
        np.array(of_tile),
    )


def _cover(length: int, middle: np.ndarray, is_whole: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """(first band of each segment; (2, 2, L) place in the middle, and segment, of each band's two parts; weights).

    Where the last segment wraps around onto the first, a band that either believes wholly is taken from it alone.
    """
    if is_whole.all():
        return (
            np.zeros(1, int),
            np.array([[np.arange(length)] * 2, np.zeros((2, length), int)]),
            np.outer([1, 0], np.ones(length)),
        )
    starts = np.arange(0, length, STEP_BANDS)
    segment, place = np.divmod(np.arange(length), STEP_BANDS)
    sources = np.array([[place, np.where(place == 0, STEP_BANDS, place)], [segment, segment - (place == 0)]])
    weights = np.array([np.ones(length), place == 0])
    if length % STEP_BANDS:
        sources[:, :, 0], weights[1, 0] = [[length % STEP_BANDS], [len(starts) - 1]], 0
    return starts - middle[0], sources % [[[STEP_BANDS + 1]], [[len(starts)]]], weights
