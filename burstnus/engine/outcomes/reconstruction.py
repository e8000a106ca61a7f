"""The result of `reconstruct`, and how it is written."""

import base64
import io
import os
import tempfile
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from copy import deepcopy
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from pathlib import Path
from typing import Any, Self

import numpy as np

from burstnus.engine.acquisition.filled import CLEAN_MARK, title_of
from burstnus.engine.analysis.cross_peaks.spectrum import finished_spectrum
from burstnus.engine.analysis.signals.table import COLUMNS as SIGNAL_COLUMNS
from burstnus.engine.core.errors import InputError
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.clean import write_clean
from burstnus.engine.formats.dataset import refuse_unknown_modes
from burstnus.engine.formats.recording import Recording
from burstnus.engine.formats.results import processed_line, write_result
from burstnus.engine.interface.spelling import in_python
from burstnus.engine.interface.values import read_path
from burstnus.engine.outcomes.folders import dataset_folder, dispensable_report
from burstnus.engine.outcomes.outcome import Outcome, write_files
from burstnus.engine.outcomes.pseudo_3d import with_planes
from burstnus.engine.report.figure import Figure
from burstnus.engine.report.html import write_report
from burstnus.engine.report.images import draw
from burstnus.engine.report.peak_tables import with_plane_table
from burstnus.engine.report.verdicts import NEXT_STEP, of_reconstruction
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.spectrum import Spectrum
from burstnus.engine.storage.output import OutputFolder, PathLike
from burstnus.engine.storage.records import Record, add_warning
from burstnus.engine.storage.result import Result
from burstnus.engine.storage.rows import Table
from burstnus.engine.storage.tables import PEAKS_NAME, write_csv

_INCHES = (10, 4.5)  # of a plot: the width of a notebook's page


@dataclass(frozen=True, kw_only=True, eq=False)
class Reconstruction(Result):
    """The fully sampled data that `reconstruct` made. In a notebook it shows its verdict, spectrum and signals.

    Attributes:
        spectrum: the phased and referenced `Spectrum` of `fid`, which `peaks` describes.
        clean_spectrum: that of `clean_fid`, or None. It is the one to show where there is one.
        fid: complex values, (points,) or (rows, ..., points), in Bruker's sense and with no filter delay. This is what
            `format="npy"` writes.
        clean_fid: the same without J evolution or scan-to-scan errors, and so without their sidebands and t1 noise, on
            the same axis and scale. None unless the method was bayes and the data are pure shift.
        measured: booleans of the same shape, true where a point was measured.
        axis: the `Axis` of the direct dimension, referenced as the `prior` is if there is one.
        estimated_error: how far the spectrum is from a fully sampled one, as a share of the whole, noise included.
            For data that were reconstructed already it is the first estimate, or None if that is lost.
        peaks: the `Table` of `peaks.csv`, in order of falling ppm. Cross peaks come tallest first.
        signals: the `Table` of `signals.csv`, with a row for each chemical shift and the couplings as tuples.
            Empty unless the data are a pure-shift FID, J spectrum or series.
            `record["journal_line"]` has them as a journal lists them.
        chunk_points: the points in one chunk; None for ordinary NUS.
        chunks: the chunks in the whole FID; None for ordinary NUS.
    """

    axis: Axis
    estimated_error: float | None
    peaks: Table
    signals: Table = field(default_factory=Table)
    chunk_points: int | None
    chunks: int | None
    _outcome: Outcome
    _place: str = field(default_factory=os.getcwd)  # from which the path of the measured data leads

    @classmethod
    def _from_outcome(cls, outcome: Outcome, record: Record, summary: list[tuple[str, str]], out: Path | None) -> Self:
        return cls(
            record=record,
            summary=[*summary, ("format", record["output_format"])],
            out=out,
            axis=outcome.recording.axis,
            estimated_error=record.get("estimated_error"),
            chunk_points=record.get("chunk_points"),
            chunks=record.get("chunks"),
            peaks=Table(outcome.peaks, outcome.peak_columns),
            signals=Table(outcome.signals, SIGNAL_COLUMNS),
            _outcome=outcome,
        )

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
    def clean_fid(self) -> np.ndarray | None:
        if (clean := self._outcome.clean) is None:
            return None
        fids = np.vstack([block[:, clean.lead_points :] for block in clean.blocks()])
        return fids if clean.dimensions else fids[0]

    @cached_property
    def _spectra(self) -> tuple[Spectrum, Spectrum | None]:
        outcome = self._outcome
        refuse_unknown_modes(outcome.recording.dimensions)
        plain, clean = outcome.recording, outcome.clean
        if len(plain.dimensions) == 1 and plain.spectrum is None:
            plain, clean = with_planes(plain, clean)
        cleaned = _spectrum_of(clean, outcome.clean_processing) if clean else None
        return _spectrum_of(plain, outcome.processing), cleaned

    @property
    def spectrum(self) -> Spectrum:
        return self._spectra[0]

    @property
    def clean_spectrum(self) -> Spectrum | None:
        return self._spectra[1]

    @cached_property
    def _figure(self) -> Figure:
        refuse_unknown_modes(self._outcome.recording.dimensions)
        return next(section for section in self._outcome.figures() if isinstance(section, Figure))

    def plot(self, ax: Any = None) -> Any:
        """Draw the report's first figure with Matplotlib: the spectrum, or the contours of a plane.

        Args:
            ax: the `matplotlib.axes.Axes` to draw on. Without it, pyplot opens a new figure.

        Returns:
            The axes, so that `ax.set_xlim(4, 1)` zooms and `ax.figure.savefig(path)` saves.
        """
        if ax is None:
            from matplotlib import pyplot

            ax = pyplot.figure(figsize=_INCHES, layout="constrained").add_subplot()
        elif not hasattr(ax, "plot"):
            raise InputError(f"`ax` must be Matplotlib's axes, not {type(ax).__name__}")
        draw(self._figure, ax)
        return ax

    def save(self, folder: PathLike, *, force: bool = False) -> Path:
        """Write what `reconstruct` writes into `out`: the data set, the tables, the record and the report.

        Args:
            folder: the folder to write.
            force: replace earlier output.

        Returns:
            The folder, which `load` opens.

        Raises:
            InputError: if the folder cannot be written, or holds files that would be lost.
        """
        outcome, recording = self._outcome, self._outcome.recording
        refuse_unknown_modes(recording.dimensions)
        record, summary = deepcopy(self.record), self.summary
        if not (self.out or record.get("already_filled")):  # its next step was to write it
            step = dict(of_reconstruction(record, self.peaks, True, self.warning_codes))[NEXT_STEP]
            summary = [(label, step if label == NEXT_STEP else text) for label, text in summary]
        source = str(recording.source.folder) if recording.source else None
        if recording.source and not self._still_leads_to_data(recording.source.folder):
            clean = outcome.clean and replace(outcome.clean, source=None)
            outcome = replace(outcome, recording=replace(recording, source=None), clean=clean)
            add_warning(record, "source-gone", "the measured data are out of reach, so only their axes were copied")
        try:
            target = dataset_folder(read_path("folder", folder), force, source)
            saved = replace(self, record=record, summary=summary, out=target.path, _outcome=outcome)
            write_reconstruction(target, saved, f"Reconstruction of {record['arguments']['data']}", ())
        except InputError as error:
            raise InputError(in_python(str(error).replace("--out", "folder"))) from error.__cause__
        return target.path

    def _still_leads_to_data(self, place: Place) -> bool:
        """From another working folder, a relative path may lead to another sample."""
        return place.exists() and (Path(str(place)).is_absolute() or self._place == str(Path.cwd()))

    def _repr_html_(self) -> str:
        from matplotlib.figure import Figure as Canvas  # not pyplot, which would show it a second time

        picture, image = "", io.BytesIO()
        with suppress(InputError):  # an early release's array without its axes
            self.plot(Canvas(_INCHES, layout="constrained").add_subplot()).figure.savefig(image, format="png")
            encoded = base64.b64encode(image.getvalue()).decode()
            picture = f'<img alt="The spectrum" src="data:image/png;base64,{encoded}">'
        return super()._repr_html_() + picture + self.signals._repr_html_() * bool(self.signals)

    def __getstate__(self) -> dict[str, Any]:
        """The rows may lie in a temporary file, and the writers are closures. Neither can travel to another process."""
        outcome = self._outcome
        sections = [] if any(d.unknown_mode for d in outcome.recording.dimensions) else list(outcome.figures())
        with tempfile.TemporaryDirectory() as scratch:
            if outcome.write_tables:
                outcome.write_tables(Path(scratch))
            files = [file for file in Path(scratch).rglob("*") if file.is_file()]
            tables = {file.relative_to(scratch).as_posix(): file.read_bytes() for file in files}
        whole = replace(
            outcome,
            recording=_in_memory(outcome.recording),
            clean=outcome.clean and _in_memory(outcome.clean),
            write_tables=partial(write_files, tables),
            figures=partial(list, sections),
            arrays=partial(tuple, self._loaded),  # type: ignore[arg-type]
        )
        return vars(self) | {"_outcome": whole}


def _in_memory(recording: Recording) -> Recording:
    """The source stays only if its files will: those in an archive or a temporary folder do not."""
    folder = recording.source and recording.source.folder
    is_lasting = isinstance(folder, Path) and not folder.parent.name.startswith("burstnus-")
    return replace(recording, rows=np.vstack(list(recording.blocks())), source=recording.source if is_lasting else None)


def _spectrum_of(recording: Recording, processing: Processing | None) -> Spectrum:
    if not recording.dimensions:
        return Spectrum(processed_line(recording, processing).values.real, (recording.axis,))
    finished = finished_spectrum(recording)
    axes = [None if dimension.is_series else dimension.axis for dimension in finished.dimensions]
    return Spectrum(finished.values, (*axes, recording.axis), finished.direct.is_sine_bell)


def write_reconstruction(
    folder: OutputFolder, result: Reconstruction, title: str, figures: Sequence[str], refresh_s: float | None = None
) -> None:
    outcome, format = result._outcome, result.record["output_format"]
    is_known = result.record["schedule"] and result.estimated_error is not None
    titled = replace(outcome.recording, title=title_of(result.record)) if is_known else outcome.recording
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
                sections = with_plane_table(sections, result.peaks, outcome.recording.dimensions)
            write_report(scratch, title, result, sections, figures, refresh_s)
        for future in writing:
            future.result()
