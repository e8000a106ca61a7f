"""One-dimensional spectra of reconstructed data."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from burstnus.engine.prior.model import Prior
from burstnus.engine.report.figure import (
    COLOURS,
    GREY,
    Figure,
    Label,
    Trace,
    in_lanes,
    range_of_lines,
    signal_range,
    stacked_spectra,
)
from burstnus.engine.spectra.absorption import Processing
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.baseline import find_baseline
from burstnus.engine.spectra.solvent import OUTSIZED, sample_size
from burstnus.engine.storage.records import Record

_MOST_PROTON_POINTS = 1 << 16  # more would only slow the page
UNDER_PROTON = (0.7, 1.0)  # the lanes of a 1H spectrum and of the pure-shift one
_TOWERING = 20.0  # times the third strongest line: more than a tert-butyl group has over one proton, so a solvent
SPECTRUM = "spectrum"  # the name of the main figure
_FULL = "fully sampled"
_CLEAN, _PLAIN = "clean: without sidebands or scan-to-scan errors", "plain: as the full experiment gives it"


def flat_spectra(fids: np.ndarray, processing: Processing, axis: Axis) -> np.ndarray:
    """The absorption of each FID, less the baseline of the first, so that their differences stay as they are."""
    spectra = processing.spectra(fids)
    return spectra.real - find_baseline(spectra[0], axis.sw_hz)


def proton_trace(prior: Prior, window_ppm: tuple[float, float]) -> Trace:
    """The 1H spectrum or, for a list, a stick for each multiplet."""
    if prior.spectrum is None:
        sticks = np.outer(prior.integrals, [0, 1, np.nan]).ravel()
        return Trace("1H multiplets, by integral", prior.ppm.repeat(3), sticks)
    shown = np.flatnonzero((window_ppm[0] <= prior.spectrum.ppm) & (prior.spectrum.ppm <= window_ppm[1]))
    shown = shown[:: len(shown) // _MOST_PROTON_POINTS + 1]
    return Trace("1H spectrum", prior.spectrum.ppm[shown], prior.spectrum.values[shown] / prior.spectrum.values.max())


def line_figure(
    spectrum: np.ndarray,
    axis: Axis,
    band: np.ndarray | None = None,
    prior: Prior | None = None,
    full: np.ndarray | None = None,
    clean: np.ndarray | None = None,
    peaks: Sequence[Record] = (),
) -> Figure:
    """With whichever of these there are: its band, the 1H spectrum above it, and the fully sampled one over it.

    A `clean` spectrum is shown first, with a switch to the other. The `peaks` that are not in doubt are labelled.
    """
    ppm, lane, traces = axis.ppm(len(spectrum)), int(prior is not None), []
    if prior:
        traces.append(proton_trace(prior, axis.window_ppm)._replace(colour=COLOURS[2]))
    view = "" if clean is None else _PLAIN
    if clean is not None:
        traces.append(Trace("pure shift, clean", ppm, clean, lane=lane, colour=COLOURS[0], view=_CLEAN))
    traces.append(Trace("pure shift", ppm, spectrum, lane=lane, band=band, colour=COLOURS[0], view=view))
    if full is not None:
        traces.append(Trace(_FULL, ppm, full, lane=lane, colour=COLOURS[1], view=view))
    labels = [Label(peak["ppm"], f"{peak['ppm']:.3f}", abs(peak["height"])) for peak in peaks if not peak["flags"]]
    figure = in_lanes(SPECTRUM, "The spectrum", traces, range_of_lines(ppm, spectrum))
    return labelled(replace(figure, lanes=UNDER_PROTON if prior else figure.lanes, is_one_scale=False), labels, axis)


def labelled(figure: Figure, labels: Sequence[Label], axis: Axis) -> Figure:
    """Its range grows to hold them all, since beside a solvent line a whole sample may count as weak."""
    ends = signal_range(np.array([label.x for label in labels]), np.array(axis.window_ppm)) if labels else ()
    shown = (*ends, *(figure.x_range or ()))
    most = _TOWERING * sample_size([label.weight for label in labels]) if len(labels) > OUTSIZED else np.inf
    labels = [label._replace(is_aside=label.is_aside or label.weight > most) for label in labels]
    note = "Lines with a grey label may run off the scale." * any(label.is_aside for label in labels)
    return replace(figure, labels=labels, x_range=(max(shown), min(shown)), note=note)


def overlaid(name: str, title: str, ppm: np.ndarray, full: np.ndarray, spectra: dict[str, np.ndarray]) -> Figure:
    """Each of `spectra` in a lane of its own, over the fully sampled one."""
    left, right = span = range_of_lines(ppm, full)
    shown, traces = (right <= ppm) & (ppm <= left), []
    for lane, (label, values) in enumerate(spectra.items()):
        traces += [
            Trace(_FULL if lane == 0 else "", ppm[shown], full[shown], lane=lane, colour=GREY),
            Trace(label, ppm[shown], values[shown], lane=lane, colour=COLOURS[lane % len(COLOURS)]),
        ]
    return in_lanes(name, title, traces, span, "Grey shows where a reconstruction misses.")


def before_and_after(spectrum: np.ndarray, gapped: np.ndarray, axis: Axis) -> Figure:
    spectra = {"reconstructed": spectrum, "as measured, with gaps": gapped - np.median(gapped)}
    stacked = stacked_spectra("gaps", "What the filling removed", axis.ppm(len(spectrum)), spectra)
    return replace(stacked, is_one_scale=False, note="Each has a scale of its own.")
