"""1H spectra and FIDs in single files: JCAMP-DX and NMRPipe."""

import math
import re
import warnings
from pathlib import Path

import numpy as np

from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.bruker.parameters import BrukerParameters
from burstnus.engine.formats.bruker.reader import broadening_of, filter_delay_of
from burstnus.engine.formats.dataset import check_finite, file_size
from burstnus.engine.formats.jcamp import Block, read_blocks
from burstnus.engine.formats.text import parse_number
from burstnus.engine.prior.reading import Reading
from burstnus.engine.prior.repairs import checked_delay, in_phase, warn_if_negative
from burstnus.engine.spectra.axis import Axis, Spectrum
from burstnus.engine.spectra.processing import process

FEWEST_POINTS = 256  # fewer cannot show multiplets across a 1H window
_FINEST_HZ = 1e-4  # a finer step shows an axis in the wrong unit
_PIPE_HEADER_BYTES = 2048  # fixed by the format
_PIPE_ORDER_MARK = 2.345  # the number by which NMRPipe shows its byte order
_JCAMP_KINDS = ("NMRSPECTRUM", "NMRFID", "NMRPEAKTABLE")  # the better first


def refuse_short(points: int, path: Place, fewest: int = FEWEST_POINTS) -> None:
    if points < fewest:
        raise InputError(f"{path}: {points:,} points is too few; at least {fewest:,} are needed")


def checked(values: np.ndarray, path: Place, fewest: int = FEWEST_POINTS) -> np.ndarray:
    refuse_short(len(values), path, fewest)
    check_finite(values, path)
    return values


def nucleus_named(label: str) -> str:
    """As "13C", from "^13C", "C13" or "Carbon13". A label that names no other nucleus stands for 1H."""
    found = re.fullmatch(r"(\d{1,3})([A-Z]{1,2})|([A-Z]+?)(\d{1,3})", label.strip("^<> ").upper())
    element = found and (found[2] or found[3])
    element = {"CARBON": "C", "FLUORINE": "F", "PHOSPHORUS": "P", "NITROGEN": "N"}.get(element or "", element)
    if not found or not element or (found[1] or found[4]) == "1":
        return "1H"
    return (found[1] or found[4]) + element.capitalize()


def evenly_spaced(ppm: np.ndarray) -> bool:
    """Whether these are the points of a spectrum. Rounded shifts are each off by up to half their last digit."""
    if len(ppm) < FEWEST_POINTS or not np.abs(ppm).max() < 1e100:
        return False
    return bool(np.abs(ppm - np.linspace(ppm[0], ppm[-1], len(ppm))).max() < 1e-3 * np.ptp(ppm))


def _check_axis(width: float, mhz: float, centre: float, path: Place) -> None:
    if not (1e-9 < width < 1e9 and 1e-3 < mhz < 1e5 and abs(centre) < 1e9):
        raise InputError(f"{path}: states no usable width or frequency for its axis; export it again")


def spectrum_on(
    ppm: np.ndarray, values: np.ndarray, mhz: float, path: Place, notes: Notes, broadening_hz: float = 0.0
) -> Spectrum:
    """From a real spectrum on evenly spaced shifts, rising or falling."""
    _check_axis(abs(ppm[-1] - ppm[0]), mhz, ppm[0], path)
    order = slice(None, None, 1 if ppm[-1] > ppm[0] else -1)
    spectrum = Spectrum(ppm[order], _bounded(values[order].astype(float), path), mhz, broadening_hz)
    if spectrum.hz_per_point < _FINEST_HZ:
        raise InputError(f"{path}: its points are {spectrum.hz_per_point:.1g} Hz apart, so its axis is wrong")
    return in_phase(spectrum, path, notes)


def transformed(fid: np.ndarray, axis: Axis, delay: Sourced, path: Place, notes: Notes) -> Spectrum:
    """From a FID in Bruker's sense."""
    _check_axis(axis.sw_hz, axis.mhz, axis.carrier_ppm, path)
    if axis.sw_hz < _FINEST_HZ * len(fid) or not 0 <= delay.value + 0.5 < len(fid):
        raise InputError(f"{path}: its spectral width or its filter delay does not fit its points; export it again")
    fid = _bounded(fid, path)
    spectrum = process(fid, axis, notes.use("prior_filter_delay_points", checked_delay(fid, delay, path, notes)))
    warn_if_negative(spectrum, path, notes)
    return spectrum


def _bounded(values: np.ndarray, path: Place) -> np.ndarray:
    if not max(np.abs(values.real).max(), np.abs(values.imag).max()) < 1e100:
        raise InputError(f"{path}: holds a number too large to compute with; export it again")
    return values


def is_pipe_file(path: Place) -> bool:
    if not path.is_file() or file_size(path) < _PIPE_HEADER_BYTES:
        return False
    marks = (np.fromfile(Path(path), order, 3)[2] for order in ("<f4", ">f4"))
    return any(math.isclose(mark, _PIPE_ORDER_MARK, rel_tol=1e-6) for mark in marks)


def read_pipe(path: Place, given_delay: Sourced | None, notes: Notes) -> Reading:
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
    values, nucleus = checked(values, path), nucleus_named(header["FDF2LABEL"])
    if header["FDF2FTFLAG"]:
        return Reading(spectrum=spectrum_on(ppm, values.real, header["FDF2OBS"], path, notes), nucleus=nucleus)
    stated = Sourced(header["FDDMXVAL"] * (header["FDDMXFLAG"] >= 0), "the NMRPipe header")
    axis = Axis(header["FDF2SW"], header["FDF2OBS"], header["FDF2CAR"])
    return Reading(
        spectrum=transformed(values.astype(complex), axis, given_delay or stated, path, notes), nucleus=nucleus
    )


def read_jcamp(text: str, path: Place, given_delay: Sourced | None, notes: Notes, usual_mhz: float) -> Reading:
    """`usual_mhz` stands in where a spectrum in ppm states no frequency."""
    block = _proton_block(read_blocks(text, path), path, notes)
    nucleus = nucleus_named(block.text(".OBSERVENUCLEUS"))
    bruker = BrukerParameters(path, {name[1:]: f"={value}" for name, value in block.labels.items() if name[:1] == "$"})
    if block.tables and _kind(block) == "NMRFID":
        return Reading(spectrum=_read_jcamp_fid(block, bruker, given_delay, notes), nucleus=nucleus)
    units = (block.column("UNITS", "X") or block.text("XUNITS")).strip("()[] ").replace("HERTZ", "HZ")
    if units not in ("HZ", "PPM"):
        raise InputError(f"{path}: the unit of its axis is {units or 'not stated'}; export it in Hz or ppm")
    other_mhz = bruker.number("SF", 0) or bruker.number("BF1", 0) or (usual_mhz if units == "PPM" else None)
    mhz = block.number(".OBSERVEFREQUENCY", default=other_mhz)
    if block.tables:
        values = checked(block.values("R", notes), path)
        first, last = block.number("FIRSTX", ("FIRST", "X")), block.number("LASTX", ("LAST", "X"))
    else:
        positions, values = checked(block.peaks(), path, fewest=1).T
        first, last = positions[[0, -1]]
        if not evenly_spaced(positions):
            _check_axis(1, mhz, first, path)
            return Reading(lines=np.column_stack([positions / (mhz if units == "HZ" else 1), values]), nucleus=nucleus)
    _check_axis(abs(last - first), mhz, first, path)
    ppm = np.linspace(first, last, len(values))
    if units == "HZ":
        ppm = _referenced(ppm / mhz, block, notes)
    return Reading(spectrum=spectrum_on(ppm, values, mhz, path, notes, broadening_of(bruker)), nucleus=nucleus)


def _read_jcamp_fid(block: Block, bruker: BrukerParameters, given_delay: Sourced | None, notes: Notes) -> Spectrum:
    """Other makers borrow Bruker's labels for the frequencies, but not always its sense of rotation."""
    path = block.path
    if "SFO1" not in bruker or not ("SF" in bruker or "BF1" in bruker):
        raise InputError(f"{path}: this FID does not state its carrier ($SF and $SFO1); export the spectrum instead")
    real, imaginary = (checked(block.values(symbol, notes), path) for symbol in "RI")
    if len(real) != len(imaginary):
        raise InputError(f"{path}: its real and imaginary points differ in number; export it again")
    fid, mhz = real + 1j * imaginary, bruker.positive("SF" if "SF" in bruker else "BF1")
    seconds = block.number("LASTX", ("LAST", "X")) - block.number("FIRSTX", ("FIRST", "X"))
    axis = Axis((len(fid) - 1) / seconds if seconds > 0 else 0.0, mhz, 1e6 * (bruker.positive("SFO1") / mhz - 1))
    if "DSPFVS" in bruker:
        return transformed(fid, axis, given_delay or filter_delay_of(bruker), path, notes)
    if block.text("$REVERSE") not in ("YES", "NO"):
        notes.warn(
            "prior-rotation",
            f"{path}: does not state its sense of rotation, so Bruker's is assumed; if the multiplets come out "
            f"mirrored about {axis.carrier_ppm:.2f} ppm, export the spectrum instead",
        )
    delay = given_delay or Sourced(max(bruker.number("GRPDLY", 0), 0), "its header")
    return transformed(fid.conj() if block.text("$REVERSE") == "YES" else fid, axis, delay, path, notes)


def _kind(block: Block) -> str:
    return block.text("DATATYPE").replace(" ", "")


def _proton_block(blocks: list[Block], path: Place, notes: Notes) -> Block:
    """A file may link several spectra, their FIDs, peak tables and a structure."""

    def rank(block: Block) -> tuple[bool, bool, int]:
        is_other = nucleus_named(block.text(".OBSERVENUCLEUS")) != "1H"
        return is_other, not block.tables, _JCAMP_KINDS.index(_kind(block))

    usable = [
        block
        for block in blocks
        if (block.tables or block.peak_tables) and _kind(block) in _JCAMP_KINDS and block.text("NUMDIM") in ("", "1")
    ]
    if not usable:
        kinds = ", ".join(dict.fromkeys(block.text("DATATYPE")[:40] or "no data type" for block in blocks))
        raise InputError(f"{path}: holds no 1D NMR spectrum or FID ({kinds}); export the 1H spectrum")
    best = min(usable, key=rank)
    if (count := sum(rank(block) == rank(best) for block in usable)) > 1:
        notes.warn("prior-choice", f"{path}: holds {count} spectra; the first is used")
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
        notes.warn(
            "prior-reference",
            f"{block.path}: states no shift reference, so its shifts may all be off; export it in ppm",
        )
    return ppm
