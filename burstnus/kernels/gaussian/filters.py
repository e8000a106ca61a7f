"""Known variances and a schedule make a linear filter from the measured rows to the whole FID."""

from collections.abc import Callable
from functools import cached_property, partial
from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np

from burstnus.kernels.backend import Backend, DeviceArray
from burstnus.kernels.gaussian.bayes import Learned
from burstnus.kernels.gaussian.memory import bytes_needed
from burstnus.kernels.gaussian.segments import Segments
from burstnus.kernels.model.steps import Scans

FEWEST_FOR_TRANSFER = 32  # FIDs with one schedule
_PASSES = 3  # each takes the lines that the last one found out of the other segments
_KEPT_BYTES = 160 << 20  # for the factors of all stretches, and as much for their transfers
_lock = Lock()


class Filter:
    def __init__(self, lesson: Learned, segments: Segments, room_bytes: int = 0) -> None:
        """For problems that all have the lesson's bands and variances."""
        backend, count = segments.backend, len(segments.active)
        variances = np.zeros((*lesson.variances.shape[:2], len(segments.bands.of_band)), np.float32)
        variances[..., : segments.bands.used] = np.concatenate([lesson.variances] * count, axis=2)
        self.segments, self.variances, self._room_bytes = segments, backend.to_device(variances, np.float32), room_bytes
        own = (backend.to_device(np.full(count, value), np.float32) for value in (1, lesson.power))
        self.weigh = segments.steps.solver(self.variances, Scans(lesson.scan_variance, *own))

    def means(self, rows: DeviceArray, fids: int) -> DeviceArray:
        """(n, m, all chunks, L), which holds in the gaps. The rows are some of this many FIDs that are on their way."""
        segments = self.segments
        if fids >= FEWEST_FOR_TRANSFER:
            with _lock:
                transfer = self._transfer
            if transfer:
                return transfer(rows)
        weighed = self.weigh(segments.steps.numbers(rows))
        for _ in range(_PASSES - 1):
            weighed = self.weigh(segments.steps.numbers(rows, segments.steps.lines(self.variances, weighed)))
        return segments.chunks_of(self.variances, weighed)

    @cached_property
    def _transfer(self) -> Callable[[DeviceArray], DeviceArray] | None:
        return self.segments.steps.transfer(self.variances, self.weigh, _PASSES, self._room_bytes)


_kept: WeakKeyDictionary[Learned, tuple[tuple, Filter]] = WeakKeyDictionary()  # the last that each was used for


def filter_of(
    backend: Backend,
    lesson: Learned,
    chunks: np.ndarray,
    kept: np.ndarray,
    stretches: int,
    segments: Segments | None = None,
) -> Filter:
    """For the (problems, k) schedules `kept` over `chunks`, in one of the `stretches`. `segments` may be at hand.

    That of a single schedule serves all blocks of a data set and its error samples, and goes with its lesson.
    """

    def made(room_bytes: int) -> Filter:
        active = lesson.active[None].repeat(len(kept), axis=0)
        return Filter(lesson, segments or Segments(backend, lesson.model, chunks, kept, active), room_bytes)

    if len(kept) > 1:
        return made(0)
    key, room_bytes = (backend.name, backend.upload, chunks.tobytes()), _KEPT_BYTES // stretches
    with _lock:
        if lesson in _kept and _kept[lesson][0] == key:
            return _kept[lesson][1]
        size = bytes_needed(backend, lesson.model, len(chunks))
        if stretches == 1 or size <= room_bytes:
            _kept[lesson] = key, backend.run_alone(partial(made, room_bytes), size)
            return _kept[lesson][1]
    return backend.run_alone(partial(made, 0), size)
