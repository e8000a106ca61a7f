"""Random samples with the faults of real ones, as raw rows and a 1H FID."""

from typing import NamedTuple

import numpy as np

from burstnus.engine.prior.model import coupled
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.grid import Grid
from burstnus.engine.spectra.noise import complex_noise

_ROW_CHUNKS = 3


class Sample(NamedTuple):
    name: str
    grid: Grid
    rows: np.ndarray  # (chunks, points), each from the start of its chunk; no longer than that if they were joined
    proton: np.ndarray | None = None  # a 1H FID
    proton_axis: Axis | None = None

    @property
    def fid(self):
        return self.rows[:, : self.grid.chunk_points].ravel()

    @property
    def is_raw(self):
        return self.rows.shape[1] > self.grid.chunk_points

    def joined(self):
        return self._replace(rows=self.rows[:, : self.grid.chunk_points])


def random_sample(seed):
    """From ten lines to a crowded steroid or sugar."""
    generator = np.random.default_rng(seed)
    band_hz = generator.choice([40, 50, 50, 80, 100])
    chunk_points = int(generator.uniform(2500, 4000) / band_hz)
    axis = Axis(float(chunk_points * band_hz), 500.0, 4.0)
    grid = Grid(axis, chunk_points, int(generator.uniform(0.6, 1.1) * band_hz))
    offsets_hz, heights, couplings_hz = random_lines(generator, axis.sw_hz)
    count = len(heights)
    widths_hz = generator.uniform(0.5, 2.2) * generator.lognormal(0, 0.35, count)
    widths_hz *= np.where(generator.random(count) < 0.06, 5, 1)  # exchanging protons
    gaussian_hz, hump_hz, hump = generator.uniform(0.1, 0.7), generator.normal(0, 1.2), generator.uniform(0, 0.25)

    def shims(times_s):
        return np.exp(-((1.9 * gaussian_hz * times_s) ** 2)) * (
            1 - hump + hump * np.exp((2j * np.pi * hump_hz - 2) * times_s)
        )

    along_s, starts_s = np.arange(_ROW_CHUNKS * chunk_points) / axis.sw_hz, np.arange(grid.chunks) / band_hz
    times_s = starts_s[:, None] + along_s
    from_echo_s = along_s - generator.normal(0.5, 0.04) / band_hz

    def line(hz, width_hz, couplings, in_start=1.0, centre_hz=None):
        rate, moved = 2j * np.pi * hz - np.pi * width_hz, 2j * np.pi * (0 if centre_hz is None else centre_hz - hz)
        along = np.exp(rate * along_s + moved * from_echo_s) * coupled(couplings, from_echo_s)
        return np.outer(in_start * np.exp(rate * starts_s), along)

    rows = np.zeros(times_s.shape, complex)
    for hz, height, width_hz, couplings in zip(offsets_hz, heights, widths_hz, couplings_hz, strict=True):
        recoupled = 1 + 0.015 * np.cos(np.pi * np.outer(couplings[:2], starts_s)).sum(axis=0)
        rows += height * np.exp(1j * generator.normal(0, 0.06)) * line(hz, width_hz, couplings, recoupled)
    # Strong coupling leaves lines of any phase between close neighbours.
    for low in np.flatnonzero((np.diff(offsets_hz) < 70) & (generator.random(count - 1) < 0.25)):
        for owner in (low, low + 1):
            between_hz = offsets_hz[low : low + 2].mean() + generator.normal(0, 7)
            size = complex_noise(generator, (1,), 0.1)
            rows += size * line(between_hz, widths_hz[low], couplings_hz[owner], centre_hz=offsets_hz[owner])
    for hz in generator.uniform(-0.4, 0.4, 6) * axis.sw_hz:
        rows += generator.uniform(0.01, 0.1) * line(hz, widths_hz.min(), ())
    # Gain, phase and field differ a little from scan to scan.
    rows *= shims(times_s) * (1 + complex_noise(generator, (grid.chunks, 1), generator.uniform(0, 0.025)))
    rows *= np.exp(2j * np.pi * generator.normal(0, generator.uniform(0, 0.015), (grid.chunks, 1)) * times_s)
    level = np.sqrt(np.mean(np.abs(rows[:, :chunk_points]) ** 2)) * 10 ** generator.uniform(-2.3, -1)
    rows += complex_noise(generator, rows.shape, level)

    proton_s = np.arange(int(2.5 * axis.sw_hz)) / axis.sw_hz
    rates = 2j * np.pi * (offsets_hz + generator.normal(0, 0.4, count)) - np.pi * widths_hz
    multiplets = np.exp(np.outer(rates, proton_s)) * [coupled(couplings, proton_s) for couplings in couplings_hz]
    proton = shims(proton_s) * ((heights * generator.lognormal(0, 0.3, count)) @ multiplets)
    proton += complex_noise(generator, proton.shape, level / 80 * generator.lognormal(0, 0.7))
    return Sample(f"simulated {seed}", grid, rows, proton, axis)


def random_lines(generator, sw_hz):
    count = int(generator.choice([10, 16, 24, 32, 40]))
    crowded_hz = generator.normal(generator.uniform(-0.2, 0.2) * sw_hz, generator.uniform(100, 300), count)
    is_crowded, is_methyl = generator.random(count) < generator.uniform(0.4, 0.9), generator.random(count) < 0.2
    offsets_hz = np.where(is_crowded, crowded_hz, generator.uniform(-0.4, 0.4, count) * sw_hz)
    couplings_hz = [
        (7.0,) * generator.integers(3) if methyl else tuple(generator.uniform(1, 14, generator.integers(6)))
        for methyl in is_methyl
    ]
    heights = np.where(is_methyl, 3, 1) * generator.lognormal(0, 0.3, count)
    return np.sort(offsets_hz.clip(-0.45 * sw_hz, 0.45 * sw_hz)), heights, couplings_hz


def random_schedule(generator, chunks, keep):
    """Denser at the start, and anything from fully jittered to nearly as regular as a design."""
    decay, jitter = generator.uniform(2.5, 5), generator.uniform(0.3, 1)
    quantiles = (np.arange(keep) + jitter * generator.random(keep)) / keep
    places = np.round(-chunks / decay * np.log1p(quantiles * np.expm1(-decay))).astype(int)
    places[0] = 0
    return np.minimum(np.maximum.accumulate(places - np.arange(keep)), chunks - keep) + np.arange(keep)
