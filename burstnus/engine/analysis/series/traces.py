"""Each line's amplitude in every FID, by least squares over all lines at once, so that neighbours are parted."""

from typing import NamedTuple

import numpy as np

from burstnus.engine.analysis.signals.lines import Line, amplitudes, shifts_ppm
from burstnus.engine.formats.recording import Recording
from burstnus.engine.reconstruction.pure_shift.uncertainty import Uncertainty
from burstnus.engine.spectra.quality import cosine_window
from burstnus.engine.spectra.solvent import levelling
from burstnus.kernels.model.joint import sample_numbers
from burstnus.kernels.model.waves import phasors

_BASELINE_S = 0.004  # the first points hold the baseline and humps of over 80 Hz, and so count less
_DRIFTS_HZ = np.linspace(-4, 4, 81)  # tried for each FID, in steps far under a linewidth
_LEAST_GAIN = 0.005  # of what the lines explain; lopsided lines gain less from an offset without any drift
_RIDGE = 1e-4  # of a line's own weight: lines that single precision cannot part share their signal
# These two are fitted so that nine errors in ten hold in `benchmarks/series.py`.
_LEAK_BY_GAPS = 0.4  # of what the filling misses of a line; the rest of that is noise, which is counted apart
_LEAK_BY_OVERLAP = 0.15  # of a neighbour's overlap, which stays since no real line is a Lorentzian


class Traces(NamedTuple):
    values: np.ndarray  # (lines, FIDs) complex: shares of the FID's first point
    noise: np.ndarray  # (lines,) the standard deviation of a real part, had the lines been fitted to the chunks alone
    leaks: np.ndarray  # (lines, lines): likewise, of the share of the second that the first takes in


def line_traces(lines: list[Line], recording: Recording, count: int, uncertainty: Uncertainty) -> Traces:
    """Of the first `count` FIDs."""
    axis, points = recording.axis, len(uncertainty.gap_window)
    times_s = (np.arange(points) / axis.sw_hz).astype(np.float32)
    turns = np.outer(axis.offsets_hz(shifts_ppm(lines)) / axis.sw_hz, np.arange(points)) % 1
    decays = np.exp(np.maximum(np.outer(np.array([-np.pi * line.width_hz for line in lines], "f"), times_s), -20))
    shapes = decays * phasors(2 * np.pi * turns)
    weighed = shapes.conj() * (cosine_window(points, np.float32) * -np.expm1(-times_s / np.float32(_BASELINE_S)))

    def parting(chosen: np.ndarray | slice) -> tuple[np.ndarray, np.ndarray]:
        normal = (weighed[:, chosen] @ shapes[:, chosen].T).astype(complex)
        inverse = np.linalg.inv(normal + np.diag(_RIDGE * normal.diagonal().real + 1e-30)).astype(np.complex64)
        return inverse @ weighed[:, chosen], normal

    (filters, normal), (measured, _) = parting(slice(None)), parting(uncertainty.gap_window == 0)
    overlaps = np.abs(normal) / (normal.diagonal().real[:, None] + 1e-30) - np.eye(len(lines))
    blocks = (block[:, -points:].astype(np.complex64) for block in recording.blocks(np.arange(count)))
    if recording.dimensions[0].is_series:
        values = np.vstack([_following_drift(block, filters, normal, lines, recording) for block in blocks]).T
    else:
        values = np.vstack([block @ filters.T for block in blocks]).T.astype(complex)
    errors = np.abs(uncertainty.samples @ filters.T).astype(float) ** 2
    missed = errors.sum(axis=0) * uncertainty.inflation / max(2 * len(errors), 1)
    # What the filling misses of one line in a typical FID, it has taken from the others.
    typical = np.mean(np.abs(values[:, sample_numbers(count)]) ** 2, axis=1).sum() or 1
    by_gaps = _LEAK_BY_GAPS * np.sqrt(missed / typical)[:, None] * (1 - np.eye(len(lines)))
    noise = uncertainty.noise * np.linalg.norm(measured, axis=1).astype(float) / np.sqrt(2)
    return Traces(values, noise, np.hypot(by_gaps, _LEAK_BY_OVERLAP * overlaps))


def _following_drift(
    fids: np.ndarray, filters: np.ndarray, normal: np.ndarray, lines: list[Line], recording: Recording
) -> np.ndarray:
    """(FIDs, lines) amplitudes, each FID's at the offset at which the lines explain most of it.

    A sample that warms up during a series moves against its lock, and 1 Hz would pass for 3% of a rate.
    """
    length = recording.chunk_points or 1
    by_chunk = [part.reshape(len(part), -1, length).swapaxes(0, 1) for part in (fids, filters)]
    turns = np.outer(_DRIFTS_HZ, np.arange(len(by_chunk[0])) + 0.5) * length / recording.axis.sw_hz
    tried = np.tensordot(np.exp(-2j * np.pi * turns), by_chunk[0] @ by_chunk[1].mT, 1)
    shares = (tried.conj() * (tried @ normal.T)).real
    # Water may move by itself. Once levelled, though, a small line would gain by moving on to a tall neighbour,
    # so the whole must gain too.
    is_better = (whole := shares.sum(axis=2)) >= whole[steady := len(_DRIFTS_HZ) // 2]
    explained = np.where(is_better, shares @ levelling(amplitudes(lines)) ** 2, -np.inf)
    explained[steady] *= 1 + _LEAST_GAIN
    return np.asarray(tried[explained.argmax(axis=0), np.arange(len(fids))])


def upright(values: np.ndarray) -> np.ndarray:
    """(lines, 1) phases that make (lines, n) values real, up to their sign."""
    return np.exp(-0.5j * np.angle((values**2).sum(axis=1, keepdims=True)))
