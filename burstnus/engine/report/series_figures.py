"""A relaxation or diffusion series in a report: the DOSY plot or its like, the table, and each signal's decay."""

import numpy as np

from burstnus.engine.analysis.series.rates import SYMBOLS, Decay
from burstnus.engine.analysis.series.steps import DIFFUSION, Steps
from burstnus.engine.analysis.signals.finding import Signals
from burstnus.engine.analysis.signals.lines import DOUBTFUL
from burstnus.engine.report.figure import (
    COLOURS,
    PPM,
    Contours,
    Figure,
    Row,
    Section,
    Table,
    Trace,
    in_pieces,
    signal_range,
)
from burstnus.engine.spectra.noise import NINETY_PERCENT

_D_UNIT = 1e-10  # m^2/s
_CELLS = 240  # along the axis of the values
_SHAPE = np.linspace(-3, 3, 13)  # standard deviations at which a signal is drawn along the shifts
_LEAST_WIDTH = 1 / 900  # of the range of shifts, as a standard deviation: about a pixel
_LOWEST = 0.2  # of a signal's top, so that its outer contour lies near the ends of its interval
_SLOT = 0.8  # of the step from one decay to the next
_MOST_AT_FIRST = 10  # decays in view


def series_summary(decays: list[Decay], steps: Steps) -> str:
    values, unit = [decay.value for decay in decays if decay.value], "m^2/s" if steps.kind == DIFFUSION else "s"
    span = f": from {min(values):.3g} to {max(values):.3g} {unit}" if values else ""
    return f"fitted for {len(values)} of {len(decays)} signals{span}"


def series_sections(signals: Signals, decays: list[Decay], steps: Steps) -> list[Section]:
    if not decays:
        return []
    unit, label = (_D_UNIT, "D / 10⁻¹⁰ m² s⁻¹") if steps.kind == DIFFUSION else (1, f"{SYMBOLS[steps.kind]} / s")
    rows = []
    for number, (signal, decay) in enumerate(zip(signals.rows, decays, strict=True), 1):
        value = f"{decay.value / unit:#.4g} ± {decay.error / unit:.2g}" if decay.value and decay.error else ""
        cells, is_doubtful = (str(number), f"{signal['ppm']:.4f}", value), signal["kind"] == DOUBTFUL
        rows.append(Row((*cells, signal["remarks"]), ((number - 0.5, number + 0.5),), is_doubtful or not value))
    note = "Values lie within their errors nine times in ten."
    table = Table(f"{SYMBOLS[steps.kind]} of each signal", ("no.", PPM, label, "remarks"), rows, note)
    plot = _ordered(signals, decays, steps.kind, unit, label)
    return [*([plot] if plot else []), _curves(decays, steps), table]


def _ordered(signals: Signals, decays: list[Decay], kind: str, unit: float, label: str) -> Figure | None:
    """Each signal is a Gaussian of one height, so that the weak ones show."""
    known = [
        (line.ppm, line.width_hz / signals.axis.mhz / 2.355, decay.value / unit, decay.error / unit / NINETY_PERCENT)
        for line, decay in zip(signals.lines, decays, strict=True)
        if decay.value and decay.error and line.kind != DOUBTFUL
    ]
    if not known:
        return None
    shifts, widths, values, errors = np.array(known).T
    left, right = signal_range(shifts, np.array(signals.axis.window_ppm))
    widths = np.maximum(widths, _LEAST_WIDTH * (left - right))
    ppm = np.unique(np.append(shifts + np.outer([-6, *_SHAPE, 6], widths), [left, right]).astype(np.float32))
    y = np.linspace(0, 1.15 * (values + 2 * errors).max(), _CELLS)
    down = np.exp(-0.5 * ((y[:, None] - values) / np.maximum(errors, y[1])) ** 2)
    z = np.zeros((len(y), len(ppm)))
    for column, shift, width in zip(down.T, shifts, widths, strict=True):
        near = np.abs(ppm - shift) < 4 * width
        z[:, near] = np.maximum(z[:, near], np.outer(column, np.exp(-0.5 * ((ppm[near] - shift) / width) ** 2)))
    name, title = ("dosy", "The DOSY plot") if kind == DIFFUSION else (kind, f"{SYMBOLS[kind]} by shift")
    note = "Every signal is drawn equally tall, and reaches as far as its error. Doubtful ones are left out."
    ends = (float(y[-1]), 0.0) if kind == DIFFUSION else (0.0, float(y[-1]))  # by custom, slow molecules are on top
    return Figure(name, title, PPM, (), label, (left, right), ends, contours=Contours(ppm, y, z, _LOWEST), note=note)


def _curves(decays: list[Decay], steps: Steps) -> Figure:
    order = np.argsort(steps.values)
    x = in_pieces(np.arange(1, len(decays) + 1)[:, None] + _SLOT * (steps.values[order] / steps.values.max() - 0.5))
    heights, fits = map(in_pieces, np.stack([(decay.heights, decay.fit) for decay in decays], axis=1)[..., order])
    traces = Trace("measured", x, heights, "points", colour=COLOURS[0]), Trace("fit", x, fits, colour=COLOURS[1])
    last = f"b = {steps.values.max():.3g} s/m²" if steps.kind == DIFFUSION else f"{steps.values.max():.3g} s"
    note = f"Each runs from 0 to {last}."
    span = (0.5, min(len(decays), _MOST_AT_FIRST) + 0.5)
    return Figure("curves", "The curve of each signal", "number of the signal", traces, "height", span, note=note)
