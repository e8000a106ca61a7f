"""The values of the parameters that a pure-shift program takes its chunk and its drop points from."""

import math

from burstnus.engine.core.notes import Sourced
from burstnus.engine.formats.bruker.parameters import BrukerParameters
from burstnus.engine.formats.bruker.program import Entry, Program

_NOAH_DROP_POINTS = (22, 24, 50)  # the entry of CNST has moved between versions
_MOST_USUAL_DROP_POINTS = 16  # programs use up to 8; a larger constant means something else


def _value(acqus: BrukerParameters, entry: Entry, default: float = 0) -> float:
    return acqus.number(entry.array, default, index=entry.number)


def _stepped_points(program: Program, acqus: BrukerParameters, sw_hz: float) -> float:
    """By the increment that the last run had. The delay occurs twice in the sequence."""
    return 2 * _value(acqus, Entry("IN", program.chunk_delay)) * sw_hz


def _counter(program: Program, acqus: BrukerParameters, sw_hz: float) -> Entry | None:
    """Where the chunk's points are. A renamed copy of Bruker's programs that has lost its text shows in the step."""
    usual = Entry("L", 31)
    fits = _value(acqus, usual) > 1 and abs(_stepped_points(program, acqus, sw_hz) - _value(acqus, usual)) < 0.05
    return program.chunk_points or (usual if fits and not program.text else None)


def programmed_rates_hz(program: Program, acqus: BrukerParameters, sw_hz: float, has_run: bool) -> tuple[Sourced, ...]:
    """1 / (chunk duration), the likeliest first; none if the program goes by the width of F1."""
    file, stepped = acqus.path.name, _stepped_points(program, acqus, sw_hz)
    if (counter := _counter(program, acqus, sw_hz)) is None:
        step = program.relations.get("in0", "inf1")
        is_own = has_run and stepped > 0 and "inf" not in step and program.uses_of("d0") == 2
        return (Sourced(sw_hz / stepped, f"{file} SW_h x 2 IN[0], set by the pulse program"),) if is_own else ()
    stored = _value(acqus, counter)
    lengths = [Sourced(stored, f"{file} {counter}")]
    if program.chunk_seconds and (exact := _value(acqus, program.chunk_seconds) * sw_hz) > 0:
        # Only a run is sure to have stored what the program calculates. How TopSpin rounds is not documented.
        origin = f"{file} SW_h x {program.chunk_seconds}, rounded"
        rounded = [Sourced(points, origin) for points in (round(exact), math.floor(exact), math.ceil(exact))]
        is_current = abs(stored - exact) < 1 or (has_run and abs(stored - stepped) < 1)
        lengths = lengths + rounded if is_current else rounded
    return tuple(Sourced(sw_hz / max(points, 1), origin) for points, origin in lengths)


def stated_drop_points(program: Program, acqus: BrukerParameters, sw_hz: float) -> Sourced | None:
    entry = program.drop_points or (Entry("L", 30) if _counter(program, acqus, sw_hz) == Entry("L", 31) else None)
    if entry is None or (points := _value(acqus, entry, -1)) < 0:
        return None
    reason = "named in pulseprogram" if program.text else "as in Bruker's own programs"
    return Sourced(round(points), f"{acqus.path.name} {entry}, {reason}")


def usual_drop_points(program: Program, acqus: BrukerParameters) -> tuple[Sourced, ...]:
    """An entry that was never set reads 1, and in NOAH sequences CNST[4] is a coupling."""
    values = {
        number: acqus.number("CNST", 1, index=number) for number in (_NOAH_DROP_POINTS if program.is_noah else (4,))
    }
    return tuple(
        Sourced(int(points), f"{acqus.path.name} CNST[{number}]")
        for number, points in values.items()
        if points != 1 and points.is_integer() and 0 <= points <= _MOST_USUAL_DROP_POINTS
    )
