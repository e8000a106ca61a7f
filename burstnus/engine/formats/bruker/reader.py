"""Read Bruker data sets."""

import datetime
import re
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import Self

import numpy as np

from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.bruker.chunk_parameters import ChunkParameters
from burstnus.engine.formats.bruker.folder import ExperimentFolder
from burstnus.engine.formats.bruker.parameters import BrukerParameters
from burstnus.engine.formats.dataset import (
    STATES,
    DataSet,
    Dimension,
    Loop,
    Mixing,
    Quadrature,
    RowFile,
    check_finite,
    file_size,
    signal_size,
)
from burstnus.engine.formats.index_lists import chunks_of_delays, read_delays
from burstnus.engine.spectra.axis import Axis, Spectrum

ROW_ALIGNMENT_BYTES = 1024  # each row starts at a multiple of this
SAME_NUCLEUS_TOLERANCE = 1e-3  # relative; a reference frequency further off belongs to another experiment
SERIES_LISTS = ("difflist", "vdlist", "vclist", "vplist")
# The numbers under which TopSpin stores its choices. MC2 counts as FnMODE does, but from one less.
FNMODES: dict[int, Quadrature] = {1: "QF", 3: "TPPI", 4: "States", 5: "States-TPPI", 6: "echo-antiecho"}
FNMODE_NUMBERS = {quadrature: number for number, quadrature in FNMODES.items()}
_QF_WITHOUT_FREQUENCY = 7  # FnMODE
SPARSE_FNTYPE, AQSEQ_312 = 2, 1  # FnTYPE and AQSEQ
_EXPONENTIAL_WINDOW = 1  # WDW
_MAGNITUDE_MODES = (2, 3)  # PH_mod: mc and ps
_FIRST_FIRMWARE_WITH_GRPDLY = 20  # DSPFVS; before it, a delay of 0 only means that none was stored
_ECHO_ANTIECHO: Mixing = ((1, 1), (1j, -1j))


class BrukerDataSet(DataSet):
    format = "bruker"

    def __init__(self, folder: Place, processed_folder: Place | None = None) -> None:
        self.folder = folder
        self.processed_folder = processed_folder or _first_processed_folder(folder)
        self.files = ExperimentFolder(folder)
        self.list_path = self.list_file("nuslist") or folder / "nuslist"
        self.acquisition = acqus = self.files.acquisition
        self.program = program = self.files.program
        self.sequence, self.solvent = program.name, acqus.text("SOLVENT")
        self.title_path = self.processed_folder / "title"
        with suppress(ValueError, OverflowError, OSError):
            if not self.files.is_set_up and (seconds := int(acqus.text("DATE"))) > 0:
                self.date = datetime.date.fromtimestamp(seconds)
        self.axis = self._axis(1)
        file, is_referenced = acqus.path.name, self.axis.mhz != acqus.number("BF1", 0)
        procs = self.processing_parameters(1)
        reference = f"{self.processed_folder.name}/{procs.path.name} SF" if is_referenced else f"{file} BF1"
        self.axis_sources = {"sw_hz": f"{file} SW_h", "mhz": reference, "carrier_ppm": f"{file} SFO1, {reference}"}
        self.row_points = int(acqus.positive("TD")) // 2
        limits.refuse_above(limits.POINTS, self.row_points, acqus.path, "points (TD)")
        self.sparse = acqus.number("FnTYPE", 0) == SPARSE_FNTYPE
        self.dimensions = tuple(self._dimension(number) for number in range(2, 2 + self._indirect_count))
        self.signal_path = folder / ("ser" if self.dimensions else "fid")
        fastest_first = list(range(len(self.dimensions)))[:: -1 if acqus.number("AQSEQ", 0) == AQSEQ_312 else 1]
        self.loops = tuple(Loop(dimension, over) for dimension in fastest_first for over in (True, False))
        self.is_magnitude = procs.number("PH_mod", 0) in _MAGNITUDE_MODES
        follows = re.search("(?i)sparselist|nuslist|caldel", program.code)
        self.ignores_list = self.sparse and not follows and re.search(r"\bid0\b", program.code) is not None
        self.pauses_acquisition = "DWELL_HOLD" in program.code
        # Each `st` moves on to the next of NBL buffers, which are written one after the other.
        if len(self.dimensions) == 1 and (program.is_noah or not program.text or re.search(r"\bst\b", program.code)):
            self.interleaved = int(acqus.number("NBL", 1))
        self._find_chunk_parameters()
        self._follow_delay_list()
        if relaxation_s := acqus.number("D", 0, index=1):
            self.seconds_per_row = acqus.number("NS", 1) * (relaxation_s + self.row_points / self.axis.sw_hz)

    def processing_parameters(self, dimension: int) -> BrukerParameters:
        stem = f"proc{dimension if dimension > 1 else ''}"
        is_left_over = self.files.is_set_up and not (self.processed_folder / "1r").exists()
        for path in (self.processed_folder / f"{stem}s", self.processed_folder / stem)[:: -1 if is_left_over else 1]:
            if path.is_file():
                return BrukerParameters.read(path)
        return BrukerParameters.blank()

    def list_file(self, name: str) -> Place | None:
        return self.files.list_file(name)

    def edits_since_run(self) -> list[str]:
        if self.files.is_set_up or not self.dimensions:
            return []
        edits = self.files.edited_parameters()
        for number, dimension in enumerate(self.dimensions, 2):
            requested = self.files.parameters_in(f"acqu{number}").number("TD", dimension.rows)
            edits += [f"acqu{number} TD"] * (requested not in (dimension.rows, dimension.acquired_rows))
        return edits

    @cached_property
    def _indirect_count(self) -> int:
        if (self.folder / "fid").exists() and not (self.folder / "ser").exists():
            return 0
        present = sum(any((self.folder / f"acqu{n}{end}").exists() for end in ("", "s")) for n in (2, 3, 4))
        count = max(int(self.acquisition.number("PARMODE", present)), int((self.folder / "ser").exists()))
        limits.refuse_above(limits.INDIRECT_DIMENSIONS, count, self.acquisition.path, "indirect dimensions")
        return count

    def _axis(self, dimension: int) -> Axis:
        acqus = self.acquisition if dimension == 1 else self.files.parameters(dimension)
        carrier_mhz = acqus.positive("SFO1")
        # Indirect SW_h can be stale, and TopSpin's own programs use this product.
        by_product = "SW" in acqus and (dimension > 1 or "SW_h" not in acqus)
        name = "SW" if by_product else "SW_h"
        is_unused = dimension > 1 and (self.program.chunk_points or acqus.number("FnMODE", 0) == _QF_WITHOUT_FREQUENCY)
        if is_unused and not acqus.number(name, 0):
            sw_hz = self.axis.sw_hz  # the program has no use for this width
        else:
            sw_hz = acqus.positive(name) * (carrier_mhz if by_product else 1)
        mhz = self.processing_parameters(dimension).number("SF", 0)
        if abs(mhz / carrier_mhz - 1) > SAME_NUCLEUS_TOLERANCE:
            mhz = acqus.positive("BF1")
        return Axis(sw_hz, mhz, 1e6 * (carrier_mhz - mhz) / mhz, acqus.text("NUC1") or "1H")

    def _dimension(self, number: int) -> Dimension:
        acqus, procs = self.files.parameters(number), self.processing_parameters(number)
        mode = int(acqus.number("FnMODE", 0))
        quadrature = "QF" if mode == _QF_WITHOUT_FREQUENCY else FNMODES.get(mode or int(procs.number("MC2", 0)) + 1)
        refusal = f"{acqus.path}: FnMODE {mode} is not supported; use one of {', '.join(FNMODES.values())}"
        name = "NusTD" if self.sparse and acqus.number("NusTD", 0) > 0 else "TD"
        if name == "NusTD" and self.files.is_set_up:
            # A TD that has been set since the last run is the full grid, whatever NusTD that run left behind.
            last = self.files.parameters_in(f"acqu{number}s").text("TD")
            name = name if last in ("", acqus.text("TD")) and acqus.number(name) > acqus.number("TD") else "TD"
        limits.refuse_above(limits.ROWS, acqus.positive(name), acqus.path, f"rows ({name})")
        return Dimension(
            axis=self._axis(number),
            quadrature=quadrature or "QF",
            rows=int(acqus.positive(name)),
            acquired_rows=int(acqus.positive("TD")),
            source=f"{acqus.path.name} {name}",
            name=f"F{self._indirect_count + 2 - number}",
            number=number - 2,
            mixing=_ECHO_ANTIECHO if quadrature == "echo-antiecho" else STATES,
            is_series=self._indirect_count == 1 and self._steps_gradient,
            unknown_mode="" if quadrature else refusal,
            # TopSpin expects the echo of QF data, and TPPI moves the carrier up. REVERSE is for sequences that differ.
            is_reversed=(quadrature in ("QF", "TPPI")) != (procs.text("REVERSE") == "yes"),
            is_magnitude=procs.number("PH_mod", 0) in _MAGNITUDE_MODES,
        )

    @cached_property
    def _steps_gradient(self) -> bool:
        return self.program.steps_gradient or self.list_file("difflist") is not None

    def with_chunks_along(self, number: int) -> Self:
        """Only now can the other dimension of a pseudo-3D set be told to be the one that steps through a list."""
        changed = super().with_chunks_along(number)
        if self._steps_gradient or "VDLIST" in self.program.code or re.search(r"\bivd\b", self.program.code):
            changed.dimensions = tuple(
                replace(other, is_series=other.number != number and other.quadrature == "QF")
                for other in changed.dimensions
            )
        return changed

    def _find_chunk_parameters(self) -> None:
        program = self.program
        # Only a run can have been split, and it may have set this constant, so the status counts.
        is_split = program.is_noah and self.interleaved == 1
        chunks = self.files.parameters_in("acqus").number("CNST", 1, index=37) if is_split else 1
        by_layout = chunks > 1 and len(self.dimensions) == 1 and self.dimensions[0].rows >= 2 * chunks
        self.is_sapphire = by_layout or "sapphire" in self.sequence.lower()
        # The modules that are split from a NOAH set may all keep its FnMODE, but only this one has so narrow an F1.
        is_narrow = [dimension.is_j_dimension for dimension in self.dimensions] == [True]
        is_module = program.has_noah_chunks and self.interleaved == 1 and is_narrow
        if name := "F1" if is_module else program.chunk_dimension(len(self.dimensions)):
            self.programmed_dimension = Sourced(name, f"the pulse program, {self.sequence}")
        found = ChunkParameters(program, self.acquisition, self.axis.sw_hz)
        self.programmed_steps, self.other_steps = found.programmed_steps(not self.files.is_set_up), found.other_steps()
        self.stated_drop_points, self.usual_drop_points = found.stated_drop_points(), found.usual_drop_points()
        self.increments_points = found.increments_points

    def _follow_delay_list(self) -> None:
        """A `vdlist` of whole steps from zero, each half a chunk long, is the list of an interferogram's chunks."""
        path, code = self.list_file("vdlist"), self.program.code
        if self.sparse or len(self.dimensions) != 1 or path is None:
            return
        (along,), delays_s = self.dimensions, np.zeros(0)
        with suppress(InputError):
            delays_s = read_delays(path)
        # Without the program to say that it uses the list, a line for each row must.
        fits = len(delays_s) >= along.rows and "VDLIST" in code
        fits = fits or (len(delays_s) == along.rows and not re.search(r"\bid0\b|\bcaldel\b", code))
        if not fits or not (along.quadrature == "QF" or self.programmed_dimension):
            return
        for step in self.programmed_steps or self.steps_along(along)[:1]:
            chunks = chunks_of_delays(delays_s, step.value / self.axis.sw_hz)
            if chunks is None or len(set(chunks.tolist())) < max(len(chunks), 3) or chunks.min():
                continue
            if (chunks != np.arange(len(chunks))).any():
                self.sparse, self.list_path, self.delay_list = True, path, chunks[:, None]
                self.dimensions = (replace(along, rows=int(chunks.max()) + 1, source="the longest delay in vdlist"),)
                self.programmed_steps = (step,) if self.programmed_steps else ()
            return

    def read_list(self, increments: int) -> np.ndarray:
        return super().read_list(increments) if self.delay_list is None else self.delay_list

    @property
    def filter_delay(self) -> Sourced:
        return filter_delay_of(self.acquisition)

    def row_bytes(self, file_bytes: int) -> tuple[int, int]:
        """(those of a row's points, those from one row to the next), in a signal file of this size."""
        used = 2 * self.row_points * _stored_type(self.acquisition, "DTYPA", "BYTORDA").itemsize
        is_packed = file_bytes == used * self.stated_rows  # as other programs write them
        return used, used if is_packed else -(-used // ROW_ALIGNMENT_BYTES) * ROW_ALIGNMENT_BYTES

    def rows(self, notes: Notes) -> RowFile:
        acqus = self.acquisition
        if acqus.number("AQ_mod", 3) not in (1, 3):
            raise InputError(f"{acqus.path}: AQ_mod {acqus.text('AQ_mod')} is not supported; complex data are needed")
        path, dtype, stated = self.signal_path, _stored_type(acqus, "DTYPA", "BYTORDA"), self.stated_rows
        limits.refuse_above(limits.ROWS, stated, path, "rows")
        used_bytes, row_bytes = self.row_bytes(size := signal_size(path))
        held = (size + row_bytes - used_bytes) // row_bytes
        if held < stated and (not held or size % row_bytes):
            raise InputError(
                f"{path}: cut off at {size:,} bytes, where its parameters describe {stated} x {row_bytes:,}; "
                "copy the data set again"
            )
        if held < stated:
            notes.warn(
                "stopped-early",
                f"{path}: holds {held} of {stated} rows; either the run was stopped or the file is cut off",
            )
        offsets = row_bytes * np.arange(min(held, stated), dtype=np.int64)
        return RowFile(path, self.row_points, dtype, offsets, np.full(len(offsets), _power_of_two(acqus, "NC")))

    def spectrum(self) -> Spectrum:
        path = self.processed_folder / "1r"
        if not path.is_file():
            raise InputError(f"{self.folder}: holds neither a fid nor a processed spectrum (1r); check the path")
        procs = BrukerParameters.read(self.processed_folder / "procs")
        points, dtype = int(procs.positive("SI")), _stored_type(procs, "DTYPP", "BYTORDP")
        limits.refuse_above(limits.POINTS, points, procs.path, "points (SI)")
        if file_size(path) != points * dtype.itemsize:
            raise InputError(f"{path}: cut off, or not the {points} points that procs describes; process it again")
        values = np.fromfile(Path(path), dtype) * _power_of_two(procs, "NC_proc")
        check_finite(values, path)
        mhz = procs.positive("SF")
        ppm = procs.number("OFFSET") - np.arange(points) * procs.positive("SW_p") / (mhz * points)
        return Spectrum(ppm[::-1], values[::-1], mhz, broadening_of(procs))


def broadening_of(procs: BrukerParameters) -> float:
    """What the window added to each line's width, in Hz."""
    return procs.number("LB", 0) if procs.number("WDW", 0) == _EXPONENTIAL_WINDOW else 0.0


def filter_delay_of(acqus: BrukerParameters) -> Sourced:
    delay, firmware = acqus.number("GRPDLY", -1), int(acqus.number("DSPFVS", 0))
    if delay > 0 or (delay == 0 and firmware >= _FIRST_FIRMWARE_WITH_GRPDLY):
        return Sourced(delay, "acqus GRPDLY")
    if acqus.number("DIGMOD", 1) == 0 or acqus.number("DECIM", 1) == 1:
        return Sourced(0.0, "acqus DIGMOD and DECIM: no digital filter")
    from nmrglue.fileio.bruker import bruker_dsp_table

    if (delay := bruker_dsp_table.get(firmware, {}).get(acqus.number("DECIM"))) is None:
        raise InputError(f"{acqus.path}: no GRPDLY, and no known delay for its DSPFVS and DECIM; give --filter-delay")
    return Sourced(delay, "acqus DSPFVS and DECIM")


def _first_processed_folder(folder: Place) -> Place:
    pdata = folder / "pdata"
    names = [entry.name for entry in pdata.iterdir()] if pdata.is_dir() else []
    return pdata / min(filter(str.isdecimal, names), key=int, default="1")


def _stored_type(parameters: BrukerParameters, kind: str, byte_order: str) -> np.dtype:
    code = {0: "i4", 2: "f8"}.get(int(parameters.number(kind, 0)))
    if code is None:
        raise InputError(f"{parameters.path}: {kind} {parameters.text(kind)} is neither int32 (0) nor float64 (2)")
    return np.dtype((">" if parameters.number(byte_order) else "<") + code)


def _power_of_two(parameters: BrukerParameters, name: str) -> float:
    if abs(exponent := parameters.number(name, 0)) > 200:
        raise InputError(f"{parameters.path}: {name} {exponent:g} is not a possible scale; restore the file")
    return 2.0**exponent
