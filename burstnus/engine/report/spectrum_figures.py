"""One-dimensional spectra of reconstructed data."""

from dataclasses import replace

import numpy as np

from burstnus.engine.prior.model import Prior
from burstnus.engine.report.figure import COLOURS, GREY, PPM, Figure, Lane, Trace, range_of_lines, stacked_spectra
from burstnus.engine.spectra.absorption import Processing, find_baseline
from burstnus.engine.spectra.axis import Axis

_MOST_PROTON_POINTS = 1 << 16  # more would only slow the page
_PROTON_SHARE = 0.4  # of the height of the pure-shift lane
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
) -> Figure:
    """With whichever of these there are: its band, the 1H spectrum above it, and the fully sampled one behind it.

    A `clean` spectrum is shown first, with a switch to the other.
    """
    ppm, lane, traces = axis.ppm(len(spectrum)), int(prior is not None), []
    if prior:
        proton = proton_trace(prior, axis.window_ppm)
        traces.append(Trace(proton.name, proton.x, proton.y, colour=COLOURS[2]))
    view = "" if clean is None else _PLAIN
    if clean is not None:
        traces.append(Trace("pure shift, clean", ppm, clean, lane=lane, colour=COLOURS[0], view=_CLEAN))
    if full is not None:
        traces.append(Trace(_FULL, ppm, full, lane=lane, colour=COLOURS[1], view=view))
    traces.append(Trace("pure shift", ppm, spectrum, lane=lane, band=band, colour=COLOURS[0], view=view))
    return Figure(
        "spectrum",
        "The spectrum",
        PPM,
        tuple(traces),
        x_range=range_of_lines(ppm, spectrum),
        lanes=(Lane(_PROTON_SHARE),) * lane + (Lane(),),
        link="1D",
        note="Drag to zoom, turn the wheel to change the heights, and double-click to see everything.",
    )


def overlaid(name: str, title: str, ppm: np.ndarray, full: np.ndarray, spectra: dict[str, np.ndarray]) -> Figure:
    """Each of `spectra` in a lane of its own, over the fully sampled one."""
    left, right = span = range_of_lines(ppm, full)
    shown, traces = (right <= ppm) & (ppm <= left), []
    for lane, (label, values) in enumerate(spectra.items()):
        traces += [
            Trace(_FULL if lane == 0 else "", ppm[shown], full[shown], lane=lane, colour=GREY),
            Trace(label, ppm[shown], values[shown], lane=lane, colour=COLOURS[lane % len(COLOURS)]),
        ]
    note = "Grey shows where a reconstruction misses. Drag to zoom, and turn the wheel to change the heights."
    lanes = (Lane(scale_of=0),) * len(spectra)
    return Figure(name, title, PPM, tuple(traces), x_range=span, lanes=lanes, link="1D", note=note)


def before_and_after(spectrum: np.ndarray, gapped: np.ndarray, axis: Axis) -> Figure:
    spectra = {"reconstructed": spectrum, "as measured, with gaps": gapped - np.median(gapped)}
    stacked = stacked_spectra("gaps", "What the filling removed", axis.ppm(len(spectrum)), spectra, link="1D")
    return replace(stacked, lanes=(Lane(), Lane()), note="Each has a scale of its own.")
