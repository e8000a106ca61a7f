"""The signals of pure-shift data, added to what `reconstruct` hands over."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.analysis.series.steps import Steps
from burstnus.engine.analysis.signals.counts import CountOptions
from burstnus.engine.analysis.signals.files import write_signals
from burstnus.engine.analysis.signals.finding import Signals, find_signals
from burstnus.engine.analysis.signals.lines import Line
from burstnus.engine.core.notes import Notes, Sourced, from_flag
from burstnus.engine.outcomes.outcome import JOURNAL_LABEL, Outcome
from burstnus.engine.prior.model import Prior
from burstnus.engine.prior.ranges import Ranges
from burstnus.engine.report.signal_figures import with_signal_sections
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.storage.records import Record


@dataclass(frozen=True, kw_only=True)
class SignalOptions:
    counts: CountOptions
    solvent: str | None = None
    prior: Prior | None = None  # with its signals outside the pure-shift window
    exclude: Ranges = ()
    steps: Steps | None = None  # of a series


def signals_of(
    data: ChunkedData,
    axis: Axis,
    rows: np.ndarray,
    chunks: np.ndarray,
    peaks: Sequence[Record],
    processing: Processing,
    options: SignalOptions,
    notes: Notes,
    read: Callable[[list[Line]], None] | None = None,
) -> Signals | None:
    """`axis` is that of the joined FID. The rest is as for `find_signals`."""
    if axis.nucleus != "1H":  # the solvents, the counts and the catalogue of multiplets are those of protons
        return None
    grid = replace(data.grid, axis=replace(axis, sw_hz=data.grid.axis.sw_hz))
    named = from_flag("--solvent", options.solvent) or Sourced(data.dataset.solvent, "the data set's parameters")
    solvent = notes.use("solvent", named) if named.value else ""
    find = partial(find_signals, prior=options.prior, exclude=options.exclude, counts=options.counts, read=read)
    try:
        return find(rows, chunks, grid, peaks, processing, notes, solvent=str(solvent))
    except (ArithmeticError, LookupError, ValueError) as error:  # a fit that fails must not cost the spectrum
        notes.warn("no-signals", f"the signals could not be worked out ({error!r:.200}); everything else was done")
        return None


def showing(outcome: Outcome, signals: Signals) -> Outcome:
    """With these signals in its record, summary, report and files."""
    told = [(JOURNAL_LABEL, signals.journal_line or "none found")]
    told += [("on the signals", " ".join(signals.notices))] * bool(signals.notices)
    kinds = Counter(line.kind for line in (*signals.lines, *signals.artefacts))
    fields = {"journal_line": signals.journal_line, "signal_notices": signals.notices, "line_kinds": dict(kinds)}
    return replace(
        outcome,
        fields=outcome.fields | fields,
        summary=[*outcome.summary, *told],
        figures=lambda: with_signal_sections(outcome.figures(), signals),
        signals=signals.rows,
        write_tables=partial(write_signals, signals=signals, of=outcome.recording),
    )
