"""Signals on disk: the table, the journal's line, each multiplet, and the J spectrum that they make."""

from pathlib import Path

from burstnus.engine.analysis.signals.finding import Signals
from burstnus.engine.analysis.signals.lines import OFFSETS_HZ, PICTURE_STEP_HZ
from burstnus.engine.analysis.signals.table import COLUMNS
from burstnus.engine.formats.jcamp_writer import write_jcamp
from burstnus.engine.formats.pipe_writer import write_pipe_values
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


def write_signals(folder: Path, signals: Signals, of: Recording | None = None) -> None:
    """The multiplets name the sample that the recording `of` names."""
    rows = [
        row | {name: " ".join(f"{hz:.2f}" for hz in row[name]) for name in ("couplings_hz", "coupling_errors_hz")}
        for row in signals.rows
    ]
    comments = [*_COMMENTS, *signals.comments, *signals.notices, *filter(None, [signals.left_out])]
    write_csv(folder / SIGNALS_NAME, rows, comments, list(rows[0]) if rows else COLUMNS)
    (folder / JOURNAL_NAME).write_text(signals.journal_line + "\n", encoding="utf-8")
    if (plane := signals.j_spectrum) is None:
        return
    (folder / MULTIPLETS_NAME).mkdir(exist_ok=True)
    write_pipe_values(folder / MULTIPLETS_NAME / J_SPECTRUM_NAME, plane.values, plane.axes, of)
    for row, line in zip(signals.rows, signals.lines, strict=True):
        if line.multiplet is not None:
            axis = Axis(PICTURE_STEP_HZ * len(OFFSETS_HZ), signals.axis.mhz, line.ppm)
            path, title = folder / MULTIPLETS_NAME / f"{row['ppm']:.4f}.jdx", f"The multiplet at {row['ppm']:.4f} ppm"
            write_jcamp(path, line.multiplet * line.amplitude, axis, title, of)
