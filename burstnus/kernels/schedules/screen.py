"""A few hundred columns that bound a schedule's score, so that most schedules are dropped early.

A screen decides only how fast a search runs. Whatever columns it holds, its bound is valid, and
every schedule that passes is then scored in full.
"""

from typing import NamedTuple

import numpy as np

from burstnus.kernels.schedules.table import ChunkTable, Criterion

_SAMPLE_SCHEDULES = 1024  # that show where artefacts tend to be; no choice here changes a search's result
_COLUMNS = 256  # more would rule out few further schedules, and leave the cache
_TALL_BINS = 1024  # to choose from; artefacts are tallest where the lines are
_MERGE_SAMPLES = 32  # enough to tell which bins move together
_MERGE_ROUNDS = 2  # with one, proofs take half as long again


class Screen(NamedTuple):
    """Columns of the table's form, over which the criterion is at most the score. Column 0 is bin p."""

    spectra: np.ndarray  # (chunks, columns) complex
    reference: np.ndarray  # (columns,) complex
    criterion: Criterion
    sample: np.ndarray  # (B, K): the typical schedules that it was fitted to


def _typical_schedules(table: ChunkTable, keep: int) -> np.ndarray:
    """Schedules to fit a screen to: uniform ones as drawn, and ones rich in strong chunks as found by searches.

    With uniform ones alone, a proof by the sum can take minutes in place of a second.
    """
    generator = np.random.default_rng(0)
    strength = np.log(np.abs(table.spectra[:, table.peak]) + 1e-30)
    bias = np.resize([0, 0, 1, 3], (_SAMPLE_SCHEDULES, 1))
    keys = bias * strength + generator.gumbel(size=(_SAMPLE_SCHEDULES, table.chunks))
    keys[:, 0] = np.inf
    return np.sort(np.argsort(-keys, axis=1)[:, :keep], axis=1).astype(np.int32)


def build_screen(table: ChunkTable, criterion: Criterion, keep: int) -> Screen:
    sample = _typical_schedules(table, keep)
    if criterion == "sum":
        return Screen(*_merged_bins(table, sample), criterion, sample)
    bins = _hot_bins(table, sample)
    return Screen(table.spectra[:, bins], table.reference[bins], criterion, sample)


def bins_by_height(table: ChunkTable) -> np.ndarray:
    """The peak bin, then the others by how tall a schedule could make them."""
    reach = np.abs(table.spectra).sum(axis=0)
    reach[table.peak] = np.inf
    return np.argsort(-reach, kind="stable")


def greedy_cover(rejects: np.ndarray, count: int) -> list[int]:
    """Up to `count` columns of (samples, columns) booleans, each rejecting most of what is left."""
    chosen: list[int] = []
    left = np.ones(len(rejects), bool)
    votes = rejects.sum(axis=0)
    while len(chosen) < count and votes.max(initial=0) > 0:
        chosen.append(int(votes.argmax()))
        caught = left & rejects[:, chosen[-1]]
        votes -= rejects[caught].sum(axis=0)
        left &= ~caught
    return chosen


def _sample_differences(table: ChunkTable, sample: np.ndarray, bins: np.ndarray | slice) -> np.ndarray:
    differences = table.differences(sample, bins, np.complex64)
    return np.where(np.isfinite(differences), differences, 0)


def _hot_bins(table: ChunkTable, sample: np.ndarray) -> np.ndarray:
    """In this order, a group of 32 schedules, as on a GPU, is ruled out by half as many as in order of height."""
    tall = bins_by_height(table)[:_TALL_BINS]
    sizes = np.abs(_sample_differences(table, sample, tall))
    covering = greedy_cover(sizes >= sizes.max(axis=1).min(), _COLUMNS)
    order = dict.fromkeys([0, *covering, *np.argsort(-sizes.max(axis=0))])
    return tall[list(order)[:_COLUMNS]]


def _merged_bins(table: ChunkTable, sample: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add up bins whose differences rise and fall together, each turned to a common phase.

    By the triangle inequality a merged column's modulus is at most the sum of its bins' moduli,
    and nearly that where they move together. Groups come from k-means on directions.
    """
    features = np.ascontiguousarray(_sample_differences(table, sample[:_MERGE_SAMPLES], slice(None)).T)
    mass = np.linalg.norm(features, axis=1) + 1e-20
    quantiles = (np.arange(_COLUMNS - 1) + 0.5) / (_COLUMNS - 1)
    centres = features[np.unique(np.searchsorted(np.cumsum(mass, dtype=float), quantiles * mass.sum()))]
    for _ in range(_MERGE_ROUNDS):
        centres = centres / (np.linalg.norm(centres, axis=1, keepdims=True) + 1e-20)
        overlaps = features @ centres.conj().T
        groups = np.abs(overlaps).argmax(axis=1)
        turns = np.exp(-1j * np.angle(overlaps[np.arange(table.bins), groups]))
        turns[table.peak] = 0  # the peak has a column of its own
        centres = _group_sums(features.T, turns, groups).T
    heaviest = np.argsort(-np.linalg.norm(centres, axis=1))
    columns = np.vstack([table.spectra, table.reference])
    merged = np.hstack([columns[:, [table.peak]], _group_sums(columns, turns, groups)[:, heaviest]])
    return merged[:-1], merged[-1]


def _group_sums(columns: np.ndarray, turns: np.ndarray, groups: np.ndarray) -> np.ndarray:
    order = np.argsort(groups, kind="stable")
    starts = np.unique(groups[order], return_index=True)[1]
    return np.add.reduceat((columns * turns).take(order, axis=1), starts, axis=1)
