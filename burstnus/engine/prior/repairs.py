"""A 1H spectrum that is out of phase, or a FID whose filter delay is not as stated, is mended and named."""

import numpy as np

from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.spectra.axis import Spectrum
from burstnus.engine.spectra.noise import noise_level
from burstnus.engine.spectra.processing import flattened, phase_errors

_LONGEST_FILTER_POINTS = 256  # well over the 60 to 80 of Bruker's filters
_PHASED_AWAY_POINTS = 3.0  # automatic phasing makes up for a smaller error in the delay
_QUIET = 0.2  # of the first maximum: the mean size of a filter's points stays below this
_SUSPECT_SHARE = 1e-3  # of the power below the baseline; an error of about 10 degrees gives this
_SPOILED_SHARE = 0.03  # of a spectrum below zero, which a phased 1H spectrum does not reach
_LEAST_GAIN = 3.0  # by which a repair must lower that share, or it may be chance


def signal_onset(fid: np.ndarray) -> float | None:
    """The point at which the signal has risen to half its height. None if there is no sudden start."""
    sizes = np.abs(fid[: min(_LONGEST_FILTER_POINTS, len(fid) // 2)])
    rise = int(np.argmax(sizes >= 0.5 * sizes.max()))
    if rise < 2:
        return 0.0
    return float(rise) if sizes[: rise - 1].mean() <= _QUIET * sizes.max() else None


def checked_delay(fid: np.ndarray, stated: Sourced, path: object, notes: Notes) -> Sourced:
    """Converters drop the filter's points and keep the parameter, or the reverse."""
    onset = signal_onset(fid)
    if onset is None or abs(onset - stated.value) <= _PHASED_AWAY_POINTS:
        return stated
    before = np.abs(fid[: max(int(stated.value) - 4, 1)]).mean()
    if onset < stated.value and before < _QUIET * np.abs(fid[:_LONGEST_FILTER_POINTS]).max():
        return stated  # a spike, and not the signal
    found = f"{path}: its signal starts at point {onset:g}, but its filter delay is {stated.value:g} ({stated.source})"
    if stated.source == "--filter-delay":
        notes.warn("prior-filter", f"{found}; its shifts and integrals may be wrong")
        return stated
    notes.warn("prior-filter", f"{found}; {onset:g} filter points are allowed for instead")
    return Sourced(onset, "the start of the signal")


def in_phase(spectrum: Spectrum, path: object, notes: Notes) -> Spectrum:
    """A spectrum that was processed elsewhere, less its baseline, and phased again if it needs that."""
    flat = flattened(spectrum)
    if (share := _negative_share(flat.values)) < _SUSPECT_SHARE:
        return flat
    whole = _with_dispersion(spectrum.values)
    phases = phase_errors(whole, spectrum.hz_per_point)
    mended = flattened(spectrum._replace(values=(whole * np.exp(-1j * phases)).real))
    if _LEAST_GAIN * _negative_share(mended.values) < share:
        degrees = np.degrees(abs(np.angle(np.exp(1j * phases[mended.values.argmax()]))))
        notes.warn(
            "prior-phased",
            f"{path}: was out of phase, by {degrees:.0f} degrees at its tallest line, and has been phased",
        )
        flat = mended
    warn_if_negative(flat, path, notes)
    return flat


def warn_if_negative(spectrum: Spectrum, path: object, notes: Notes) -> None:
    if _negative_share(spectrum.values) > _SPOILED_SHARE:
        notes.warn(
            "prior-phase",
            f"{path}: has negative or out-of-phase signals that phasing does not mend, most at "
            f"{spectrum.ppm[spectrum.values.argmin()]:.2f} ppm; check the multiplets found, or --exclude that range",
        )


def _negative_share(values: np.ndarray) -> float:
    values = values / (np.abs(values).max() or 1)
    clear = values[np.abs(values) > 5 * noise_level(values)]
    return float((clear[clear < 0] ** 2).sum() / (clear**2).sum()) if len(clear) else 0.0


def _with_dispersion(values: np.ndarray) -> np.ndarray:
    """The imaginary part follows from the real one, since a FID is zero before it starts."""
    points = 2 << (len(values) - 1).bit_length()
    fid = np.fft.ifft(values - np.median(values), points)
    fid[1 : points // 2] *= 2
    fid[points // 2 + 1 :] = 0
    return np.fft.fft(fid)[: len(values)]
