"""Random samples with the faults of real ones. The constants of rehearsal and reconstruction were set on these."""

from typing import NamedTuple

import numpy as np

from burstnus.engine.prior.analysis import analyse
from burstnus.engine.prior.model import Multiplet, Prior
from burstnus.engine.prior.simulation import j_modulation
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.noise import complex_noise
from burstnus.engine.spectra.processing import process


class Case(NamedTuple):
    grid: Grid
    keep: int
    prior: Prior  # as our own analysis finds it in the simulated 1H spectrum
    fid: np.ndarray  # fully sampled, with noise


def random_case(seed):
    """From a few isolated lines to a crowded steroid or sugar, with a fifth to a third of the chunks kept."""
    generator = np.random.default_rng(seed)
    axis = Axis(generator.uniform(3000, 8000), generator.choice([400.0, 500.0, 600.0, 700.0]), 4.0)
    chunk_points = 4 * round(axis.sw_hz * generator.uniform(0.012, 0.03) / 4)
    grid = Grid(axis, chunk_points, int(generator.integers(32, 57)))
    sample = _random_sample(generator, axis)
    offsets_hz, count = axis.offsets_hz(sample.ppm), len(sample.ppm)
    widths_hz = generator.uniform(0.5, 2.5) * generator.lognormal(0, 0.45, count)
    widths_hz *= np.where(generator.random(count) < 0.08, 6, 1)  # exchanging protons
    gaussian_hz, hump_hz, hump = generator.uniform(0.1, 0.9), generator.normal(0, 1.2), generator.uniform(0, 0.25)

    def evolve(frequencies_hz, widths_hz, times_s):
        shim = np.exp(-((1.9 * gaussian_hz * times_s) ** 2))
        shim = shim * (1 - hump + hump * np.exp((2j * np.pi * hump_hz - 2) * times_s))
        return shim * np.exp(np.outer(2j * np.pi * frequencies_hz - np.pi * widths_hz, times_s))

    times_s = np.arange(int(3 * axis.sw_hz)) / axis.sw_hz
    proton = sample.integrals @ (evolve(offsets_hz, widths_hz, times_s) * j_modulation(sample, times_s))
    spectrum = process(proton + complex_noise(generator, proton.shape, 0.003), axis)
    multiplets, linewidth_hz = analyse(spectrum)

    times_s = np.arange(grid.points) / axis.sw_hz
    refocus_s = grid.chunk_seconds * generator.normal(0.5, 0.12)  # seldom quite in the middle
    within = j_modulation(sample, times_s % grid.chunk_seconds - refocus_s)
    drift_hz = generator.normal(0, 4) + generator.normal(0, 0.4, count)
    heights = sample.integrals * generator.lognormal(0, 0.3, count)
    heights = heights * np.exp(
        1j * (generator.uniform(-1, 1) * offsets_hz / axis.sw_hz + generator.normal(0, 0.06, count))
    )
    fid = heights @ (evolve(offsets_hz + drift_hz, widths_hz, times_s) * within)
    # Strong coupling leaves lines of any phase between close neighbours.
    close = np.flatnonzero((np.abs(np.diff(offsets_hz)) < 70) & (generator.random(count - 1) < 0.5)).repeat(2)
    between_hz = (offsets_hz[close] + offsets_hz[close + 1]) / 2 + drift_hz[close] + generator.normal(0, 7, len(close))
    fid += complex_noise(generator, close.shape, 0.12) @ evolve(between_hz, widths_hz[close], times_s)
    fid *= np.exp(2j * np.pi * generator.random())
    fid += complex_noise(generator, fid.shape, np.sqrt(np.mean(np.abs(fid) ** 2)) * 10 ** generator.uniform(-2.2, -1))
    keep = round(grid.chunks * generator.uniform(0.19, 0.32))
    return Case(grid, keep, Prior(tuple(multiplets), linewidth_hz, spectrum), fid)


def _random_sample(generator, axis):
    low, high = axis.carrier_ppm + 0.4 * axis.sw_hz / axis.mhz * np.array([-1, 1])
    count = int(generator.choice([6, 10, 16, 24, 32]))
    crowded = generator.normal(generator.uniform(low + 1, high - 1), generator.uniform(0.15, 0.5), count)
    shifts = np.where(
        generator.random(count) < generator.uniform(0.2, 0.8), crowded, generator.uniform(low, high, count)
    )
    multiplets = [
        Multiplet(ppm, generator.choice([1, 1, 1, 2, 3]), 0, tuple(generator.uniform(1, 13, generator.integers(5))))
        for ppm in shifts.clip(low, high)
    ]
    multiplets += [Multiplet(ppm, generator.uniform(0.01, 0.1)) for ppm in generator.uniform(low, high, 4)]
    return Prior(tuple(sorted(multiplets, key=lambda multiplet: multiplet.ppm)), 1.0)
