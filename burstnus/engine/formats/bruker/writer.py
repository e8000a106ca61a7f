"""Write Bruker data sets."""

import math
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np

from burstnus.engine.formats.bruker.parameters import BrukerParameters
from burstnus.engine.formats.bruker.reader import (
    FNMODE_NUMBERS,
    ROW_ALIGNMENT_BYTES,
    SAME_NUCLEUS_TOLERANCE,
    SERIES_LISTS,
    SPARSE_FNTYPE,
    BrukerDataSet,
)
from burstnus.engine.formats.bruker.spectrum_writer import STORED_BITS, sized, with_direction, write_spectrum
from burstnus.engine.formats.index_lists import write_indices
from burstnus.engine.formats.recording import Recording
from burstnus.engine.spectra.axis import Axis

NAMES = (
    *("fid", "ser", "nuslist", "pulseprogram", "pdata"),
    *(f"acqu{number}{status}" for number in ("", 2, 3, 4) for status in ("", "s")),
    *SERIES_LISTS,
)
_INT32_LIMIT = np.iinfo(np.int32).max


def write_bruker(folder: Path, recording: Recording) -> None:
    source = recording.source if isinstance(recording.source, BrukerDataSet) else None
    processed = folder / "pdata" / "1"
    processed.mkdir(parents=True)
    points = recording.rows.shape[1]
    sparse = recording.is_sparse

    recording = recording.as_states(reversed_tppi=True) if recording.source and not source else recording
    dimensions = recording.dimensions

    acqus = source.acquisition if source else _new_acquisition(recording)
    exponent = _integer_exponent(recording, acqus)
    _write_rows(folder / ("ser" if dimensions else "fid"), recording, exponent)
    acqus = _with_axis(acqus, recording.axis).edited(
        TD=2 * points,
        PARMODE=len(dimensions),
        FnTYPE=SPARSE_FNTYPE if sparse else 0,
        DTYPA=2 if exponent is None else 0,
        NC=exponent or 0,
        BYTORDA=0,
    )
    if not source or acqus.number("GRPDLY", -1) > 0 or recording.filter_delay != source.filter_delay.value:
        acqus = acqus.edited(GRPDLY=recording.filter_delay)
    if not recording.filter_delay:
        acqus = acqus.edited(DIGMOD=0, DSPFVS=20, DECIM=1)
    (acqus if sparse else acqus.edited(AQSEQ=0)).write(folder, "acqu")
    processing = [_processing(source, 1, acqus, recording.axis, points).edited(PPARMOD=len(dimensions))]

    for number, dimension in enumerate(dimensions, 2):
        indirect = source.files.parameters(dimension.number + 2) if source else BrukerParameters.blank()
        indirect = _with_axis(indirect, dimension.axis).edited(
            FnMODE=FNMODE_NUMBERS[dimension.quadrature],
            TD=(len(recording.rows) if number == 2 else 1) if sparse else dimension.rows,
            NusTD=dimension.rows,
        )
        indirect.write(folder, f"acqu{number}")
        procs = _processing(source, dimension.number + 2, indirect, dimension.axis, dimension.rows)
        processing.append(procs if dimension.is_series else with_direction(procs, dimension))
    if recording.spectrum:
        processing = write_spectrum(processed, recording.spectrum, recording, processing)
    for name, procs in zip(("proc", "proc2", "proc3", "proc4"), processing, strict=False):
        procs.write(processed, name)

    if recording.schedule is not None:
        write_indices(folder / "nuslist", recording.schedule)
    for name in SERIES_LISTS if source and dimensions else ():
        if source and (path := source.list_file(name)):
            shutil.copyfile(path, folder / name)
    if source and source.program.text:
        (folder / "pulseprogram").write_text(source.program.text, encoding="utf-8")
    (processed / "title").write_bytes(recording.title_file())


def _new_acquisition(recording: Recording) -> BrukerParameters:
    acqus = BrukerParameters.blank().edited(AQ_mod=3, AQSEQ=0, NS=1, DS=0, DE=0, RG=1, PULPROG="pureshift", SOLVENT="")
    if recording.chunk_points:
        acqus = acqus.edited(INF=[0, 1e6 * recording.chunk_points / recording.axis.sw_hz, 0, 0, 0, 0, 0, 0])
    return acqus


def _with_axis(acqus: BrukerParameters, axis: Axis) -> BrukerParameters:
    """Referencing lives in the processing parameters, so a carrier that is already right stays."""
    if abs(acqus.number("SFO1", 0) / axis.carrier_mhz - 1) > SAME_NUCLEUS_TOLERANCE / 10:
        acqus = acqus.edited(SFO1=axis.carrier_mhz, BF1=axis.mhz, O1=axis.carrier_ppm * axis.mhz, NUC1=axis.nucleus)
    if not math.isclose(acqus.number("SW_h", 0), axis.sw_hz, rel_tol=1e-9):
        acqus = acqus.edited(SW_h=axis.sw_hz, SW=axis.sw_hz / acqus.number("SFO1"))
    return acqus


def _processing(
    source: BrukerDataSet | None, dimension: int, acqus: BrukerParameters, axis: Axis, points: int
) -> BrukerParameters:
    procs = source.processing_parameters(dimension) if source else BrukerParameters.blank()
    if "SI" not in procs:
        procs = procs.edited(WDW=1, LB=0.3, PHC0=0, PHC1=0, PH_mod=1, FT_mod=6, FCOR=0.5, BYTORDP=0, DTYPP=0, NC_proc=0)
    axis = replace(axis, mhz=acqus.number("SFO1") / (1 + 1e-6 * axis.carrier_ppm))
    size = max(int(procs.number("SI", 0)), 2 << (points - 1).bit_length())
    procs = procs.edited(SF=round(axis.mhz, 11), OFFSET=axis.window_ppm[1], SW_p=axis.sw_hz, AXNUC=axis.nucleus)
    return sized(procs, size)


def _integer_exponent(recording: Recording, acqus: BrukerParameters) -> int | None:
    """NC for int32 storage, or None for float64.

    Data that the source's scale holds exactly keep it. Others are spread over the full range, which
    leaves measured points exact. Float64, which TopSpin 3 may not read, is used only where the
    source had it or integers would round measured points.
    """
    if acqus.number("DTYPA", 0) == 2:
        return None
    own = int(acqus.number("NC", 0))
    largest, whole = 0.0, True
    for block in recording.blocks():
        stored = block.view(np.float64) * 2.0**-own
        largest, whole = max(largest, stored.max(), -stored.min()), whole and bool((stored == np.rint(stored)).all())
    if "NC" in acqus and largest > _INT32_LIMIT:
        return None
    if whole and largest <= _INT32_LIMIT:
        return own
    finest = own + math.frexp(largest)[1] - STORED_BITS
    return min(finest, own) if "NC" in acqus else finest


def _write_rows(path: Path, recording: Recording, exponent: int | None) -> None:
    kind = np.dtype("<f8" if exponent is None else "<i4")
    with path.open("wb") as file:
        for block in recording.blocks():
            values = block.view(np.float64)
            padding = -values.shape[1] % (ROW_ALIGNMENT_BYTES // kind.itemsize)
            stored = np.zeros((len(values), values.shape[1] + padding), kind)
            stored[:, : values.shape[1]] = values if exponent is None else np.rint(values * 2.0**-exponent)
            file.write(stored.data)
