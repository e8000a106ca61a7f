"""A prior from whatever the user has. The format is recognised from the content."""

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from burstnus.engine.core import limits
from burstnus.engine.core.errors import InputError, check_number
from burstnus.engine.core.notes import Notes, Sourced, from_flag
from burstnus.engine.formats.foreign import JEOL_MARK, head_of
from burstnus.engine.formats.jcamp import JCAMP_MARK
from burstnus.engine.formats.registry import PROCESSED_FILES, find_input, is_dataset, open_dataset
from burstnus.engine.formats.text import read_texts
from burstnus.engine.prior import journal, other_makers, tables, topspin_exports, topspin_lists
from burstnus.engine.prior.analysis import analyse, group_lines
from burstnus.engine.prior.jcamp import read_jcamp
from burstnus.engine.prior.model import Prior
from burstnus.engine.prior.ranges import Ranges, excluded
from burstnus.engine.prior.reading import LARGEST_NUMBER, PriorFile, Reading
from burstnus.engine.prior.spectrum import of_fid, of_spectrum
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
        path, given_delay = Path(source), from_flag("--filter-delay", options.filter_delay)
        reading = _read(PriorFile(find_input(Path(source)), notes, mhz, given_delay))
    listed, lines, spectrum, width_hz, nucleus = reading
    if nucleus != "1H":
        earlier = dict(notes.codes)
        notes.codes.clear()
        notes.warn("prior-nucleus", f"{path}: its nucleus is {nucleus}, not 1H")
        notes.codes |= earlier  # they follow, since the wrong nucleus may be their cause
    multiplets, width_source = listed or [], "the list"
    if spectrum is not None:
        spectrum = spectrum._replace(values=np.where(excluded(spectrum.ppm, options.exclude), 0, spectrum.values))
        multiplets, width_hz = analyse(spectrum, fit_couplings=options.fit_couplings)
        width_source = "the 1H spectrum"
    if lines is None:
        _check_signals([(m.ppm, m.integral, m.width_ppm, *m.couplings_hz) for m in multiplets], path)
    else:
        _check_signals(lines.tolist(), path)
        multiplets = group_lines(lines[~excluded(lines[:, 0], options.exclude) & (lines[:, 1] > 0)], mhz)
    kept = [m for m in multiplets if m.integral > 0 and not excluded(np.array([m.ppm]), options.exclude)[0]]
    if kept and (empty := [m.ppm for m in multiplets if m.integral <= 0]):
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


def _check_signals(signals: Sequence[Sequence[float]], path: object) -> None:
    """Each signal's numbers start with its shift."""
    limits.refuse_above(limits.LINES, len(signals), path, "signals")
    if abs(furthest := max((signal[0] for signal in signals), key=abs, default=0)) > _SHIFT_RANGE_PPM:
        raise InputError(f"{path}: {furthest:g} is not a 1H shift; give shifts in ppm, in the first column")
    if not all(abs(number) < LARGEST_NUMBER for signal in signals for number in signal):
        raise InputError(f"{path}: holds a number too large to compute with; correct it")


def load_for_filling(source: PathLike, exclude: Ranges, mhz: float, notes: Notes) -> Prior:
    """A reconstruction needs no linewidth, and fits couplings in its own way."""
    aside = Notes(codes=notes.codes)
    options = PriorOptions(linewidth_hz=USUAL_LINEWIDTH_HZ, exclude=exclude, fit_couplings=False)
    prior = load_prior(source, aside, mhz, options)
    notes.use("prior", aside.settings["prior"])
    return prior


def _read(file: PriorFile) -> Reading:
    path = file.path
    if (path / tables.TABLE_NAME).is_file() and (path / record_name("design")).is_file():
        return _read(file._replace(path=path / tables.TABLE_NAME))
    if spinsolve := other_makers.spinsolve_file(path):
        return other_makers.read_spinsolve(file._replace(path=spinsolve))
    if is_dataset(path):
        return _read_dataset(file)
    if (head := head_of(path)).startswith(JEOL_MARK):
        return other_makers.read_jeol(file)
    if other_makers.is_pipe_header(head):
        return other_makers.read_pipe(file)
    texts, errors = read_texts(path), []
    if len(texts) == 1:
        return _read_text(file, *texts.values())
    for sheet, text in texts.items():
        aside = Notes(file.notes.settings)
        try:
            if (reading := _read_text(file._replace(notes=aside), text)).multiplets != []:
                file.notes.codes |= aside.codes
                file.warn("prior-choice", f"has {len(texts)} sheets; {sheet!r} is used")
                return reading
        except InputError as error:
            errors.append(error)
    raise errors[0] if errors else InputError(f"{path}: no signal on any of its sheets; list ppm and integral")


def _read_text(file: PriorFile, text: str) -> Reading:
    path = file.path
    if JCAMP_MARK.search(text):
        return read_jcamp(file, text)
    limits.refuse_above(limits.TEXT_POINTS, text.count("\n"), path, "rows")
    if exported := topspin_exports.read_export(file, text):
        return exported
    tables.refuse_long_list(file, text)
    if listed := topspin_lists.read_list(file, text):
        return listed
    if journal.is_journal_text(text) and not tables.has_headings(text, path):
        return journal.read_journal_text(text, path)
    if other := journal.other_nucleus(text):
        raise InputError(f"{path}: reports {other} shifts, and no 1H signals with their protons; give the 1H data")
    return tables.read_table(file, text)


def _read_dataset(file: PriorFile) -> Reading:
    dataset = open_dataset(path := file.path)
    if dataset.dimensions:
        raise InputError(f"{path}: this is a multidimensional data set; the prior must be an ordinary 1H spectrum")
    if not dataset.has_fid or path.name in PROCESSED_FILES:
        return of_spectrum(file, dataset.spectrum(), dataset.axis.nucleus)
    rows = dataset.rows(file.notes)
    if rows.acquired() > 1:
        raise InputError(f"{path}: holds an array of {rows.count} FIDs; the prior must be a single 1H spectrum")
    return of_fid(file, rows.read(0), dataset.axis, file.given_delay or dataset.filter_delay)
