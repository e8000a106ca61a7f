"""What schedules are judged on: a prior, a grid and, for pseudo-3D, how the lines vary between increments."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from burstnus.engine.acquisition.setup import ChunkSetup
from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError, check_number, check_whole
from burstnus.engine.core.notes import Notes, Sourced, from_flag
from burstnus.engine.prior.model import Prior, coupled, line_sum
from burstnus.engine.prior.ranges import within_spectral_width
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.multiplets.evidence import NATURAL_SHARE
from burstnus.engine.storage.records import Record
from burstnus.kernels.schedules.space import ScheduleSpace
from burstnus.kernels.schedules.table import ChunkTable

_SCORED_INCREMENTS = 32  # later ones are weak, and each adds half a spectrum to the table
_SERIES_POWER = 0.3  # the mean over a decay or a recovery that is followed to its end, over the power at its strongest


@dataclass(frozen=True)
class Problem:
    prior: Prior  # within the window
    grid: Grid
    increments: int = 1
    j_width_hz: float | None = None  # of the second dimension, if couplings evolve in it
    chunks_first: bool = True  # the order of the columns in a list
    seconds_per_chunk: float | None = None  # over all increments
    row_points: int | None = None  # of a raw row, from the start of its chunk; None if only chunks will be read
    noise_share: float | None = None  # of the power of fully sampled data, if a run on this sample has shown it

    @cached_property
    def modulation(self) -> np.ndarray:
        """(increments, multiplets): prod cos(pi J t1) exp(-pi w t1). One row of ones for the 1D design."""
        return self._along_t1(self.prior.linewidth_hz)

    def _along_t1(self, width_hz: float) -> np.ndarray:
        """A multiplet without listed couplings gets two equal ones that span its width."""
        if self.j_width_hz is None:
            return np.ones((1, len(self.prior.multiplets)))
        times_s = np.arange(min(self.increments, _SCORED_INCREMENTS)) / self.j_width_hz
        couplings_hz = [m.couplings_hz or (m.width_ppm * self.grid.axis.mhz / 2,) * 2 for m in self.prior.multiplets]
        products = [coupled(couplings, times_s) for couplings in couplings_hz]
        return np.transpose(products * np.exp(-np.pi * width_hz * times_s))

    @cached_property
    def power_left(self) -> float:
        """The mean over all increments, as a share of the power without a second dimension."""
        if self.j_width_hz is None:
            return _SERIES_POWER if self.increments > 1 else 1.0
        powers, heights = self.prior.integrals**2, self._along_t1(NATURAL_SHARE * self.prior.linewidth_hz)
        return float((heights**2 @ powers).sum() / (self.increments * powers.sum()))

    @cached_property
    def table(self) -> ChunkTable:
        """Its traces are those of the 2D spectrum from F1 = 0 up; the other half mirrors them."""
        prior, grid = self.prior, self.grid
        heights = np.fft.rfft(self.modulation, axis=0) * prior.integrals
        limits.refuse_above(
            limits.TABLE_VALUES, len(heights) * grid.chunks * grid.points, "the grid", "chunks x points"
        )
        traces = [line_sum(grid, grid.axis.offsets_hz(prior.ppm), prior.linewidth_hz, row) for row in heights]
        return ChunkTable(np.array(traces), grid.chunk_points)


def pose_problem(
    prior: Prior,
    setup: ChunkSetup,
    notes: Notes,
    increments: int | None = None,
    sw1: float | None = None,
    whole_rows: bool = True,
) -> Problem:
    """`increments` and `sw1`, in Hz, override those of the experiment's second dimension."""
    check_whole("--increments", increments, 1, limits.CHUNKS)
    check_number("--sw1", sw1, above=0)
    grid, along, outer, seconds = setup.grid, setup.along, setup.outer, setup.seconds_per_row
    limits.refuse_above(limits.TABLE_VALUES, grid.chunks * grid.points, "the grid", "chunks x points")
    inside = within_spectral_width(prior, grid.axis, notes)

    count = from_flag("--increments", increments) or (Sourced(outer.increments, outer.source) if outer else None)
    width = from_flag("--sw1", sw1)
    if not width and outer and outer.is_j_dimension:
        width = Sourced(outer.axis.sw_hz, f"the spectral width of {outer.name}")
    if sw1 and not count:
        raise InputError("--sw1 needs the number of increments too; give --increments")
    return Problem(
        inside,
        grid,
        increments=notes.use("increments", count) if count else 1,
        j_width_hz=notes.use("j_width_hz", width) if width and count and count.value > 1 else None,
        chunks_first=not (along and outer and outer.number < along.number),
        seconds_per_chunk=seconds * (outer.rows if outer else 1) if seconds else None,
        row_points=setup.row_points if whole_rows else None,
    )


def describe(problem: Problem, space: ScheduleSpace) -> Record:
    """Enough to pose the problem again without the original files."""
    prior, grid = problem.prior, problem.grid
    return {
        "ppm": prior.ppm,
        "integrals": prior.integrals,
        "linewidth_hz": prior.linewidth_hz,
        "widths_ppm": [multiplet.width_ppm for multiplet in prior.multiplets],
        "couplings_hz": [multiplet.couplings_hz for multiplet in prior.multiplets],
        "sw_hz": grid.axis.sw_hz,
        "mhz": grid.axis.mhz,
        "carrier_ppm": grid.axis.carrier_ppm,
        "chunk_points": grid.chunk_points,
        "increments": problem.increments,
        "j_width_hz": problem.j_width_hz,
        "chunks": space.chunks,
        "keep": space.keep,
        "require": space.required,
        "forbid": space.forbidden,
        "max_gap": space.largest_gap,
        "min_run": space.shortest_run,
    }
