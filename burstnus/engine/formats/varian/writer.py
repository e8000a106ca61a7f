"""Write Varian and Agilent data sets."""

import math
from pathlib import Path
from typing import Any

import numpy as np

from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.index_lists import write_indices
from burstnus.engine.formats.recording import Recording
from burstnus.engine.formats.varian.parameters import VarianParameters
from burstnus.engine.formats.varian.processing import with_first_point, with_processing_of, with_usual_processing
from burstnus.engine.formats.varian.reader import (
    BLOCK_HEADER,
    FILE_HEADER,
    STATUS_COMPLEX,
    STATUS_DATA,
    STATUS_FLOAT,
    STATUS_INT32,
    VARIAN_STATES,
    VarianDataSet,
    read_header,
)
from burstnus.engine.spectra.axis import Axis

NAMES = ("fid", "procpar", "text", "sampling.sch")
_STATUS_DIGITAL = 0x80  # S_DDR


def write_varian(folder: Path, recording: Recording) -> None:
    source = recording.source if isinstance(recording.source, VarianDataSet) else None
    recording = recording if source else recording.as_states(VARIAN_STATES)
    count, points = recording.rows.shape
    procpar = source.parameters if source else _new_parameters(recording)
    if not source or source.axis != recording.axis:
        procpar = _with_axis(procpar, recording.axis).edited(sfrq=recording.axis.carrier_mhz)
    procpar = procpar.edited(np=2 * points, at=points / recording.axis.sw_hz, arraydim=count, dp="y")
    procpar = procpar.edited(**{name: 0 for name in ("nimax", "ni2max") if name in procpar})
    order = None
    if recording.is_sparse:
        share = count / math.prod(dimension.rows for dimension in recording.dimensions)
        sizes = {"ni" + d.name[1:].replace("1", ""): d.increments for d in recording.dimensions if not d.is_series}
        # Without a density of its own, VnmrJ takes a second dimension for fully sampled.
        densities = dict.fromkeys(("CSdensity", "CSdensity2", "CSdensity3")[: max(len(sizes), 1)], 100 * share)
        procpar = procpar.edited(sampling="sparse", CStype="i", **densities, **sizes)
    else:
        procpar, order = _with_dimensions(procpar, recording.dimensions, source)
        # It names the macro that joins chunks or fills gaps, which `process` would apply a second time.
        procpar = procpar.edited(execprocess="") if "execprocess" in procpar else procpar
    procpar = procpar if source and not recording.spectrum else with_usual_processing(procpar, recording)
    if recording.spectrum:
        procpar = with_processing_of(procpar, recording.spectrum, recording)
    # With the source's mark of a digital receiver, `wft` halves the first point unless `fpmult` is active.
    header = read_header(source.signal_path) if source and source.has_fid else None
    receiver = header.status & _STATUS_DIGITAL if header else 0
    if not receiver and (recording.spectrum or not source):
        procpar = with_first_point(procpar, 0.5)
    procpar.write(folder / "procpar")
    _write_rows(folder / "fid", recording, order, int(procpar.number("ct", 1)), receiver)

    if recording.schedule is not None:
        write_indices(folder / "sampling.sch", recording.schedule)
    (folder / "text").write_bytes(recording.title_file())


def _with_dimensions(
    procpar: VarianParameters, dimensions: tuple[Dimension, ...], source: VarianDataSet | None
) -> tuple[VarianParameters, np.ndarray | None]:
    """The parameters of a fully sampled set, and the order in which its file holds the rows if that differs."""
    changes: dict[str, Any] = {name: 1 for name in ("ni2", "ni3") if name in procpar} | {"ni": 1, "array": ""}
    changes |= {"sampling": "standard"} if "sampling" in procpar else {}
    if source and [dimension.is_series for dimension in dimensions] == [True]:
        return procpar.edited(**changes | {"array": procpar.text("array")}), None
    arrayed = []
    for place, dimension in enumerate(dimensions, 1):
        suffix = str(place) if place > 1 else ""
        own = source.dimensions[place - 1] if source and dimension.name == f"F{place}" else None
        if own is None:
            procpar = _with_axis(procpar, dimension.axis, str(place))
            changes[f"phase{suffix}"] = [1, 2] if dimension.components == 2 else 3 * (dimension.quadrature == "TPPI")
            changes |= {f"dmg{place}": f"av{place}"} if dimension.is_magnitude else {}
        if own is None or dimension.is_reversed != own.is_reversed:
            changes[f"f{place}coef"] = _coefficients(dimension)
        changes[f"ni{suffix}"] = dimension.increments
        arrayed += [f"phase{suffix}"] * (dimension.components - 1)
    procpar = procpar.edited(**changes | {"array": ",".join(reversed(arrayed))})
    if len(dimensions) < 2:
        return procpar, None
    # From increment and component within each dimension, to all increments and then all components.
    shape = [size for dimension in reversed(dimensions) for size in (dimension.increments, dimension.components)]
    axes = [*range(0, len(shape), 2), *range(1, len(shape), 2)]
    return procpar, np.arange(math.prod(shape)).reshape(shape).transpose(axes).ravel()


def _coefficients(dimension: Dimension) -> str:
    """What VnmrJ takes of the real and the imaginary part of each FID, for the cosine and then for the sine."""
    sign = -1 if dimension.is_reversed else 1
    if dimension.components == 1:
        return "1 0 0 0" if dimension.quadrature == "TPPI" else f"1 0 0 {-sign}"
    factors = (np.array(dimension.mixing, complex) * [[1], [sign]]).view(float).ravel() + 0.0
    return " ".join(f"{factor:g}" for factor in factors)


def _new_parameters(recording: Recording) -> VarianParameters:
    nucleus = recording.axis.nucleus
    element = nucleus.lstrip("0123456789")
    procpar = VarianParameters(Path()).edited(
        seqfil="pureshift",
        tn=element + nucleus.removesuffix(element),
        solvent="",
        array="",
        nt=1,
        ct=1,
        tof=0,
        droppts=0,
    )
    return procpar.edited(sw1=recording.axis.sw_hz / recording.chunk_points) if recording.chunk_points else procpar


def _with_axis(procpar: VarianParameters, axis: Axis, suffix: str = "") -> VarianParameters:
    values = {"sw": axis.sw_hz, "reffrq": axis.mhz, "rfl": axis.sw_hz / 2 - axis.carrier_ppm * axis.mhz, "rfp": 0}
    return procpar.edited(**{name + suffix: value for name, value in values.items()})


def _write_rows(path: Path, recording: Recording, order: np.ndarray | None, scans: int, receiver: int) -> None:
    """Float32, unless the values are whole numbers that only int32 holds exactly."""
    whole, fits_float = True, True
    for block in recording.blocks():
        values = block.view(np.float64)
        whole = whole and bool((values == np.rint(values)).all() and np.abs(values).max() < 2**31)
        fits_float = fits_float and bool((values == values.astype(np.float32)).all())
    dtype, kind = (">i4", STATUS_INT32) if whole and not fits_float else (">f4", STATUS_FLOAT)
    status = STATUS_DATA | STATUS_COMPLEX | kind | receiver
    count, points = recording.rows.shape
    with path.open("wb") as file:
        file.write(FILE_HEADER.pack(count, 1, 2 * points, 4, 8 * points, 8 * points + BLOCK_HEADER.size, 0, status, 1))
        rows = (row for block in recording.blocks(order) for row in block.conj().view(np.float64).astype(dtype))
        for number, row in enumerate(rows, 1):
            file.write(BLOCK_HEADER.pack(0, status, number % 2**15, 0, scans, 0, 0, 0, 0) + row.tobytes())
