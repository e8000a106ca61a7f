"""The manual's plots, each from arrays or from processed Bruker data."""

import textwrap
from pathlib import Path

import nmrglue
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

GREY, BLUE, ORANGE, PALE = "#444444", "#1565c0", "#e06c00", "#c4c4c4"
Window = tuple[float, float]  # in ppm, from left to right


def overview(proton: Path, clean: Path, windows: list[Window], clean_label: str, journal_line: str) -> Figure:
    figure = Figure(figsize=(9, 3.5))
    panels = _panels(figure, windows, bottom=0.3)
    # The pure-shift spectrum's methyl singlet is cut off, or it would dwarf the single protons.
    _trace(panels, proton, windows, "1H spectrum", GREY, baseline=1.1, magnification=2.6)
    _trace(panels, clean, windows, clean_label, BLUE, baseline=0, magnification=3.6)
    figure.text(0.02, 0.015, textwrap.fill(journal_line, 128), fontsize=9, va="bottom", linespacing=1.4)
    return figure


def before_and_after(plain: Path, clean: Path, windows: list[Window], magnification: float) -> Figure:
    figure = Figure(figsize=(9, 3.1))
    panels = _panels(figure, windows, bottom=0.13)
    for panel, window in zip(panels, windows, strict=True):
        scale = magnification / _within(plain, window)[1].max()
        for folder, baseline, colour in ((plain, 1.25, GREY), (clean, 0.1, BLUE)):
            ppm, heights = _within(folder, window)
            panel.plot(ppm, baseline + np.where(scale * heights < 0.8, scale * heights, np.nan), c=colour, lw=0.8)
    panels[0].text(windows[0][0], 1.85, "as measured", color=GREY)
    panels[0].text(windows[0][0], 0.7, "clean", color=BLUE)
    return figure


def rows_chunks_bursts() -> Figure:
    """A sketch: one doublet, in chunks short enough to show few cycles."""
    schedule, chunks, row_chunks = (0, 1, 2, 5, 6), 8, 3
    shift, coupling, decay = 2.3, 0.22, 0.13  # each per chunk
    figure = Figure(figsize=(9, 4.2))
    axes = figure.add_axes((0.17, 0.07, 0.82, 0.92))

    def draw(start: float, length: float, y: float, colour: str, refocused: float | None = None) -> None:
        time = np.linspace(start, start + length, 300)
        signal = np.cos(2 * np.pi * shift * time) * np.exp(-decay * time)
        if refocused is not None:
            signal *= np.cos(np.pi * coupling * (time - refocused))
        axes.plot(time, y + 0.42 * signal, c=colour, lw=1.1)

    joined_y, filled_y = -chunks - 0.9, -chunks - 2.6
    for chunk in range(chunks):
        is_measured = chunk in schedule
        axes.text(-0.15, -chunk, f"chunk {chunk}", ha="right", va="center", color=GREY if is_measured else "#999999")
        draw(chunk, 1, filled_y, BLUE if is_measured else ORANGE)
        if is_measured:
            draw(chunk + 1, row_chunks - 1, -chunk, PALE, chunk + 0.5)
            for y in (-chunk, joined_y):
                draw(chunk, 1, y, BLUE, chunk + 0.5)
                axes.fill_between([chunk + 0.01, chunk + 0.99], y - 0.47, y + 0.47, color=BLUE, alpha=0.1, lw=0)
        else:
            axes.text(chunk + 0.5, -chunk, "skipped", ha="center", va="center", color="#999999")
    axes.text(row_chunks + 0.15, 0, "a row: its chunk (blue), and the rest, where couplings evolve", va="center")
    for centre, word in ((1.5, "burst"), (4, "gap"), (6, "burst"), (7.5, "gap")):
        axes.text(centre, joined_y - 0.55, word, ha="center", va="top", color=BLUE if word == "burst" else ORANGE)
    for y, label in ((joined_y, "the chunks, joined"), (filled_y, "the gaps, filled")):
        axes.text(-0.15, y, label, ha="right", va="center")
    axes.set(xlim=(0, chunks + 1), xticks=[], yticks=[], xlabel="time in the pure-shift FID →")
    axes.spines[["left", "top", "right"]].set_visible(False)
    return figure


def _panels(figure: Figure, windows: list[Window], bottom: float) -> list[Axes]:
    """Side by side, with one scale of ppm."""
    layout = {"left": 0.02, "right": 0.98, "top": 0.99, "bottom": bottom, "wspace": 0.06}
    panels = list(figure.subplots(1, len(windows), width_ratios=[a - b for a, b in windows], gridspec_kw=layout))
    for panel, (left, right) in zip(panels, windows, strict=True):
        ticks = np.arange(np.ceil(10 * right), 10 * left) / 10
        panel.set(xticks=ticks, xlim=(left, right), ylim=(-0.08, 2.15), yticks=[], facecolor="none")
        panel.spines[["left", "top", "right"]].set_visible(False)
    panels[-1].set_xlabel("ppm", loc="right", labelpad=0)
    return panels


def _trace(
    panels: list[Axes],
    folder: Path,
    windows: list[Window],
    label: str,
    colour: str,
    baseline: float,
    magnification: float,
) -> None:
    parts = [_within(folder, window) for window in windows]
    scale = magnification / max(heights.max() for _, heights in parts)
    for panel, (ppm, heights) in zip(panels, parts, strict=True):
        panel.plot(ppm, baseline + np.where(scale * heights < 1, scale * heights, np.nan), c=colour, lw=0.8)
    panels[1].text(np.mean(windows[1]), baseline + 0.62, label, color=colour, ha="center", fontsize=11)


def _within(folder: Path, window: Window) -> tuple[np.ndarray, np.ndarray]:
    """Finely interpolated, so that a line that is cut off reaches the top."""
    parameters, heights = nmrglue.bruker.read_pdata(str(folder))
    procs = parameters["procs"]
    ppm = procs["OFFSET"] - np.arange(len(heights)) / len(heights) * procs["SW_p"] / procs["SF"]
    fine = np.linspace(*window, 40_000)
    return fine, np.interp(-fine, -ppm, heights)
