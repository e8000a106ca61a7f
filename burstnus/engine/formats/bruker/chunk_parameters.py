"""The values of the parameters that a pure-shift program takes its chunk and its drop points from.

A step is the time from one chunk to the next, in points. The delay that makes it occurs twice in the sequence.
"""

import math

from burstnus.engine.core.notes import Sourced
from burstnus.engine.formats.bruker.parameters import BrukerParameters
from burstnus.engine.formats.bruker.program import STOCK_CHUNK_POINTS, STOCK_DROP_POINTS, Program

_NOAH_DROP_POINTS = (22, 24, 50)  # the entry of CNST has moved between versions
_MOST_USUAL_DROP_POINTS = 16  # programs use up to 8; a larger constant means something else


class ChunkParameters:
    def __init__(self, program: Program, acqus: BrukerParameters, sw_hz: float) -> None:
        self._program, self._acqus, self._sw_hz, self._file = program, acqus, sw_hz, acqus.path.name
        self.increments_points = tuple(2 * self._value("IN", n) * sw_hz for n in range(len(acqus.values("IN")[:64])))
        self._last_step = 2 * self._value("IN", program.chunk_delay) * sw_hz  # as the last run had it
        # A renamed copy of Bruker's programs that has lost its text shows in the step.
        stock_points = self._value(*STOCK_CHUNK_POINTS)
        is_stock = not program.text and stock_points > 1 and abs(self._last_step - stock_points) < 0.05
        self._counter = program.chunk_points or (STOCK_CHUNK_POINTS if is_stock else None)

    def _value(self, array: str, number: int, default: float = 0) -> float:
        return self._acqus.number(array, default, index=number)

    def programmed_steps(self, has_run: bool) -> tuple[Sourced, ...]:
        """The likeliest first; none if the program goes by the width of F1."""
        program, last = self._program, self._last_step
        if self._counter is None:
            is_own = "inf" not in program.relations.get("in0", "inf1") and program.uses_of("d0") == 2
            origin = f"{self._file} SW_h x 2 IN[0], set by the pulse program"
            return (Sourced(last, origin),) if has_run and last > 0 and is_own else ()
        stored = self._value(*self._counter)
        steps = [(stored, f"{self._file} {self._counter}")]
        if program.chunk_seconds and (exact := self._value(*program.chunk_seconds) * self._sw_hz) > 0:
            # Only a run is sure to have stored what the program calculates. How TopSpin rounds is not documented.
            origin = f"{self._file} SW_h x {program.chunk_seconds}, rounded"
            rounded = [(float(whole(exact)), origin) for whole in (round, math.floor, math.ceil)]
            is_current = abs(stored - exact) < 1 or (has_run and abs(stored - last) < 1)
            steps = steps + rounded if is_current else rounded
        return tuple(Sourced(max(points, 1), origin) for points, origin in steps)

    def other_steps(self) -> tuple[Sourced, ...]:
        noah_rate_hz = self._value("CNST", 38) if self._program.is_noah else 0
        steps = {
            "/ CNST[38]": noah_rate_hz and self._sw_hz / noah_rate_hz,
            "x INF[1]": self._sw_hz * self._value("INF", 1) / 1e6,
            "x 2 IN[0]": self._sw_hz * 2 * self._value("IN", 0),
        }
        return tuple(Sourced(step, f"{self._file} SW_h {how}") for how, step in steps.items() if step > 0)

    def stated_drop_points(self) -> Sourced | None:
        entry = self._program.drop_points or (STOCK_DROP_POINTS if self._counter == STOCK_CHUNK_POINTS else None)
        if entry is None or (points := self._value(*entry, -1)) < 0:
            return None
        reason = "named in pulseprogram" if self._program.text else "as in Bruker's own programs"
        return Sourced(round(points), f"{self._file} {entry}, {reason}")

    def usual_drop_points(self) -> tuple[Sourced, ...]:
        """An entry that was never set reads 1, and in NOAH sequences CNST[4] is a coupling."""
        return tuple(
            Sourced(int(points), f"{self._file} CNST[{number}]")
            for number in (_NOAH_DROP_POINTS if self._program.is_noah else (4,))
            if (points := self._value("CNST", number, 1)) != 1 and points in range(_MOST_USUAL_DROP_POINTS + 1)
        )
