"""A prior from whatever the user has."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from burstnus.engine import limits
from burstnus.engine.axis import Axis, Spectrum
from burstnus.engine.errors import InputError, check_number
from burstnus.engine.formats.registry import PROCESSED_FILES, is_dataset, open_dataset
from burstnus.engine.formats.text import read_text
from burstnus.engine.grid import Overrides, filter_delay
from burstnus.engine.output import PathLike
from burstnus.engine.prior.analysis import analyse
from burstnus.engine.prior.model import Prior
from burstnus.engine.prior.tables import read_table
from burstnus.engine.processing import baseline, find_signal, process
from burstnus.engine.settings import Notes, Sourced, from_flag

USUAL_LINEWIDTH_HZ = 2.0
_FEWEST_POINTS = 256
_MOST_NAMED = 8


def load_prior(
    source: PathLike, notes: Notes, linewidth_hz: float | None = None, delay_points: float | None = None
) -> Prior:
    """Integrals are scaled so that the largest is 1."""
    check_number("--linewidth", linewidth_hz, above=0)
    path = Path(source)
    spectrum, measured_width_hz = None, None
    if is_dataset(path):
        spectrum = _read_spectrum(path, notes, delay_points)
        multiplets, measured_width_hz = analyse(spectrum)
    else:
        multiplets = read_table(read_text(path), path)
    multiplets = sorted((m for m in multiplets if m.integral > 0), key=lambda multiplet: -multiplet.ppm)
    if not multiplets:
        raise InputError(f"{path}: no signal in this prior; give a 1H data set, or a list of ppm and integral")
    limits.refuse_above(limits.LINES, len(multiplets), path, "multiplets")
    notes.use("prior", Sourced(f"{len(multiplets)} multiplets", str(path)))

    width = from_flag("--linewidth", linewidth_hz)
    if width is None and measured_width_hz:
        width = Sourced(measured_width_hz, "the 1H spectrum")
    if width is None:
        width = Sourced(USUAL_LINEWIDTH_HZ, "a usual value")
        notes.warn(f"{path}: gives no linewidth, so {USUAL_LINEWIDTH_HZ:g} Hz is used; set it with --linewidth")
    largest = max(multiplet.integral for multiplet in multiplets)
    scaled = tuple(replace(multiplet, integral=multiplet.integral / largest) for multiplet in multiplets)
    return Prior(scaled, float(notes.use("linewidth_hz", width)), spectrum)


def _read_spectrum(path: Path, notes: Notes, delay_points: float | None) -> Spectrum:
    dataset = open_dataset(path)
    if dataset.dimensions:
        raise InputError(f"{path}: this is a multidimensional data set; the prior must be an ordinary 1H spectrum")
    if dataset.axis.nucleus != "1H":
        notes.warn(f"{path}: its nucleus is {dataset.axis.nucleus}, not 1H")
    limits.refuse_below(_FEWEST_POINTS, dataset.row_points, path, "points")
    if dataset.has_fid and path.name not in PROCESSED_FILES:
        file = dataset.rows(notes)
        if file.count > 1:
            raise InputError(f"{path}: holds an array of {file.count} FIDs; the prior must be a single 1H spectrum")
        file.acquired()
        delay = notes.use("prior_filter_delay_points", filter_delay(dataset, Overrides(filter_delay=delay_points)))
        return process(file.read(0), dataset.axis, delay)
    spectrum = dataset.spectrum()
    limits.refuse_below(_FEWEST_POINTS, len(spectrum.values), path, "points")
    signal = find_signal(spectrum.values, spectrum.hz_per_point)
    return spectrum._replace(values=spectrum.values - baseline(spectrum.values, signal, spectrum.hz_per_point))


def within_window(prior: Prior, axis: Axis, notes: Notes) -> Prior:
    """Without the signals that the pure-shift experiment's filter removes."""
    low, high = axis.window_ppm
    inside = (low <= prior.ppm) & (prior.ppm <= high)
    window = f"the pure-shift window, {high:.2f} to {low:.2f} ppm"
    if not inside.any():
        raise InputError(f"no signal of the prior lies in {window}; check --like, --carrier and the prior's columns")
    if not inside.all():
        strongest = np.sort(prior.ppm[~inside][np.argsort(-prior.integrals[~inside])[:_MOST_NAMED]])[::-1]
        named = ", ".join(f"{ppm:.2f}" for ppm in strongest)
        others = f" and {extra} weaker" if (extra := (~inside).sum() - len(strongest)) else ""
        notes.warn(f"signals outside {window} are left out: {named} ppm{others}")
    return replace(prior, multiplets=tuple(m for m, keep in zip(prior.multiplets, inside, strict=True) if keep))
