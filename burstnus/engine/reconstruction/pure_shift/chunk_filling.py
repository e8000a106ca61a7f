"""Reconstruct one pure-shift FID, or a stream of them."""

from collections.abc import Callable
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
from burstnus.engine.reconstruction.methods import METHODS, ROW_METHODS, JointFiller, joint_row_filler, row_filler
from burstnus.engine.reconstruction.pure_shift.guide import find_guide
from burstnus.engine.reconstruction.pure_shift.repairs import Mended
from burstnus.engine.reconstruction.pure_shift.stability import Stability, stability_of
from burstnus.engine.reconstruction.pure_shift.uncertainty import (
    Uncertainty,
    assess,
    begin_samples,
    of_complete,
    of_joint,
    warn_of_doubts,
)
from burstnus.engine.reconstruction.pure_shift.whole_rows import measured_rows, row_length
from burstnus.engine.spectra.quality import cosine_window
from burstnus.kernels.model.filling import Filled, bayes
from burstnus.kernels.model.joint import sample_numbers
from burstnus.kernels.model.joint_filling import has_scatter
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.solvers.row_statistics import noise_levels

_SCATTER_FIDS = 3  # are enough to show whether the scans were steady


@dataclass(frozen=True, kw_only=True)
class FillOptions:
    method: str = ROW_METHODS[0]
    joint: bool = False
    whole_rows: bool = True
    prior: Prior | None = None


class PureShiftResult(NamedTuple):
    fids: LazyRows
    clean: LazyRows | None  # without J evolution or row errors, if bayes made them
    strongest: int  # the number of a strong FID
    uncertainty: Uncertainty  # of that FID, or of a typical one if they were filled jointly by bayes
    guided: bool  # whether the prior had a part in the filling
    stability: Stability | None  # of that FID


def _read(data: ChunkedData, points: int, numbers: np.ndarray) -> tuple[MeasuredRows]:
    return (measured_rows(data, numbers, points),)


def _from_afar(data: ChunkedData, points: int) -> tuple[Read, Path]:
    """Workers elsewhere need the file by its full name, and none of the parameters, which may hold an archive open."""
    path = Path(data.file.path).resolve()
    portable = replace(data, dataset=None, file=replace(data.file, path=path))  # type: ignore[arg-type]
    return partial(_read, portable, points), path


def _row_points(data: ChunkedData, options: FillOptions) -> Sourced | None:
    """None if only the chunks can be used."""
    if not (METHODS[options.method].is_gaussian and data.along):
        return None
    if not options.whole_rows:
        return Sourced(data.grid.chunk_points, "--no-whole-rows")
    return row_length(data, data.strongest, int((data.kept > 0).sum(axis=1).max()))


class Learning(NamedTuple):
    data: ChunkedData
    result: Callable[[], JointFiller]


def begin_learning(data: ChunkedData, filling: Filling, options: FillOptions) -> Learning | None:
    """Find the lines of many FIDs while they are checked for damage, which most data do not have."""
    if not (options.joint and METHODS[options.method].is_gaussian and filling.threads > 1):
        return None
    points = chosen.value if (chosen := _row_points(data, options)) else data.grid.chunk_points
    sample = _read(data, points, sample_numbers(data.count))
    return Learning(data, filling.begun(joint_row_filler, *sample, options.method))


def fill_chunks(
    mended: Mended,
    filling: Filling,
    options: FillOptions,
    notes: Notes,
    progress: Progress,
    begun: Learning | None = None,
) -> PureShiftResult:
    data, method = mended.data, METHODS[options.method]
    grid, own, is_complete = data.grid, np.array([strongest := data.strongest]), bool(data.kept.all())
    store, clean = RowStore(grid.points), RowStore(grid.points) if method.is_gaussian else None
    points = notes.use("row_points", chosen) if (chosen := _row_points(data, options)) else grid.chunk_points
    read, guide, shared = partial(_read, data, points), None, None
    if options.prior and not (method.is_gaussian or is_complete):
        guide = find_guide(filling, options.prior, grid.joined_axis, data.fids(own)[0], data.measured(own)[0], notes)
    by_bayes = mended.filled if mended.row_points == points and mended.fid == strongest else None

    def keep_block(filled: Filled) -> None:
        store.append(filled.fids)
        if clean is not None:
            clean.append(filled.fids if filled.clean is None else filled.clean)

    if data.count == 1 and method.is_gaussian and not options.joint:
        progress("Reconstructing", 0, 1)
        keep_block(by_bayes := by_bayes or filling.once(partial(bayes, clean=True), *read(own)))
        progress("Reconstructing", 1, 1)
    elif is_complete and not method.is_gaussian:
        for number in np.arange(data.count)[:, None]:
            store.append(data.fids(number))
    else:
        fill, sample = row_filler(options.method, guide), sample_numbers(data.count)
        with filling.reading(read, partial(_from_afar, data, points)) as near:
            if options.joint:
                progress("Finding the lines", 0, 1)
                learning = near.of_blocks(partial(joint_row_filler, method=options.method, guide=guide), read, [sample])
                fill, shared = begun.result() if begun and begun.data is data else next(learning)
            samples = begin_samples(filling, data.kept[strongest] > 0, shared if shared and data.count > 1 else [])
            if shared:
                strong = np.sort(np.abs(np.arange(data.count) - strongest).argsort(kind="stable")[:_SCATTER_FIDS])
                (scatter,) = near.of_blocks(partial(has_scatter, learned=shared), read, [strong])
                fill = partial(fill, scatter=scatter)  # type: ignore[call-arg]
            fill = partial(fill, clean=True) if method.is_gaussian else fill  # type: ignore[call-arg]
            for _, block in near.stream(fill, read, data.count, grid.points, progress, share_tables=method.is_gaussian):
                keep_block(block)

    if is_complete:
        first = data.fids(own)
        uncertainty = of_complete(first[0], grid.chunks, float(noise_levels(first, data.measured(own))[0]))
    elif shared is None or data.count == 1:
        progress("Estimating the error", 0, 1)
        uncertainty = assess(filling, *read(own), by_bayes, store.rows()[own][0])
    else:
        window, fids = cosine_window(grid.points), store.rows()
        sizes = [np.linalg.norm(fids[number] * window) for number in sample[:, None]]  # one FID stays in the cache
        size = float(np.linalg.norm(sizes) / np.sqrt(len(sample)))
        uncertainty = of_joint(data.kept[strongest] > 0, grid.points, size, shared, samples())
    if not (mended.is_damaged or is_complete):
        warn_of_doubts(uncertainty, notes)
    if mended.error:  # a copy would work out its parts again
        uncertainty = replace(uncertainty, damage=mended.error)
    stability = stability_of(data, strongest, by_bayes.learned[0]) if by_bayes else None
    cleaned = None if clean is None else clean.rows()
    return PureShiftResult(store.rows(), cleaned, strongest, uncertainty, guide is not None, stability)
