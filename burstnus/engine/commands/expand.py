"""`burstnus expand`: ordinary NUS data on their full grid, for NMRPipe."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from burstnus.engine.acquisition.grid_parameters import Overrides
from burstnus.engine.acquisition.nus_data import ListOptions, NusData, load_nus
from burstnus.engine.commands.folders import output_folder
from burstnus.engine.core.arguments import gather, repeatable
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.dataset import STATES
from burstnus.engine.formats.pipe_writer import write_pipe_file
from burstnus.engine.formats.recording import LazyRows, Recording
from burstnus.engine.formats.registry import open_dataset
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import new_record, record_name, write_record
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.schedule_files import Offset, ScheduleLike, schedule_path

_DATA, _MASK, _KERNEL, _RECORD = _NAMES = ("test.fid", "mask.fid", "kernel.fid", record_name("expansion"))


@dataclass(frozen=True, kw_only=True, eq=False)
class Expansion(Result):
    measured: np.ndarray  # booleans over the increments, the slowest dimension first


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
    """Write the data with zeros in the gaps, a mask of their shape, and a kernel of the indirect dimensions'."""
    arguments, notes = dict(locals()), Notes()
    dataset = open_dataset(Path(data))
    folder = output_folder(out, _NAMES, force, data, schedule_path(schedule))
    nus = load_nus(dataset, gather(Overrides, arguments), gather(ListOptions, arguments), notes)
    recording = nus.recording(nus.values, "pipe", "").as_states(keep_tppi=True)
    flags, points = nus.measured_rows.ravel(), nus.values.shape[-1]
    ones = LazyRows((len(flags), points), lambda numbers: np.outer(flags[numbers], np.full(points, 1 + 1j)))
    record = new_record("expansion", notes, schedule=nus.schedule, size=nus.size, arguments=repeatable(arguments))
    with folder.writing() as scratch:
        write_pipe_file(scratch / _DATA, recording)
        write_pipe_file(scratch / _MASK, replace(recording, rows=ones))
        write_pipe_file(scratch / _KERNEL, _kernel(nus), is_complex=nus.dimensions[0].components == 2)
        write_record(scratch / _RECORD, record)
    summary = [("measured", notes.settings["schedule"].value), ("files", ", ".join(_NAMES[:3]))]
    return Expansion(record=record, summary=summary, out=folder.path, measured=nus.measured)


def _kernel(nus: NusData) -> Recording:
    """The fastest indirect dimension takes the place of the direct one."""
    first, *others = nus.dimensions
    rows = nus.measured_rows[..., :: first.components].reshape(-1, first.increments) * (1 + 1j)
    return Recording(first.axis, rows, dimensions=tuple(replace(other, mixing=STATES) for other in others))
