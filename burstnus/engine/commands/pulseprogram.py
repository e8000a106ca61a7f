"""`burstnus pulseprogram`: a copy of a Bruker pulse program that follows a list."""

import difflib
import re
from dataclasses import dataclass, field
from pathlib import Path

from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.bruker.program import Program
from burstnus.engine.formats.text import read_text
from burstnus.engine.outcomes.calls import command, recorded_arguments
from burstnus.engine.spectrometer.pulse_programs.conversion import for_delay_list, for_nus, line_end
from burstnus.engine.spectrometer.pulse_programs.forecast import BY_NUS, list_followed
from burstnus.engine.spectrometer.pulse_programs.source import COPY_MARK, find_program, is_compiled, is_copy, restored
from burstnus.engine.storage.output import PathLike, replacing_file
from burstnus.engine.storage.records import new_record
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.single_files import check_file

_BYTES_AS_TEXT = "latin-1"  # whatever the comments' encoding, they come out as they went in


@dataclass(frozen=True, kw_only=True, eq=False)
class PulseProgram(Result):
    """The copy that `pulseprogram` made.

    Attributes:
        text: the whole program.
        difference: the changed lines, as a unified diff; empty if the program followed the list already.
    """

    text: str = field(repr=False)
    difference: str


@command
def pulseprogram(
    program: PathLike, *, out: PathLike | None = None, delay_list: bool = False, force: bool = False
) -> PulseProgram:
    """Make a copy of a Bruker pulse program that follows a list.

    Only the loop over chunks and the delays that it steps are changed, never a pulse, a power or a gradient.

    Returns:
        A `PulseProgram`. The file `out` gets its text.

    Raises:
        InputError: if the program is not an interferogram of a known form, or `out` cannot be written.

    Example:
        >>> print(burstnus.pulseprogram("psyche").difference.splitlines()[-1])
        +  d11 mc #0 to 2 F1QF(caldel(d0, +in0))
    """
    notes = Notes()
    place = find_program(program)
    read_text(place)  # which refuses what is not text
    source = Path(place).read_bytes().decode(_BYTES_AS_TEXT)
    notes.use("program", Sourced(str(place), "compiled" if is_compiled(source) else "source"))
    # Whatever its loops, a compiled copy shows whether they follow the list, and then needs no turning back.
    is_settled = is_compiled(source) and not delay_list and out is None and list_followed(source) == BY_NUS
    if is_compiled(source) and not is_settled:
        source = restored(source, place)
        notes.warn(
            "compiled-program",
            f"{place}: is TopSpin's compiled copy, so its options are fixed and its macros are those of the console "
            "that ran it; the program in exp/stan/nmr/lists/pp is the better start",
        )
    text = source if is_settled else (for_delay_list if delay_list else for_nus)(source, place)
    read = Program(place.name, source)
    if not (read.chunk_points or re.search(r":\s*sp\d|:\s*f2\b", read.code)):
        notes.warn(
            "not-pure-shift", f"{place}: has no shaped pulse and none on a second channel; is it a pure-shift program?"
        )
    changes = list(difflib.unified_diff(source.splitlines(), text.splitlines(), lineterm="", n=0))[2:]
    if text != source:
        text = f"{COPY_MARK} {'VDLIST' if delay_list else 'NUSLIST'}{line_end(text)}{text}"
    if out is not None:
        check_file(Path(out), "copy of that program", lambda old: is_copy(old) and not old.samefile(place), force)
        with replacing_file(Path(out)) as scratch:
            scratch.write_bytes(text.encode(_BYTES_AS_TEXT))
    settings = "VDLIST, and TD of F1 to its number of lines" if delay_list else "FnTYPE, NUSLIST and NusAMOUNT"
    summary = [("" if number else "changes", line) for number, line in enumerate(changes)]
    summary = summary or [("changes", "none: it follows the list already")]
    step = f"set PULPROG to the copy, and {settings}" if out else "give --out to write it"
    step = step if changes else f"use the program as it is, and set {settings}"
    difference = "\n".join(changes)
    return PulseProgram(
        record=new_record("pulse program", notes, difference=difference, arguments=recorded_arguments()),
        summary=[*summary, ("next", step)],
        out=None if out is None else Path(out),
        text=text,
        difference=difference,
    )
