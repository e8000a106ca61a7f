"""How many points a chunk has. Where parameters disagree, the rows decide, and failing them the pulse program."""

from typing import NamedTuple

import numpy as np

from burstnus.engine.acquisition.other_experiments import PROTON, SERIES, has_gaps, is_pure_shift_name, kind_by_name
from burstnus.engine.acquisition.overlap import PAST_THE_RINGING, Overlaps, is_clearly_better
from burstnus.engine.acquisition.row_order import find_layout
from burstnus.engine.acquisition.source import Source
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.limits import ROWS
from burstnus.engine.core.notes import Notes, Sourced
from burstnus.engine.formats.dataset import DataSet, Dimension

_CHUNK_SECONDS = (2e-3, 0.25)  # what the chunk of a real experiment can last
_WHOLE_POINTS = 0.002  # what the digits of stored parameters can add to a whole step
_TOLD_APART_POINTS = 0.08  # the overlap of measured rows gives the step within 0.02 points


class Length(NamedTuple):
    step: float  # in points, from one chunk to the next
    source: str

    @property
    def points(self) -> int:
        return round(self.step)


def is_chunk_rate(rate_hz: float, sw_hz: float) -> bool:
    return sw_hz >= 2 * rate_hz and _CHUNK_SECONDS[0] <= 1 / rate_hz <= _CHUNK_SECONDS[1]


def possible_lengths(dataset: DataSet, along: Dimension | None) -> list[Length]:
    """Each that some parameter gives, the most trusted first."""
    sw_hz, lengths = dataset.axis.sw_hz, dict[int, Length]()
    for rate_hz, origin in dataset.rates_along(along):
        if is_chunk_rate(rate_hz, sw_hz):
            lengths.setdefault(round(sw_hz / rate_hz), Length(sw_hz / rate_hz, origin))
    return list(lengths.values())


def possible_steps(dataset: DataSet, along: Dimension | None, points: int) -> list[Length]:
    """What a chunk of so many points may truly last, the likeliest first.

    Some sequences round the step to whole points and keep it in an increment of their own.
    """
    sw_hz = dataset.axis.sw_hz
    stated = [Length(sw_hz / rate_hz, origin) for rate_hz, origin in dataset.rates_along(along) if rate_hz > 0]
    stated = [length for length in stated if length.points == points]
    whole = Length(points, "whole points, as the sequence steps")
    is_rounded = any(abs(sw_hz * step - points) <= _WHOLE_POINTS for step in dataset.other_increments_s)
    steps = [whole, *stated] if is_rounded else [*stated, whole]
    return [whole if abs(length.step - points) <= _WHOLE_POINTS else length for length in steps]


def resolve_surplus(source: Source, along: Dimension | None, points: int, notes: Notes) -> float:
    """By how many points the step from one chunk to the next exceeds `points`."""
    first, *others = possible_steps(source.dataset, along, points)
    used, others = first, [other for other in others if abs(other.step - first.step) >= _TOLD_APART_POINTS]
    overlaps = others and along and source.dataset.has_fid and overlaps_along(source, along, points)
    if overlaps and source.overrides.overlap_check and (seen := overlaps.step_points()) is not None:
        best = min(others, key=lambda other: abs(other.step - seen))
        if abs(best.step - seen) < abs(first.step - seen) / 2:
            used = best._replace(source=f"{best.source}, by the overlap of neighbouring rows")
    if used.step != points or used is not first:
        notes.use("chunk_step_points", Sourced(*used))
    return used.step - points


def overlaps_along(source: Source, along: Dimension, points: int) -> Overlaps | None:
    """Of the first FID's rows, read as chunks of so many points; None if no data fit that reading."""
    source = source.with_chunks_along(along)
    dataset = source.dataset
    try:
        layout = find_layout(source, [ROWS] * len(dataset.dimensions), None, Notes(), chunk_dimension=along.number)
        others = np.delete(layout.places, along.number, axis=1)
        first = (others == others[0]).all(axis=1)
        start = source.lead_points() + PAST_THE_RINGING
        return Overlaps(source.file, layout.rows[first], layout.places[first, along.number], start, points)
    except InputError:
        return None  # a real fault is reported when the rows are laid out for use


def resolve_chunk_points(source: Source, along: Dimension | None, notes: Notes) -> Sourced:
    if known := source.told("chunk_points"):
        return known
    dataset = source.dataset
    length = _of_raw_rows(source, along, notes) if along else _of_joined_rows(source)
    if length is None:
        unfit = f"{dataset.folder}: its parameters give no chunk length that fits"
        if has_gaps(source) or along or is_pure_shift_name(dataset):
            raise InputError(f"{unfit}; if this is the pure-shift data set, and not the 1H one, give --chunk-points")
        kind = SERIES if dataset.dimensions else PROTON
        raise InputError(f"{unfit}, and it has no gaps, so it is taken for {kind}; give the pure-shift data set")
    return Sourced(length.points, length.source)


def _of_raw_rows(source: Source, along: Dimension, notes: Notes) -> Length | None:
    dataset = source.dataset
    lengths, programmed = possible_lengths(dataset, along), dataset.programmed_rates_hz
    if programmed and not dataset.has_fid and not is_chunk_rate(programmed[0].value, dataset.axis.sw_hz):
        raise InputError(
            f"{dataset.folder}: its pulse program takes the chunk from {programmed[0].source}, which makes it last "
            f"{1e3 / programmed[0].value:.3g} ms; set that for about 20 ms, or give --chunk-points"
        )
    if len(lengths) < 2 or not dataset.has_fid:
        return next(iter(lengths), None)
    readings = (overlaps_along(source, along, length.points) for length in lengths)
    agreements = [(overlaps and overlaps.agreement()) or 0.0 for overlaps in readings]
    first, best = lengths[0], lengths[int(np.argmax(agreements))]
    if is_clearly_better(max(agreements), agreements[0]):
        return best._replace(source=f"{best.source}, and the overlap of neighbouring rows")
    # Programs differ in whether the delay that they step is the whole chunk, half of it or a quarter.
    rivals = [other for other in lengths if min(abs(other.step - n * first.step) for n in (0.5, 1, 2)) > 1]
    if rivals and not any(agreements) and not programmed and len(dataset.dimensions) == 1:
        notes.warn(
            "chunk-in-doubt",
            f"{dataset.folder}: a chunk is taken to have {first.points} points, by {first.source}, but "
            f"{rivals[0].source} gives {rivals[0].points}, and the rows cannot tell; say which with --chunk-points",
        )
    return first


def _of_joined_rows(source: Source) -> Length | None:
    dataset = source.dataset
    if (kind := kind_by_name(dataset)) and not has_gaps(source):
        raise InputError(
            f"{dataset.folder}: is {kind}, by its pulse sequence, {dataset.sequence}, and has no chunks; "
            "give the pure-shift data set"
        )
    # Parameters of a joined FID may be left over from anything, so they must fit its length.
    for length in possible_lengths(dataset, None):
        if (dataset.row_points - source.lead_points(length.points)) % length.points == 0:
            return length
    return None
