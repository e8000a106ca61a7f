"""What a 1H spectrum, or a list of multiplets, leads the Gaussian model to expect of the pure-shift FID."""

from dataclasses import dataclass

import numpy as np

from burstnus.engine.design.problem import Problem
from burstnus.engine.spectra.axis import Spectrum
from burstnus.engine.spectra.processing import noise_level
from burstnus.kernels.model.design import ExpectedSignal
from burstnus.kernels.model.parameters import DESIGN_PARAMETERS, DesignParameters

USEFUL_ROW_CHUNKS = 2.0  # more of a row hardly changes the choice, and makes every score dearer
_USUAL_SPAN_HZ = 16.0  # of a multiplet that is listed without its width
_USUAL_NOISE = 0.01  # of one point, where the signal starts at 1
_NOISE_RANGE = (0.002, 0.05)
_NOISE_OVER_PROTON = 80.0  # pure shift keeps a small part of the signal; 20 to 360 on the measured samples
_EARLY_SECONDS = 0.02
_USUAL_PROTON_DECAY = 5.5  # pi x 1H linewidth x duration of the FID
_LEAST_DECAY_SHARE = 0.3  # of that; unresolved couplings make 1H lines the broader
_USUAL_DECAY, _CALIBRATED_DECAYS = 3.0, (0.6, 1.6)  # and the range, in units of it, that samples have covered
_FLOOR = 1e-7  # of the largest variance


@dataclass(frozen=True, kw_only=True)
class Calibration:
    """From the model's error e to the true one. `python -m refit prediction` fits these again.

    The model spreads each line over its whole multiplet, while the reconstruction finds it, and does the better the
    more the schedule has to spare. So the true error falls as a power of e.
    """

    factor: float = 0.71
    power: float = 2.14
    decay_power: float = 0.83  # broad lines leave the reconstruction less to gain
    noise_factor: float = 1.52
    whole_row_factor: float = 0.78  # for each chunk's length that a row goes on


CALIBRATION = Calibration()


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
    powers, noise = prior.integrals**2 * left, _USUAL_NOISE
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
        noise=noise * float(np.sqrt((prior.integrals**2).sum() / powers.sum())),
        row_chunks=min((problem.row_points or grid.chunk_points) / grid.chunk_points, USEFUL_ROW_CHUNKS),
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


def predicted_errors(
    model_errors: np.ndarray, keep: np.ndarray | int, signal: ExpectedSignal, calibration: Calibration = CALIBRATION
) -> np.ndarray:
    """Against fully sampled data, whose noise in the missing chunks no reconstruction can foresee."""
    times = (np.arange(signal.chunks) + 0.5) / signal.chunks
    weights = np.cos(np.pi / 2 * times) ** 2
    power = signal.family_shares @ np.exp(-2 * np.outer(signal.model.decays, times)) @ weights / weights.sum()
    missing = 1 - keep / signal.chunks
    noise_power = (calibration.noise_factor * signal.noise) ** 2
    factor = calibration.factor * calibration.whole_row_factor ** (signal.row_chunks - 1)
    factor *= np.clip(np.median(signal.model.decays) / _USUAL_DECAY, *_CALIBRATED_DECAYS) ** calibration.decay_power
    squared = (factor * model_errors**calibration.power) ** 2 + missing * noise_power / (power + noise_power)
    return np.sqrt(np.minimum(squared, 1) * missing)
