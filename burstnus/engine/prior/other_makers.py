"""1H data from NMRPipe, JEOL's Delta and Magritek's Spinsolve, read by nmrglue."""

import math
import re
import struct
import tempfile
from pathlib import Path

import numpy as np

from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Sourced
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.dataset import file_size
from burstnus.engine.formats.foreign import HEAD_BYTES, head_of, read_by_library
from burstnus.engine.formats.registry import SPINSOLVE_PARAMETERS
from burstnus.engine.formats.text import parse_number, read_text
from burstnus.engine.prior.reading import PriorFile, Reading
from burstnus.engine.prior.spectrum import checked, nucleus_named, of_fid, of_spectrum, signal_onset
from burstnus.engine.spectra.axis import Axis, Spectrum

_PIPE_ORDER_MARK = 2.345  # the third number of the header, by which NMRPipe shows its byte order
_JEOL_PARAMETER_START, _JEOL_PARAMETER_BYTES = 1212, 64  # fixed by the format
_SPINSOLVE_FILES = ("data.1d", "fid.1d", "spectrum_processed.1d", "spectrum.1d")  # the best first
_SPINSOLVE_JCAMP = "nmr_fid.dx"
_SPINSOLVE_HEADER = struct.Struct("<8i")


def is_pipe_header(head: bytes) -> bool:
    marks = [struct.unpack_from(f"{order}f", head, 8)[0] for order in "<>" if len(head) == HEAD_BYTES]
    return any(math.isclose(mark, _PIPE_ORDER_MARK, rel_tol=1e-6) for mark in marks)


def read_pipe(file: PriorFile) -> Reading:
    from nmrglue.fileio import pipe

    path = file.path
    limits.refuse_above(HEAD_BYTES + 8 * limits.POINTS, file_size(path), path, "bytes")
    with read_by_library(path, "a 1D NMRPipe file", "export it again"):
        header, values = pipe.read(Path(path).read_bytes())  # a name with "%" would be read as a pattern
        ppm = pipe.make_uc(header, values).ppm_scale()
    if header["FDDIMCOUNT"] != 1:
        raise InputError(f"{path}: has {header['FDDIMCOUNT']:g} dimensions; the prior must be a 1H spectrum")
    if len(values) != header["FDSIZE"]:
        raise InputError(f"{path}: cut off or damaged: {len(values)} points, where it states {header['FDSIZE']:g}")
    axis = Axis(header["FDF2SW"], header["FDF2OBS"], header["FDF2CAR"], header["FDF2LABEL"])
    if header["FDF2FTFLAG"]:
        return of_spectrum(file, Spectrum(ppm, values.real, axis.mhz), axis.nucleus)
    stated = Sourced(header["FDDMXVAL"] * (header["FDDMXFLAG"] >= 0), "the NMRPipe header")
    return of_fid(file, values.astype(complex), axis, file.given_delay or stated)


def read_jeol(file: PriorFile) -> Reading:
    from nmrglue.fileio import jeol

    path = file.path
    limits.refuse_above(32 * limits.POINTS, file_size(path), path, "bytes")
    if (dimensions := head_of(path)[12:13]) > b"\1":
        raise InputError(f"{path}: has {dimensions[0]} dimensions; the prior must be a 1H spectrum")
    with read_by_library(path, "a JEOL file", "export it as JCAMP-DX"):
        _check_jeol_scales(Path(path).read_bytes())
        described, values = jeol.read(Path(path))
        header, named = described["header"], described["parameters"]
        first, last, unit = header["data_axis_start"][0], header["data_axis_stop"][0], header["units"][0][2]
        carrier_mhz, offset = named["x_freq"] / 1e6, float(named["x_offset"])
        carrier_ppm = offset / carrier_mhz if named["info"]["x_offset"]["units"][0][2] == "hertz" else offset
        mhz, nucleus = carrier_mhz / (1 + 1e-6 * carrier_ppm), nucleus_named(named["x_domain"])
        axis, values = Axis(float(named["x_sweep"]), mhz, carrier_ppm, nucleus), checked(values.ravel(), path)
    if unit == "second":
        return of_fid(file, values, axis, file.given_delay or Sourced(signal_onset(values) or 0, "the signal's start"))
    if unit != "ppm":
        raise InputError(f"{path}: the unit of its axis is {unit}; save it in ppm, or give the FID")
    return of_spectrum(file, Spectrum(np.linspace(first, last, len(values)), values.real, mhz), nucleus)


def _check_jeol_scales(stored: bytes) -> None:
    """nmrglue multiplies even text by the stated power of ten, which in a damaged file fills the memory."""
    order = "<" if stored[8] else ">"
    (start,) = struct.unpack_from(">I", stored, _JEOL_PARAMETER_START)
    (count,) = struct.unpack_from(f"{order}I", stored, start + 8)
    for number in range(count):
        power, kind = struct.unpack_from(f"{order}4xh26xi", stored, start + 16 + number * _JEOL_PARAMETER_BYTES)
        if abs(power) > (30 if kind else 0):
            raise ValueError("a parameter has an impossible scale")


def spinsolve_file(path: Place) -> Place | None:
    """The signal that a Spinsolve folder, or one of its own files, stands for."""
    folder = path if path.is_dir() else path.parent
    if path.name.endswith(".1d") and path.is_file():
        return path
    is_own = path.is_dir() or path.name in (SPINSOLVE_PARAMETERS, _SPINSOLVE_JCAMP)
    if not (is_own and (folder / SPINSOLVE_PARAMETERS).is_file()):
        return None
    found = next((folder / name for name in _SPINSOLVE_FILES if (folder / name).is_file()), None)
    if found is None and path.name != _SPINSOLVE_JCAMP:
        raise InputError(f"{folder}: this Spinsolve folder holds no data.1d; give a 1H experiment, or its JCAMP-DX")
    return found


def read_spinsolve(file: PriorFile) -> Reading:
    path, parameters = file.path, file.path.parent / SPINSOLVE_PARAMETERS
    if not parameters.is_file():
        raise InputError(f"{path}: Spinsolve data need the {SPINSOLVE_PARAMETERS} beside them; copy the whole folder")
    lines = (line.partition("=") for line in read_text(parameters).split("\n"))
    named = {name.strip(): value.strip(' \t"') for name, _, value in lines}

    def number(*names: str) -> float:
        if (value := parse_number(next((named[name] for name in names if name in named), ""))) is None:
            raise InputError(f"{parameters}: has no number for {names[0]}; export the spectrum as JCAMP-DX")
        return value

    nucleus = nucleus_named(named.get("rxChannel") or named.get("nucleus", ""))
    mhz, (positions, values) = number("b1Freq", f"b1Freq{nucleus}"), _spinsolve_points(path)
    if re.match("spectrum", path.name):
        ppm = np.linspace(positions[0], positions[-1], len(values))
        return of_spectrum(file, Spectrum(ppm, values.real, mhz), nucleus)
    sw_hz = 1000 * number("bandwidth")
    axis = Axis(sw_hz, mhz, (number("lowestFrequency") + sw_hz / 2) / (mhz or np.nan), nucleus)
    return of_fid(file, values.conj(), axis, file.given_delay or Sourced(0.0, "none in this format"))


def _spinsolve_points(path: Place) -> tuple[np.ndarray, np.ndarray]:
    """(times or shifts, complex values). nmrglue checks no size, and needs a folder on disk."""
    from nmrglue.fileio import spinsolve

    points = _SPINSOLVE_HEADER.unpack_from(head_of(path).ljust(_SPINSOLVE_HEADER.size))[4]
    if file_size(path) != _SPINSOLVE_HEADER.size + 12 * points:
        raise InputError(f"{path}: cut off, or not Spinsolve's 1D data with their axis; export it as JCAMP-DX")
    limits.refuse_above(limits.POINTS, points, path, "points")
    with tempfile.TemporaryDirectory() as folder, np.errstate(all="ignore"):
        Path(folder, "data.1d").write_bytes(Path(path).read_bytes())
        described, values = spinsolve.read(folder, "data.1d")
    return checked(described["spectrum"]["xaxis"], path).astype(float), checked(values, path).astype(complex)
