"""The user's constraints as a space of schedules."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from burstnus.engine.core.arguments import several
from burstnus.engine.core.errors import InputError, check_whole
from burstnus.engine.design.time_limit import TimeLimit
from burstnus.kernels.schedules.space import ScheduleSpace

_COUNTED_PER_SECOND = 1.5e6  # chunks kept x states, each a number with hundreds of digits


@dataclass(frozen=True, kw_only=True)
class Constraints:
    require: Sequence[int] = ()
    forbid: Sequence[int] = ()
    last_chunk: bool = False
    max_gap: int | None = None
    min_run: int = 1

    def space(self, chunks: int, keep: int, limit: TimeLimit) -> ScheduleSpace:
        space = self.any_space(chunks, keep)
        needed = keep * chunks * space.shortest_run / _COUNTED_PER_SECOND
        if not space.is_plain and needed > limit.seconds + 1:
            raise InputError(
                f"--time-limit {limit.seconds:g}: on this grid, --max-gap and --min-run take about {needed:.0f} s to "
                "set up. Allow more time, or leave them out"
            )
        if not space.count:
            raise InputError(
                f"no schedule of {keep} of {chunks} chunks meets these constraints; relax them or change --keep"
            )
        return space

    def any_space(self, chunks: int, keep: int) -> ScheduleSpace:
        """Perhaps an empty one."""
        check_whole("--max-gap", self.max_gap, 0)
        check_whole("--min-run", self.min_run, 1, chunks, needed=True)
        for flag, indices in (("--require", self.require), ("--forbid", self.forbid)):
            for index in several(indices):
                check_whole(flag, index, 0, chunks - 1, needed=True)
        required = {0, *map(int, several(self.require)), *([chunks - 1] if self.last_chunk else [])}
        forbidden = set(map(int, several(self.forbid)))
        if both := required & forbidden:
            raise InputError(f"--forbid {min(both)}: this chunk is also required (chunk 0 always is)")
        max_gap = None if self.max_gap is None or self.max_gap >= chunks else int(self.max_gap)
        return ScheduleSpace(
            chunks, keep, tuple(sorted(required)), tuple(sorted(forbidden)), max_gap, int(self.min_run)
        )


def simple_schedules(chunks: int, keep: int) -> dict[str, np.ndarray]:
    """The two that need no design, with which every design is compared."""
    return {"truncation": np.arange(keep), "even spacing": np.arange(keep) * chunks // keep}
