"""The 1H spectrum that a file's points give. A wrong phase, or a filter delay not as stated, is mended and named."""

import re

import numpy as np

from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Sourced
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.dataset import check_finite
from burstnus.engine.prior.reading import LARGEST_NUMBER, PriorFile, Reading
from burstnus.engine.spectra.axis import Axis, Spectrum
from burstnus.engine.spectra.noise import noise_level
from burstnus.engine.spectra.processing import flattened, phase_errors, process

FEWEST_POINTS = 256  # fewer cannot show multiplets across a 1H window
_FINEST_HZ = 1e-4  # a finer step shows an axis in the wrong unit
_LONGEST_FILTER_POINTS = 256  # well over the 60 to 80 of Bruker's filters
_PHASED_AWAY_POINTS = 3.0  # automatic phasing makes up for a smaller error in the delay
_QUIET = 0.2  # of the first maximum: the mean size of a filter's points stays below this
_SUSPECT_SHARE = 1e-3  # of the power below the baseline; an error of about 10 degrees gives this
_SPOILED_SHARE = 0.03  # of a spectrum below zero, which a phased 1H spectrum does not reach
_LEAST_GAIN = 3.0  # by which a repair must lower that share, or it may be chance


def of_spectrum(file: PriorFile, spectrum: Spectrum, nucleus: str = "") -> Reading:
    """From a real one that was processed elsewhere, on evenly spaced shifts, rising or falling."""
    ppm, values = spectrum.ppm, checked(spectrum.values, file.path).astype(float)
    check_axis(abs(ppm[-1] - ppm[0]), spectrum.mhz, ppm[0], file.path)
    order = slice(None, None, 1 if ppm[-1] > ppm[0] else -1)
    spectrum = spectrum._replace(ppm=ppm[order], values=values[order])
    if spectrum.hz_per_point < _FINEST_HZ:
        raise InputError(f"{file.path}: its points are {spectrum.hz_per_point:.1g} Hz apart, so its axis is wrong")
    return Reading(spectrum=_in_phase(file, spectrum), nucleus=nucleus_named(nucleus))


def of_fid(file: PriorFile, fid: np.ndarray, axis: Axis, delay: Sourced) -> Reading:
    """From a FID in Bruker's sense."""
    checked(fid, file.path)
    check_axis(axis.sw_hz, axis.mhz, axis.carrier_ppm, file.path)
    if axis.sw_hz < _FINEST_HZ * len(fid) or not 0 <= delay.value + 0.5 < len(fid):
        raise InputError(
            f"{file.path}: its spectral width or its filter delay does not fit its points; export it again"
        )
    spectrum = process(fid, axis, file.notes.use("prior_filter_delay_points", _checked_delay(file, fid, delay)))
    _warn_if_negative(file, spectrum)
    return Reading(spectrum=spectrum, nucleus=nucleus_named(axis.nucleus))


def checked(values: np.ndarray, path: Place, fewest: int = FEWEST_POINTS) -> np.ndarray:
    if len(values) < fewest:
        raise InputError(f"{path}: {len(values):,} points is too few; at least {fewest:,} are needed")
    check_finite(values, path)
    if not float(max(np.abs(values.real).max(), np.abs(values.imag).max())) < LARGEST_NUMBER:
        raise InputError(f"{path}: holds a number too large to compute with; export it again")
    return values


def check_axis(width: float, mhz: float, centre: float, path: Place) -> None:
    if not (1e-9 < width < 1e9 and 1e-3 < mhz < 1e5 and abs(centre) < 1e9):
        raise InputError(f"{path}: states no usable width or frequency for its axis; export it again")


def nucleus_named(label: str) -> str:
    """As "13C", from "^13C", "C13" or "Carbon13". A label that names no other nucleus stands for 1H."""
    found = re.fullmatch(r"(\d{1,3})([A-Z]{1,2})|([A-Z]+?)(\d{1,3})", label.strip("^<> ").upper())
    element = found and (found[2] or found[3])
    element = {"CARBON": "C", "FLUORINE": "F", "PHOSPHORUS": "P", "NITROGEN": "N"}.get(element or "", element)
    if not found or not element or (found[1] or found[4]) == "1":
        return "1H"
    return (found[1] or found[4]) + element.capitalize()


def evenly_spaced(ppm: np.ndarray) -> bool:
    """Whether these are the points of a spectrum. Rounded shifts are each off by up to half their last digit."""
    if len(ppm) < FEWEST_POINTS or not np.abs(ppm).max() < LARGEST_NUMBER:
        return False
    return bool(np.abs(ppm - np.linspace(ppm[0], ppm[-1], len(ppm))).max() < 1e-3 * np.ptp(ppm))


def signal_onset(fid: np.ndarray) -> float | None:
    """The point at which the signal has risen to half its height. None if there is no sudden start."""
    sizes = np.abs(fid[: min(_LONGEST_FILTER_POINTS, len(fid) // 2)])
    rise = int(np.argmax(sizes >= 0.5 * sizes.max()))
    if rise < 2:
        return 0.0
    return float(rise) if sizes[: rise - 1].mean() <= _QUIET * sizes.max() else None


def _checked_delay(file: PriorFile, fid: np.ndarray, stated: Sourced) -> Sourced:
    """Converters drop the filter's points and keep the parameter, or the reverse."""
    onset = signal_onset(fid)
    if onset is None or abs(onset - stated.value) <= _PHASED_AWAY_POINTS:
        return stated
    before = np.abs(fid[: max(int(stated.value) - 4, 1)]).mean()
    if onset < stated.value and before < _QUIET * np.abs(fid[:_LONGEST_FILTER_POINTS]).max():
        return stated  # a spike, and not the signal
    found = f"its signal starts at point {onset:g}, but its filter delay is {stated.value:g} ({stated.source})"
    if stated.source == "--filter-delay":
        file.warn("prior-filter", f"{found}; its shifts and integrals may be wrong")
        return stated
    file.warn("prior-filter", f"{found}; {onset:g} filter points are allowed for instead")
    return Sourced(onset, "the start of the signal")


def _in_phase(file: PriorFile, spectrum: Spectrum) -> Spectrum:
    """Less its baseline, and phased again if it needs that."""
    flat = flattened(spectrum)
    if (share := _negative_share(flat.values)) < _SUSPECT_SHARE:
        return flat
    whole = _with_dispersion(spectrum.values)
    phases = phase_errors(whole, spectrum.hz_per_point)
    mended = flattened(spectrum._replace(values=(whole * np.exp(-1j * phases)).real))
    if _LEAST_GAIN * _negative_share(mended.values) < share:
        degrees = np.degrees(abs(np.angle(np.exp(1j * phases[mended.values.argmax()]))))
        file.warn(
            "prior-phased", f"was out of phase, by {degrees:.0f} degrees at its tallest line, and has been phased"
        )
        flat = mended
    _warn_if_negative(file, flat)
    return flat


def _warn_if_negative(file: PriorFile, spectrum: Spectrum) -> None:
    if _negative_share(spectrum.values) > _SPOILED_SHARE:
        file.warn(
            "prior-phase",
            f"has negative or out-of-phase signals that phasing does not mend, most at "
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
