"""The figures of a design."""

import numpy as np

from burstnus.engine.prior.model import Prior
from burstnus.engine.report.figure import PPM, Figure, Trace, signal_range, stacked_spectra
from burstnus.engine.spectra.grid import Grid


def prior_figure(prior: Prior) -> Figure:
    if prior.spectrum is None:
        x = np.repeat(prior.ppm, 3)
        y = np.stack([0 * prior.integrals, prior.integrals, np.nan * prior.integrals], axis=1).ravel()
        span = (prior.ppm.max() + 0.3, prior.ppm.min() - 0.3)
        return Figure("prior", "The multiplets listed", PPM, (Trace("multiplets", x, y),), "integral", span)
    ppm, values = prior.spectrum.ppm, prior.spectrum.values / prior.spectrum.values.max()
    left, right = span = signal_range(prior.ppm, ppm)
    shown = (right - 0.5 < ppm) & (ppm < left + 0.5)
    traces = (
        Trace("1H spectrum", ppm[shown], values[shown]),
        Trace("multiplets found", prior.ppm, np.full(len(prior.ppm), -0.03), "points"),
    )
    return Figure("prior", "The 1H spectrum and its multiplets", PPM, traces, x_range=span)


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
    fid = prior.singlet_fid(grid)
    fid[0] /= 2
    full, gapped = (np.fft.fftshift(np.fft.fft(x, 4 * grid.points)).real for x in (fid, fid * measured))
    gapped *= full.max() / gapped[full.argmax()]
    spectra = {"predicted pure shift": full, "with gaps, before reconstruction": gapped}
    return stacked_spectra("artefacts", "Predicted artefacts", grid.axis.ppm(len(full)), spectra)


def rank_figure(criterion: str, random_scores: np.ndarray, named_scores: dict[str, float]) -> Figure:
    ordered = np.sort(random_scores)
    traces = [Trace("random schedules", ordered, 100 * (1 + np.arange(len(ordered))) / len(ordered))]
    traces += [
        Trace(name, np.array([score]), np.array([100 * (ordered < score).mean()]), "points")
        for name, score in named_scores.items()
    ]
    return Figure("rank", "How it ranks", f"{criterion} score (lower is better)", tuple(traces), "% that score lower")


def error_figure(keep: list[int], errors: list[float], seconds_per_chunk: float | None, chunks: int) -> Figure:
    x, label = 100 * np.array(keep) / chunks, "% of the full experiment's time"
    if seconds_per_chunk:
        x, label = np.array(keep) * seconds_per_chunk / 60, "spectrometer time / min"
    trace = Trace("predicted error", x, 100 * np.array(errors), "line+points")
    return Figure("error", "Predicted error against time", label, (trace,), "error / %", log_y=True)
