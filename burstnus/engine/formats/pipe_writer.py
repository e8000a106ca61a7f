"""Write NMRPipe files. nmrglue makes the header; rows are streamed after it."""

from pathlib import Path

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
_LONGEST_TITLE = 59  # the header has 60 bytes for it, and a zero ends it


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
    from nmrglue.fileio import pipe

    dimensions = recording.dimensions
    described = [_describe(d.axis, d.rows, d.components == 2) for d in reversed(dimensions)]
    described.append(_describe(recording.axis, recording.rows.shape[1], is_complex))
    axes: dict[int | str, object] = {"ndim": len(described)}
    axes.update(enumerate(described))
    header = pipe.create_dic(axes) | _titles(recording)
    if dimensions:
        header |= _indirect_fields(dimensions)
    with path.open("wb") as file:
        file.write(pipe.dic2fdata(header).tobytes())
        for block in recording.blocks():
            file.write((np.hstack([block.real, block.imag]) if is_complex else block.real).astype(np.float32).tobytes())


def write_pipe_spectrum(path: Path, spectrum: Processed, recording: Recording) -> None:
    """The real part of a 1D spectrum or a plane, as nmrDraw shows it."""
    from nmrglue.fileio import pipe

    values = mirrored(spectrum.values.real, -1)
    values = mirrored(values, 0) if spectrum.indirect else values
    axes: dict[int | str, object] = {"ndim": values.ndim}
    for number, axis in enumerate([*(dimension.axis for dimension in recording.dimensions), recording.axis]):
        is_transformed = number == values.ndim - 1 or spectrum.indirect is not None
        axes[number] = _describe(axis, values.shape[number], False) | {
            "time": not is_transformed,
            "freq": is_transformed,
        }
    header = pipe.create_dic(axes) | _titles(recording)
    path.write_bytes(pipe.dic2fdata(header).tobytes() + values.astype(np.float32).tobytes())


def _titles(recording: Recording) -> dict[str, str]:
    return {"FDTITLE": ascii_line(recording.sample_title)[:_LONGEST_TITLE], "FDCOMMENT": recording.title}


def _indirect_fields(dimensions: tuple[Dimension, ...]) -> dict[str, float]:
    fields = {f"{name}AQSIGN": _sign_code(d) for name, d in zip(AXES, dimensions, strict=False)}
    return fields | {
        "FD2DPHASE": PHASE_CODES.get(dimensions[0].quadrature, 2),
        "FDPIPEFLAG": len(dimensions) > 1,
        "FDSPECNUM": dimensions[0].rows,
    }


def _sign_code(dimension: Dimension) -> int:
    is_backwards = dimension.quadrature == "QF" and dimension.is_reversed and not dimension.is_series
    return NEGATED if is_backwards else SIGN_CODES.get(dimension.quadrature, 0)


def _describe(axis: Axis, size: int, is_complex: bool) -> dict[str, object]:
    return {
        "size": size,
        "complex": is_complex,
        "encoding": "states",
        "time": True,
        "freq": False,
        "sw": axis.sw_hz,
        "obs": axis.mhz,
        "car": axis.carrier_ppm * axis.mhz,
        "label": axis.nucleus,
    }
