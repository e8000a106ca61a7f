"""The result of `reconstruct`, and how it is written."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from burstnus.engine.acquisition.filled import title_of
from burstnus.engine.formats.results import write_result
from burstnus.engine.outcomes.folders import dispensable_report
from burstnus.engine.outcomes.outcome import Outcome
from burstnus.engine.report.html import write_report
from burstnus.engine.report.peak_tables import plane_table
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.storage.output import OutputFolder
from burstnus.engine.storage.records import Record
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.tables import PEAKS_NAME, write_csv


@dataclass(frozen=True, kw_only=True, eq=False)
class Reconstruction(Result):
    """The fully sampled data that `reconstruct` made.

    Attributes:
        fid: complex values, (points,) or (rows, ..., points), in Bruker's sense and with no filter delay. This is what
            `format="npy"` writes.
        measured: booleans of the same shape, true where a point was measured.
        axis: the `Axis` of the direct dimension, referenced as the `prior` is if there is one.
        estimated_error: how far the spectrum is from a fully sampled one, as a share of the whole, noise included.
            For data that were reconstructed already it is the first estimate, or None if that is lost.
        peaks: the rows of `peaks.csv`, each a dictionary by the names of its columns, in order of falling ppm. Cross
            peaks come tallest first.
        chunk_points: the points in one chunk; None for ordinary NUS.
        chunks: the chunks in the whole FID; None for ordinary NUS.
    """

    axis: Axis
    estimated_error: float | None
    peaks: list[Record] = field(repr=False)
    chunk_points: int | None
    chunks: int | None
    _outcome: Outcome = field(repr=False)

    @cached_property
    def _loaded(self) -> tuple[np.ndarray, np.ndarray]:
        return self._outcome.arrays()

    @property
    def fid(self) -> np.ndarray:
        return self._loaded[0]

    @property
    def measured(self) -> np.ndarray:
        return self._loaded[1]

    def __getstate__(self) -> dict[str, Any]:
        """The rows may lie in a temporary file, which cannot travel to another process."""
        return vars(self) | {"_loaded": self._loaded, "_outcome": None}


def write_reconstruction(
    folder: OutputFolder, result: Reconstruction, title: str, figures: Sequence[str], refresh_s: float | None = None
) -> None:
    outcome, format = result._outcome, result.record["output_format"]
    titled = (
        replace(outcome.recording, title=title_of(result.record)) if result.record["schedule"] else outcome.recording
    )
    with folder.writing(result.record) as scratch:
        write_result(scratch, format, titled, outcome.processing)
        if outcome.peak_comments:
            write_csv(scratch / PEAKS_NAME, result.peaks, outcome.peak_comments, outcome.peak_columns)
        with dispensable_report(scratch, result.record):
            sections = list(outcome.figures())
            if result.peaks and outcome.recording.dimensions:
                sections.insert(1, plane_table(result.peaks, outcome.recording.dimensions))
            write_report(scratch, title, result, sections, figures, refresh_s)
