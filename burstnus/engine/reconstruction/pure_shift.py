"""Reconstruct one pure-shift FID, or a stream of them."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from burstnus.engine.chunks import ChunkedData
from burstnus.engine.formats.recording import LazyRows, RowStore
from burstnus.engine.prior.model import Prior
from burstnus.engine.progress import Progress
from burstnus.engine.reconstruction.filling import Block, Filling
from burstnus.engine.reconstruction.guide import make_guide
from burstnus.engine.reconstruction.trust import TOO_SPARSE, Trust, estimate_error
from burstnus.engine.settings import Notes
from burstnus.kernels.ist import QUICK, RECIPES, Filled, ist
from burstnus.kernels.joint import fill_jointly, learn_lines, sample_numbers

_FIRST_ROWS = 8  # among which the strongest is looked for


class PureShiftResult(NamedTuple):
    fids: LazyRows
    strongest: int  # the row that the error was estimated on
    trust: Trust
    guided: bool


def fill_chunks(
    data: ChunkedData, filling: Filling, method: str, joint: bool, prior: Prior | None, notes: Notes, progress: Progress
) -> PureShiftResult:
    def read(numbers: np.ndarray) -> Block:
        return data.fids(numbers), data.measured(numbers)

    first, first_measured = read(np.arange(min(data.count, _FIRST_ROWS)))
    strongest = int(np.linalg.norm(first, axis=1).argmax())
    complete, guide = bool(data.kept.all()), None
    if prior and not complete:
        rough = filling.ist(first[[strongest]], first_measured[[strongest]], QUICK)[0]
        guide = make_guide(prior, data.grid.axis, rough, notes)

    blocks: Iterator[Filled]
    if complete:
        blocks = (Filled(data.fids(number), 0 * number) for number in np.arange(data.count)[:, None])
    elif joint:
        lines = filling.once(learn_lines, *read(sample_numbers(data.count)), guide)
        blocks = filling.stream(fill_jointly, read, data.count, data.grid.points, lines)
    else:
        blocks = filling.stream(ist, read, data.count, data.grid.points, RECIPES[method], guide)
    store, done = RowStore(data.grid.points), 0
    for block in blocks:
        store.append(block.rows)
        progress("Reconstructing", done := done + len(block.rows), data.count)

    trust = estimate_error(filling, data.grid, first[strongest], np.flatnonzero(data.kept[strongest]), guide)
    if trust.error > TOO_SPARSE:
        notes.warn(
            f"the data are too sparse to trust: the estimated error is {trust.error:.0%}. Measure more chunks, "
            "with a schedule from `burstnus design`"
        )
    return PureShiftResult(store.rows(), strongest, trust, guide is not None)
