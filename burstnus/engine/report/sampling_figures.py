"""A schedule of any dimension, and its point-spread function."""

import numpy as np

from burstnus.engine.report.figure import Figure, Trace
from burstnus.engine.sampling.merit import point_spread


def sampling_figures(points: np.ndarray, shape: tuple[int, ...]) -> list[Figure]:
    y, y_label = (points[:, 1], "index in dimension 1") if len(shape) > 1 else (np.zeros(len(points)), "")
    trace = Trace("points", points[:, 0], y, "points")
    figures = [Figure("schedule", "The schedule", "index in dimension 0", (trace,), y_label, flat=len(shape) == 1)]
    spread = np.fft.fftshift(point_spread(points, shape))
    traces = tuple(
        Trace(
            f"dimension {axis}",
            np.fft.fftshift(np.fft.fftfreq(size)),
            np.moveaxis(spread, axis, 0).reshape(size, -1).max(axis=1),
        )
        for axis, size in enumerate(spread.shape)
    )
    return [*figures, Figure("psf", "Its point-spread function", "offset / spectral width", traces, "modulus")]
