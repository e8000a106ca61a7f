"""Read Varian and Agilent data sets."""

import datetime
import re
import struct
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.dataset import (
    DataSet,
    Dimension,
    Loop,
    Mixing,
    Quadrature,
    RowFile,
    check_finite,
    signal_size,
)
from burstnus.engine.formats.index_lists import read_indices
from burstnus.engine.formats.text import parse_number
from burstnus.engine.formats.varian.parameters import VarianParameters
from burstnus.engine.spectra.axis import Axis, Spectrum

FILE_HEADER = struct.Struct(">6i2hi")
BLOCK_HEADER = struct.Struct(">4hi4f")
STATUS_DATA, STATUS_INT32, STATUS_FLOAT, STATUS_COMPLEX = 0x1, 0x4, 0x8, 0x10  # bits of a header's status
VARIAN_STATES: Mixing = ((1, 0), (0, -1))  # indirect dimensions rotate the other way too
_MAGNITUDE_MODES = ("av", "pwr")
_GRID_PARAMETERS = ("seqfil", "sw", "tof", "sw1", "ni")


class FileHeader(NamedTuple):
    blocks: int
    traces: int  # in each block
    values: int  # real numbers in each trace
    value_bytes: int
    trace_bytes: int
    block_bytes: int
    version: int
    status: int
    block_headers: int  # ahead of each block's traces; the upper bits are flags


def read_header(path: Place) -> FileHeader | None:
    """None if the file has none yet."""
    with Path(path).open("rb") as file:
        head = file.read(FILE_HEADER.size)
    return FileHeader(*FILE_HEADER.unpack(head)) if len(head) == FILE_HEADER.size and any(head) else None


def run_files(folder: Place) -> dict[str, Place]:
    """Of a saved data set, or of an experiment of VnmrJ's, such as `exp2`.

    An experiment acquires in `acqfil`, and its own `procpar` is that of whichever FID it last processed.
    """
    inner = folder / "acqfil"
    is_experiment = not (folder / "fid").exists()
    choices = {
        "fid": [inner / "fid"] * is_experiment,
        "procpar": [inner / "procpar"] * (inner / "fid").exists() + [folder / "curpar"] if is_experiment else [],
        "sampling.sch": [inner / "sampling.sch"] * is_experiment,
    }
    if folder.name == "acqfil" and not (folder / "sampling.sch").exists():
        choices["sampling.sch"] = [folder.parent / "sampling.sch"]
    return {name: next((path for path in paths if path.is_file()), folder / name) for name, paths in choices.items()}


class VarianDataSet(DataSet):
    format = "varian"

    def __init__(self, folder: Place) -> None:
        self.folder = folder
        files = run_files(folder)
        self.list_path, self.signal_path = files["sampling.sch"], files["fid"]
        self.parameters = procpar = VarianParameters.read(files["procpar"])
        self.axis = self._axis()
        reference = "procpar reffrq" if "reffrq" in procpar else "procpar sfrq"
        self.axis_sources = {"sw_hz": "procpar sw", "mhz": reference, "carrier_ppm": "procpar sw, rfl, rfp"}
        self.row_points = int(procpar.positive("np")) // 2
        limits.refuse_above(limits.POINTS, self.row_points, procpar.path, "points (np)")
        self.sequence = procpar.text("seqfil")
        self.solvent = procpar.text("solvent")
        self.title_path = folder / "text"
        with suppress(ValueError):  # the older parameter first, since the newer one overrules it
            self.date = datetime.datetime.strptime(procpar.text("date"), "%b %d %Y").date()
        with suppress(ValueError):
            self.date = datetime.date.fromisoformat(procpar.text("time_run")[:8])
        self.is_sapphire = "sapphire" in self.sequence.lower()
        self.is_magnitude = procpar.text("dmg").startswith(_MAGNITUDE_MODES)
        self.sparse = procpar.text("sampling") == "sparse"
        self._find_dimensions()
        if (rate_hz := procpar.number("sw1", 0)) > 0:
            self.other_steps = (Sourced(self.axis.sw_hz / rate_hz, "procpar sw / sw1"),)
        origin = "procpar droppts" if "droppts" in procpar else "procpar has no droppts"
        self.stated_drop_points = Sourced(round(procpar.number("droppts", 0)), origin)
        if relaxation_s := procpar.number("d1", 0):
            self.seconds_per_row = procpar.number("nt", 1) * (relaxation_s + self.row_points / self.axis.sw_hz)

    def _find_dimensions(self) -> None:
        """Arrayed parameters vary fastest, the last named first; then come ni and ni2."""
        procpar = self.parameters
        together = (re.findall(r"\w+", entry) for entry in re.findall(r"\([^()]*\)|\w+", procpar.text("array")))
        arrayed = list(dict.fromkeys(names[0] for names in together if names))
        dimensions: list[Dimension] = []
        owners = {}
        for suffix in ("", "2", "3"):
            if (count := int(procpar.number(f"ni{suffix}", 0))) > 1:
                owners[f"phase{suffix}"] = len(dimensions)
                dimensions.append(self._dimension(suffix, count, f"phase{suffix}" in arrayed, len(dimensions)))
        loops = []
        for name in reversed(arrayed):
            if name not in owners and (count := len(procpar.values(name))) > 1:
                series = Dimension(self.axis, "QF", count, count, f"procpar {name}", name, len(dimensions))
                loops.append(Loop(len(dimensions), False))
                dimensions.append(replace(series, is_series=True, is_arrayed=True))
            elif name in owners:
                loops.append(Loop(owners[name], True))
        limits.refuse_above(limits.INDIRECT_DIMENSIONS, len(dimensions), procpar.path, "indirect dimensions")
        self.dimensions = tuple(dimensions)
        self.loops = (*loops, *(Loop(dimension, False) for dimension in owners.values()))

    def _dimension(self, suffix: str, count: int, has_pairs: bool, number: int) -> Dimension:
        procpar, axis_suffix = self.parameters, suffix or "1"
        name = f"ni{suffix}"
        if procpar.is_active(f"{name}max") and procpar.number(f"{name}max") > count:  # BioPack's older NUS
            name, self.sparse = f"{name}max", True
        limits.refuse_above(limits.ROWS, procpar.number(name), procpar.path, f"rows ({name})")
        phases = procpar.values(f"phase{suffix}")
        components = len(phases) if has_pairs else 1
        if components not in (1, 2):
            raise InputError(f"{procpar.path}: phase{suffix} has {components} values; one or two are supported")
        quadrature: Quadrature = "TPPI" if phases == ["3"] else "QF"
        mixing = VARIAN_STATES
        factors = [parse_number(word) for word in procpar.text(f"f{axis_suffix}coef").split()]
        if components == 2:
            if len(factors) == 8 and None not in factors:
                # Real and imaginary parts of the two FIDs, first for the cosine and then for the sine.
                a, b, c, d = np.array(factors, float).view(complex).tolist()
                mixing = ((a, b), (c, d)) if a * d != b * c else mixing
            quadrature = "echo-antiecho" if mixing[0][1] else "States"
        return Dimension(
            self._axis(axis_suffix),
            quadrature,
            components * int(procpar.number(name)),
            components * count,
            f"procpar {name}",
            f"F{axis_suffix}",
            number,
            mixing,
            # VnmrJ expects the echo of QF data, unless the last of four coefficients is negative.
            is_reversed=quadrature == "QF" and not (len(factors) == 4 and (factors[0] or 0) * (factors[3] or 0) < 0),
            is_magnitude=procpar.text(f"dmg{axis_suffix}").startswith(_MAGNITUDE_MODES),
        )

    def _axis(self, suffix: str = "") -> Axis:
        procpar = self.parameters
        sw_hz = procpar.positive(f"sw{suffix}")
        mhz = procpar.number(f"reffrq{suffix}", 0) or procpar.number("reffrq", 0) or procpar.positive("sfrq")
        # An indirect axis that was never referenced is centred on zero.
        edge_hz = procpar.number(f"rfl{suffix}", sw_hz / 2 if suffix else None) - procpar.number(f"rfp{suffix}", 0)
        channel = {"dfrq": "dn", "dfrq2": "dn2"}.get(procpar.text(f"refsource{suffix}"), "tn")
        nucleus = re.sub(r"([A-Za-z]+)(\d+)", r"\2\1", procpar.text(channel)) or "1H"
        return Axis(sw_hz, mhz, (sw_hz / 2 - edge_hz) / mhz, nucleus)

    def edits_since_run(self) -> list[str]:
        with suppress(InputError):
            current = VarianParameters.read(self.folder / "curpar")
            return [name for name in _GRID_PARAMETERS if current.text(name) != self.parameters.text(name)]
        return []

    def rows(self, notes: Notes) -> RowFile:
        header, file = _read_layout(self.signal_path)
        if header.values != 2 * self.row_points:
            raise InputError(
                f"{file.path}: holds {header.values} values a row, but procpar has np = {2 * self.row_points}; "
                "the two files do not belong together, so save the data set again"
            )
        return file

    def spectrum(self) -> Spectrum:
        path = next((p for p in (self.folder / "phasefile", self.folder / "datdir/phasefile") if p.is_file()), None)
        if path is None:
            raise InputError(f"{self.folder}: holds neither a fid nor a processed spectrum (phasefile); check the path")
        header, file = _read_layout(path)
        values = np.fromfile(Path(path), file.dtype, header.values, offset=int(file.offsets[0])).astype(float)
        check_finite(values, path)
        ppm = self.axis.window_ppm[1] - np.arange(len(values)) * self.axis.sw_hz / (self.axis.mhz * len(values))
        broadening_hz = self.parameters.number("lb") if self.parameters.is_active("lb") else 0.0
        return Spectrum(ppm[::-1], values[::-1], self.axis.mhz, broadening_hz)

    def read_list(self, increments: int) -> np.ndarray:
        indices = read_indices(self.list_path)
        return indices if len(indices) == increments else read_indices(self.list_path, blank_repeats=True)


def _read_layout(path: Place) -> tuple[FileHeader, RowFile]:
    size = signal_size(path)
    damaged = InputError(f"{path}: cut off or damaged: its header does not fit its {size:,} bytes; copy it again")
    if (header := read_header(path)) is None:
        raise damaged
    blocks, traces, values, value_bytes, _, block_bytes, _, status, block_headers = header
    dtype = np.dtype(">f4" if status & STATUS_FLOAT else ">i4" if status & STATUS_INT32 else ">i2")
    header_bytes = (block_headers & 0xF) * BLOCK_HEADER.size
    is_consistent = value_bytes == dtype.itemsize and block_bytes == header_bytes + traces * values * value_bytes
    if min(blocks, traces, values) < 1 or not is_consistent or size < FILE_HEADER.size + blocks * block_bytes:
        raise damaged
    limits.refuse_above(limits.ROWS, blocks * traces, path, "rows")
    starts, exponents = FILE_HEADER.size + block_bytes * np.arange(blocks, dtype=np.int64), np.zeros(blocks)
    with Path(path).open("rb") as file:
        for block, start in enumerate(starts.tolist() if header_bytes else ()):
            file.seek(start)
            exponents[block] = BLOCK_HEADER.unpack(file.read(BLOCK_HEADER.size))[0]
    if np.abs(exponents).max() > 64:
        raise damaged
    offsets = (starts[:, None] + header_bytes + values * value_bytes * np.arange(traces)).ravel()
    return header, RowFile(path, values // 2, dtype, offsets, np.repeat(2.0**exponents, traces), conjugate=True)
