"""The clean FID, on rows that are simulated by density matrix and so owe nothing to the model's own shapes."""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np

from burstnus.engine.spectra.quality import cosine_window, spectrum_error
from burstnus.kernels.model.filling import bayes
from burstnus.kernels.model.measured import MeasuredRows
from burstnus.kernels.model.parameters import PARAMETERS
from burstnus.kernels.model.time_blocks import row_chunks

from .common import target
from .simulated import random_schedule
from .trials import backend

sys.path.append(str(Path(__file__).parents[1]))  # asv imports this folder alone
from .spins import Experiment, SpinSystem, first_order, raw_rows

EXPERIMENT = Experiment(sw_hz=2000, chunk_points=64, chunks=40, row_points=256)
_SECONDS = EXPERIMENT.chunk_points / EXPERIMENT.sw_hz
_SAMPLES = 6
_NOISE = 0.02  # of one proton's signal, at which 30% of the rows give first-order singlets within about 1%
_ZERO_FILL = 8
_LINE_SHARE = 0.01  # of the tallest


def sample(seed):
    """Ten or so first-order signals; every second sample has two strongly coupled systems as well."""
    generator = np.random.default_rng(seed)
    shifts_hz = np.linspace(-800, 800, 10) + generator.uniform(-70, 70, 10)
    systems = [
        first_order(hz, generator.uniform(2, 13, generator.integers(1, 5)), generator.choice([1, 1, 2, 3]), width_hz)
        for hz, width_hz in zip(shifts_hz, generator.uniform(0.8, 1.8, 10), strict=True)
    ]
    for hz in generator.uniform(-700, 700, 2 * (seed % 2)):
        apart_hz = generator.uniform(35, 70)
        systems.append(SpinSystem([hz, hz + apart_hz, hz - 160], {(0, 1): -13.5, (0, 2): 4.5, (1, 2): 9.0}, 1.2))
    return systems


def without_j_evolution(systems):
    """Each point from the middle of a chunk of its own, where the couplings refocus. Strong coupling's lines stay."""
    length, middle = EXPERIMENT.chunk_points, EXPERIMENT.chunk_points // 2
    starts = (np.arange(EXPERIMENT.chunks * length) - middle) / length
    return raw_rows(systems, replace(EXPERIMENT, row_points=middle + 1), starts)[:, middle]


def schedule_of(share, seed):
    return random_schedule(np.random.default_rng(seed), EXPERIMENT.chunks, round(share * EXPERIMENT.chunks))


def cleaned(rows, schedule, parameters=PARAMETERS, is_raw=True):
    points = int(EXPERIMENT.chunk_points * (row_chunks(len(schedule), _SECONDS) if is_raw else 1))
    kept = np.isin(np.arange(EXPERIMENT.chunks), schedule)[None]
    measured = MeasuredRows(rows[None, schedule, :points], kept, EXPERIMENT.chunk_points, _SECONDS)
    return bayes(backend(), measured, parameters, clean=True).clean[0]


def joined(rows):
    return rows[:, : EXPERIMENT.chunk_points].ravel()


def absorption(fid):
    window = cosine_window(len(fid))
    window[0] /= 2
    return np.fft.fft(fid * window, _ZERO_FILL * len(fid)).real


def place_of(hz):
    return np.rint(np.multiply(hz, _ZERO_FILL * EXPERIMENT.chunks * _SECONDS)).astype(int)


def largest_sideband(fid, truth, systems):
    """The largest error of the spectrum within 3 Hz of the first three sidebands on either side of any line.

    Places are left out where the spectrum without J evolution has a line, its own or one from strong coupling.
    """
    lines_hz, wanted = np.concatenate([system.shifts_hz for system in systems]), np.abs(absorption(truth))
    near = place_of(np.add.outer(np.add.outer(lines_hz, np.r_[-3:0, 1:4] / _SECONDS), np.linspace(-3, 3, 61)))
    return np.abs(absorption(fid - truth)[near[wanted[near].max(axis=2) < _LINE_SHARE * wanted.max()]]).max()


def sideband_ratios(share, **options):
    for seed in range(_SAMPLES):
        rows, truth = (
            raw_rows(systems := sample(seed), EXPERIMENT, noise=_NOISE, seed=seed),
            without_j_evolution(systems),
        )
        ours, full = cleaned(rows, schedule_of(share, seed), **options), joined(rows)
        yield largest_sideband(ours, truth, systems) / largest_sideband(full, truth, systems)


def hidden_heights(share, **options):
    """Of a singlet on the first sideband of a wide multiplet fifty times as tall, over its true height."""
    for seed in range(_SAMPLES):
        tall, *others = sample(seed)
        tall = first_order(tall.shifts_hz[0], (12.0, 9.0, 5.0), 3, 1.2)
        minor = first_order(tall.shifts_hz[0] + (-1) ** (seed // 2) / _SECONDS, (), 3, 1.2, amount=0.02)
        fid = cleaned(
            raw_rows([tall, minor, *others], EXPERIMENT, noise=_NOISE, seed=seed), schedule_of(share, seed), **options
        )
        place = place_of(minor.shifts_hz[0])
        yield (
            absorption(fid - without_j_evolution([tall, *others]))[place]
            / absorption(without_j_evolution([minor]))[place]
        )


def field_noise_ratios(share, **options):
    """One shift common to all lines is allowed for, since the mean field is no error.

    The samples are first-order ones, since the lines of strong coupling would swamp both errors.
    """
    times_s = np.arange(EXPERIMENT.chunks * EXPERIMENT.chunk_points) / EXPERIMENT.sw_hz
    moves = np.exp(2j * np.pi * np.outer(np.linspace(-0.05, 0.05, 101), times_s))
    for seed in range(_SAMPLES):
        systems, fields_hz = sample(2 * seed), np.random.default_rng(seed).normal(0, 0.04, EXPERIMENT.chunks)
        noisy, steady = (
            cleaned(
                raw_rows(systems, EXPERIMENT, noise=_NOISE, fields_hz=hz, seed=seed),
                schedule_of(share, seed),
                **options,
            )
            for hz in (fields_hz, 0.0)
        )
        truth = without_j_evolution(systems)
        yield spectrum_error(noisy * moves, truth).min() / spectrum_error(steady * moves, truth).min()


class CleanFid:
    """Six samples, 40 chunks of 32 ms."""

    params = [1.0, 0.3]
    param_names = ["share of the rows"]
    timeout = 300

    @target("of the joined full data's, on average", at_most={1.0: 0.15, 0.3: 0.25})
    def track_largest_sideband(self, share):
        return np.mean(list(sideband_ratios(share)))

    @target("of the true height, at worst", at_most=0.35)
    def track_error_of_a_2_percent_line_on_a_sideband(self, share):
        return np.abs(np.subtract(list(hidden_heights(share)), 1)).max()

    @target("times the error with a steady field, on average", at_most=1.3)
    def track_error_under_field_noise(self, share):
        return np.mean(list(field_noise_ratios(share)))
