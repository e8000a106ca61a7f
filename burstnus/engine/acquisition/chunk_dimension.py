"""Which indirect dimension of a data set holds the chunks, if any does."""

import re

from burstnus.engine.acquisition.chunk_length import is_chunk_step, overlaps_along, possible_lengths
from burstnus.engine.acquisition.other_experiments import SERIES, has_gaps, judge_rows, kind_by_name
from burstnus.engine.acquisition.overlap import OVERLAPPING, Overlaps, is_clearly_better
from burstnus.engine.acquisition.source import Source
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Sourced
from burstnus.engine.formats.dataset import DataSet, Dimension

NONE = "none"
_REAL_TIME = re.compile(r"real.?time|(^|[_.-])rt([_.-]|zs|ps|bird|$)|hobs|bashd|(zs|bb|ps)hd", re.IGNORECASE)
_CLEAR_LEAD = 0.25  # in correlation
_BY_OVERLAP = "the overlap of neighbouring rows"


class UnsplitError(InputError):
    """The rows of several experiments lie in one file."""


def refuse_other_pure_shift(dataset: DataSet) -> None:
    if dataset.is_sapphire:
        raise InputError(
            f"{dataset.folder}: this is SAPPHIRE data, whose chunk borders shift between interferograms; "
            "burstnus removes the same sidebands from one plain interferogram, so measure that and reconstruct it"
        )
    if not dataset.dimensions and (dataset.pauses_acquisition or _REAL_TIME.search(dataset.sequence)):
        raise InputError(
            f"{dataset.folder}: {dataset.sequence} is a real-time pure-shift experiment, which records all chunks "
            "in one scan, so none can be skipped; burstnus needs an interferogram experiment"
        )


def find_chunk_dimension(source: Source) -> None:
    """It is left in `source.along`."""
    dataset = source.dataset
    if not dataset.dimensions:
        return
    found = source.told("chunk_dimension") or _infer(source)
    along = next((d for d in dataset.dimensions if d.name.lower() == str(found.value).lower()), None)
    if along:
        source.take_chunks_along(along)
    elif str(found.value).lower() != NONE:
        choices = ", ".join([*(dimension.name for dimension in dataset.dimensions), NONE])
        raise InputError(f"--chunk-dimension {found.value}: in {dataset.folder} it can be {choices}")
    if len(dataset.dimensions) > 1 or not along or not _is_plain(along):
        source.notes.use("chunk_dimension", found)


def _is_plain(dimension: Dimension) -> bool:
    """Whether its parameters are of the kind that chunks have."""
    return dimension.quadrature == "QF" and not dimension.is_series


def _infer(source: Source) -> Sourced:
    dataset, given_points = source.dataset, source.overrides.chunk_points
    if dataset.programmed_dimension:
        return dataset.programmed_dimension
    for dimension in dataset.dimensions:
        is_doubted = dataset.interleaved > 1 or not _is_plain(dimension)
        if is_doubted and any(overlaps.prove_chunks() for overlaps in _readings(source, dimension)):
            return Sourced(dimension.name, _BY_OVERLAP)
    if dataset.interleaved > 1:
        raise UnsplitError(
            f"{dataset.folder}: interleaves the rows of {dataset.interleaved} experiments (NBL), as a NOAH set does; "
            "split it in TopSpin, with splitx_au or xaup, and give one of the parts"
        )
    real = list(filter(_is_plain, dataset.dimensions))
    if len(dataset.dimensions) == 1 and real and (verdict := judge_rows(source, real[0])):
        return _without_chunks(source, verdict)
    possible = [d for d in real if is_chunk_step(dataset, dataset.axis.sw_hz / d.axis.sw_hz)]
    if len(dataset.dimensions) > 1 and (proven := _clear_winner(source, real)):
        return Sourced(proven.name, _BY_OVERLAP)
    stated = possible_lengths(dataset, None) if len(dataset.dimensions) == 1 else dataset.programmed_steps
    if not possible and (given_points or stated):
        possible = real  # its own width is wrong, and the chunk length is known from elsewhere
    if len(possible) > 1 and given_points:
        fitting = [d for d in possible if round(dataset.axis.sw_hz / d.axis.sw_hz) == given_points]
        possible = fitting or possible
    if len(possible) > 1:
        names = " or ".join(f"{d.name} ({d.source})" for d in possible)
        raise InputError(f"{dataset.folder}: the chunks could lie along {names}; give --chunk-dimension")
    return Sourced(possible[0].name if possible else NONE, "the quadrature and width of each dimension")


def _readings(source: Source, along: Dimension) -> list[Overlaps]:
    """The rows as chunks along this dimension, for each length that they could have."""
    given = source.overrides.chunk_points
    lengths = [given] if given else list(possible_lengths(source.dataset, along))
    return [overlaps for points in lengths if (overlaps := overlaps_along(source, along, points))]


def _clear_winner(source: Source, dimensions: list[Dimension]) -> Dimension | None:
    """The one along which the rows overlap far better than along any other."""
    agreements = {
        along: max((overlaps.agreement() for overlaps in _readings(source, along)), default=0.0) for along in dimensions
    }
    for dimension, agreement in agreements.items():
        rival = max([_CLEAR_LEAD, *(other for along, other in agreements.items() if along != dimension)])
        if agreement - rival >= _CLEAR_LEAD or (rival < OVERLAPPING and is_clearly_better(agreement, rival)):
            return dimension
    return None


def _without_chunks(source: Source, verdict: Sourced) -> Sourced:
    """Each row may still be a joined pure-shift FID. Gaps prove that; without them, the user has to say so."""
    dataset, given_points = source.dataset, source.overrides.chunk_points
    found = f"{verdict.value}, by {verdict.source}"
    if has_gaps(source):
        if not given_points:
            raise InputError(f"{dataset.folder}: its rows are joined FIDs with gaps; give their --chunk-points")
    elif given_points or verdict.value == SERIES:
        remedy = "leave out --chunk-points" if verdict.value != SERIES else "give a pure-shift or an NUS experiment"
        if given_points and not kind_by_name(dataset) and not dataset.sparse:
            remedy += ". Only if each row is a joined pure-shift FID, add --chunk-dimension none"
        raise InputError(f"{dataset.folder}: is {found}, and has no chunks; {remedy}")
    return Sourced(NONE, found)
