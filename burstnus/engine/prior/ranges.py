"""The shifts that are left out of a prior: by the user, or by the pure-shift experiment's filter."""

import re
from collections.abc import Sequence
from dataclasses import replace
from numbers import Real

import numpy as np

from burstnus.engine.core.arguments import several
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Notes
from burstnus.engine.formats.text import parse_number
from burstnus.engine.prior.model import Prior
from burstnus.engine.spectra.axis import Axis

Ranges = Sequence[str | Sequence[float]]  # each "4.7:4.9" or (4.7, 4.9)
_HIGHEST_PROTON_PPM = 20.0  # a list that is mostly higher is in Hz, or of another nucleus
_MOST_NAMED = 8  # shifts in one warning


def excluded(ppm: np.ndarray, ranges: Ranges) -> np.ndarray:
    """A boolean for each shift."""
    flags, spans = np.zeros(len(ppm), bool), several(ranges)
    for span in [spans] if spans and isinstance(spans[0], Real) else spans:
        words = re.split(r":|\.\.|(?<=\d)-", span) if isinstance(span, str) else map(str, np.ravel(span))
        ends = np.array([parse_number(word.strip()) for word in words], float)
        if len(ends) != 2 or not np.isfinite(ends).all():
            raise InputError(f"--exclude {span}: give a range in ppm, such as 4.7:4.9")
        flags |= (ends.min() <= ppm) & (ppm <= ends.max())
    return flags


def within_spectral_width(prior: Prior, axis: Axis, notes: Notes) -> Prior:
    """Without the signals that the pure-shift experiment's filter removes."""
    low, high = axis.window_ppm
    inside = (low <= prior.ppm) & (prior.ppm <= high)
    window = f"the pure-shift window, {high:.2f} to {low:.2f} ppm"
    if inside.mean() < 0.5 and axis.nucleus == "1H":
        if prior.nucleus != "1H":
            raise InputError(f"the prior is a {prior.nucleus} spectrum; give the sample's 1H spectrum")
        if np.median(prior.ppm) > max(high, _HIGHEST_PROTON_PPM):
            raise InputError(
                f"the prior's shifts reach {prior.ppm.max():.0f} ppm, as those of 13C do; give the sample's 1H shifts"
            )
    if not inside.any():
        raise InputError(f"no signal of the prior lies in {window}; check --like, --carrier and the prior's columns")
    if not inside.all():
        strongest = np.sort(prior.ppm[~inside][np.argsort(-prior.integrals[~inside])[:_MOST_NAMED]])[::-1]
        named = ", ".join(f"{ppm:.2f}" for ppm in strongest)
        others = f" and {extra} weaker" if (extra := (~inside).sum() - len(strongest)) else ""
        notes.warn("outside-window", f"signals outside {window} are left out: {named} ppm{others}")
    return replace(prior, multiplets=tuple(m for m, keep in zip(prior.multiplets, inside, strict=True) if keep))
