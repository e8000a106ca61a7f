"""Reconstruct one pure-shift FID, or a stream of them."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.core.progress import Progress
from burstnus.engine.formats.recording import LazyRows, RowStore
from burstnus.engine.prior.model import Prior
from burstnus.engine.reconstruction.filling import Filling, Read
from burstnus.engine.reconstruction.methods import (
    METHODS,
    ROW_METHODS,
    Guide,
    JointFiller,
    joint_row_filler,
    row_filler,
)
from burstnus.engine.reconstruction.pure_shift.guide import find_guide
from burstnus.engine.reconstruction.pure_shift.uncertainty import (
    Uncertainty,
    assess,
    begin_samples,
    fill_and_assess,
    of_complete,
    of_joint,
    warn_of_doubts,
)
from burstnus.engine.reconstruction.pure_shift.whole_rows import row_length
from burstnus.kernels.backend import Backend
from burstnus.kernels.gaussian.joint import sample_numbers
from burstnus.kernels.gaussian.measured import MeasuredRows
from burstnus.kernels.solvers.row_statistics import noise_levels


@dataclass(frozen=True, kw_only=True)
class FillOptions:
    method: str = ROW_METHODS[0]
    joint: bool = False
    whole_rows: bool = True
    prior: Prior | None = None
    damage: float = 0.0  # the error that faults of the acquisition leave
    is_damaged: bool = False  # by a fault that was not mended, so that more chunks are no remedy


class PureShiftResult(NamedTuple):
    fids: LazyRows
    strongest: int  # the number of a strong FID
    uncertainty: Uncertainty  # of that FID, or of a typical one if they were filled jointly by bayes
    guided: bool  # whether the prior had a part in the filling


def measured_rows(data: ChunkedData, numbers: np.ndarray, points: int) -> MeasuredRows:
    return MeasuredRows(
        data.rows(numbers, points), data.kept[numbers] > 0, data.grid.chunk_points, data.grid.chunk_seconds
    )


def _read(data: ChunkedData, points: int, numbers: np.ndarray) -> tuple[MeasuredRows]:
    return (measured_rows(data, numbers, points),)


def _from_afar(data: ChunkedData, points: int) -> tuple[Read, Path]:
    """Workers elsewhere need the file by its full name, and none of the parameters, which may hold an archive open."""
    path = Path(data.file.path).resolve()
    portable = replace(data, dataset=None, file=replace(data.file, path=path))  # type: ignore[arg-type]
    return partial(_read, portable, points), path


def _learn(method: str, guide: Guide, backend: Backend, sample: MeasuredRows) -> JointFiller:
    return joint_row_filler(backend, method, sample, guide)


def fill_chunks(
    data: ChunkedData, filling: Filling, options: FillOptions, notes: Notes, progress: Progress
) -> PureShiftResult:
    grid, method, store = data.grid, METHODS[options.method], RowStore(data.grid.points)
    own = np.array([strongest := data.strongest])
    if data.kept.all():
        first, measured = data.fids(own), data.measured(own)
        for number in np.arange(data.count)[:, None]:
            store.append(data.fids(number))
        exact = of_complete(first[0], grid.chunks, float(noise_levels(first, measured)[0]))
        return PureShiftResult(store.rows(), strongest, replace(exact, damage=options.damage), guided=False)

    points = grid.chunk_points
    if method.is_gaussian and data.along:
        keep = int((data.kept > 0).sum(axis=1).max())
        chosen = row_length(data, strongest, keep) if options.whole_rows else Sourced(points, "--no-whole-rows")
        points = notes.use("row_points", chosen)
    guide = None
    if options.prior and not method.is_gaussian:
        guide = find_guide(filling, options.prior, grid.axis, data.fids(own)[0], data.measured(own)[0], notes)

    def finished(uncertainty: Uncertainty) -> PureShiftResult:
        if not options.is_damaged:
            warn_of_doubts(uncertainty, notes)
        if options.damage:  # a copy would work out its parts again
            uncertainty = replace(uncertainty, damage=options.damage)
        return PureShiftResult(store.rows(), strongest, uncertainty, guide is not None)

    if data.count == 1 and method.is_gaussian and not options.joint:
        progress("Reconstructing", 0, 1)
        fid, uncertainty = fill_and_assess(filling, measured_rows(data, own, points))
        progress("Reconstructing", 1, 1)
        store.append(fid[None])
        return finished(uncertainty)

    read = partial(_read, data, points)
    fill, shared, sample, learned = row_filler(options.method, guide), None, sample_numbers(data.count), None
    sizes = np.zeros(data.count)
    with filling.reading(read, partial(_from_afar, data, points)) as near:
        if options.joint:
            progress("Finding the lines", 0, 1)
            ((fill, shared),) = near.of_blocks(partial(_learn, options.method, guide), read, [sample])
        samples = begin_samples(filling, data.kept[strongest] > 0, shared if shared and data.count > 1 else [])
        heavy = method.is_gaussian and options.joint
        for numbers, filled in near.stream(fill, read, data.count, grid.points, progress, share_tables=heavy):
            store.append(filled.fids)
            if filled.sizes is not None:
                sizes[numbers] = filled.sizes
            if filled.learned and strongest in numbers:
                learned = filled.learned[strongest - numbers[0]]
    progress("Estimating the error", 0, 1)
    if shared is None or data.count == 1:
        uncertainty = assess(filling, *read(own), store.rows()[own][0], learned)
    else:
        size = float(np.sqrt(np.mean(sizes[sample] ** 2)))
        uncertainty = of_joint(data.kept[strongest] > 0, grid.points, size, shared, samples())
    return finished(uncertainty)
