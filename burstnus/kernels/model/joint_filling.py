"""Pass many FIDs through the posterior of the variances that `joint.py` learned for them.

The step is linear: relative heights between FIDs, and with them couplings and decay rates, are kept, and a FID of
noise stays noise.
"""

from collections.abc import Callable
from functools import partial
from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.model.filling import Filled, bytes_needed, with_residual
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.model.posterior import Hyperparameters, Posterior
from burstnus.kernels.model.transfer import Transfer, transfer_bytes

FEWEST_FOR_TRANSFER = 32  # FIDs with one schedule; making it costs as much as filling about these many
_KEPT_BYTES = 160 << 20  # for the factors of all time blocks, and as much for their transfers
Means = Callable[[np.ndarray], list[np.ndarray]]
_kept: WeakKeyDictionary[Hyperparameters, tuple[tuple, Means]] = WeakKeyDictionary()
_lock = Lock()


def fill_jointly(backend: Backend, rows: MeasuredRows, learned: list[Hyperparameters], clean: bool = False) -> Filled:
    signals = np.zeros((1 + clean, *rows.kept.shape, rows.chunk_points), np.result_type(rows.values, np.complex64))
    groups = rows.by_schedule()
    for alike in groups:
        for own in learned:
            chunks = own.block.chunks_of(rows.kept[alike[0]])
            if len(chunks) and (clean or len(chunks) < own.model.chunks):
                means = _means(
                    backend, own, chunks, clean, len(alike), _KEPT_BYTES // len(learned) * (len(groups) == 1)
                )
                work = partial(_add_block, signals, rows, alike, own, chunks, means)
                backend.run_batches(work, len(alike), 64 * own.model.chunks * rows.chunk_points, heavy=True)
    fids = signals.reshape(len(signals), len(rows), -1)
    return Filled(rows.restored(fids[0]), [], fids[1] if clean else None)


def _add_block(
    signals: np.ndarray,
    rows: MeasuredRows,
    alike: np.ndarray,
    learned: Hyperparameters,
    chunks: np.ndarray,
    means: Means,
    part: slice,
) -> None:
    block, numbers = learned.block, alike[part]
    measured = (rows[numbers].within(block.start, block.stop) / learned.unit).astype(np.complex64)
    found = means(measured)
    if len(found) > 1:
        with_residual(found[1], found[0], measured[..., : rows.chunk_points], chunks)
    place = slice(numbers[0], numbers[-1] + 1) if numbers[-1] - numbers[0] < len(numbers) else numbers
    for signal, values in zip(signals, found, strict=True):
        signal[place, block.start : block.stop] += values * (learned.unit * block.weights()[:, None])


def _means(backend: Backend, learned: Hyperparameters, chunks: np.ndarray, clean: bool, fids: int, room: int) -> Means:
    """What fits in `room` bytes is kept, since the next FIDs of the data set will have the same schedule."""
    key, size = (
        (backend.name, backend.upload, chunks.tobytes(), clean, fids >= FEWEST_FOR_TRANSFER),
        bytes_needed(learned.model, len(chunks)),
    )

    def made() -> Means:
        posterior = Posterior(backend, learned, chunks)
        dictionary = posterior.subbands.dictionary
        readouts = [dictionary.of_chunks, *([dictionary.of_clean] if clean else [])]
        if fids >= FEWEST_FOR_TRANSFER and transfer_bytes(posterior.subbands) <= room:
            return Transfer(posterior, readouts).means
        return partial(posterior.means, readouts)

    with _lock:
        if learned in _kept and _kept[learned][0] == key:
            return _kept[learned][1]
        if size <= room:
            _kept[learned] = key, backend.run_alone(made, size)
            return _kept[learned][1]
    return backend.run_alone(made, size)
