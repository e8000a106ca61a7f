"""Turn a 1H spectrum into lowered thresholds, after finding its referencing offset."""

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


def find_guide(
    filling: Filling, prior: Prior, axis: Axis, fid: np.ndarray, measured: np.ndarray, notes: Notes
) -> np.ndarray | None:
    """Factors of 1 or more for `ist`; None for a prior that does not fit an unguided reconstruction of `fid`."""
    rough_fid = filling.once(ist, fid[None], measured[None], QUICK)[0]
    bins = spectrum_length(len(rough_fid))
    offsets_hz = np.fft.fftfreq(bins, 1 / axis.sw_hz)

    def blurred(values: np.ndarray, width_hz: float) -> np.ndarray:
        """Convolved with a Gaussian of unit height."""
        kernel = np.exp(-0.5 * (offsets_hz / width_hz) ** 2)
        return np.maximum(np.fft.irfft(np.fft.rfft(values) * np.fft.rfft(kernel), bins), 0)

    # Roots keep a solvent line from deciding the alignment alone.
    sticks = np.zeros(bins)
    np.add.at(
        sticks, np.rint(axis.offsets_hz(prior.ppm) * bins / axis.sw_hz).astype(int) % bins, np.sqrt(prior.integrals)
    )
    sticks /= sticks.max()
    seen = np.abs(np.fft.fft(rough_fid * cosine_window(len(rough_fid)), bins))
    match = np.fft.irfft(np.fft.rfft(np.sqrt(seen)) * np.fft.rfft(blurred(sticks, _LINE_HZ)).conj(), bins)
    shift = int(np.where(np.abs(offsets_hz) <= _MOST_OFFSET_PPM * axis.mhz, match, -np.inf).argmax())

    region = sticks**2
    if prior.spectrum is not None:
        region = np.interp(axis.carrier_ppm + offsets_hz / axis.mhz, prior.spectrum.ppm, prior.spectrum.values, 0, 0)
    region = np.roll(blurred(region, _MULTIPLET_HZ if prior.spectrum is None else 3.0), shift)
    near = np.roll(blurred((sticks > 0).astype(float), _NEAR_HZ / 2), shift) > np.exp(-2)
    explained = float((seen[near] ** 2).sum() / max((seen**2).sum(), 1e-300))
    if explained < _LEAST_EXPLAINED:
        notes.warn(f"the prior accounts for only {explained:.0%} of the signal, and is not used; is it of this sample?")
        return None
    notes.use("prior_offset_ppm", Sourced(offsets_hz[shift] / axis.mhz, "aligning the prior with the data"))
    lines = np.minimum(np.roll(blurred(sticks, _LINE_HZ), shift), 1)
    return 1 + _LINE_FAVOUR * lines + _REGION_FAVOUR * np.sqrt(region / max(region.max(), 1e-300))
