"""Pass many FIDs through the filter of the variances that `joint.py` learned for them.

One factorisation serves all that share a schedule. The step is linear: relative heights between FIDs, and with them
couplings and decay rates, are kept, and a FID of noise stays noise.
"""

from collections.abc import Callable
from functools import lru_cache, partial

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray, Upload
from burstnus.kernels.gaussian.bayes import Filled, Learned, chunks_in
from burstnus.kernels.gaussian.filters import Filter, filter_of
from burstnus.kernels.gaussian.measured import MeasuredRows
from burstnus.kernels.gaussian.memory import bytes_needed, member_bytes


def fill_jointly(backend: Backend, rows: MeasuredRows, learned: list[Learned]) -> Filled:
    if not (learned and rows.kept.any()):
        return Filled(rows.joined(), [])
    schedules = _numbered(rows.kept)[1]
    order = schedules.argsort(kind="stable") if schedules.any() else None

    def fill(part: slice) -> tuple[np.ndarray, np.ndarray]:
        batch, alike = (rows[part], len(rows)) if order is None else (rows[order[part]], 0)
        return _filled(backend, batch, learned, alike)

    longest = max((lesson.model for lesson in learned), key=lambda model: model.chunks)
    needed = member_bytes(backend, longest) + 32 * rows.points
    if order is not None:  # each schedule has factors of its own, and as many members as the commonest
        needed = 2 * needed + bytes_needed(backend, longest, rows.values.shape[1])
    blocks = backend.of_batches(fill, len(rows), needed)
    fids, sizes = map(np.concatenate, zip(*blocks, strict=True)) if len(blocks) > 1 else blocks[0]
    places = slice(None) if order is None else order.argsort()
    return Filled(fids[places], [], sizes[places])


def _filled(backend: Backend, rows: MeasuredRows, learned: list[Learned], alike: int) -> tuple[np.ndarray, np.ndarray]:
    """The rows go to the device as they are, and come back as whole FIDs with their sizes.

    `alike` is the number of FIDs in all batches if they have one schedule, or else 0.
    """
    upload, length, values = backend.upload, rows.chunk_points, backend.upload(rows.values, np.complex128)
    fids, kept = backend.xp.zeros((*rows.kept.shape, length), np.complex128), rows.kept[:1] if alike else rows.kept
    for lesson in learned:
        stretch = lesson.stretch
        chunks, own = chunks_in(stretch, kept)
        if not len(chunks) or (len(chunks) == lesson.model.chunks and own.all()):
            continue
        filter_for = partial(filter_of, backend, lesson, chunks, stretches=len(learned))
        if alike:
            first = kept[0, : stretch.start].sum()
            scaled = values[None, :, first : first + len(chunks)] * (1 / lesson.unit)
            means = filter_for(own).means(scaled.astype(np.complex64), alike)[0]
        else:
            places = kept.cumsum(axis=1)[:, stretch.start + chunks] - 1
            means = _by_schedule(backend, filter_for, values * (1 / lesson.unit), own, places)
        within = fids[:, stretch.start : stretch.stop]
        within += means * upload(lesson.unit * stretch.weights()[:, None], np.float64)
    if alike:
        chunks = kept[0].nonzero()[0]
        fids[:, upload(chunks, np.int64)] = values[:, : len(chunks), :length]
    else:
        fid, chunk, place = (upload(table, np.int64) for table in (*kept.nonzero(), (kept.cumsum(axis=1) - 1)[kept]))
        fids[fid, chunk] = values[fid, place, :length]
    fids = fids.reshape(len(rows), -1)
    parts = fids.view(np.float64)
    sizes = backend.to_host((parts * parts) @ _squared_window(upload, rows.points)) ** 0.5
    return backend.to_host(fids).astype(np.result_type(rows.values, np.complex64), copy=False), sizes


def _by_schedule(
    backend: Backend, filter_for: Callable[..., Filter], values: DeviceArray, kept: np.ndarray, places: np.ndarray
) -> DeviceArray:
    """(FIDs, chunks, L), where (FIDs, k) `places` say which of its `values` each chunk that a FID has `kept` is.

    FIDs with one schedule are the members of one problem. One without any chunk gets zeros.
    """
    is_present, upload = np.asarray(kept.any(axis=1)), backend.upload
    schedules, problems = _numbered(kept[is_present])
    members = (problems[:, None] == np.arange(len(schedules))).cumsum(axis=0)[np.arange(len(problems)), problems] - 1
    sources = np.full((len(schedules), members.max() + 1, kept.shape[1]), -1)
    in_values = places + values.shape[1] * np.arange(len(kept))[:, None]
    sources[problems, members] = np.where(kept, in_values, -1)[is_present]
    rows = values.reshape(-1, values.shape[2]).astype(np.complex64)
    rows = rows.take(upload(np.maximum(sources, 0), np.int64), axis=0) * upload(sources[..., None] >= 0, np.float32)
    means = filter_for(schedules).means(rows, 0)
    of_fid = np.zeros(len(kept), int)
    of_fid[is_present] = problems * sources.shape[1] + members
    means = means.reshape(-1, *means.shape[2:]).take(upload(of_fid, np.int64), axis=0)
    return means * upload(is_present[:, None, None], np.float32)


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
