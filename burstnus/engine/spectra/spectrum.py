"""The finished spectrum that a result gives a program."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from burstnus.engine.spectra.axis import Axis


@dataclass(frozen=True, eq=False)
class Spectrum:
    """A phased and referenced spectrum: the one that the report shows and the written files hold.

    Attributes:
        values: real intensities, (points,) or (rows, ..., points), with the direct dimension last.
        ppm: the rising shifts of the points. With several dimensions it is a tuple, with an array for each axis of
            `values`. The rows of a relaxation or diffusion series have their numbers there.
        axes: the `Axis` of each dimension, in the same order, or None for a series. `offsets_hz` of a J dimension's
            turns its ppm into Hz.
        is_magnitude: whether it is a magnitude spectrum, since the experiment gives its peaks no common phase.

    Example:
        >>> spectrum = burstnus.reconstruct("sample/3").spectrum
        >>> round(float(spectrum.ppm[spectrum.values.argmax()]), 2)
        2.13
    """

    values: np.ndarray = field(repr=False)
    axes: tuple[Axis | None, ...]
    is_magnitude: bool = False

    @property
    def ppm(self) -> Any:
        sizes = zip(self.axes, self.values.shape, strict=True)
        scales = tuple(axis.ppm(size) if axis else np.arange(size) for axis, size in sizes)
        return scales if len(scales) > 1 else scales[0]

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> np.ndarray:
        return np.array(self.values, dtype, copy=copy)
