"""1H spectra and FIDs in single files: JCAMP-DX and NMRPipe."""

import math
import re
import warnings
from pathlib import Path

import numpy as np

from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.bruker.parameters import BrukerParameters
from burstnus.engine.formats.bruker.reader import broadening_of, filter_delay_of
from burstnus.engine.formats.dataset import check_finite, file_size
from burstnus.engine.formats.jcamp import Block, read_blocks
from burstnus.engine.formats.text import parse_number
from burstnus.engine.spectra.axis import Axis, Spectrum
from burstnus.engine.spectra.processing import flattened, process

FEWEST_POINTS = 256
_PIPE_HEADER_BYTES = 2048
_PIPE_ORDER_MARK = 2.345
_JCAMP_KINDS = ("NMRSPECTRUM", "NMRFID")  # the better first


def _checked(values: np.ndarray, path: Place) -> np.ndarray:
    limits.refuse_below(FEWEST_POINTS, len(values), path, "points")
    check_finite(values, path)
    return values


def _check_axis(width: float, mhz: float, centre: float, path: Place) -> None:
    if not (0 < width < math.inf and 0 < mhz < math.inf and math.isfinite(centre)):
        raise InputError(f"{path}: states no usable width or frequency for its axis; export it again")


def spectrum_on(ppm: np.ndarray, values: np.ndarray, mhz: float, path: Place, broadening_hz: float = 0.0) -> Spectrum:
    """From a phased spectrum on evenly spaced shifts, rising or falling."""
    _check_axis(abs(ppm[-1] - ppm[0]), mhz, ppm[0], path)
    order = slice(None, None, 1 if ppm[-1] > ppm[0] else -1)
    return flattened(Spectrum(ppm[order], values[order].astype(float), mhz, broadening_hz))


def _transformed(fid: np.ndarray, axis: Axis, delay_points: float, path: Place) -> Spectrum:
    _check_axis(axis.sw_hz, axis.mhz, axis.carrier_ppm, path)
    return process(fid, axis, delay_points)


def is_pipe_file(path: Place) -> bool:
    if not path.is_file() or file_size(path) < _PIPE_HEADER_BYTES:
        return False
    marks = (np.fromfile(Path(path), order, 3)[2] for order in ("<f4", ">f4"))
    return any(math.isclose(mark, _PIPE_ORDER_MARK, rel_tol=1e-6) for mark in marks)


def read_pipe(path: Place, delay_points: float | None) -> Spectrum:
    from nmrglue.fileio import pipe

    limits.refuse_above(_PIPE_HEADER_BYTES + 8 * limits.POINTS, file_size(path), path, "bytes")
    stored = Path(path).read_bytes()  # since a name with "%" would be read as a pattern
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            header, values = pipe.read(stored)
            ppm = pipe.make_uc(header, values).ppm_scale()
    except Exception as error:  # nmrglue answers damaged files with errors of every type
        raise InputError(f"{path}: not readable as a 1D NMRPipe file ({error!r}); export it again") from error
    if header["FDDIMCOUNT"] != 1:
        raise InputError(f"{path}: has {header['FDDIMCOUNT']:g} dimensions; the prior must be a 1H spectrum")
    if len(values) != header["FDSIZE"]:
        raise InputError(f"{path}: cut off or damaged: {len(values)} points, where it states {header['FDSIZE']:g}")
    values = _checked(values, path)
    if header["FDF2FTFLAG"]:
        return spectrum_on(ppm, values.real, header["FDF2OBS"], path)
    delay = header["FDDMXVAL"] * (header["FDDMXFLAG"] >= 0) if delay_points is None else delay_points
    return _transformed(values, Axis(header["FDF2SW"], header["FDF2OBS"], header["FDF2CAR"]), delay, path)


def read_jcamp(text: str, path: Place, delay_points: float | None, notes: Notes) -> Spectrum:
    block = _proton_block(read_blocks(text, path), path, notes)
    values = _checked(block.values("R"), path)
    first, last = block.number("FIRSTX", ("FIRST", "X")), block.number("LASTX", ("LAST", "X"))
    bruker = BrukerParameters(path, {name[1:]: f"={value}" for name, value in block.labels.items() if name[:1] == "$"})
    if _kind(block) == "NMRFID":
        # Other makers borrow Bruker's labels for the frequencies, but not always its sense of rotation.
        if "DSPFVS" not in bruker:
            raise InputError(f"{path}: only Bruker's JCAMP-DX FIDs state their axis; export the spectrum instead")
        mhz = bruker.positive("SF" if "SF" in bruker else "BF1")
        sw_hz = (len(values) - 1) / (last - first) if last > first else 0.0
        axis = Axis(sw_hz, mhz, 1e6 * (bruker.positive("SFO1") / mhz - 1))
        delay = filter_delay_of(bruker).value if delay_points is None else delay_points
        return _transformed(values + 1j * _checked(block.values("I"), path), axis, delay, path)
    mhz, units = block.number(".OBSERVEFREQUENCY"), block.column("UNITS", "X") or block.text("XUNITS")
    _check_axis(abs(last - first), mhz, first, path)
    units = units.replace("HERTZ", "HZ")
    if units not in ("HZ", "PPM"):
        raise InputError(f"{path}: the unit of its axis is {units or 'not stated'}; export it in Hz or ppm")
    ppm = np.linspace(first, last, len(values))
    if units == "HZ":
        ppm = _referenced(ppm / mhz, block, notes)
    return spectrum_on(ppm, values, mhz, path, broadening_of(bruker))


def _kind(block: Block) -> str:
    return block.text("DATATYPE").replace(" ", "")


def _proton_block(blocks: list[Block], path: Place, notes: Notes) -> Block:
    """A file may link several spectra, their FIDs, peak tables and a structure."""

    def nucleus(block: Block) -> str:
        return block.text(".OBSERVENUCLEUS").strip("^<> ")

    def rank(block: Block) -> tuple[bool, int]:
        return nucleus(block) not in ("1H", "H1", "H", ""), _JCAMP_KINDS.index(_kind(block))

    usable = [b for b in blocks if b.tables and _kind(b) in _JCAMP_KINDS and b.text("NUMDIM") in ("", "1")]
    if not usable:
        kinds = ", ".join(dict.fromkeys(block.text("DATATYPE")[:40] or "no data type" for block in blocks))
        raise InputError(f"{path}: holds no 1D NMR spectrum or FID ({kinds}); export the 1H spectrum")
    best = min(usable, key=rank)
    if rank(best)[0]:
        notes.warn(f"{path}: its nucleus is {nucleus(best)}, not 1H")
    if (count := sum(rank(block) == rank(best) for block in usable)) > 1:
        notes.warn(f"{path}: holds {count} spectra; the first is used")
    return best


def _referenced(ppm: np.ndarray, block: Block, notes: Notes) -> np.ndarray:
    """An axis in Hz may count from its own end or middle, and not from 0 ppm."""
    # (kind, compound, a point from 1, its shift), where the compound's name may hold commas too.
    stated = re.search(r",\s*(\d{1,9})(?:\.0*)?\s*,\s*([^\s,]+|\S+)$", block.text(".SHIFTREFERENCE").strip("() "))
    shift = parse_number(stated[2]) if stated else None
    if stated and shift is not None and int(stated[1]) <= len(ppm):
        moved = ppm + shift - ppm[max(int(stated[1]) - 1, 0)]
        if moved.max() > 1e-6:  # or it is a blank entry: point 0, shift 0
            return moved
    if block.text("$OFFSET"):
        return ppm + block.number("$OFFSET") - ppm.max()
    if min(abs(ppm[0]), abs(ppm[-1]), abs(ppm[0] + ppm[-1])) < 2 * abs(ppm[1] - ppm[0]):
        notes.warn(f"{block.path}: states no shift reference, so its shifts may all be off; export it in ppm")
    return ppm
