"""An absorption J spectrum, put together from the extracted multiplets."""

from typing import NamedTuple

import numpy as np

from burstnus.engine.analysis.signals.lines import OFFSETS_HZ, Line
from burstnus.engine.spectra.axis import Axis

_STEP_HZ = 0.5  # about half the width of a sharp line
_MOST_COLUMNS = 1 << 14  # keeps the file under 10 MB
_MARGIN_HZ = 60.0  # beyond the outer lines, so that a broad one is whole
_REACH = 3.0  # widths


class JSpectrum(NamedTuple):
    axes: tuple[Axis, Axis]  # of the shifts, and of J
    ppm: np.ndarray  # rising
    hz: np.ndarray  # rising
    values: np.ndarray  # (hz, ppm)


def j_spectrum(lines: list[Line], mhz: float) -> JSpectrum | None:
    """Each multiplet stands at its shift, as a Gaussian of its line's width and area. None if there are none."""
    lines = [line for line in lines if line.multiplet is not None]
    if not lines:
        return None
    low_hz, high_hz = lines[-1].ppm * mhz - _MARGIN_HZ, lines[0].ppm * mhz + _MARGIN_HZ
    step_hz = max(_STEP_HZ, (high_hz - low_hz) / _MOST_COLUMNS)
    shifts_hz = low_hz + step_hz * np.arange(2 * int((high_hz - low_hz) / step_hz / 2))
    rows = slice(0, -1, 2)  # an even number, with J = 0 at the centre of an `Axis`
    values = np.zeros((len(OFFSETS_HZ[rows]), len(shifts_hz)), np.float32)
    for line in lines:
        width_hz, away_hz = max(line.width_hz, 2 * step_hz), shifts_hz - line.ppm * mhz
        near = slice(*np.searchsorted(away_hz, [-_REACH * width_hz, _REACH * width_hz]))
        shape = np.exp(-np.log(2) * (2 * away_hz[near] / width_hz) ** 2)
        values[:, near] += line.amplitude * np.outer(np.asarray(line.multiplet)[rows], shape / shape.sum())
    shift_axis = Axis(step_hz * len(shifts_hz), mhz, shifts_hz[len(shifts_hz) // 2] / mhz)
    j_axis = Axis(float(np.ptp(OFFSETS_HZ)), mhz, 0.0, "J")
    return JSpectrum((shift_axis, j_axis), shifts_hz / mhz, OFFSETS_HZ[rows], values)
