"""Each line's amplitude in every FID, by least squares over all lines at once, so that neighbours are parted."""

from typing import NamedTuple

import numpy as np

from burstnus.engine.analysis.signals.lines import Line, shifts_ppm
from burstnus.engine.formats.recording import Recording
from burstnus.engine.reconstruction.pure_shift.uncertainty import Uncertainty
from burstnus.engine.spectra.quality import cosine_window

_BASELINE_S = 0.004  # the first points hold the baseline and humps of over 80 Hz, and so count less
_RIDGE = 1e-4  # of a line's own weight: lines that single precision cannot part share their signal


class Traces(NamedTuple):
    values: np.ndarray  # (lines, FIDs) complex: shares of the FID's first point
    noise: np.ndarray  # (lines,) the standard deviation of a real part, had the lines been fitted to the chunks alone
    missed: np.ndarray  # (lines,) likewise, what the filling gets wrong in a typical FID
    overlaps: np.ndarray  # (lines, lines): the share of the second that the first would take in unparted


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
    values = [block[:, -points:].astype(np.complex64) @ filters.T for block in recording.blocks(np.arange(count))]
    errors = np.abs(uncertainty.samples @ filters.T).astype(float) ** 2
    return Traces(
        np.vstack(values).T.astype(complex),
        uncertainty.noise * np.linalg.norm(measured, axis=1).astype(float) / np.sqrt(2),
        np.sqrt(errors.sum(axis=0) * uncertainty.inflation / max(2 * len(errors), 1)),
        overlaps,
    )


def upright(values: np.ndarray) -> np.ndarray:
    """(lines, 1) phases that make (lines, n) values real, up to their sign."""
    return np.exp(-0.5j * np.angle((values**2).sum(axis=1, keepdims=True)))
