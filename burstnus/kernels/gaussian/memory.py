"""How much memory the model takes, roughly, so that batches can be sized. Every band is taken to hold signal."""

from burstnus.kernels.backend import Backend
from burstnus.kernels.gaussian.stretches import most_chunks
from burstnus.kernels.model.atoms import STEP_BANDS, RowModel, atoms_of


def bytes_needed(backend: Backend, model: RowModel, keep: int) -> int:
    """To learn and fill one problem of one member."""
    segments, numbers = model.chunk_points // STEP_BANDS + 1, model.numbers_per_row
    pairs = (min(keep, most_chunks(model.chunk_points)) * numbers) ** 2
    # A back end that works tile by tile keeps half of each factor, and no tables by bin or by lag.
    each = 4 * pairs if backend.lanes > 1 else 8 * pairs + 48 * model.bins * numbers**2
    return segments * (each + 400 * model.bins) + member_bytes(backend, model)


def member_bytes(backend: Backend, model: RowModel) -> int:
    """To pass one more member through a filter."""
    rank, points = len(atoms_of(model).basis), model.chunks * model.chunk_points
    return points * (8 * rank + 64 if backend.lanes > 1 else 100 * rank + 200)
