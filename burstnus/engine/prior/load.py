"""A prior from whatever the user has. The format is recognised from the content."""

import os
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError, check_number
from burstnus.engine.core.notes import Notes, Sourced, from_flag
from burstnus.engine.formats.archives import Place
from burstnus.engine.formats.foreign import JEOL_MARK, head_of
from burstnus.engine.formats.jcamp import JCAMP_MARK
from burstnus.engine.formats.registry import PROCESSED_FILES, find_input, is_dataset, open_dataset
from burstnus.engine.formats.text import read_texts
from burstnus.engine.prior import journal, other_makers, spectrum_files, tables, topspin_lists
from burstnus.engine.prior.analysis import analyse, group_lines
from burstnus.engine.prior.model import Prior
from burstnus.engine.prior.ranges import Ranges, excluded
from burstnus.engine.prior.reading import Reading
from burstnus.engine.prior.repairs import in_phase
from burstnus.engine.prior.topspin_exports import read_export
from burstnus.engine.storage.output import PathLike
from burstnus.engine.storage.records import record_name

USUAL_LINEWIDTH_HZ = 2.0  # as in the published design
_SHIFT_RANGE_PPM = 300.0  # paramagnetic samples included


@dataclass(frozen=True)
class PriorOptions:
    linewidth_hz: float | None = None
    filter_delay: float | None = None
    exclude: Ranges = ()
    fit_couplings: bool = True  # which is most of the time that an analysis takes


def load_prior(source: PathLike, notes: Notes, mhz: float, options: PriorOptions = PriorOptions()) -> Prior:
    """Integrals are scaled so that the largest is 1. `mhz` serves to group a list of single peaks."""
    check_number("--linewidth", options.linewidth_hz, above=0)
    check_number("--filter-delay", options.filter_delay, above=-0.5, below=limits.POINTS)
    # Path.exists raises for a name as long as a journal's line.
    if isinstance(source, str) and not os.path.exists(source) and journal.is_journal_text(source):  # noqa: PTH110
        path: object = "the text given"
        reading = journal.read_journal_text(source, path)
    else:
        path = Path(source)
        reading = _read(find_input(Path(source)), notes, mhz, from_flag("--filter-delay", options.filter_delay))
    multiplets, lines, spectrum, width_hz, nucleus = reading
    if nucleus != "1H":
        earlier = dict(notes.codes)
        notes.codes.clear()
        notes.warn("prior-nucleus", f"{path}: its nucleus is {nucleus}, not 1H")
        notes.codes |= earlier  # they follow, since the wrong nucleus may be their cause
    width_source = "the list"
    if spectrum is not None:
        spectrum = spectrum._replace(values=np.where(excluded(spectrum.ppm, options.exclude), 0, spectrum.values))
        multiplets, width_hz = analyse(spectrum, fit_couplings=options.fit_couplings)
        width_source = "the 1H spectrum"
    shifts = [multiplet.ppm for multiplet in multiplets or ()] if lines is None else lines[:, 0]
    limits.refuse_above(limits.LINES, len(shifts), path, "signals")
    if (furthest := max(shifts, key=abs, default=0)) and abs(furthest) > _SHIFT_RANGE_PPM:
        raise InputError(f"{path}: {furthest:g} is not a 1H shift; give shifts in ppm, in the first column")
    numbers = [value for m in multiplets or () for value in (m.ppm, m.integral, m.width_ppm, *m.couplings_hz)]
    if not (np.abs(numbers if lines is None else lines) < 1e100).all():
        raise InputError(f"{path}: holds a number too large to compute with; correct it")
    if lines is not None:
        multiplets = group_lines(lines[~excluded(lines[:, 0], options.exclude) & (lines[:, 1] > 0)], mhz)
    kept = [m for m in multiplets or () if m.integral > 0 and not excluded(np.array([m.ppm]), options.exclude)[0]]
    if kept and (empty := [m.ppm for m in multiplets or () if m.integral <= 0]):
        notes.warn(
            "prior-integrals",
            f"{path}: {len(empty)} signal(s) without a positive integral are left out, from {empty[0]:.2f} ppm",
        )
    if not kept:
        raise InputError(f"{path}: no signal in this prior; give a 1H data set, or a list of ppm and integral")
    notes.use("prior", Sourced(f"{len(kept)} multiplets", str(path)))

    width = from_flag("--linewidth", options.linewidth_hz) or (Sourced(width_hz, width_source) if width_hz else None)
    if width is None:
        width = Sourced(USUAL_LINEWIDTH_HZ, "a usual value")
        notes.warn(
            "prior-linewidth",
            f"{path}: gives no linewidth, so {USUAL_LINEWIDTH_HZ:g} Hz is used; set it with --linewidth",
        )
    largest = max(multiplet.integral for multiplet in kept)
    scaled = sorted((replace(m, integral=m.integral / largest) for m in kept), key=lambda multiplet: -multiplet.ppm)
    prior = Prior(tuple(scaled), float(notes.use("linewidth_hz", width)), spectrum, nucleus)
    return prior if spectrum is None else tables.as_listed(prior)  # a user's own numbers stay as they are


def load_for_filling(source: PathLike, exclude: Ranges, mhz: float, notes: Notes) -> Prior:
    """A reconstruction needs no linewidth, and fits couplings in its own way."""
    aside = Notes(codes=notes.codes)
    options = PriorOptions(linewidth_hz=USUAL_LINEWIDTH_HZ, exclude=exclude, fit_couplings=False)
    prior = load_prior(source, aside, mhz, options)
    notes.use("prior", aside.settings["prior"])
    return prior


def _read(path: Place, notes: Notes, mhz: float, given_delay: Sourced | None) -> Reading:
    if (path / tables.TABLE_NAME).is_file() and (path / record_name("design")).is_file():
        path = path / tables.TABLE_NAME
    if spinsolve := other_makers.spinsolve_file(path):
        return other_makers.read_spinsolve(spinsolve, given_delay, notes)
    if is_dataset(path):
        return _read_dataset(path, notes, given_delay)
    if head_of(path).startswith(JEOL_MARK):
        return other_makers.read_jeol(path, given_delay, notes)
    if spectrum_files.is_pipe_file(path):
        return spectrum_files.read_pipe(path, given_delay, notes)
    texts, errors = read_texts(path), []
    for sheet, text in texts.items():
        aside = Notes(notes.settings)
        try:
            reading = _read_text(text, path, aside, mhz, given_delay)
        except InputError as error:
            errors.append(error)
            continue
        if len(texts) > 1 and reading.multiplets == []:
            continue
        notes.codes |= aside.codes
        if len(texts) > 1:
            notes.warn("prior-choice", f"{path}: has {len(texts)} sheets; {sheet!r} is used")
        return reading
    raise errors[0] if errors else InputError(f"{path}: no signal on any of its sheets; list ppm and integral")


def _read_text(text: str, path: Place, notes: Notes, mhz: float, given_delay: Sourced | None) -> Reading:
    if JCAMP_MARK.search(text):
        return spectrum_files.read_jcamp(text, path, given_delay, notes, mhz)
    limits.refuse_above(limits.TEXT_POINTS, text.count("\n"), path, "rows")
    if exported := read_export(text, path, notes, mhz):
        return exported
    tables.refuse_long_list(text, path, mhz)
    if topspin_lists.PEAKS_MARK.search(text):
        return topspin_lists.read_peaks(text, path)
    if any(map(topspin_lists.MULTIPLETS_MARK.search, text.split("\n"))):
        return topspin_lists.read_multiplets(text, path, notes)
    if any(map(topspin_lists.INTEGRALS_MARK.search, text.split("\n"))):
        return topspin_lists.read_integrals(text, path)
    if topspin_lists.REGIONS_MARK.match(text):
        raise InputError(f"{path}: lists TopSpin's regions without their integrals; give integrals.txt or the data set")
    if journal.is_journal_text(text) and not tables.has_headings(text, path):
        return journal.read_journal_text(text, path)
    if other := journal.other_nucleus(text):
        raise InputError(f"{path}: reports {other} shifts, and no 1H signals with their protons; give the 1H data")
    return tables.read_table(text, path, notes, mhz)


def _read_dataset(path: Place, notes: Notes, given_delay: Sourced | None) -> Reading:
    dataset = open_dataset(path)
    if dataset.dimensions:
        raise InputError(f"{path}: this is a multidimensional data set; the prior must be an ordinary 1H spectrum")
    nucleus = spectrum_files.nucleus_named(dataset.axis.nucleus)
    spectrum_files.refuse_short(dataset.row_points, path)
    if dataset.has_fid and path.name not in PROCESSED_FILES:
        file = dataset.rows(notes)
        if file.acquired() > 1:
            raise InputError(f"{path}: holds an array of {file.count} FIDs; the prior must be a single 1H spectrum")
        delay = given_delay or dataset.filter_delay
        spectrum = spectrum_files.transformed(file.read(0), dataset.axis, delay, path, notes)
        return Reading(spectrum=spectrum, nucleus=nucleus)
    spectrum = dataset.spectrum()
    spectrum_files.refuse_short(len(spectrum.values), path)
    return Reading(spectrum=in_phase(spectrum, path, notes), nucleus=nucleus)
