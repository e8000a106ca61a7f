"""1H spectra and FIDs in JCAMP-DX."""

import re

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Sourced
from burstnus.engine.formats.bruker.parameters import BrukerParameters
from burstnus.engine.formats.bruker.reader import broadening_of, filter_delay_of
from burstnus.engine.formats.jcamp import Block, read_blocks
from burstnus.engine.formats.text import parse_number
from burstnus.engine.prior.reading import PriorFile, Reading
from burstnus.engine.prior.spectrum import check_axis, checked, evenly_spaced, nucleus_named, of_fid, of_spectrum
from burstnus.engine.spectra.axis import Axis, Spectrum

_KINDS = ("NMRSPECTRUM", "NMRFID", "NMRPEAKTABLE")  # the better first


def read_jcamp(file: PriorFile, text: str) -> Reading:
    path, block = file.path, _proton_block(file, read_blocks(text, file.path))
    nucleus = block.text(".OBSERVENUCLEUS")
    bruker = BrukerParameters(path, {name[1:]: f"={value}" for name, value in block.labels.items() if name[:1] == "$"})
    if block.tables and _kind(block) == "NMRFID":
        return _read_fid(file, block, bruker)
    units = (block.column("UNITS", "X") or block.text("XUNITS")).strip("()[] ").replace("HERTZ", "HZ")
    if units not in ("HZ", "PPM"):
        raise InputError(f"{path}: the unit of its axis is {units or 'not stated'}; export it in Hz or ppm")
    other_mhz = bruker.number("SF", 0) or bruker.number("BF1", 0) or (file.mhz if units == "PPM" else None)
    mhz = block.number(".OBSERVEFREQUENCY", default=other_mhz)
    if block.tables:
        values = checked(block.values("R", file.notes), path)
        first, last = block.number("FIRSTX", ("FIRST", "X")), block.number("LASTX", ("LAST", "X"))
    else:
        positions, values = checked(block.peaks(), path, fewest=1).T
        first, last = positions[[0, -1]]
        if not evenly_spaced(positions):
            check_axis(1, mhz, first, path)
            lines = np.column_stack([positions / (mhz if units == "HZ" else 1), values])
            return Reading(lines=lines, nucleus=nucleus_named(nucleus))
    check_axis(abs(last - first), mhz, first, path)
    ppm = np.linspace(first, last, len(values))
    if units == "HZ":
        ppm = _referenced(file, ppm / mhz, block)
    return of_spectrum(file, Spectrum(ppm, values, mhz, broadening_of(bruker)), nucleus)


def _read_fid(file: PriorFile, block: Block, bruker: BrukerParameters) -> Reading:
    """Other makers borrow Bruker's labels for the frequencies, but not always its sense of rotation."""
    path = file.path
    if "SFO1" not in bruker or not ("SF" in bruker or "BF1" in bruker):
        raise InputError(f"{path}: this FID does not state its carrier ($SF and $SFO1); export the spectrum instead")
    real, imaginary = (checked(block.values(symbol, file.notes), path) for symbol in "RI")
    if len(real) != len(imaginary):
        raise InputError(f"{path}: its real and imaginary points differ in number; export it again")
    fid, mhz = real + 1j * imaginary, bruker.positive("SF" if "SF" in bruker else "BF1")
    seconds = block.number("LASTX", ("LAST", "X")) - block.number("FIRSTX", ("FIRST", "X"))
    sw_hz = (len(fid) - 1) / seconds if seconds > 0 else 0.0
    axis = Axis(sw_hz, mhz, 1e6 * (bruker.positive("SFO1") / mhz - 1), block.text(".OBSERVENUCLEUS"))
    if "DSPFVS" in bruker:
        return of_fid(file, fid, axis, file.given_delay or filter_delay_of(bruker))
    if block.text("$REVERSE") not in ("YES", "NO"):
        file.warn(
            "prior-rotation",
            "does not state its sense of rotation, so Bruker's is assumed; if the multiplets come out "
            f"mirrored about {axis.carrier_ppm:.2f} ppm, export the spectrum instead",
        )
    delay = file.given_delay or Sourced(max(bruker.number("GRPDLY", 0), 0), "its header")
    return of_fid(file, fid.conj() if block.text("$REVERSE") == "YES" else fid, axis, delay)


def _kind(block: Block) -> str:
    return block.text("DATATYPE").replace(" ", "")


def _proton_block(file: PriorFile, blocks: list[Block]) -> Block:
    """A file may link several spectra, their FIDs, peak tables and a structure."""

    def rank(block: Block) -> tuple[bool, bool, int]:
        is_other = nucleus_named(block.text(".OBSERVENUCLEUS")) != "1H"
        return is_other, not block.tables, _KINDS.index(_kind(block))

    usable = [
        block
        for block in blocks
        if (block.tables or block.peak_tables) and _kind(block) in _KINDS and block.text("NUMDIM") in ("", "1")
    ]
    if not usable:
        kinds = ", ".join(dict.fromkeys(block.text("DATATYPE")[:40] or "no data type" for block in blocks))
        raise InputError(f"{file.path}: holds no 1D NMR spectrum or FID ({kinds}); export the 1H spectrum")
    best = min(usable, key=rank)
    if (count := sum(rank(block) == rank(best) for block in usable)) > 1:
        file.warn("prior-choice", f"holds {count} spectra; the first is used")
    return best


def _referenced(file: PriorFile, ppm: np.ndarray, block: Block) -> np.ndarray:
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
        file.warn("prior-reference", "states no shift reference, so its shifts may all be off; export it in ppm")
    return ppm
