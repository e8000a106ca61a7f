"""Spectra of reconstructed data."""

import numpy as np

from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import LazyRows, Recording
from burstnus.engine.report.figure import PPM, Contours, Figure, signal_range, stacked_spectra
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.processing import phased_alike
from burstnus.engine.spectra.quality import cosine_window

_MOST_ROWS = 64
_MOST_CELLS = (400, 1800)  # rows and columns of a contour plot
_LOWEST_SHARE = 0.012
_LOWEST_OVER_MEDIAN = 8.0


def before_and_after(fid: np.ndarray, measured: np.ndarray, axis: Axis) -> Figure:
    ppm, (after, before) = phased_alike(np.array([fid, fid * measured]), axis)
    spectra = {"reconstructed": after, "as measured, with gaps": before * after.max() / before.max()}
    return stacked_spectra("spectrum", "After and before", ppm, spectra)


def pseudo_3d_figure(name: str, title: str, fids: LazyRows | np.ndarray, axis: Axis, outer: Dimension) -> Figure:
    """Phased in F2. A J dimension is in Hz, and a series stays untransformed."""
    states = Recording(axis, fids, dimensions=(outer,)).as_states().rows
    ppm, rows = phased_alike(states[np.arange(min(outer.rows, _MOST_ROWS))], axis)
    if outer.is_series:
        return _contour_figure(name, title, ppm, np.arange(len(rows)), rows, "row")
    signal = rows[::2] + 1j * rows[1::2] if outer.components == 2 else rows
    signal[0] /= 2
    spectrum = np.fft.fftshift(
        np.fft.fft(signal * cosine_window(len(signal))[:, None], 4 * len(signal), axis=0), axes=0
    )
    if not outer.is_j_dimension:
        return _contour_figure(name, title, ppm, outer.axis.ppm(len(spectrum)), np.abs(spectrum), f"F1 {PPM}")
    offsets_hz = outer.axis.offsets_hz(outer.axis.ppm(len(spectrum)))
    return _contour_figure(name, title, ppm, offsets_hz, np.abs(spectrum.real), "J / Hz")


def nus_figures(name: str, title: str, recording: Recording) -> list[Figure]:
    """Magnitude spectra; of three dimensions or more, one projection for each indirect one."""
    dimensions = recording.dimensions[::-1]
    signal = (
        np.vstack(list(recording.as_states().blocks())).astype(np.complex64).reshape(*(d.rows for d in dimensions), -1)
    )
    for place, dimension in enumerate(dimensions):
        if dimension.components == 2:
            signal = signal.take(range(0, dimension.rows, 2), place) + 1j * signal.take(
                range(1, dimension.rows, 2), place
            )
    for place, size in enumerate(signal.shape):
        # A sine bell takes away the dispersive tails that a magnitude spectrum would show.
        window = np.sin(np.linspace(0.1, np.pi, size + 1, dtype=np.float32)[:-1]).reshape(
            -1, *[1] * (signal.ndim - 1 - place)
        )
        signal = np.fft.fftshift(np.fft.fft(signal * window, size * (2 if signal.ndim == 2 else 1), place), place)
    figures = []
    for place, dimension in enumerate(dimensions):
        plane = np.abs(signal).max(axis=tuple(other for other in range(len(dimensions)) if other != place))
        label = f"{dimension.name} {dimension.axis.nucleus} {PPM}"
        x, y = recording.axis.ppm(plane.shape[1]), dimension.axis.ppm(len(plane))
        figures.append(_contour_figure(f"{name}-{dimension.name}", title, x, y, plane, label))
    return figures


def _contour_figure(name: str, title: str, ppm: np.ndarray, y: np.ndarray, z: np.ndarray, y_label: str) -> Figure:
    lowest = max(_LOWEST_SHARE * z.max(), min(_LOWEST_OVER_MEDIAN * np.median(np.abs(z)), 0.3 * z.max()), 1e-300)
    left, right = signal_range(ppm[z.max(axis=0) > 2 * lowest], ppm)
    shown = (right <= ppm) & (ppm <= left)
    axes, z = [y, ppm[shown]], z[:, shown]
    for place, most in enumerate(_MOST_CELLS):  # taking maxima, so that no peak is lost
        starts = np.arange(0, z.shape[place], -(-z.shape[place] // most))
        z = np.maximum.reduceat(z, starts, axis=place)
        axes[place] = np.add.reduceat(axes[place], starts) / np.diff(starts, append=len(axes[place]))
    return Figure(
        name,
        title,
        PPM,
        y_label=y_label,
        x_range=(left, right),
        y_range=(float(y.max()), float(y.min())),
        contours=Contours(axes[1], axes[0], z, float(lowest)),
    )
