"""How many points a chunk has. Where parameters disagree, the rows decide, and failing them the pulse program."""

import numpy as np

from burstnus.engine.acquisition.other_experiments import PROTON, SERIES, has_gaps, is_pure_shift_name, kind_by_name
from burstnus.engine.acquisition.overlap import PAST_THE_RINGING, Overlaps, is_clearly_better
from burstnus.engine.acquisition.row_order import find_layout
from burstnus.engine.acquisition.source import Source
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.limits import ROWS
from burstnus.engine.core.notes import Sourced
from burstnus.engine.formats.dataset import DataSet, Dimension

_CHUNK_SECONDS = (2e-3, 0.25)  # what the chunk of a real experiment can last
_WHOLE_POINTS = 0.002  # what the digits of stored parameters can add to a whole step
_TOLD_APART_POINTS = 0.08  # the overlap of measured rows gives the step within 0.02 points


def is_chunk_step(dataset: DataSet, points: float) -> bool:
    return points >= 2 and _CHUNK_SECONDS[0] <= points / dataset.axis.sw_hz <= _CHUNK_SECONDS[1]


def possible_lengths(dataset: DataSet, along: Dimension | None) -> dict[int, Sourced]:
    """Each that some parameter gives, with the step that it is rounded from, the most trusted first."""
    lengths: dict[int, Sourced] = {}
    for step in dataset.steps_along(along):
        if is_chunk_step(dataset, step.value):
            lengths.setdefault(round(step.value), step)
    return lengths


def overlaps_along(source: Source, along: Dimension, points: int) -> Overlaps | None:
    """Of the first FID's rows, read as chunks of so many points; None if no data fit that reading."""
    source = source.trial(along)
    try:
        layout = find_layout(source, [ROWS] * len(source.dataset.dimensions), None)
        others = np.delete(layout.places, along.number, axis=1)
        first = (others == others[0]).all(axis=1)
        start = source.lead_points() + PAST_THE_RINGING
        return Overlaps(source.file, layout.rows[first], layout.places[first, along.number], start, points)
    except InputError:
        return None  # a real fault is reported when the rows are laid out for use


def resolve_surplus(source: Source, points: int) -> float:
    """By how many points the step from one chunk to the next exceeds `points`.

    Some sequences round the step to whole points and keep it in an increment of their own.
    """
    dataset, along = source.dataset, source.along
    whole = Sourced(points, "whole points, as the sequence steps")
    stated = [step for step in dataset.steps_along(along) if round(step.value) == points]
    stated = [whole if abs(step.value - points) <= _WHOLE_POINTS else step for step in stated]
    is_rounded = any(abs(step - points) <= _WHOLE_POINTS for step in dataset.increments_points)
    used = first = whole if is_rounded or not stated else stated[0]
    others = [other for other in (*stated, whole) if abs(other.value - first.value) >= _TOLD_APART_POINTS]
    overlaps = others and along and source.overrides.overlap_check and overlaps_along(source, along, points)
    if overlaps and (seen := overlaps.step_points()) is not None:
        best = min(others, key=lambda other: abs(other.value - seen))
        if abs(best.value - seen) < abs(first.value - seen) / 2:
            used = Sourced(best.value, f"{best.source}, by the overlap of neighbouring rows")
    if used is not whole:
        source.notes.use("chunk_step_points", used)
    return used.value - points


def resolve_chunk_points(source: Source) -> Sourced:
    dataset, along = source.dataset, source.along
    if step := source.told("chunk_points") or (_of_raw_rows(source, along) if along else _of_joined_rows(source)):
        return Sourced(round(step.value), step.source)
    unfit = f"{dataset.folder}: its parameters give no chunk length that fits"
    if has_gaps(source) or along or is_pure_shift_name(dataset):
        raise InputError(f"{unfit}; if this is the pure-shift data set, and not the 1H one, give --chunk-points")
    kind = SERIES if dataset.dimensions else PROTON
    raise InputError(f"{unfit}, and it has no gaps, so it is taken for {kind}; give the pure-shift data set")


def _of_raw_rows(source: Source, along: Dimension) -> Sourced | None:
    dataset = source.dataset
    lengths, programmed = possible_lengths(dataset, along), dataset.programmed_steps
    if programmed and not dataset.has_fid and not is_chunk_step(dataset, programmed[0].value):
        raise InputError(
            f"{dataset.folder}: its pulse program takes the chunk from {programmed[0].source}, which makes it last "
            f"{1e3 * programmed[0].value / dataset.axis.sw_hz:.3g} ms; set that for about 20 ms, or give --chunk-points"
        )
    steps = list(lengths.values())
    if len(steps) < 2 or not dataset.has_fid:
        return next(iter(steps), None)
    readings = (overlaps_along(source, along, points) for points in lengths)
    agreements = [overlaps.agreement() if overlaps else 0.0 for overlaps in readings]
    first, best = steps[0], steps[int(np.argmax(agreements))]
    if is_clearly_better(max(agreements), agreements[0]):
        return Sourced(best.value, f"{best.source}, and the overlap of neighbouring rows")
    # Programs differ in whether the delay that they step is the whole chunk, half of it or a quarter.
    rivals = [other for other in steps if min(abs(other.value - n * first.value) for n in (0.5, 1, 2)) > 1]
    if rivals and not any(agreements) and not programmed and len(dataset.dimensions) == 1:
        source.notes.warn(
            "chunk-in-doubt",
            f"{dataset.folder}: a chunk is taken to have {first.value:.0f} points, by {first.source}, but "
            f"{rivals[0].source} gives {rivals[0].value:.0f}, and the rows cannot tell; say which with --chunk-points",
        )
    return first


def _of_joined_rows(source: Source) -> Sourced | None:
    dataset = source.dataset
    if (kind := kind_by_name(dataset)) and not has_gaps(source):
        raise InputError(
            f"{dataset.folder}: is {kind}, by its pulse sequence, {dataset.sequence}, and has no chunks; "
            "give the pure-shift data set"
        )
    # Parameters of a joined FID may be left over from anything, so they must fit its length.
    for points, step in possible_lengths(dataset, None).items():
        if (dataset.row_points - source.lead_points(points)) % points == 0:
            return step
    return None
