"""Signals on disk: the table, the journal's line, each multiplet, and the J spectrum that they make."""

from pathlib import Path

import numpy as np

from burstnus.engine.analysis.signals.finding import Signals
from burstnus.engine.analysis.signals.j_spectrum import JSpectrum, j_spectrum
from burstnus.engine.analysis.signals.lines import OFFSETS_HZ, PICTURE_STEP_HZ
from burstnus.engine.analysis.signals.table import COLUMNS
from burstnus.engine.formats.jcamp_writer import write_jcamp
from burstnus.engine.formats.recording import Recording
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.storage.tables import JOURNAL_NAME, MULTIPLETS_NAME, SIGNALS_NAME, write_csv

J_SPECTRUM_NAME = "j-spectrum.ft2"
_COMMENTS = (
    "burstnus signals - format version 1",
    "One row for each chemical shift. couplings_hz has one value for each coupled proton, the largest first.",
    "Each coupling lies within its error nine times in ten. m: the data support no couplings; remarks say why.",
    "kind: compound, minor, doubtful, solvent, water or standard. Only the first two are counted.",
)
# Places in the header of an NMRPipe file, for the direct and the indirect dimension.
_PIPE_AXES = {
    "size": (99, 219),
    "transformed size": (96, 98),
    "width": (100, 229),
    "mhz": (119, 218),
    "lowest hz": (101, 249),
    "carrier": (66, 67),
    "centre": (79, 80),
    "is transformed": (220, 222),
    "is real": (56, 55),
}
# The marks of the number format, and the order and kind of the dimensions, for a real plane.
_PIPE_CONSTANTS = {1: 0xEEEEEEEE, 2: 2.345, 9: 2, 15: 1, 24: 2, 25: 1, 26: 3, 27: 4, 32: 1, 106: 1, 256: 2, 442: 1}
_PIPE_LABELS = slice(16, 20)  # the names of both axes


def write_signals(folder: Path, signals: Signals, of: Recording | None = None) -> None:
    """The multiplets name the sample that the recording `of` names."""
    rows = [
        row | {name: " ".join(f"{hz:.2f}" for hz in row[name]) for name in ("couplings_hz", "coupling_errors_hz")}
        for row in signals.rows
    ]
    left_out = ", ".join(f"{line.ppm:.3f}" for line in signals.artefacts)
    comments = [
        *_COMMENTS,
        *signals.comments,
        *signals.notices,
        *[f"Left out as artefacts: {left_out} ppm."] * bool(left_out),
    ]
    write_csv(folder / SIGNALS_NAME, rows, comments, list(rows[0]) if rows else COLUMNS)
    (folder / JOURNAL_NAME).write_text(signals.journal_line + "\n", encoding="utf-8")
    plane = j_spectrum(signals)
    if plane is None:
        return
    (folder / MULTIPLETS_NAME).mkdir(exist_ok=True)
    _write_pipe(folder / MULTIPLETS_NAME / J_SPECTRUM_NAME, plane, signals.axis.mhz)
    for row, line in zip(signals.rows, signals.lines, strict=True):
        if line.multiplet is not None:
            axis = Axis(PICTURE_STEP_HZ * len(OFFSETS_HZ), signals.axis.mhz, line.ppm)
            path, title = folder / MULTIPLETS_NAME / f"{row['ppm']:.4f}.jdx", f"The multiplet at {row['ppm']:.4f} ppm"
            write_jcamp(path, line.multiplet * line.amplitude, axis, title, of)


def _write_pipe(path: Path, plane: JSpectrum, mhz: float) -> None:
    """Importing nmrglue for this header would take longer than the whole analysis."""
    header = np.zeros(512, np.float32)
    header[list(_PIPE_CONSTANTS)] = list(_PIPE_CONSTANTS.values())
    header[_PIPE_LABELS] = np.frombuffer(b"1H".ljust(8, b"\0") + b"J".ljust(8, b"\0"), np.float32)
    for number, hz in enumerate((plane.ppm * mhz, plane.hz)):
        size, centre = len(hz), len(hz) // 2
        values = size, size, size * (hz[1] - hz[0]), mhz, hz[0], hz[size - 1 - centre] / mhz, centre + 1, 1, 1
        header[[places[number] for places in _PIPE_AXES.values()]] = values
    path.write_bytes(header.tobytes() + plane.values[::-1, ::-1].astype(np.float32).tobytes())
