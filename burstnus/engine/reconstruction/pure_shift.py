"""Reconstruct one pure-shift FID, or a stream of them."""

from typing import NamedTuple

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.core.notes import Notes
from burstnus.engine.core.progress import Progress
from burstnus.engine.formats.recording import LazyRows, RowStore
from burstnus.engine.prior.model import Prior
from burstnus.engine.reconstruction.error_estimate import EXACT, ErrorEstimate, estimate_error, warn_of_doubts
from burstnus.engine.reconstruction.filling import Block, Filling
from burstnus.engine.reconstruction.guide import find_guide
from burstnus.engine.reconstruction.methods import row_filler, row_method
from burstnus.kernels.solvers.joint import joint_filler, sample_numbers

_FIRST_ROWS = 8  # among which the strongest is looked for


class PureShiftResult(NamedTuple):
    fids: LazyRows
    method: str  # of a single row, or "joint"
    strongest: int  # the row that the error was estimated on
    estimate: ErrorEstimate
    guided: bool


def fill_chunks(
    data: ChunkedData,
    filling: Filling,
    wanted_method: str | None,
    joint: bool,
    prior: Prior | None,
    notes: Notes,
    progress: Progress,
) -> PureShiftResult:
    def read(numbers: np.ndarray) -> Block:
        return data.fids(numbers), data.measured(numbers)

    grid, complete = data.grid, bool(data.kept.all())
    most_kept = 0 if complete else int((data.kept > 0).sum(axis=1).max())
    method = row_method("reweighted" if joint else wanted_method, grid.chunk_points, grid.chunks, most_kept)
    first, first_measured = read(np.arange(min(data.count, _FIRST_ROWS)))
    strongest = int(np.linalg.norm(first, axis=1).argmax())
    store, guide, estimate = RowStore(grid.points), None, EXACT
    if complete:
        for number in np.arange(data.count)[:, None]:
            store.append(data.fids(number))
    else:
        if prior:
            guide = find_guide(filling, prior, grid.axis, first[strongest], first_measured[strongest], notes)
        if joint:
            filler = filling.once(joint_filler, *read(sample_numbers(data.count)), guide)
        else:
            filler = row_filler(method, grid.chunk_points, guide)
        for _, rows in filling.stream(filler, read, data.count, grid.points, progress):
            store.append(rows)
        progress("Estimating the error", 0, 1)
        filled = store.rows()[np.array([strongest])][0]
        schedule = np.flatnonzero(data.kept[strongest])
        estimate = estimate_error(filling, grid, filled, schedule, method, guide)
        warn_of_doubts(estimate, schedule, grid.chunks, notes)
    return PureShiftResult(store.rows(), "joint" if joint else method, strongest, estimate, guide is not None)
