"""The signals in a report: their table, each multiplet with its fit, the J spectrum, and the split 1H spectrum."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from burstnus.engine.analysis.signals.finding import Signals
from burstnus.engine.analysis.signals.lines import COMPOUND, DOUBTFUL, OFFSETS_HZ, PICTURE_STEP_HZ, Line
from burstnus.engine.analysis.signals.splitting import Split
from burstnus.engine.report.figure import (
    COLOURS,
    GREY,
    PPM,
    Contours,
    Figure,
    Gallery,
    JournalText,
    Label,
    Panel,
    Row,
    Section,
    Table,
    Trace,
    in_lanes,
    in_pieces,
    range_of_lines,
    signal_range,
)
from burstnus.engine.report.spectrum_figures import SPECTRUM, UNDER_PROTON, labelled
from burstnus.engine.storage.records import Record

_SHOWN_HZ = 28.0  # on either side: a dddd with four large couplings just fits
_TICKS_HZ = (20, 10, 0, -10, -20)  # as many as a panel has room for
_ZOOM_HZ = 50.0  # on either side, which shows the neighbours too
_LOWEST_SHARE = 0.25  # of the height of a usual multiplet


def with_signal_sections(sections: Sequence[Section], signals: Signals) -> list[Section]:
    """The spectrum gets the signals as its labels, and all that is known of them follows it."""
    if not signals.rows:
        return list(sections)
    at, spectrum = next(
        (at, part) for at, part in enumerate(sections) if isinstance(part, Figure) and part.name == SPECTRUM
    )
    spectrum, overlays = _with_multiplets(spectrum, signals)
    labels = [
        Label(line.ppm, f"{line.ppm:.3f}", line.amplitude, not line.is_counted)
        for line in signals.lines
        if line.kind != DOUBTFUL
    ]
    spectrum = labelled(spectrum, labels, signals.axis)
    shown: list[Section | None] = [
        spectrum,
        _table(signals, overlays),
        JournalText("For the experimental section", signals.journal_line, " ".join(signals.notices)),
        _multiplets(signals),
        None if signals.split is None else _split(signals.split, spectrum.labels),
        _j_spectrum(signals),
    ]
    return [*sections[:at], *(section for section in shown if section), *sections[at + 1 :]]


def _with_multiplets(spectrum: Figure, signals: Signals) -> tuple[Figure, dict[Line, Trace]]:
    """And each line's share of the upper lane. Without a 1H spectrum, that lane gets the sum of the multiplets."""

    def share(line: Line, ppm: np.ndarray, values: np.ndarray) -> Trace:
        return Trace(f"multiplet at {line.ppm:.3f}", ppm, values, colour=COLOURS[1])

    if (split := signals.split) and len(spectrum.lanes) > 1:
        proton = spectrum.traces[0]
        both = (proton.x.min() <= split.ppm) & (split.ppm <= proton.x.max())
        drawn = np.interp(split.ppm[both], proton.x, proton.y)
        scale = np.abs(drawn).sum() / (np.abs(split.spectrum[both]).sum() or 1)
        parts = zip(split.lines, split.ppm[split.places], scale * split.parts, strict=True)
        return spectrum, {part[0]: share(*part) for part in parts}
    shares = {
        line: share(line, line.ppm + OFFSETS_HZ / signals.axis.mhz, line.amplitude * line.multiplet)
        for line in signals.lines
        if line.multiplet is not None
    }
    if not shares:
        return spectrum, {}
    step = PICTURE_STEP_HZ / signals.axis.mhz
    steps = np.rint(np.array([trace.x for trace in shares.values()]) / step).astype(int)
    known = np.unique(np.append(steps, [steps[:, 0] - 1, steps[:, -1] + 1]))  # and a zero beyond each end
    total = np.bincount(
        np.searchsorted(known, steps.ravel()), np.ravel([trace.y for trace in shares.values()]), len(known)
    )
    last = len(spectrum.lanes) - 1
    traces = (
        Trace("sum of the multiplets", step * known, total, colour=COLOURS[2]),
        *(trace._replace(lane=1) for trace in spectrum.traces if trace.lane == last),
    )
    return replace(spectrum, traces=traces, lanes=UNDER_PROTON), shares


def _table(signals: Signals, overlays: dict[Line, Trace]) -> Table:
    def row(signal: Record, line: Line) -> Row:
        errors = dict(zip(signal["couplings_hz"], signal["coupling_errors_hz"], strict=False))
        couplings = (
            f"{hz:.2f}" + f" ± {errors.get(hz, 0):.2f}" * (hz in errors) for hz in dict.fromkeys(signal["couplings_hz"])
        )
        protons = "" if signal["protons"] is None else f"{signal['protons']:.2f}"
        cells = (f"{signal['ppm']:.4f}", protons, signal["multiplicity"], ", ".join(couplings), signal["remarks"])
        zoom, is_doubtful = ((line.ppm + reach, line.ppm - reach),), line.kind == DOUBTFUL
        return Row(cells, zoom, is_doubtful, overlays.get(line), not (is_doubtful or line.is_counted))

    reach, has_errors = _ZOOM_HZ / signals.axis.mhz, any(signal["coupling_errors_hz"] for signal in signals.rows)
    note = f"{'Couplings lie within their errors nine times in ten.' * has_errors} {signals.left_out}".strip()
    header = (PPM, "protons", "multiplicity", "J / Hz", "remarks")
    table = Table("The signals", header, list(map(row, signals.rows, signals.lines)), note, SPECTRUM)
    return table.without_empty_columns()


def _multiplets(signals: Signals) -> Gallery | None:
    shown, panels = np.abs(OFFSETS_HZ) <= _SHOWN_HZ, []
    for signal, line in zip(signals.rows, signals.lines, strict=True):
        if line.multiplet is None:
            continue
        traces = [Trace("measured", OFFSETS_HZ[shown], line.multiplet[shown], colour=COLOURS[0])]
        if line.fit is not None:
            colour = COLOURS[1] if line.is_first_order else GREY
            traces.append(Trace("fit", OFFSETS_HZ[shown], line.fit[shown], colour=colour))
        couplings = ", ".join(f"{hz:.1f}" for hz in dict.fromkeys(signal["couplings_hz"]))
        caption = ("" if line.kind == COMPOUND else line.kind, couplings and f"{couplings} Hz")
        heading = f"{line.ppm:.3f}  {signal['multiplicity']}"
        panels.append(Panel(heading, "; ".join(filter(None, caption)), traces))
    note = "Blue is measured, and red is the first-order fit. A grey fit is not to be trusted, and gives no couplings."
    gallery = Gallery("multiplets", "The multiplets", "Hz", (_SHOWN_HZ, -_SHOWN_HZ), _TICKS_HZ, panels, note)
    return gallery if panels else None


def _j_spectrum(signals: Signals) -> Figure | None:
    if (plane := signals.j_spectrum) is None:
        return None
    columns = np.searchsorted(plane.ppm, [line.ppm for line in signals.lines if line.multiplet is not None])
    lowest = _LOWEST_SHARE * float(np.median(np.abs(plane.values[:, columns]).max(axis=0))) or 1.0
    # Drawing takes time for every column, so the empty ones between the lines are skipped.
    drawn = np.convolve(np.abs(plane.values).max(axis=0) > lowest / 20, [1, 1, 1], "same") > 0
    drawn[[0, -1]] = True
    return Figure(
        "j-spectrum",
        "The J spectrum",
        PPM,
        y_label="J / Hz",
        x_range=(float(plane.ppm[-1]), float(plane.ppm[0])),
        y_range=(_SHOWN_HZ, -_SHOWN_HZ),
        contours=Contours(plane.ppm[drawn], plane.hz, plane.values[:, drawn], lowest),
        note="In absorption, put together from the multiplets above.",
    )


def _split(split: Split, labels: Sequence[Label]) -> Figure:
    """Neighbouring multiplets take turns in three colours."""
    with_signal = np.array([*range_of_lines(split.ppm, split.spectrum), *(label.x for label in labels)])
    left, right = signal_range(with_signal, split.ppm)
    shown, order = (right <= split.ppm) & (split.ppm <= left), np.argsort(split.places[:, 0])
    traces = [Trace("1H spectrum", split.ppm[shown], split.spectrum[shown], colour=GREY)]
    for turn, colour in enumerate((COLOURS[0], COLOURS[2], COLOURS[3])[: len(order)]):
        lines = order[turn::3]
        ppm, parts = in_pieces(split.ppm[split.places[lines]]), in_pieces(split.parts[lines])
        traces.append(Trace("" if turn else "multiplets", ppm, parts, colour=colour))
    traces.append(Trace("what is left", split.ppm[shown], split.left[shown], lane=1, colour=COLOURS[1]))
    note = "The areas of the multiplets give the counts. What is left, on the same scale, has no pure-shift line."
    figure = in_lanes("split", "The 1H spectrum, split", traces, (left, right), note)
    return replace(figure, labels=[label._replace(text="") for label in labels])
