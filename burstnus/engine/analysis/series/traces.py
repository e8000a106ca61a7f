"""Each line's amplitude in every FID, by least squares over all lines at once, so that neighbours are parted."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from burstnus.engine.analysis.signals.lines import Line, shifts_ppm
from burstnus.engine.formats.recording import Recording
from burstnus.engine.reconstruction.pure_shift.uncertainty import Uncertainty
from burstnus.engine.spectra.quality import cosine_window
from burstnus.kernels.model.joint import sample_numbers

_BASELINE_S = 0.004  # the first points hold the baseline and humps of over 80 Hz, and so count less
_RIDGE = 1e-4  # of a line's own weight: lines that single precision cannot part share their signal


@dataclass(frozen=True, kw_only=True)
class LeakCalibration:
    """Fitted so that nine errors in ten hold in `benchmarks/series.py`."""

    gaps: float = 0.4  # on what the filling misses of a line; the rest of that is noise, which is counted apart
    overlap: float = 0.15  # of a neighbour's overlap, which stays since no real line is a Lorentzian


LEAK_CALIBRATION = LeakCalibration()


class Traces(NamedTuple):
    values: np.ndarray  # (lines, FIDs) complex: shares of the FID's first point
    noise: np.ndarray  # (lines,) the standard deviation of a real part, had the lines been fitted to the chunks alone
    leaks: np.ndarray  # (lines, lines): likewise, of the share of the second that the first takes in


def line_traces(lines: list[Line], recording: Recording, count: int, uncertainty: Uncertainty) -> Traces:
    """Of the first `count` FIDs."""
    axis, points = recording.axis, len(uncertainty.gap_window)
    times_s = (np.arange(points) / axis.sw_hz).astype(np.float32)
    angles = (2 * np.pi * (np.outer(axis.offsets_hz(shifts_ppm(lines)) / axis.sw_hz, np.arange(points)) % 1)).astype(
        "f"
    )
    decays = np.exp(np.maximum(np.outer(np.array([-np.pi * line.width_hz for line in lines], "f"), times_s), -20))
    shapes = decays * (np.cos(angles) + 1j * np.sin(angles))
    weighed = shapes.conj() * (cosine_window(points, np.float32) * -np.expm1(-times_s / np.float32(_BASELINE_S)))

    def parting(chosen: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        normal = (weighed[:, chosen] @ shapes[:, chosen].T).astype(complex)
        own = normal.diagonal().real
        inverse = np.linalg.inv(normal + np.diag(_RIDGE * own + 1e-30)).astype(np.complex64)
        return inverse @ weighed[:, chosen], np.abs(normal) / (own[:, None] + 1e-30) - np.eye(len(own))

    (filters, overlaps), (measured, _) = parting(slice(None)), parting(uncertainty.gap_window == 0)
    blocks = recording.blocks(np.arange(count))
    values = np.vstack([block[:, -points:].astype(np.complex64) @ filters.T for block in blocks]).T.astype(complex)
    errors = np.abs(uncertainty.samples @ filters.T).astype(float) ** 2
    missed = errors.sum(axis=0) * uncertainty.inflation / max(2 * len(errors), 1)
    # What the filling misses of one line in a typical FID, it has taken from the others.
    typical = np.mean(np.abs(values[:, sample_numbers(count)]) ** 2, axis=1).sum() or 1
    by_gaps = LEAK_CALIBRATION.gaps * np.sqrt(missed / typical)[:, None] * (1 - np.eye(len(lines)))
    noise = uncertainty.noise * np.linalg.norm(measured, axis=1).astype(float) / np.sqrt(2)
    return Traces(values, noise, np.hypot(by_gaps, LEAK_CALIBRATION.overlap * overlaps))


def upright(values: np.ndarray) -> np.ndarray:
    """(lines, 1) phases that make (lines, n) values real, up to their sign."""
    return np.exp(-0.5j * np.angle((values**2).sum(axis=1, keepdims=True)))
