"""What a 1H spectrum gives a reconstruction: its referencing, and lowered thresholds."""

from dataclasses import replace

import numpy as np

from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.prior.model import Prior
from burstnus.engine.reconstruction.filling import Filling
from burstnus.engine.reconstruction.pure_shift.matching import LINE_HZ, blurred, match, places_of
from burstnus.engine.spectra.axis import Axis
from burstnus.kernels.solvers.ist import QUICK, ist, spectrum_length

_MULTIPLET_HZ = 7.0  # the spread of a usual multiplet, for a list without a spectrum
_LINE_FAVOUR = 2.0  # less than the region's, since a multiplet's centre is less sure than its range
_REGION_FAVOUR = 4.0  # more than for a line, since a multiplet's range is surer than its centre


def find_offset_ppm(prior: Prior, axis: Axis, fid: np.ndarray, notes: Notes) -> float | None:
    """How far the lines of this whole FID lie above the prior's. None, with a warning, if the prior does not fit."""
    best = match(prior, axis, fid)
    if best.is_same_sample:
        return notes.use("prior_offset_ppm", Sourced(best.offset_ppm, "aligning the prior with the data"))
    reason = (
        "too few of its signals line up with the data to rule out chance"
        if best.is_contained
        else f"at best {best.found:.0%} of its signal lines up with the data"
    )
    notes.warn("prior-mismatch", f"the prior is not used, and moves no shift: {reason}; is it of this sample?")
    return None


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
    sticks = np.bincount(places_of(prior, axis, bins), np.sqrt(prior.integrals), bins)  # or a solvent would be all
    sticks, shift = sticks / sticks.max(), round(offset_ppm * axis.mhz * bins / axis.sw_hz)
    region = sticks**2
    if prior.spectrum is not None:
        region = np.interp(np.fft.ifftshift(axis.ppm(bins)), prior.spectrum.ppm, prior.spectrum.values, 0, 0)
    region = np.roll(blurred(region, _MULTIPLET_HZ if prior.spectrum is None else 3.0, axis), shift)
    lines = np.minimum(np.roll(blurred(sticks, LINE_HZ, axis), shift), 1)
    return 1 + _LINE_FAVOUR * lines + _REGION_FAVOUR * np.sqrt(region / max(region.max(), 1e-300))
