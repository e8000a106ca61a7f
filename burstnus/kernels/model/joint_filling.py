"""Pass many FIDs through the posterior of the variances that `joint.py` learned for them.

The step is linear: relative heights between FIDs, and with them couplings and decay rates, are kept, and a FID of
noise stays noise. Only the clean FIDs have their own row errors undone.
"""

from functools import partial
from itertools import product
from threading import Lock
from weakref import WeakKeyDictionary

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.model.filling import Filled, bytes_needed
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.model.posterior import Hyperparameters, Posterior
from burstnus.kernels.model.transfer import Transfer, transfer_bytes

FEWEST_FOR_TRANSFER = 32  # FIDs with one schedule; making it costs as much as filling about these many
_KEPT_BYTES = 160 << 20  # for the factors of all time blocks, and as much for their transfers
_kept: WeakKeyDictionary[Hyperparameters, tuple[tuple, Posterior]] = WeakKeyDictionary()
_lock = Lock()


def fill_jointly(
    backend: Backend, rows: MeasuredRows, learned: list[Hyperparameters], clean: bool = False, scatter: bool = False
) -> Filled:
    """With `scatter`, each clean FID is rid of its own row errors."""
    signals = np.zeros((1 + clean, *rows.kept.shape, rows.chunk_points), np.result_type(rows.values, np.complex64))
    groups = rows.by_schedule()

    def add(alike: np.ndarray, own: Hyperparameters, posterior: Posterior, part: slice) -> None:
        block, weights = own.block, own.unit * own.block.weights()[:, None]
        for signal, means in zip(signals, posterior.means(own.in_units(rows[alike[part]]), scatter), strict=True):
            for number, mean in zip(alike[part], means, strict=True):  # one FID stays in the cache
                signal[number, block.start : block.stop] += mean * weights

    for alike, own in product(groups, learned):
        chunks, room = own.block.chunks_of(rows.kept[alike[0]]), _KEPT_BYTES // len(learned) * (len(groups) == 1)
        if len(chunks) and (clean or len(chunks) < own.model.chunks):
            posterior = _posterior(backend, own, chunks, clean, len(alike), room)
            backend.run_batches(partial(add, alike, own, posterior), len(alike), posterior.member_bytes, heavy=True)
    fids = signals.reshape(len(signals), len(rows), -1)
    return Filled(rows.restored(fids[0]), [], fids[1] if clean else None)


def has_scatter(backend: Backend, rows: MeasuredRows, learned: list[Hyperparameters]) -> bool:
    """Whether these few FIDs are likelier with row errors than without."""

    def evidence(alike: MeasuredRows, own: Hyperparameters, chunks: np.ndarray) -> float:
        return float(Posterior(backend, own, chunks).row_errors(own.in_units(alike)).evidence.sum())

    evidences = (
        backend.run_alone(partial(evidence, rows[alike], own, chunks), bytes_needed(own.model, len(chunks)))
        for alike, own in product(rows.by_schedule(), learned)
        if len(chunks := own.block.chunks_of(rows.kept[alike[0]])) > 1
    )
    return sum(evidences) > 0


def _posterior(
    backend: Backend, learned: Hyperparameters, chunks: np.ndarray, clean: bool, fids: int, room_bytes: int
) -> Posterior:
    """One that fits is kept, since the next FIDs of the data set will have the same schedule."""
    kind = Transfer if fids >= FEWEST_FOR_TRANSFER and transfer_bytes(learned, len(chunks)) <= room_bytes else Posterior
    key, size = (backend.name, backend.upload, chunks.tobytes(), clean, kind), bytes_needed(learned.model, len(chunks))
    made = partial(backend.run_alone, partial(kind, backend, learned, chunks, clean), size)
    if size > room_bytes:
        return made()
    with _lock:
        if learned not in _kept or _kept[learned][0] != key:
            _kept[learned] = key, made()  # which must not refer to `learned`, or the entry would never go
        return _kept[learned][1]
