"""Launch the kernels that make candidates."""

from typing import NamedTuple

import numpy as np

from burstnus.kernels.backend import DeviceArray
from burstnus.kernels.cuda.device import WARP, Device
from burstnus.kernels.schedules.candidates import Drawn, Ranked
from burstnus.kernels.scoring.bounds import LEAF_EFFORT, Bounds

_THREADS = 64  # a bit for each of 4,096 chunks and each thread still fits shared memory
_PIECES_PER_PROCESSOR = 32  # as many blocks as one can hold at once
_EFFORT_PER_PIECE = 1 << 12  # bounds how long the others wait for the slowest
_LONGEST_STEP = 1 << 61  # in ranks, whose sums must fit a signed 64-bit integer


def draw(device: Device, drawn: Drawn) -> DeviceArray:
    space, words = drawn.space, -(-drawn.space.chunks // 32)
    schedules = device.cupy.empty((drawn.count, space.keep), np.int32)
    device.launch(
        "candidates.cu:draw_schedules",
        -(-drawn.count // _THREADS),
        _THREADS,
        schedules,
        np.int32(drawn.count),
        np.int32(space.keep),
        drawn.key,
        np.int64(drawn.first),
        device.upload(space.required, np.int32),
        np.int32(len(space.required)),
        device.upload(space.free, np.int32),
        np.int32(len(space.free)),
        np.int32(words),
        shared_bytes=4 * words * _THREADS,
    )
    return schedules


class Walked(NamedTuple):
    schedules: DeviceArray  # those that the bounds let through; some may lie beyond `done`
    done: int
    effort: int


class Walker:
    """Cuts ranks into pieces, a warp each. Pruning makes their cost uneven, so their length adapts."""

    def __init__(self, device: Device) -> None:
        self._device = device
        self._stride = 1
        self._uploaded: tuple[Bounds, tuple, tuple] | None = None

    def walk(self, ranked: Ranked, bounds: Bounds, capacity: int) -> Walked:
        device, cupy, space = self._device, self._device.cupy, ranked.space
        tree, limits = self._tables(ranked, bounds)
        probes = bounds.costs.shape[1]
        most_pieces = min(
            capacity, _PIECES_PER_PROCESSOR * device.processors, device.batch_size(8 * space.keep * probes)
        )
        total = min(ranked.count, self._stride * most_pieces, _LONGEST_STEP)
        stride = min(self._stride, total)
        pieces = -(-total // stride)

        base = space.unrank([ranked.first])[0]
        states = np.zeros(space.keep, np.int64)
        for position in range(1, space.keep):
            states[position] = space.follow(states[position - 1], base[position])
        ends = cupy.empty((2 * pieces, space.keep), np.int32)
        device.launch(
            "candidates.cu:unrank_ends",
            -(-2 * pieces // _THREADS),
            _THREADS,
            ends,
            np.int32(2 * pieces),
            np.int32(space.keep),
            device.upload(base, np.int32),
            device.upload(states, np.int32),
            np.int64(stride),
            np.int64(total),
            *tree,
        )
        schedules, lengths = cupy.empty((capacity, space.keep), np.int32), cupy.empty(pieces, np.int32)
        tally = device.upload([0, pieces, 0, 0], np.uint64)
        device.launch(
            "candidates.cu:walk_pieces",
            pieces,
            WARP,
            schedules,
            np.int32(capacity),
            np.int32(space.keep),
            ends,
            lengths,
            tally,
            np.int32(_EFFORT_PER_PIECE),
            np.int32(LEAF_EFFORT),
            *tree,
            *limits,
            cupy.empty((pieces, space.keep, probes), np.float32),
            shared_bytes=4 * (2 * space.keep + 1),
        )
        offered, unfinished, most_effort, effort = map(int, cupy.asnumpy(tally))

        if unfinished < pieces:
            self._stride = max(1, stride // 2)
            beginning = cupy.asnumpy(ends[2 * unfinished])[: int(cupy.asnumpy(lengths[unfinished]))]
            total = space.rank(beginning) - ranked.first
        elif 2 * most_effort < _EFFORT_PER_PIECE and 2 * offered < capacity:
            self._stride = min(2 * self._stride, _LONGEST_STEP)
        return Walked(schedules[: min(offered, capacity)], total, effort)

    def _tables(self, ranked: Ranked, bounds: Bounds) -> tuple[tuple, tuple]:
        """The kernels' arguments for the space and for the bounds, uploaded when the bounds change."""
        if self._uploaded is None or self._uploaded[0] is not bounds:
            space, upload = ranked.space, self._device.upload
            ways = space.saturated_ways
            tree = (
                upload(space.stops, np.int32),
                upload(ways, np.int64),
                np.int32(ways.shape[1]),
                np.int32(space.shortest_run),
            )
            limits = (*(upload(part, np.float32) for part in bounds), *map(np.int32, bounds.costs.shape))
            self._uploaded = (bounds, tree, limits)
        return self._uploaded[1:]
