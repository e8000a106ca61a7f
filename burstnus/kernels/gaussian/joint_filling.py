"""Pass many FIDs through the filter of the variances that `joint.py` learned for them.

One factorisation serves all that share a schedule. The step is linear: relative heights between FIDs, and with them
couplings and decay rates, are kept, and a FID of noise stays noise.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray, Upload
from burstnus.kernels.gaussian.bayes import Filled, Learned, chunks_in
from burstnus.kernels.gaussian.filters import filter_of
from burstnus.kernels.gaussian.measured import MeasuredRows
from burstnus.kernels.gaussian.memory import bytes_needed, member_bytes


def fill_jointly(backend: Backend, rows: MeasuredRows, learned: list[Learned]) -> Filled:
    if not (learned and rows.kept.any()):
        return Filled(rows.joined(), [])
    schedules, blocks = _numbered(rows.kept)[1], {}
    order = schedules.argsort(kind="stable") if schedules.any() else None

    def fill(part: slice) -> None:
        batch, alike = (rows[part], len(rows)) if order is None else (rows[order[part]], 0)
        blocks[part.start] = _filled(backend, batch, learned, alike)

    longest = max((lesson.model for lesson in learned), key=lambda model: model.chunks)
    needed = member_bytes(backend, longest) + 32 * rows.points
    if order is not None:  # each schedule has factors of its own, and as many members as the commonest
        needed = 2 * needed + bytes_needed(backend, longest, rows.values.shape[1])
    backend.run_batches(fill, len(rows), needed, heavy=True)
    parts = zip(*(blocks[start] for start in sorted(blocks)), strict=True)
    fids, sizes = map(np.concatenate, parts) if len(blocks) > 1 else blocks[0]
    places = slice(None) if order is None else order.argsort()
    return Filled(fids[places], [], sizes[places])


def _filled(backend: Backend, rows: MeasuredRows, learned: list[Learned], alike: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows go to the device as they are, and come back as whole FIDs with their sizes.

    `alike` is the number of FIDs in all batches, if they have one schedule.
    """
    upload, length = backend.upload, rows.chunk_points
    values = upload(rows.values.reshape(-1, rows.values.shape[2]), np.complex128)
    places = rows.kept.cumsum(axis=1) - 1 + rows.values.shape[1] * np.arange(len(rows))[:, None]  # among the values
    fids = backend.xp.zeros((*rows.kept.shape, length), np.complex128)
    for lesson in learned:
        stretch = lesson.stretch
        chunks, kept = chunks_in(stretch, rows.kept)
        if not len(chunks) or (len(chunks) == lesson.model.chunks and kept.all()):
            continue
        groups = _grouped(kept, places[:, stretch.start + chunks])
        own = values.take(upload(groups.places, np.int64), axis=0)
        own = (own * upload(groups.is_held[..., None] / lesson.unit, np.float64)).astype(np.complex64)
        means = filter_of(backend, lesson, chunks, groups.schedules, len(learned)).means(own, alike)
        means = means.reshape(-1, lesson.model.chunks, length)
        if not kept.all():
            means = means.take(upload(groups.of_fid, np.int64), axis=0)
        within = fids[:, stretch.start : stretch.stop]
        within += means * upload(
            lesson.unit * stretch.weights()[:, None] * kept[..., None].any(axis=1, keepdims=True), np.float64
        )
    measured = values.take(upload(places[rows.kept], np.int64), axis=0)
    fids.reshape(-1, length)[upload(np.flatnonzero(rows.kept), np.int64)] = measured[:, :length]
    fids = fids.reshape(len(rows), -1)
    parts = fids.view(np.float64)
    return backend.to_host(fids), backend.to_host((parts * parts) @ _squared_window(upload, rows.points)) ** 0.5


class _Groups(NamedTuple):
    """FIDs with one schedule are the members of one problem."""

    schedules: np.ndarray  # (n, k) booleans
    places: np.ndarray  # (n, m, k) of each row among the values
    is_held: np.ndarray  # (n, m, k)
    of_fid: np.ndarray  # n x members + m


def _grouped(kept: np.ndarray, places: np.ndarray) -> _Groups:
    """From (FIDs, k) tables."""
    if kept.all():
        return _Groups(kept[:1], places[None], kept[None], np.arange(len(kept)))
    present = np.flatnonzero(kept.any(axis=1))
    schedules, problems = _numbered(kept[present])
    members = (problems[:, None] == np.arange(len(schedules))).cumsum(axis=0)[np.arange(len(present)), problems] - 1
    shape = (len(schedules), members.max() + 1, kept.shape[1])
    groups = _Groups(schedules, np.zeros(shape, int), np.zeros(shape, bool), np.zeros(len(kept), int))
    groups.places[problems, members], groups.is_held[problems, members] = (places * kept)[present], kept[present]
    groups.of_fid[present] = problems * shape[1] + members
    return groups


def _numbered(kept: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The different schedules among (FIDs, chunks) booleans, and the number of each FID's."""
    if (kept == kept[0]).all():
        return kept[:1], np.zeros(len(kept), int)
    schedules, numbers = np.unique(kept, axis=0, return_inverse=True)
    return schedules, numbers.ravel()


@lru_cache(maxsize=2)
def _squared_window(upload: Upload, points: int) -> DeviceArray:
    """For real and imaginary parts in turn."""
    return upload(np.cos(np.pi / 2 * np.arange(points) / points).repeat(2) ** 2, np.float64)
