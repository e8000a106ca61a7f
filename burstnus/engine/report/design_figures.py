"""The figures of a design."""

import numpy as np

from burstnus.engine.prior.model import Multiplet, Prior, line_sum
from burstnus.engine.report.figure import PPM, Figure, Row, Table, Trace, in_lanes, stacked_spectra
from burstnus.engine.report.spectrum_figures import proton_trace
from burstnus.engine.spectra.grid import Grid

_BROAD = 3.0  # times the common linewidth
_SHOULDER = 1.3  # over a line's own top, which shows a taller neighbour
_ZOOM_MARGIN_HZ = 20.0  # about one multiplet more


def prior_figure(prior: Prior) -> Figure:
    left, right = prior.ppm.max() + 0.3, prior.ppm.min() - 0.3
    traces = [proton_trace(prior, (right - 0.5, left + 0.5))]
    if prior.spectrum is not None:
        traces.append(Trace("multiplets found", prior.ppm, np.zeros(len(prior.ppm)), "points"))
    title = "The multiplets listed" if prior.spectrum is None else "The 1H spectrum and its multiplets"
    return in_lanes("prior", title, traces, (left, right))


def line_widths_hz(prior: Prior) -> np.ndarray:
    """Of each pure-shift line. What a signal's width at half height has beyond its splitting is not decoupled."""
    widths_hz = np.full(len(prior.multiplets), prior.linewidth_hz)
    if (spectrum := prior.spectrum) is None:
        return widths_hz
    for number, multiplet in enumerate(prior.multiplets):
        reach = multiplet.width_ppm / 2 + prior.linewidth_hz / spectrum.mhz
        low, high = np.searchsorted(spectrum.ppm, [multiplet.ppm - reach, multiplet.ppm + reach])
        if low < high:
            top = low + int(spectrum.values[low:high].argmax())
            under = spectrum.values < spectrum.values[top] / 2
            start, stop = top - under[top::-1].argmax(), top + under[top:].argmax()
            if spectrum.values[start : stop + 1].max() > _SHOULDER * spectrum.values[top]:
                continue  # the width would be that of a taller neighbour
            across_hz = (stop - start) * spectrum.hz_per_point
            left_hz = across_hz - multiplet.width_ppm * spectrum.mhz - spectrum.broadening_hz
            widths_hz[number] = left_hz if left_hz > _BROAD * prior.linewidth_hz else prior.linewidth_hz
    return widths_hz


def multiplet_table(prior: Prior, mhz: float) -> Table:
    def row(multiplet: Multiplet, width_hz: float) -> Row:
        reach = max(multiplet.width_ppm, width_hz / mhz) + _ZOOM_MARGIN_HZ / mhz
        cells = (
            f"{multiplet.ppm:.3f}",
            f"{multiplet.integral / np.median(prior.integrals):.2f}",
            f"{multiplet.width_ppm * mhz:.1f}" if multiplet.width_ppm else "",
            ", ".join(f"{hz:.1f}" for hz in multiplet.couplings_hz),
            f"broad: {width_hz:.0f} Hz at half height" if width_hz > prior.linewidth_hz else "",
        )
        return Row(cells, ((multiplet.ppm + reach, multiplet.ppm - reach),))

    return Table(
        "The multiplets",
        (PPM, "integral", "first to last line / Hz", "couplings / Hz", "remarks"),
        list(map(row, prior.multiplets, line_widths_hz(prior))),
        "Integrals are relative to the median one. Couplings are given where they show.",
    )


def schedule_figure(schedule: np.ndarray, chunks: int) -> Figure:
    skipped = np.setdiff1d(np.arange(chunks), schedule)
    traces = (
        Trace("measured", schedule, np.ones(len(schedule)), "bars"),
        Trace("skipped", skipped, np.full(len(skipped), 0.08), "bars"),
    )
    return Figure("schedule", "The schedule", "chunk", traces, x_range=(-1, chunks), flat=True)


def psf_figure(grid: Grid, measured: np.ndarray) -> Figure:
    points = 8 * grid.points
    sizes = np.abs(np.fft.fftshift(np.fft.fft(measured, points))) / measured.sum()
    offsets_hz = np.fft.fftshift(np.fft.fftfreq(points, 1 / grid.axis.sw_hz))
    shown = np.abs(offsets_hz) < 3 / grid.chunk_seconds
    trace = Trace("PSF", offsets_hz[shown], sizes[shown])
    return Figure("psf", "Its point-spread function", "offset / Hz", (trace,), "modulus")


def artefact_figure(prior: Prior, grid: Grid, measured: np.ndarray) -> Figure:
    fid = line_sum(grid, grid.axis.offsets_hz(prior.ppm), line_widths_hz(prior), prior.integrals)
    fid[0] /= 2
    full, gapped = (np.fft.fftshift(np.fft.fft(x, 4 * grid.points)).real for x in (fid, fid * measured))
    gapped *= full.max() / gapped[full.argmax()]
    spectra = {"predicted pure shift": full, "with gaps, before reconstruction": gapped}
    return stacked_spectra(
        "artefacts", "What the gaps will do before they are filled", grid.axis.ppm(len(full)), spectra
    )


def rank_figure(criterion: str, random_scores: np.ndarray, named_scores: dict[str, float]) -> Figure:
    ordered = np.sort(random_scores)
    traces = [Trace("random schedules", ordered, 100 * (1 + np.arange(len(ordered))) / len(ordered))]
    traces += [
        Trace(name, np.array([score]), np.array([100 * (ordered < score).mean()]), "points")
        for name, score in named_scores.items()
    ]
    return Figure("rank", "How it ranks", f"{criterion} score (lower is better)", traces, "% that score lower")


def error_figure(keep: list[int], errors: list[float], seconds_per_chunk: float | None, chunks: int) -> Figure:
    x, label = 100 * np.array(keep) / chunks, "% of the full experiment's time"
    if seconds_per_chunk:
        x, label = np.array(keep) * seconds_per_chunk / 60, "spectrometer time / min"
    trace = Trace("predicted error", x, 100 * np.array(errors), "line+points")
    return Figure("error", "Predicted error against time", label, (trace,), "error / %", log_y=True)
