"""Pseudo-3D data from start to finish: rates, couplings, and how often their errors and the heights' intervals hold.

All keep a quarter of the chunks. A line is strong if it stands 50 times above the noise of one fully sampled row.
"""

import os
import tempfile
from collections import defaultdict
from pathlib import Path

import nmrglue as ng
import numpy as np

import burstnus
from burstnus.engine.acquisition.options import ListOptions, Overrides
from burstnus.engine.acquisition.reading import read_acquisition
from burstnus.engine.analysis.series.rates import COLUMNS
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.bruker.writer import write_bruker
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.spectra.quality import cosine_window

from .common import peak_gigabytes, target
from .reference import sparse_reference
from .samples import data_folder
from .signals import STAMBOMYCIN, random_systems
from .spins import Experiment, raw_rows

GRID = Grid(Axis(2000.0, 500.0, 4.0), 40, 40)
SCHEDULES = (
    [0, 1, 2, 4, 7, 11, 16, 22, 29, 37],
    [0, 1, 3, 4, 8, 11, 14, 19, 25, 32],
    [0, 2, 3, 5, 9, 10, 15, 21, 24, 33],
)
GRADIENTS = {"series": "diffusion", "steps": np.sqrt(np.linspace(9, 2025, 12)), "diffusion_time": 0.1}
SERIES = {
    "diffusion": GRADIENTS | {"gradient_time": 0.002},
    "t1": {"series": "t1", "steps": np.geomspace(0.02, 10, 10)},
    "t2": {"series": "t2", "steps": np.linspace(0.01, 2, 10)},
}
_SEEDS = (2, 3, 4, 5, 8, 11)  # two of each kind of series, with every level of noise and crowding
_STRONG = 50.0
_CLOSE = 0.03  # of a rate
_SAME_HZ = 1.2  # lines of two results


def write_planes(folder, planes, grid=GRID, j_width_hz=50.0):
    """From (FIDs, chunks, row points)."""
    along = Dimension(Axis(1 / grid.chunk_seconds, grid.axis.mhz, grid.axis.carrier_ppm), "QF", grid.chunks)
    outer = Dimension(Axis(j_width_hz, grid.axis.mhz, grid.axis.carrier_ppm), "QF", len(planes), number=1)
    write_bruker(folder, Recording(grid.axis, planes.reshape(-1, planes.shape[2]), dimensions=(along, outer)))


def _both(planes, schedule, grid=GRID, **options):
    """The results from the schedule's chunks, and from all."""
    with tempfile.TemporaryDirectory() as parent:
        write_planes(folder := Path(parent) / "1", planes, grid, options.pop("j_width_hz", 50.0))
        options |= {"drop_points": 0, "chunk_dimension": "F2"}
        return [burstnus.reconstruct(folder, schedule=own, **options) for own in (schedule, None)]


def attenuations(kind, generator, count):
    """(true values, (rows, count) heights)."""
    steps = SERIES[kind]["steps"][:, None]
    if kind == "diffusion":
        values = generator.choice([3e-10, 5e-10, 9e-10, 16e-10], count)
        return values, np.exp(-((2.6752e8 * 0.01 * steps * 0.002) ** 2) * 0.1 * values)
    values = generator.uniform(0.4, 2.5, count) * (1 if kind == "t1" else 0.5)
    return values, 1 - 1.9 * np.exp(-steps / values) if kind == "t1" else np.exp(-steps / values)


def _shimmed(planes, generator):
    """With the lopsided lines of an imperfect field, which the fits do not assume."""
    times_s = (GRID.chunk_points * np.arange(GRID.chunks)[:, None] + np.arange(planes.shape[-1])) / GRID.axis.sw_hz
    places = np.linspace(-1, 1, 21)
    offsets_hz = generator.uniform(-0.6, 0.6) * places + generator.uniform(-1, 1) * (places**2 - 1 / 3)
    return planes * np.exp(2j * np.pi * times_s[..., None] * offsets_hz).mean(axis=2)


def simulated_series(kind, seed):
    """(planes, each line's offset in Hz, its true value). Samples are in turn crowded and not, noisy and not."""
    generator, systems = np.random.default_rng(seed), random_systems(seed, 20, (70.0, 25.0)[seed % 2])
    experiment = Experiment(sw_hz=2000, chunk_points=40, chunks=40, row_points=160)
    values, heights = attenuations(kind, generator, len(systems))
    planes = _shimmed(np.tensordot(heights, [raw_rows([one], experiment) for one in systems], 1), generator)
    planes += complex_noise(generator, planes.shape, (0.05, 0.25)[seed // 2 % 2])
    return planes, np.array([one.shifts_hz[0] for one in systems]), values


def simulated_j_spectrum(seed):
    """(planes, offsets in Hz, couplings). The couplings go on evolving through each chunk, from where t1 left them."""
    generator, systems = np.random.default_rng(seed), random_systems(seed, 20, (70.0, 25.0)[seed % 2])
    t1_s, within_s = np.arange(32)[:, None, None] / 50, np.arange(120) / GRID.axis.sw_hz
    times_s, planes = GRID.chunk_seconds * np.arange(GRID.chunks)[:, None] + within_s, 0
    for one in systems:
        evolved = np.cos(np.pi * np.multiply.outer(t1_s + within_s - GRID.chunk_seconds / 2, one.partners_hz)).prod(3)
        line = np.exp(2j * np.pi * one.shifts_hz[0] * times_s - np.pi * one.width_hz * (times_s + 0.7 * t1_s))
        planes = planes + one.amount * one.response * evolved * line
    planes = _shimmed(planes, generator) + complex_noise(generator, planes.shape, (0.05, 0.25)[seed // 2 % 2])
    return planes, np.array([one.shifts_hz[0] for one in systems]), [one.partners_hz for one in systems]


def _stambomycin_rows(points):
    data = read_acquisition(data_folder() / "stambomycin/5", Overrides(), ListOptions(), Notes())
    return data.rows(np.arange(1), points * data.grid.chunk_points)[0], data.grid


def measured_long_rows(increments=32):
    """(planes, grid): chunk n of every long row is increment n of a J spectrum, whose lines turn with their shifts."""
    rows, grid = _stambomycin_rows(increments)
    return rows.reshape(grid.chunks, increments, -1).swapaxes(0, 1), grid


def measured_mixture(kind, seed):
    """(planes, grid): three shifted copies of measured rows, each with a rate of its own, and new noise in each row."""
    (rows, grid), generator = _stambomycin_rows(3), np.random.default_rng(seed)
    times_s = (grid.chunk_points * np.arange(grid.chunks)[:, None] + np.arange(rows.shape[1])) / grid.axis.sw_hz
    copies = rows * np.exp(2j * np.pi * np.multiply.outer([0, *generator.uniform([-45, 15], [-15, 45])], times_s))
    planes = np.tensordot(attenuations(kind, generator, 3)[1], copies, 1)
    return planes + complex_noise(generator, planes.shape, 0.03 * np.abs(rows).max() / 3), grid


def measured_j_spectrum():
    """(planes, grid, F1's width): an ordinary J spectrum, cut into the chunks that a pure-shift one would have had."""
    parameters, rows = ng.bruker.read(str(data_folder() / "stambomycin/7"), read_pulseprogram=False)
    acqus, j_width_hz = parameters["acqus"], parameters["acqu2s"]["SW_h"]
    grid = Grid(Axis(acqus["SW_h"], acqus["BF1"], acqus["O1"] / acqus["BF1"]), 72, 40)  # no longer than t1 reaches
    echo, antiecho = rows[0::2, 68 : 68 + grid.points], rows[1::2, 68 : 68 + grid.points]
    # The antiecho is the echo at negative t1. Moving along t1 takes back what the couplings did up to mid-chunk.
    both = np.vstack([echo, np.zeros((2 * len(echo) + 1, grid.points)), antiecho[:0:-1]])
    middles_s = (np.arange(grid.points) // grid.chunk_points + 0.5) * grid.chunk_seconds
    turns = np.outer(np.fft.fftfreq(len(both), 1 / j_width_hz), middles_s)
    fids = np.fft.ifft(np.fft.fft(both, axis=0) * np.exp(-2j * np.pi * turns), axis=0)[: len(echo)]
    return fids.reshape(len(fids), grid.chunks, -1), grid, j_width_hz


def _near(rows, hz, axis):
    found = [row for row in rows if abs(axis.offsets_hz(row["ppm"]) - hz) < _SAME_HZ]
    return found[0] if len(found) == 1 else None


def _strong(full):
    """Its signals, by the tallest of its rows."""
    spectra = np.fft.fftshift(np.fft.fft(full.fid * cosine_window(full.fid.shape[1]), 4 * full.fid.shape[1]), axes=1)
    noise = np.median(np.abs(np.diff(spectra[:, ::8], 2))) / 2.9  # of a real part
    tallest, ppm = np.abs(spectra).max(axis=0), full.axis.ppm(spectra.shape[1])
    return [row for row in full.signals if np.interp(row["ppm"], ppm, tallest) > _STRONG * noise]


def _judge_whole(figures, sparse, full):
    figures["estimate over error"].append(sparse.estimated_error / sparse.record["true_error"])
    wanted = defaultdict(list)
    for peak in full.peaks:
        wanted[peak.get("row")].append(peak)
    for peak in sparse.peaks:
        alike = [one for one in wanted[peak.get("row")] if abs(one.get("f1_hz", 0) - peak.get("f1_hz", 0)) < 0.6]
        if own := _near(alike, full.axis.offsets_hz(peak["ppm"]), full.axis):
            figures["heights held"].append(peak["height_low"] <= own["height"] <= peak["height_high"])


def judge_rates(figures, kind, planes, seed, grid=GRID, truth=()):
    sparse, full = _both(planes, SCHEDULES[seed % 3], grid, **SERIES[kind])
    (value, error), axis = COLUMNS[kind], full.axis
    _judge_whole(figures, sparse, full)
    for wanted in _strong(full):
        row = _near(sparse.signals, axis.offsets_hz(wanted["ppm"]), axis)
        figures["found"].append(bool(row and row[value]))
        if row and row[value] and wanted[value]:
            figures["misses"].append(miss := abs(row[value] / wanted[value] - 1))
            figures["misses of sure rates"] += [miss] * (wanted[error] <= _CLOSE * wanted[value])
            figures["held against full"].append(miss <= row[error] / row[value])
    for hz, true in truth:
        for name, result in (("held", sparse), ("held in full", full)):
            if (row := _near(result.signals, hz, axis)) and row[value]:
                figures[name].append(abs(row[value] - true) <= row[error])


def judge_couplings(figures, planes, seed, grid=GRID, truth=(), **options):
    sparse, full = _both(planes, SCHEDULES[seed % 3], grid, **options)
    _judge_whole(figures, sparse, full)

    def large(row):
        return np.array([hz for hz in row["couplings_hz"] if hz > 2.5]) if row and row["multiplicity"] != "m" else None

    for wanted in _strong(full):
        own, known = large(_near(sparse.signals, full.axis.offsets_hz(wanted["ppm"]), full.axis)), large(wanted)
        if known is not None:
            figures["found"].append(is_alike := own is not None and len(own) == len(known))
            figures["misses"] += list(np.abs(own - known)) if is_alike else []
    for hz, true in truth:
        own = large(row := _near(sparse.signals, hz, full.axis))
        misses = np.abs(own - true) if own is not None and len(own) == len(true) else np.array([np.inf])
        figures["right"].append(misses.max(initial=0) <= 0.5)
        figures["wrong"].append(own is not None and misses.max(initial=0) > 1)
        if figures["right"][-1]:
            figures["held"] += list(misses <= row["coupling_errors_hz"][: len(misses)])


def figures_of(case, seeds=_SEEDS):
    figures = defaultdict(list)
    for number, seed in enumerate(seeds):
        kind = list(SERIES)[seed // 4 % 3]
        if case == "simulated series":
            planes, offsets_hz, values = simulated_series(kind, seed)
            judge_rates(figures, kind, planes, seed, truth=zip(offsets_hz, values, strict=True))
        elif case == "measured series":
            planes, grid = measured_mixture(kind, seed)
            judge_rates(figures, kind, planes, seed, grid)
        elif case == "simulated J":
            planes, offsets_hz, couplings = simulated_j_spectrum(seed)
            judge_couplings(figures, planes, seed, truth=zip(offsets_hz, couplings, strict=True))
        elif number < len(SCHEDULES):
            planes, grid, *width = measured_j_spectrum() if case == "measured J" else measured_long_rows()
            truth = [(grid.axis.offsets_hz(ppm), known) for ppm, known in STAMBOMYCIN.items()]
            judge_couplings(
                figures, planes, seed, grid, truth, j_width_hz=width[0] if width else 1 / grid.chunk_seconds
            )
    return dict(figures)


class _Cases:
    param_names = ["case"]

    def figures(self):
        has_data = "BURSTNUS_TEST_DATA" in os.environ
        return {case: figures_of(case) for case in self.params if has_data or case.startswith("simulated")}

    def setup(self, figures, case):
        if case not in figures:
            data_folder()

    @target("times the true error", at_least=1 / 1.5, at_most=1.5)
    def track_estimated_error(self, figures, case):
        return np.median(figures[case]["estimate over error"])

    @target("share of the heights", at_least=0.8)
    def track_intervals_that_hold(self, figures, case):
        return np.mean(figures[case]["heights held"])

    @target("share of the strong lines", at_least=0.85)
    def track_found_as_in_the_full_data(self, figures, case):
        return np.mean(figures[case]["found"])


class Rates(_Cases):
    params = ["simulated series", "measured series"]

    def setup_cache(self):
        return self.figures()

    # The aim is every line. Noise alone leaves 0.92 of the measured mixture, which also has overlapping lines.
    @target("share of the strong lines", at_least={"simulated series": 0.9, "measured series": 0.8})
    def track_within_3_percent_of_the_full_data(self, figures, case):
        return np.mean(np.array(figures[case]["misses"]) <= _CLOSE)

    @target("share of the strong lines whose rate the full data fix within 3%", at_least=0.9)
    def track_sure_rates_within_3_percent(self, figures, case):
        return np.mean(np.array(figures[case]["misses of sure rates"]) <= _CLOSE)

    @target("share of the rates", at_least=0.85, at_most=0.98)
    def track_errors_that_hold(self, figures, case):
        """Against the truth, or where that is not known against the full data."""
        return np.mean(figures[case].get("held") or figures[case]["held against full"])


class Couplings(_Cases):
    params = ["simulated J", "measured J", "measured long rows"]

    def setup_cache(self):
        return self.figures()

    @target("share of the strong lines' couplings", at_least=0.9)
    def track_within_a_tenth_of_a_hertz_of_the_full_data(self, figures, case):
        return np.mean(np.round(figures[case]["misses"], 2) <= 0.1)

    @target("share of the first-order signals", at_least=0.85)
    def track_right(self, figures, case):
        return np.mean(figures[case]["right"])

    @target("share of the first-order signals", at_most=0.02)
    def track_wrong(self, figures, case):
        return np.mean(figures[case]["wrong"])

    # The measured references are rounded to 0.1 Hz, which is more than most errors.
    @target("share of the couplings", at_least={"simulated J": 0.85, "measured J": 0.6, "measured long rows": 0.6})
    def track_errors_that_hold(self, figures, case):
        return np.mean(figures[case]["held"])


class LargeSet:
    params = ["J spectrum", "series"]
    param_names = ["kind"]

    @target("GB", at_most=1)
    def track_memory_at_2560_rows(self, kind):
        flags = ["--series", "t2", "--steps", *(np.arange(2560) / 50)] * (kind == "series")
        with tempfile.TemporaryDirectory() as parent:
            data, out = sparse_reference(Path(parent), 2560), Path(parent) / "out"
            peak = peak_gigabytes("reconstruct", data, "--out", out, *flags)
            assert all((out / name).stat().st_size for name in ("pdata/1/2rr", "peaks.csv", "signals.csv"))
        return peak
