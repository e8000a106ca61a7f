"""The signals in a report: their table, each multiplet with its fit, the J spectrum, and the split 1H spectrum."""

import numpy as np

from burstnus.engine.analysis.signals.finding import Signals
from burstnus.engine.analysis.signals.j_spectrum import j_spectrum
from burstnus.engine.analysis.signals.lines import COMPOUND, MINOR, OFFSETS_HZ
from burstnus.engine.analysis.signals.splitting import Split
from burstnus.engine.report.figure import (
    COLOURS,
    GREY,
    PPM,
    Contours,
    Figure,
    Lane,
    Row,
    Section,
    Table,
    Trace,
    range_of_lines,
)
from burstnus.engine.storage.records import Record

_SLOT = 0.46  # of the step from one multiplet to the next, on either side
_SHOWN_HZ = 28.0
_LOWEST_SHARE = 0.25  # of the height of a usual multiplet
_GAP = np.array([np.nan])


def signal_sections(signals: Signals) -> list[Section]:
    if not signals.rows:
        return []
    shown: list[Section | None] = [
        Table("The signals, as a journal lists them", (), [Row((signals.journal_line,))], " ".join(signals.notices)),
        _multiplets(signals),
        _table(signals),
        _j_spectrum(signals),
        None if signals.split is None else _split(signals.split),
    ]
    return [section for section in shown if section]


def _table(signals: Signals) -> Table:
    def row(number: int, signal: Record) -> Row:
        errors = dict(zip(signal["couplings_hz"], signal["coupling_errors_hz"], strict=False))
        couplings = (
            f"{hz:.2f}" + f" ± {errors.get(hz, 0):.2f}" * (hz in errors) for hz in dict.fromkeys(signal["couplings_hz"])
        )
        protons = "" if signal["protons"] is None else f"{signal['protons']:.2f}"
        cells = (str(number), f"{signal['ppm']:.4f}", protons, signal["multiplicity"], ", ".join(couplings))
        zoom = ((number - 0.5, number + 0.5),) if has_pictures else ()
        return Row((*cells, signal["remarks"]), zoom, signal["kind"] not in (COMPOUND, MINOR))

    has_pictures = any(line.multiplet is not None for line in signals.lines)
    note = "Click a signal to see its multiplet. " * has_pictures
    note += "Couplings lie within their errors nine times in ten. Shaded rows are not counted."
    if signals.artefacts:
        note += f" Left out as artefacts: {', '.join(f'{line.ppm:.3f}' for line in signals.artefacts)} ppm."
    header = ("no.", PPM, "protons", "multiplicity", "J / Hz", "remarks")
    return Table("The signals", header, [row(*numbered) for numbered in enumerate(signals.rows, 1)], note)


def _multiplets(signals: Signals) -> Figure | None:
    """Side by side, so that none overlaps another, and each as tall as the others."""
    shown = np.abs(OFFSETS_HZ) <= _SHOWN_HZ
    parts: dict[str, list[np.ndarray]] = {"measured": [], "first-order fit": [], "a fit that is not to be trusted": []}
    for number, line in enumerate(signals.lines, 1):
        if line.multiplet is not None:
            places, height = number - _SLOT * OFFSETS_HZ[shown] / _SHOWN_HZ, np.abs(line.multiplet).max() or 1
            both = (
                line.multiplet,
                line.fit if line.is_first_order else None,
                None if line.is_first_order else line.fit,
            )
            for part, values in zip(parts.values(), both, strict=True):
                if values is not None:
                    part.append(np.array([np.append(places, _GAP), np.append(values[shown] / height, _GAP)]))
    traces = tuple(
        Trace(name, np.hstack(part)[0], np.hstack(part)[1], colour=colour)
        for (name, part), colour in zip(parts.items(), (*COLOURS[:2], GREY), strict=True)
        if part
    )
    note = f"Each reaches {_SHOWN_HZ:g} Hz to either side of its shift, which falls to the right. Drag to zoom."
    span = (0.5, len(signals.lines) + 0.5)
    figure = Figure(
        "multiplets", "The multiplets", "number of the signal", traces, x_range=span, lanes=(Lane(),), note=note
    )
    return figure if traces else None


def _j_spectrum(signals: Signals) -> Figure | None:
    plane = j_spectrum(signals)
    if plane is None:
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


def _split(split: Split) -> Figure:
    """Neighbouring multiplets take turns in three colours."""
    left, right = span = range_of_lines(split.ppm, split.spectrum)
    shown, order = (right <= split.ppm) & (split.ppm <= left), np.argsort(split.places[:, 0])
    traces = [Trace("1H spectrum", split.ppm[shown], split.spectrum[shown], colour=GREY)]
    for turn, colour in enumerate((COLOURS[0], COLOURS[2], COLOURS[3])[: len(order)]):
        lines = order[turn::3]
        ppm, parts = (
            np.pad(part, ((0, 0), (0, 1)), constant_values=np.nan).ravel()
            for part in (split.ppm[split.places[lines]], split.parts[lines])
        )
        traces.append(Trace("" if turn else "multiplets", ppm, parts, colour=colour))
    traces.append(Trace("what is left", split.ppm[shown], split.left[shown], lane=1, colour=COLOURS[1]))
    note = "The areas of the multiplets give the counts. What is left, on the same scale, has no pure-shift line."
    lanes = (Lane(), Lane(scale_of=0))
    return Figure(
        "split", "The 1H spectrum, split", PPM, tuple(traces), x_range=span, lanes=lanes, link="1D", note=note
    )
