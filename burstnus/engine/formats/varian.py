"""Read Varian and Agilent data sets."""

import re
import struct
from pathlib import Path
from typing import NamedTuple

import numpy as np

from burstnus.engine import limits
from burstnus.engine.axis import Axis, Spectrum
from burstnus.engine.errors import InputError
from burstnus.engine.formats.dataset import DataSet, Dimension, RowFile, check_finite, file_size
from burstnus.engine.formats.index_lists import read_indices
from burstnus.engine.formats.varian_parameters import VarianParameters
from burstnus.engine.settings import Notes, Sourced

FILE_HEADER = struct.Struct(">6i2hi")
BLOCK_HEADER = struct.Struct(">4hi4f")
STATUS_DATA, STATUS_INT32, STATUS_FLOAT, STATUS_COMPLEX = 0x1, 0x4, 0x8, 0x10


class _Traces(NamedTuple):
    values: int  # real numbers in one trace
    dtype: np.dtype
    offsets: np.ndarray
    scales: np.ndarray


class VarianDataSet(DataSet):
    format = "varian"

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.list_path = folder / "sampling.sch"
        self.parameters = procpar = VarianParameters.read(folder / "procpar")
        self.axis = self._axis()
        reference = "procpar reffrq" if "reffrq" in procpar else "procpar sfrq"
        self.axis_sources = {"sw_hz": "procpar sw", "mhz": reference, "carrier_ppm": "procpar sw, rfl, rfp"}
        self.row_points = int(procpar.positive("np")) // 2
        limits.refuse_above(limits.POINTS, self.row_points, procpar.path, "points (np)")
        increments = int(procpar.number("ni", 0))
        old_style_grid = int(procpar.number("nimax", 0)) if procpar.is_active("nimax") else 0
        self.sparse = procpar.text("sampling") == "sparse" or old_style_grid > increments > 1
        if increments > 1:
            name = "nimax" if old_style_grid > increments else "ni"
            phases = len(procpar.values("phase")) if "phase" in procpar.text("array") else 1
            rows = phases * int(procpar.number(name))
            self.dimensions = (Dimension(self._axis("1"), "States" if phases > 1 else "QF", rows, f"procpar {name}"),)
        if (rate_hz := procpar.number("sw1", 0)) > 0:
            self.chunk_rates_hz = (Sourced(rate_hz, "procpar sw / sw1"),)
        self.stated_drop_points = (
            Sourced(round(procpar.number("droppts")), "procpar droppts")
            if "droppts" in procpar
            else Sourced(0, "procpar has no droppts")
        )
        if relaxation_s := procpar.number("d1", 0):
            self.seconds_per_row = procpar.number("nt", 1) * (relaxation_s + self.row_points / self.axis.sw_hz)

    def _axis(self, suffix: str = "") -> Axis:
        procpar = self.parameters
        sw_hz = procpar.positive(f"sw{suffix}")
        mhz = procpar.number(f"reffrq{suffix}", 0) or procpar.number("reffrq", 0) or procpar.positive("sfrq")
        # An indirect axis that was never referenced is centred on zero.
        edge_hz = procpar.number(f"rfl{suffix}", sw_hz / 2 if suffix else None) - procpar.number(f"rfp{suffix}", 0)
        nucleus = re.sub(r"([A-Za-z]+)(\d+)", r"\2\1", procpar.text("tn")) or "1H"
        return Axis(sw_hz, mhz, (sw_hz / 2 - edge_hz) / mhz, nucleus)

    @property
    def has_fid(self) -> bool:
        return (self.folder / "fid").exists()

    def rows(self, notes: Notes) -> RowFile:
        path = self.folder / "fid"
        traces = _read_layout(path)
        if traces.values != 2 * self.row_points:
            raise InputError(
                f"{path}: holds {traces.values} values a row, but procpar has np = {2 * self.row_points}; "
                "the two files do not belong together, so save the data set again"
            )
        count = len(traces.offsets)
        return RowFile(path, count, self.row_points, traces.dtype, traces.offsets, traces.scales, conjugate=True)

    def spectrum(self) -> Spectrum:
        path = next((p for p in (self.folder / "phasefile", self.folder / "datdir/phasefile") if p.is_file()), None)
        if path is None:
            raise InputError(f"{self.folder}: holds neither a fid nor a processed spectrum (phasefile); check the path")
        traces = _read_layout(path)
        values = np.fromfile(path, traces.dtype, traces.values, offset=int(traces.offsets[0])).astype(float)
        check_finite(values, path)
        ppm = self.axis.window_ppm[1] - np.arange(len(values)) * self.axis.sw_hz / (self.axis.mhz * len(values))
        broadening_hz = self.parameters.number("lb") if self.parameters.is_active("lb") else 0.0
        return Spectrum(ppm[::-1], values[::-1], self.axis.mhz, broadening_hz)

    def read_list(self, increments: int) -> np.ndarray:
        indices = read_indices(self.list_path)
        return indices if len(indices) == increments else read_indices(self.list_path, blank_repeats=True)


def _read_layout(path: Path) -> _Traces:
    size = file_size(path)
    damaged = InputError(f"{path}: cut off or damaged: its header does not fit its {size:,} bytes; copy it again")
    if size < FILE_HEADER.size:
        raise damaged
    with path.open("rb") as file:
        blocks, traces, values, value_bytes, _, block_bytes, _, status, headers = FILE_HEADER.unpack(
            file.read(FILE_HEADER.size)
        )
        dtype = np.dtype(">f4" if status & STATUS_FLOAT else ">i4" if status & STATUS_INT32 else ">i2")
        header_bytes = (headers & 0xF) * BLOCK_HEADER.size  # the upper bits are flags
        if min(blocks, traces, values) < 1 or value_bytes != dtype.itemsize:
            raise damaged
        if (
            block_bytes != header_bytes + traces * values * value_bytes
            or size < FILE_HEADER.size + blocks * block_bytes
        ):
            raise damaged
        limits.refuse_above(limits.ROWS, blocks * traces, path, "rows")
        starts = FILE_HEADER.size + block_bytes * np.arange(blocks, dtype=np.int64)
        exponents = np.zeros(blocks)
        for block, start in enumerate(starts if header_bytes else ()):
            file.seek(start)
            exponents[block] = BLOCK_HEADER.unpack(file.read(BLOCK_HEADER.size))[0]
    if np.abs(exponents).max() > 64:
        raise damaged
    offsets = starts[:, None] + header_bytes + values * value_bytes * np.arange(traces)
    return _Traces(values, dtype, offsets.ravel(), np.repeat(2.0**exponents, traces))
