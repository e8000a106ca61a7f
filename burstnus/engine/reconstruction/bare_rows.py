"""Fill FIDs that come as an array and a mask, with no parameters to say what they are."""

import numpy as np

from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError
from burstnus.engine.parallel.compute import open_backend
from burstnus.engine.reconstruction.methods import METHODS, POINTWISE_METHOD, ROW_METHODS, joint_row_filler, row_filler
from burstnus.engine.reconstruction.workload import filling_kind
from burstnus.kernels.model.joint import sample_numbers
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.workload import Workload

_FEWEST_INFERRED_POINTS = 8  # in a chunk; a mask of shorter runs is taken for one of single points


def fill_rows(
    rows: np.ndarray, flags: np.ndarray, method: str, joint: bool, chunk_points: int | None, backend: str
) -> np.ndarray:
    """`flags` marks the measured ones among the (rows, points)."""
    points = rows.shape[1]
    if joint:
        chunk_points = chunk_points or _shortest_step(flags)
        is_chunked = chunk_points >= _FEWEST_INFERRED_POINTS and _fault(flags, chunk_points) is None
        method = ROW_METHODS[0] if is_chunked else POINTWISE_METHOD
    elif METHODS[method].is_gaussian and (fault := _fault(flags, chunk_points)):
        raise InputError(f'method "{method}" needs {fault}')
    length = chunk_points if METHODS[method].is_gaussian and chunk_points else 1
    if spare := -points % length:
        rows, flags = (np.pad(values, ((0, 0), (0, spare))) for values in (rows, flags))
    chunks = MeasuredRows.cut_from(rows.reshape(len(rows), -1, length), flags[:, ::length], length)
    chosen = open_backend(backend, Workload(filling_kind(method, joint), rows.size)).backend
    fill = joint_row_filler(chosen, chunks[sample_numbers(len(rows))], method).fill if joint else row_filler(method)
    return fill(chosen, chunks).fids[:, :points]


def _shortest_step(flags: np.ndarray) -> int:
    """The longest chunks that the mask can be made of."""
    return int(np.gcd.reduce(np.flatnonzero(np.diff(flags, append=False).any(axis=0)) + 1))


def _fault(flags: np.ndarray, chunk_points: int | None) -> str | None:
    """What keeps the mask from being one of whole chunks. Points after the last whole chunk may be left unmeasured."""
    if chunk_points is None:
        return "chunk_points"
    whole = flags.shape[1] // chunk_points * chunk_points
    by_chunk = flags[:, :whole].reshape(len(flags), -1, chunk_points)
    if flags[:, whole:].any() or (by_chunk != by_chunk[..., :1]).any():
        return f"rows of a whole number of chunks of {chunk_points} points, each measured wholly or not at all"
    return f"at most {limits.CHUNKS:,} chunks" if by_chunk.shape[1] > limits.CHUNKS else None
