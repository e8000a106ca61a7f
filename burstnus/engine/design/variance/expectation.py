"""What a 1H spectrum, or a list of multiplets, leads the Gaussian model to expect of the pure-shift FID."""

import numpy as np

from burstnus.engine.design.problem import Problem
from burstnus.engine.spectra.axis import Spectrum
from burstnus.engine.spectra.noise import noise_level
from burstnus.kernels.model.design import ExpectedSignal
from burstnus.kernels.model.parameters import DESIGN_PARAMETERS, DesignParameters

USUAL_NOISE = 0.01  # of one point, where the signal starts at 1; the middle of the measured samples
_NOISE_RANGE = (0.002, 0.05)  # that those samples cover
_NOISE_OVER_PROTON = 80.0  # pure shift keeps a small part of the signal; 20 to 360 on the measured samples
_USUAL_SPAN_HZ = 16.0  # of a multiplet that is listed without its width
_EARLY_SECONDS = 0.02  # about one chunk, before couplings have cost the 1H FID much of its power
_USUAL_PROTON_DECAY = 5.5  # pi x 1H linewidth x duration of the FID
_LEAST_DECAY_SHARE = 0.3  # of that; unresolved couplings make 1H lines the broader
_FLOOR = 1e-7  # of the largest variance, which keeps the tables clear of subnormal numbers


def expected_signal(problem: Problem, tuning: DesignParameters = DESIGN_PARAMETERS) -> ExpectedSignal:
    grid, prior = problem.grid, problem.prior
    bins = 2 * grid.points
    frequencies_hz = np.fft.fftfreq(bins, 1 / grid.axis.sw_hz)

    def spread(offsets_hz: np.ndarray, powers: np.ndarray, width_hz: float) -> np.ndarray:
        """On the grid, adding up to 1."""
        sticks = np.bincount(np.rint(offsets_hz * bins / grid.axis.sw_hz).astype(int) % bins, powers, bins)
        blur = np.fft.rfft(np.exp(-0.5 * (frequencies_hz / width_hz) ** 2))
        values = np.maximum(np.fft.irfft(np.fft.rfft(sticks) * blur, bins), 0)
        return values / (values.sum() or 1)

    centres_hz, left = grid.axis.offsets_hz(prior.ppm), (problem.modulation**2).mean(axis=0)
    powers, noise = prior.integrals**2 * left, USUAL_NOISE
    if prior.spectrum is None:
        offsets_hz, spectrum = _multiplet_ranges(problem, powers)
    else:
        offsets_hz, spectrum, noise = _power_spectrum(prior.spectrum, problem)
    variances = spread(offsets_hz, spectrum, tuning.smoothing_hz)
    variances += tuning.centres_odds * spread(centres_hz, powers, tuning.centre_error_hz)
    variances += tuning.blurred_share * variances.sum() * spread(frequencies_hz, variances, tuning.blur_hz)
    variances = np.maximum(variances, _FLOOR * variances.max())

    proton_decay = np.pi * prior.linewidth_hz * grid.chunks * grid.chunk_seconds
    decay = max(tuning.usual_decay * np.sqrt(proton_decay / _USUAL_PROTON_DECAY), _LEAST_DECAY_SHARE * proton_decay)
    return ExpectedSignal(
        variances=(variances / variances.sum()).reshape(grid.chunk_points, -1),
        chunk_seconds=grid.chunk_seconds,
        decay=float(decay),
        noise=noise,
        design_parameters=tuning,
    )


def _power_spectrum(spectrum: Spectrum, problem: Problem) -> tuple[np.ndarray, np.ndarray, float]:
    """(offsets in Hz, power, the pure-shift noise that its own suggests), within the pure-shift spectral width.

    A FID starts at time zero, so its real spectrum fixes the imaginary one. Their power does not depend on the phase.
    """
    axis, count = problem.grid.axis, len(spectrum.values)
    offsets_hz, sw_hz = axis.offsets_hz(spectrum.ppm), spectrum.hz_per_point * count
    inside = np.abs(offsets_hz) < axis.sw_hz / 2
    fid = np.fft.ifft(spectrum.values * inside)[: count // 2]
    power = np.abs(np.fft.fft(fid, count)) ** 2
    start = np.sqrt(np.mean(np.abs(fid[: max(round(_EARLY_SECONDS * sw_hz), 2)]) ** 2))
    noise = _NOISE_OVER_PROTON * noise_level(spectrum.values) * np.sqrt(axis.sw_hz) / (sw_hz * start + 1e-300)
    return offsets_hz[inside], np.maximum(power - np.median(power), 0)[inside], float(np.clip(noise, *_NOISE_RANGE))


def _multiplet_ranges(problem: Problem, powers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For a list, each multiplet's power is spread over its width, thinning out towards the ends."""
    axis, multiplets = problem.grid.axis, problem.prior.multiplets
    spans_hz = np.array([sum(m.couplings_hz) or m.width_ppm * axis.mhz for m in multiplets])
    spans_hz = np.maximum(spans_hz, 2 * problem.prior.linewidth_hz) if spans_hz.any() else spans_hz + _USUAL_SPAN_HZ
    places = np.linspace(-0.5, 0.5, 65)
    offsets_hz = axis.offsets_hz(problem.prior.ppm)[:, None] + np.outer(spans_hz, places)
    return offsets_hz.ravel(), np.outer(powers, np.cos(np.pi * places) ** 2).ravel()
