"""1H spectra and FIDs in single files: JCAMP-DX and NMRPipe, decoded by nmrglue."""

import math
import re
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from burstnus.engine import limits
from burstnus.engine.axis import Axis, Spectrum
from burstnus.engine.errors import InputError
from burstnus.engine.formats.bruker import filter_delay_of
from burstnus.engine.formats.bruker_parameters import BrukerParameters
from burstnus.engine.formats.dataset import check_finite, file_size
from burstnus.engine.formats.text import parse_number
from burstnus.engine.processing import flattened, process

JCAMP_MARK = re.compile(r"^\s*##\s*JCAMP", re.IGNORECASE | re.MULTILINE)
FEWEST_POINTS = 256
_PIPE_HEADER_BYTES = 2048
_PIPE_ORDER_MARK = 2.345
_LONGEST_REPEAT = re.compile(r"[S-Zs]\d{7,}")  # a duplicate count of ten million or more


@contextmanager
def _decoding(path: Path, kind: str) -> Iterator[None]:
    """nmrglue answers damaged files with warnings and with errors of every type."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            yield
    except InputError:
        raise
    except Exception as error:
        raise InputError(f"{path}: not readable as a 1D {kind} file ({error!r}); export it again") from error


def _checked(values: np.ndarray, points: float, path: Path) -> np.ndarray:
    if len(values) != points:
        raise InputError(f"{path}: cut off or damaged: {len(values)} points, where it states {points:g}")
    limits.refuse_below(FEWEST_POINTS, len(values), path, "points")
    check_finite(values, path)
    return values


def _spectrum(ppm: np.ndarray, values: np.ndarray, mhz: float) -> Spectrum:
    if not (mhz > 0 and np.isfinite(ppm).all() and ppm[0] != ppm[-1]):
        raise ValueError("no usable axis")
    order = slice(None, None, 1 if ppm[-1] > ppm[0] else -1)
    return flattened(Spectrum(ppm[order], values[order].astype(float), mhz))


def is_pipe_file(path: Path) -> bool:
    if not path.is_file() or file_size(path) < _PIPE_HEADER_BYTES:
        return False
    return any(math.isclose(np.fromfile(path, order, 3)[2], _PIPE_ORDER_MARK, rel_tol=1e-6) for order in ("<f4", ">f4"))


def read_pipe(path: Path, delay_points: float | None) -> Spectrum:
    from nmrglue.fileio import pipe

    limits.refuse_above(_PIPE_HEADER_BYTES + 8 * limits.POINTS, file_size(path), path, "bytes")
    with _decoding(path, "NMRPipe"):
        header, values = pipe.read(path.read_bytes())  # as bytes, since a name with "%" is read as a pattern
        if header["FDDIMCOUNT"] != 1:
            raise InputError(f"{path}: has {header['FDDIMCOUNT']:g} dimensions; the prior must be a 1H spectrum")
        values = _checked(values, header["FDSIZE"], path)
        if header["FDF2FTFLAG"]:
            return _spectrum(pipe.make_uc(header, values).ppm_scale(), values.real, header["FDF2OBS"])
        delay = header["FDDMXVAL"] * (header["FDDMXFLAG"] >= 0) if delay_points is None else delay_points
        return process(values, Axis(header["FDF2SW"], header["FDF2OBS"], header["FDF2CAR"]), delay)


def read_jcamp(text: str, path: Path, delay_points: float | None) -> Spectrum:
    from nmrglue.fileio import jcampdx

    if not re.search(r"##\s*END\s*=[^#]*\Z", text, re.IGNORECASE) or _LONGEST_REPEAT.search(
        re.sub(r"(##|\$\$).*", "", text)
    ):
        raise InputError(f"{path}: cut off or damaged JCAMP-DX; export it again")
    with _decoding(path, "JCAMP-DX"), tempfile.TemporaryDirectory() as folder:
        copy = Path(folder) / "decoded.dx"  # nmrglue takes only a file, and only in one encoding
        copy.write_text(re.sub(r"(?m)^[ \t]+(?=##)", "", text), encoding="ascii", errors="replace")
        labels, data = jcampdx.read(str(copy))

        def words(*names: str) -> list[str]:
            return next(
                ([word.strip("() ") for word in labels[name][0].split(",")] for name in names if name in labels), []
            )

        def number(*names: str) -> float:
            if (value := parse_number((words(*names) or [""])[0])) is None:
                raise InputError(f"{path}: has no {names[0]}; export it again")
            return value

        kind, units = " ".join(words("DATATYPE")).upper(), (words("XUNITS", "UNITS") or [""])[0].upper()
        if data is None or kind not in ("NMR SPECTRUM", "NMRSPECTRUM", "NMR FID", "NMRFID"):
            raise InputError(f"{path}: holds no 1D NMR spectrum or FID ({kind or 'no data type'})")
        mhz, first, last = number(".OBSERVEFREQUENCY"), number("FIRSTX", "FIRST"), number("LASTX", "LAST")
        values = _checked(np.atleast_2d(data)[0], number("VARDIM", "NPOINTS"), path)
        reference = words(".SHIFTREFERENCE")
        if "FID" in kind:
            sw_hz = (len(values) - 1) / (last - first)
            if "$SFO1" not in labels:
                raise InputError(f"{path}: only Bruker's JCAMP-DX FIDs state their axis; export the spectrum instead")
            zero_mhz = number("$SF", "$BF1")
            bruker = BrukerParameters(
                path, {name[1:]: f"={value[0]}" for name, value in labels.items() if name[0] == "$"}
            )
            delay = filter_delay_of(bruker).value if delay_points is None else delay_points
            fid = values + 1j * _checked(data[1], len(values), path)
            return process(fid, Axis(sw_hz, zero_mhz, 1e6 * (number("$SFO1") / zero_mhz - 1)), delay)
        ppm = np.linspace(first, last, len(values)) / (1 if units == "PPM" else mhz)
        if len(reference) == 4 and units != "PPM":  # the point, from 1, that has this shift
            ppm += float(reference[3]) - ppm[max(int(float(reference[2])) - 1, 0)]
        return _spectrum(ppm, values, mhz)
