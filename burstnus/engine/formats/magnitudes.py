"""The magnitude spectrum of data of any number of dimensions, which needs no phases."""

import numpy as np

from burstnus.engine.formats.recording import Recording
from burstnus.engine.spectra.planes import mirrored


def magnitudes(recording: Recording) -> np.ndarray:
    """The magnitude spectrum, with the slowest dimension first."""
    dimensions = recording.dimensions[::-1]
    signal = np.vstack([block.astype(np.complex64) for block in recording.as_states().blocks()])
    signal = signal.reshape(*(dimension.rows for dimension in dimensions), -1)
    for place, dimension in enumerate(dimensions):
        if dimension.components == 2:
            cosine, sine = (signal.take(range(start, dimension.rows, 2), place) for start in (0, 1))
            signal = cosine + 1j * sine
    for place, size in enumerate(signal.shape):
        # A sine bell takes away the dispersive tails that a magnitude spectrum would show.
        window = np.sin(np.linspace(0.1, np.pi, size + 1, dtype=np.float32)[:-1])
        windowed = signal * window.reshape(-1, *[1] * (signal.ndim - 1 - place))
        signal = np.fft.fftshift(np.fft.fft(windowed, size * (2 if signal.ndim == 2 else 1), place), place)
    sizes = np.abs(signal)
    for place, dimension in enumerate(dimensions):
        if dimension.quadrature == "QF" and dimension.is_reversed:
            sizes = mirrored(sizes, place)
    return sizes
