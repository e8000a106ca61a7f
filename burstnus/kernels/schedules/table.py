"""The spectrum of each chunk alone, from which any schedule's spectrum is a sum of rows."""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

Criterion = Literal["max", "sum"]
_BLOCK_VALUES = 1 << 20  # scored at once, which bounds the memory
_LARGE_VALUES = 1 << 22  # chunks x bins that take about a second to tabulate
ROUNDING_MARGIN = 1e-4  # single-precision scores this near the cut are settled in double precision


class Scores(NamedTuple):
    """The largest and the summed spectrum difference of each schedule. Lower is better."""

    max: np.ndarray
    sum: np.ndarray

    def by(self, criterion: Criterion) -> np.ndarray:
        return self.max if criterion == "max" else self.sum


@dataclass(frozen=True, eq=False)
class ChunkTable:
    """A fully sampled signal, cut into chunks.

    With S the spectrum of `signal`, p its tallest bin and X the spectrum of the chunks in a
    schedule, the scores are the maximum and the sum of D = |X / |X[p]| - S / |S[p]||.
    Points after the last whole chunk belong to S and to no schedule.
    """

    signal: np.ndarray  # complex128, (points,) or (traces, points); the spectra of all traces count as one
    chunk_points: int

    def __reduce__(self) -> tuple[type, tuple]:
        """Only the signal travels to a worker; the spectra are `chunks` times larger and quick to make."""
        return type(self), (self.signal, self.chunk_points)

    @property
    def chunks(self) -> int:
        return self.signal.shape[-1] // self.chunk_points

    @property
    def bins(self) -> int:
        return self.signal.size

    @property
    def is_large(self) -> bool:
        """Whether `spectra` take too long to make for the sake of a few scores."""
        return self.chunks * self.bins > _LARGE_VALUES

    @cached_property
    def _spectrum(self) -> np.ndarray:
        return np.fft.fft(self.signal).ravel()

    @cached_property
    def peak(self) -> int:
        return int(np.abs(self._spectrum).argmax())

    @cached_property
    def unit_signal(self) -> np.ndarray:
        """The signal scaled to |S[p]| = 1, which is safe to round to single precision."""
        return self.signal / np.abs(self._spectrum[self.peak])

    @cached_property
    def reference(self) -> np.ndarray:
        """S / |S[p]|, (bins,) complex128."""
        return self._spectrum / np.abs(self._spectrum[self.peak])

    @cached_property
    def spectra(self) -> np.ndarray:
        """Each chunk's share of the reference, (chunks, bins) complex128."""
        alone = np.zeros((self.chunks, *self.signal.shape), np.complex128)
        for chunk, row in enumerate(alone):
            span = slice(chunk * self.chunk_points, (chunk + 1) * self.chunk_points)
            row[..., span] = self.unit_signal[..., span]
        return np.fft.fft(alone, out=alone).reshape(self.chunks, -1)

    def differences(
        self, schedules: np.ndarray, bins: np.ndarray | slice = slice(None), dtype: type = np.complex128
    ) -> np.ndarray:
        """X / |X[p]| - S / |S[p]| at `bins`, one row a schedule. Infinite where X[p] is zero."""
        kept = indicator(schedules, self.chunks)
        if self.is_large and "spectra" not in vars(self):
            return self._differences_by_fft(kept)[:, bins].astype(dtype)
        heights = np.abs(kept @ self.spectra[:, self.peak])
        silent = heights == 0
        columns: np.ndarray = np.ascontiguousarray(self.spectra[:, bins], dtype)
        weights = (kept / np.where(silent, 1, heights)[:, None]).astype(columns.real.dtype)
        # A real product on interleaved parts takes half the work of a complex one.
        differences = (weights @ columns.view(weights.dtype)).view(dtype)
        differences -= self.reference[bins].astype(dtype)
        differences[silent] = np.inf
        return differences

    def _differences_by_fft(self, kept: np.ndarray) -> np.ndarray:
        measured = np.zeros((len(kept), self.signal.shape[-1]), bool)
        measured[:, : self.chunks * self.chunk_points] = np.repeat(kept, self.chunk_points, axis=1)
        spectra = np.fft.fft(measured[:, None] * np.atleast_2d(self.unit_signal)).reshape(len(kept), self.bins)
        heights = np.abs(spectra[:, [self.peak]])
        return np.where(heights == 0, np.inf, spectra / np.where(heights == 0, 1, heights) - self.reference)

    def rounding_floor(self, criterion: Criterion) -> float:
        """What is added to ROUNDING_MARGIN x score, so that the margin also covers scores near zero."""
        return 0.1 * ROUNDING_MARGIN * (1.0 if criterion == "max" else float(np.abs(self.reference).sum()))

    def exact_scores(self, schedules: np.ndarray) -> Scores:
        """Both scores in double precision."""
        scores, step = Scores(*np.empty((2, len(schedules)))), max(1, _BLOCK_VALUES // self.bins)
        for start in range(0, len(schedules), step):
            sizes = np.abs(self.differences(schedules[start : start + step]))
            scores.max[start : start + step], scores.sum[start : start + step] = sizes.max(axis=1), sizes.sum(axis=1)
        return scores


def indicator(schedules: np.ndarray, chunks: int) -> np.ndarray:
    """(B, K) chunk indices as (B, chunks) booleans."""
    kept = np.zeros((len(schedules), chunks), bool)
    np.put_along_axis(kept, schedules, True, axis=1)
    return kept
