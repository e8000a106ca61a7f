"""Write NMRPipe files: a header of 512 numbers, then the rows.

Every reconstruction writes one, and importing nmrglue for the header would take longer than the whole analysis.
"""

from collections.abc import Sequence
from datetime import date
from math import prod
from pathlib import Path
from typing import NamedTuple

import numpy as np

from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.index_lists import write_indices
from burstnus.engine.formats.recording import Recording
from burstnus.engine.formats.sample import ascii_line
from burstnus.engine.spectra.absorption import Processed
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.planes import mirrored

POINT_LIST = "nmrpipe.sch"
NAMES = ("test.fid", POINT_LIST)
AXES = ("FDF1", "FDF3", "FDF4")  # of the indirect dimensions, the fastest first
# FDFnAQSIGN, from which `FT -auto` takes its options. TPPI needs no change of sign: 1 is for sequential sampling.
SIGN_CODES = {"States-TPPI": 2}
NEGATED = 16  # `FT -neg`, for QF data that turn backwards
PHASE_CODES = {"QF": 0, "TPPI": 1}  # FD2DPHASE; 2 is States
# The places of the header's fields, under NMRPipe's names. A field of an axis has four, the direct dimension's first.
_OF_AXES = {
    "SIZE": (99, 219, 15, 32),
    "TDSIZE": (386, 387, 388, 389),
    "APOD": (95, 428, 50, 53),
    "FTSIZE": (96, 98, 200, 201),
    "FTFLAG": (220, 222, 13, 31),
    "QUADFLAG": (56, 55, 51, 54),
    "AQSIGN": (64, 475, 476, 477),
    "SW": (100, 229, 11, 29),
    "OBS": (119, 218, 10, 28),
    "CAR": (66, 67, 68, 69),
    "CENTER": (79, 80, 81, 82),
    "ORIG": (101, 249, 12, 30),
}
_OF_FILE = {"DIMCOUNT": 9, "PIPEFLAG": 57, "REALSIZE": 97, "QUADFLAG": 106, "2DPHASE": 256, "FILECOUNT": 442}
_FIXED = {1: 0xEEEEEEEE, 2: 2.345, 24: 2, 25: 1, 26: 3, 27: 4, 399: 1}  # number format, order of axes, not transposed
_DATE = slice(294, 297)  # month, day and year
_LABELS, _TITLE, _COMMENT = 16, (297, 60), (312, 160)  # first places, and bytes


class _PipeAxis(NamedTuple):
    axis: Axis
    size: int  # complex points in the direct dimension, and rows in the others
    is_complex: bool = False
    is_transformed: bool = False
    sign_code: int = 0


def write_pipe(folder: Path, recording: Recording) -> None:
    write_pipe_file(folder / NAMES[0], for_pipe(recording))
    if recording.schedule is not None and recording.chunk_points and recording.schedule.ndim == 1:
        write_point_list(folder, recording.schedule, recording.chunk_points)


def for_pipe(recording: Recording) -> Recording:
    """`FT -real` keeps the half of the spectrum in which TPPI runs as it does on Bruker's spectrometers."""
    return recording.as_states(keep_tppi=True, reversed_tppi=True)


def write_point_list(folder: Path, schedule: np.ndarray, chunk_points: int) -> None:
    """General NUS tools know only single points, and would misread chunk indices."""
    write_indices(folder / POINT_LIST, (chunk_points * schedule[:, None] + np.arange(chunk_points)).ravel())


def write_pipe_file(path: Path, recording: Recording, is_complex: bool = True) -> None:
    """One file, as a stream if it has three dimensions or more. Real data give only their real parts."""
    dimensions = recording.dimensions
    axes = [_PipeAxis(recording.axis, recording.rows.shape[1], is_complex)]
    axes += [_PipeAxis(d.axis, d.rows, d.components == 2, sign_code=_sign_code(d)) for d in dimensions]
    phase_code = PHASE_CODES.get(dimensions[0].quadrature, 2) if dimensions else 2
    with path.open("wb") as file:
        file.write(_header(axes, recording, phase_code))
        for block in recording.blocks():
            file.write((np.hstack([block.real, block.imag]) if is_complex else block.real).astype(np.float32).tobytes())


def write_pipe_spectrum(path: Path, spectrum: Processed, recording: Recording) -> None:
    """The real part of a 1D spectrum or a plane, as nmrDraw shows it."""
    axes = [recording.axis, *(dimension.axis for dimension in recording.dimensions)]
    write_pipe_values(path, spectrum.values.real, axes, recording, transformed=2 if spectrum.indirect else 1)


def write_pipe_values(
    path: Path, values: np.ndarray, axes: Sequence[Axis], of: Recording | None, transformed: int = 2
) -> None:
    """Real `values`. The direct one of the `axes` is first, and so many are `transformed`, in order of rising ppm."""
    for number in range(transformed):
        values = mirrored(values, -1 - number)
    described = [_PipeAxis(axis, values.shape[-1 - n], is_transformed=n < transformed) for n, axis in enumerate(axes)]
    path.write_bytes(_header(described, of) + values.astype(np.float32).tobytes())


def _sign_code(dimension: Dimension) -> int:
    is_backwards = dimension.quadrature == "QF" and dimension.is_reversed and not dimension.is_series
    return NEGATED if is_backwards else SIGN_CODES.get(dimension.quadrature, 0)


def _header(axes: Sequence[_PipeAxis], of: Recording | None, phase_code: int = 2) -> bytes:
    header, today = np.zeros(512, np.float32), date.today()
    header[list(_FIXED)], header[_DATE] = list(_FIXED.values()), (today.month, today.day, today.year)
    header[[*_OF_AXES["SIZE"], *_OF_AXES["QUADFLAG"], *_OF_AXES["CENTER"]]] = 1  # of the axes that are not used
    for number, (axis, size, is_complex, is_transformed, sign_code) in enumerate(axes):
        points = size // 2 if is_complex and number else size
        centre, in_time = points // 2 + 1, 0 if is_transformed else points
        fields = {"SIZE": size, "TDSIZE": in_time, "APOD": in_time, "FTSIZE": points - in_time, "CENTER": centre}
        fields |= {"FTFLAG": is_transformed, "QUADFLAG": not is_complex, "AQSIGN": sign_code}
        last_hz = axis.carrier_ppm * axis.mhz - axis.sw_hz * (points - centre) / points
        for name, value in (
            fields | {"SW": axis.sw_hz, "OBS": axis.mhz, "CAR": axis.carrier_ppm, "ORIG": last_hz}
        ).items():
            header[_OF_AXES[name][number]] = value
    fields = {"DIMCOUNT": len(axes), "PIPEFLAG": len(axes) > 2, "REALSIZE": axes[0].size, "2DPHASE": phase_code}
    fields |= {"QUADFLAG": not any(a.is_complex for a in axes), "FILECOUNT": prod(a.size for a in axes[2:])}
    header[[_OF_FILE[name] for name in fields]] = list(fields.values())

    labels = [*(one.axis.nucleus for one in axes), *"XYZA"[len(axes) :]]
    texts = {(_LABELS + 2 * number, 8): label for number, label in enumerate(labels)}
    texts |= {_TITLE: of.sample_title, _COMMENT: of.title} if of else {}
    for (place, length), text in texts.items():
        ended = ascii_line(text).encode()[: length - 1].ljust(length, b"\0")
        header[place : place + length // 4] = np.frombuffer(ended, np.float32)
    return header.tobytes()
