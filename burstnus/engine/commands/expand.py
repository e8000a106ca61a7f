"""`burstnus expand`: ordinary NUS data on their full grid, for NMRPipe."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_nus
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.pipe_writer import for_pipe, write_pipe_file
from burstnus.engine.formats.recording import LazyRows
from burstnus.engine.outcomes.calls import command, given_options, recorded_arguments
from burstnus.engine.storage.output import OutputFolder, PathLike
from burstnus.engine.storage.records import Record, new_record, record_name
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.schedule_files import Offset, ScheduleLike, schedule_path

_DATA, _MASK, _KERNEL, _ = _NAMES = ("test.fid", "mask.fid", "kernel.fid", record_name("expansion"))


@dataclass(frozen=True, kw_only=True, eq=False)
class Expansion(Result):
    """What `expand` wrote.

    Attributes:
        measured: booleans, one for each increment of the full grid, with the slowest dimension first.
    """

    measured: np.ndarray

    @classmethod
    def _from_record(cls, record: Record, out: Path) -> Self:
        measured = np.zeros(record["size"][::-1], bool)
        measured[tuple(np.reshape(record["schedule"], (-1, measured.ndim)).T[::-1])] = True
        summary = [("measured", f"{measured.sum()} of {measured.size} increments"), ("files", ", ".join(_NAMES[:3]))]
        return cls(record=record, summary=summary, out=out, measured=measured)


@command
def expand(
    data: PathLike,
    *,
    out: PathLike,
    schedule: ScheduleLike | None = None,
    schedule_offset: Offset = None,
    size: Sequence[int] | None = None,
    sample_count: int | None = None,
    reverse_columns: bool = False,
    sw: float | None = None,
    mhz: float | None = None,
    carrier: float | None = None,
    filter_delay: float | None = None,
    force: bool = False,
) -> Expansion:
    """Write ordinary NUS data on their full grid, with mask and kernel, for NMRPipe.

    `test.fid` holds the data, with zeros in the gaps. `mask.fid` has the same shape, and is 1 where they were measured.
    `kernel.fid` is that mask over the indirect dimensions alone.

    Returns:
        An `Expansion`.

    Raises:
        InputError: if the data cannot be read or are not multidimensional, the list does not fit them, or `out` cannot
            be written.

    Example:
        >>> measured = burstnus.expand("hsqc/2", out="expanded").measured
        >>> int(measured.sum()), measured.shape
        (12, (32,))
    """
    notes = Notes()
    overrides, lists = given_options(Overrides), given_options(ListOptions)
    folder = OutputFolder(out, _NAMES, force, data, schedule_path(schedule))
    nus = read_nus(data, overrides, lists, notes)
    recording = for_pipe(nus.recording(nus.values, "pipe", ""))
    flags, points = nus.measured_rows.ravel(), nus.values.shape[-1]
    ones = LazyRows((len(flags), points), lambda numbers: np.outer(flags[numbers], np.full(points, 1 + 1j)))
    record = new_record("expansion", notes, schedule=nus.schedule, size=nus.size, arguments=recorded_arguments())
    with folder.writing(record) as scratch:
        write_pipe_file(scratch / _DATA, recording)
        write_pipe_file(scratch / _MASK, replace(recording, rows=ones))
        write_pipe_file(scratch / _KERNEL, nus.kernel, is_complex=nus.dimensions[0].components == 2)
    return Expansion._from_record(record, folder.path)
