"""The result of `reconstruct`, and how it is written."""

from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from burstnus.engine.acquisition.filled import CLEAN_MARK, title_of
from burstnus.engine.formats.clean import write_clean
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
        clean_fid: the same without J evolution or scan-to-scan errors, and so without their sidebands and t1 noise, on
            the same axis and scale. None unless the method was bayes and the data are pure shift.
        measured: booleans of the same shape, true where a point was measured.
        axis: the `Axis` of the direct dimension, referenced as the `prior` is if there is one.
        estimated_error: how far the spectrum is from a fully sampled one, as a share of the whole, noise included.
            For data that were reconstructed already it is the first estimate, or None if that is lost.
        peaks: the rows of `peaks.csv`, each a dictionary by the names of its columns, in order of falling ppm. Cross
            peaks come tallest first.
        signals: the rows of `signals.csv`, one for each chemical shift, as dictionaries with the couplings as tuples.
            Empty unless the data are a pure-shift FID, J spectrum or series.
            `record["journal_line"]` has them as a journal lists them.
        chunk_points: the points in one chunk; None for ordinary NUS.
        chunks: the chunks in the whole FID; None for ordinary NUS.
    """

    axis: Axis
    estimated_error: float | None
    peaks: list[Record] = field(repr=False)
    signals: list[Record] = field(default_factory=list, repr=False)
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

    @cached_property
    def _clean(self) -> np.ndarray | None:
        if (clean := self._outcome.clean) is None:
            return None
        fids = np.vstack([block[:, clean.lead_points :] for block in clean.blocks()])
        return fids if clean.dimensions else fids[0]

    @property
    def clean_fid(self) -> np.ndarray | None:
        return self._clean

    def __getstate__(self) -> dict[str, Any]:
        """The rows may lie in a temporary file, which cannot travel to another process."""
        return vars(self) | {"_loaded": self._loaded, "_clean": self._clean, "_outcome": None}


def write_reconstruction(
    folder: OutputFolder, result: Reconstruction, title: str, figures: Sequence[str], refresh_s: float | None = None
) -> None:
    outcome, format = result._outcome, result.record["output_format"]
    titled = (
        replace(outcome.recording, title=title_of(result.record)) if result.record["schedule"] else outcome.recording
    )
    with folder.writing(result.record) as scratch, ThreadPoolExecutor(2) as pool:
        writing = [pool.submit(write_result, scratch, format, titled, outcome.processing)]
        if outcome.clean and not result.record.get("is_clean"):
            clean = replace(outcome.clean, title=titled.title + CLEAN_MARK)
            writing.append(pool.submit(write_clean, scratch, format, clean, outcome.clean_processing, titled.title))
        if outcome.write_tables:
            outcome.write_tables(scratch)
        if outcome.peak_comments:
            write_csv(scratch / PEAKS_NAME, result.peaks, outcome.peak_comments, outcome.peak_columns)
        with dispensable_report(scratch, result.record):
            sections = list(outcome.figures())
            if result.peaks and outcome.recording.dimensions:
                sections.insert(1, plane_table(result.peaks, outcome.recording.dimensions))
            write_report(scratch, title, result, sections, figures, refresh_s)
        for future in writing:
            future.result()
