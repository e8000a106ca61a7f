"""Score schedules by batched FFTs, on any back end."""

import numpy as np

from burstnus.kernels.backend import Backend
from burstnus.kernels.schedules.table import ChunkTable, Scores, indicator

_BYTES_PER_BIN = 32  # the masked signal, the FFT's work area, the difference and its modulus


def fft_scores(backend: Backend, table: ChunkTable, schedules: np.ndarray) -> Scores:
    """Both scores of (B, K) schedules: one single-precision FFT each, and no table in memory."""
    xp = backend.xp
    signal = backend.to_device(table.unit_signal, np.complex64)
    chunk_of = backend.to_device(np.minimum(np.arange(signal.shape[-1]) // table.chunk_points, table.chunks), np.int32)
    reference = backend.to_device(table.reference, np.complex64)
    scores = Scores(np.empty(len(schedules)), np.empty(len(schedules)))

    def score(batch: slice) -> None:
        kept = backend.to_device(indicator(schedules[batch], table.chunks + 1), np.float32)
        signals = xp.take(kept, chunk_of, axis=1)[:, None, :] * signal
        spectra = backend.fft(signals.reshape(-1, signal.shape[-1])).reshape(len(kept), -1)
        heights = xp.abs(spectra[:, table.peak])
        silent = heights == 0
        spectra *= (1 / (heights + silent))[:, None]
        spectra -= reference
        sizes = xp.abs(spectra)
        scores.max[batch] = backend.to_host(xp.where(silent, np.inf, sizes.max(axis=1)))
        scores.sum[batch] = backend.to_host(xp.where(silent, np.inf, sizes.sum(axis=1)))

    backend.run_batches(score, len(schedules), _BYTES_PER_BIN * table.bins)
    return scores
