"""Read back the time-domain NMRPipe files that burstnus wrote."""

import math
from pathlib import Path
from typing import cast

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.dataset import Dimension, Quadrature, check_finite
from burstnus.engine.formats.pipe_writer import AXES, NEGATED, PHASE_CODES, SIGN_CODES
from burstnus.engine.formats.recording import Recording
from burstnus.engine.spectra.axis import Axis

_HEADER_WORDS = 512  # fixed by the format
_SIZES = ("FDSPECNUM", "FDF3SIZE", "FDF4SIZE")


def read_pipe(path: Place) -> Recording:
    from nmrglue.fileio import pipe

    words = np.fromfile(Path(path), np.float32)
    header = pipe.fdata2dic(words[:_HEADER_WORDS])
    count, points = int(header["FDDIMCOUNT"]) - 1, int(header["FDSIZE"])
    sizes = [int(header[name]) for name in _SIZES[:count]]
    if len(words) != _HEADER_WORDS + 2 * points * math.prod(sizes):
        raise InputError(f"{path}: cut off, or not the size that its header describes; copy it again")
    check_finite(words[_HEADER_WORDS:], path)

    def axis(name: str) -> Axis:
        sw_hz, mhz, carrier_ppm = (float(header[name + field]) for field in ("SW", "OBS", "CAR"))
        return Axis(sw_hz, mhz, carrier_ppm, header[f"{name}LABEL"])

    def dimension(number: int) -> Dimension:
        name, quadrature = AXES[number], "States"
        if header[f"{name}QUADFLAG"]:
            quadrature = "TPPI" if not number and header["FD2DPHASE"] == PHASE_CODES["TPPI"] else "QF"
        elif header[f"{name}AQSIGN"] == SIGN_CODES["States-TPPI"]:
            quadrature = "States-TPPI"
        # Early releases wrote no comment, and left QF data as the spectrometer did.
        is_backwards = header[f"{name}AQSIGN"] == NEGATED or (quadrature == "QF" and not header["FDCOMMENT"])
        return Dimension(
            axis(name),
            cast(Quadrature, quadrature),
            sizes[number],
            name=f"F{count - number}",
            number=number,
            is_reversed=quadrature == "TPPI" or is_backwards,
        )

    real, imaginary = words[_HEADER_WORDS:].reshape(-1, 2, points).transpose(1, 0, 2)
    return Recording(axis("FDF2"), real + 1j * imaginary, dimensions=tuple(map(dimension, range(count))))
