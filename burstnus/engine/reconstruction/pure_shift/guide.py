"""What a 1H spectrum gives a reconstruction: its referencing, and lowered thresholds."""

from dataclasses import replace

import numpy as np

from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.prior.model import Prior
from burstnus.engine.reconstruction.filling import Filling
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.quality import cosine_window
from burstnus.kernels.solvers.ist import QUICK, ist, spectrum_length

_MOST_OFFSET_PPM = 0.5
_LINE_HZ = 1.5  # how well a multiplet's centre predicts its pure-shift line
_MULTIPLET_HZ = 7.0
_LINE_FAVOUR = 2.0
_REGION_FAVOUR = 4.0
_NEAR_HZ = 15.0
_LEAST_EXPLAINED = 0.5  # share of the data's power that must lie near the prior's signals


def _blurred(values: np.ndarray, width_hz: float, axis: Axis) -> np.ndarray:
    """Convolved with a Gaussian of unit height."""
    kernel = np.exp(-0.5 * (np.fft.fftfreq(len(values), 1 / axis.sw_hz) / width_hz) ** 2)
    return np.maximum(np.fft.irfft(np.fft.rfft(values) * np.fft.rfft(kernel), len(values)), 0)


def _sticks(prior: Prior, axis: Axis, bins: int) -> np.ndarray:
    """Roots keep a solvent line from deciding the alignment alone."""
    places = np.rint(axis.offsets_hz(prior.ppm) * bins / axis.sw_hz).astype(int) % bins
    sticks = np.bincount(places, np.sqrt(prior.integrals), bins)
    return sticks / sticks.max()


def find_offset_ppm(prior: Prior, axis: Axis, fid: np.ndarray, notes: Notes) -> float | None:
    """How far the lines of this whole FID lie above the prior's. None, with a warning, if the prior does not fit."""
    bins = spectrum_length(len(fid))
    offsets_hz, sticks = np.fft.fftfreq(bins, 1 / axis.sw_hz), _sticks(prior, axis, bins)
    seen = np.abs(np.fft.fft(fid * cosine_window(len(fid)), bins))
    match = np.fft.irfft(np.fft.rfft(np.sqrt(seen)) * np.fft.rfft(_blurred(sticks, _LINE_HZ, axis)).conj(), bins)
    shift = int(np.where(np.abs(offsets_hz) <= _MOST_OFFSET_PPM * axis.mhz, match, -np.inf).argmax())
    near = np.roll(_blurred((sticks > 0).astype(float), _NEAR_HZ / 2, axis), shift) > np.exp(-2)
    explained = float((seen[near] ** 2).sum() / max((seen**2).sum(), 1e-300))
    if explained < _LEAST_EXPLAINED:
        notes.warn(
            "prior-mismatch",
            f"the prior accounts for only {explained:.0%} of the signal, and is not used; is it of this sample?",
        )
        return None
    offset_ppm = float(offsets_hz[shift] / axis.mhz)
    notes.use("prior_offset_ppm", Sourced(offset_ppm, "aligning the prior with the data"))
    return offset_ppm


def referenced(axis: Axis, offset_ppm: float) -> Axis:
    """With every shift lower by so much. The carrier's frequency is a fact, so that of 0 ppm moves."""
    carrier_ppm = axis.carrier_ppm - offset_ppm
    return replace(axis, carrier_ppm=carrier_ppm, mhz=axis.carrier_mhz / (1 + 1e-6 * carrier_ppm))


def find_guide(
    filling: Filling, prior: Prior, axis: Axis, fid: np.ndarray, measured: np.ndarray, notes: Notes
) -> np.ndarray | None:
    """Factors of 1 or more for `ist`; None for a prior that does not fit an unguided reconstruction of `fid`."""
    offset_ppm = find_offset_ppm(prior, axis, filling.once(ist, fid[None], measured[None], QUICK)[0], notes)
    if offset_ppm is None:
        return None
    bins = spectrum_length(len(fid))
    sticks, shift = _sticks(prior, axis, bins), round(offset_ppm * axis.mhz * bins / axis.sw_hz)
    region = sticks**2
    if prior.spectrum is not None:
        region = np.interp(np.fft.ifftshift(axis.ppm(bins)), prior.spectrum.ppm, prior.spectrum.values, 0, 0)
    region = np.roll(_blurred(region, _MULTIPLET_HZ if prior.spectrum is None else 3.0, axis), shift)
    lines = np.minimum(np.roll(_blurred(sticks, _LINE_HZ, axis), shift), 1)
    return 1 + _LINE_FAVOUR * lines + _REGION_FAVOUR * np.sqrt(region / max(region.max(), 1e-300))
