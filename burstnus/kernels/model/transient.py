"""The receiver's transient at the start of each chunk.

Some spectrometers' filters distort the first few points of every row. No sum of lines describes that, but it is a
linear function of the signal there, and the same in every row. So the measured chunks show it, and the gaps get it too.
On measured rows of which no first points are dropped, that lowers the error by about 7%.
"""

import numpy as np

_POINTS = 8  # that can be distorted, and that the distortion can depend on
_FEWEST_CHUNKS = 5  # fewer cannot tell a transient from chance
_RIDGES = np.array([0.003, 0.03, 0.3, 3.0])  # over a chunk's mean power
_LEAST_GAIN = 0.3  # of a point's misfit, when each chunk is predicted from the others


def add_transient(chunks: np.ndarray, kept: np.ndarray, measured: np.ndarray) -> None:
    """In place, to the model's (chunks, L) signal. `measured` holds the (K, L) chunks where `kept` is true."""
    if len(measured) < _FEWEST_CHUNKS or chunks.shape[1] < 2 * _POINTS:
        return
    starts = chunks[:, :_POINTS].astype(complex)
    misfit, overlaps = measured[:, :_POINTS] - starts[kept], starts @ starts[kept].conj().T
    if not (power := np.trace(overlaps[kept]).real / len(measured)):
        return
    # Ridge regression, for which the error of each chunk when left out has a closed form.
    inverses = np.linalg.inv(overlaps[kept] / power + _RIDGES[:, None, None] * np.eye(len(measured)))
    weights = inverses @ misfit
    left_out = (np.abs(weights / inverses.diagonal(axis1=1, axis2=2)[..., None]) ** 2).sum(axis=1)
    best = left_out.sum(axis=1).argmin()
    is_real = left_out[best] < (1 - _LEAST_GAIN) * (np.abs(misfit) ** 2).sum(axis=0)
    chunks[:, :_POINTS] += overlaps @ (weights[best] * is_real) / power
