"""Which indirect dimension of a data set holds the chunks, if any does."""

import re

import numpy as np

from burstnus.engine.acquisition.grid_parameters import is_chunk_rate, lead_points
from burstnus.engine.acquisition.options import Overrides
from burstnus.engine.acquisition.other_experiments import SERIES, Verdict, has_gaps, judge_rows, kind_by_name
from burstnus.engine.acquisition.overlap import Overlaps
from burstnus.engine.acquisition.row_order import find_layout
from burstnus.engine.acquisition.source import Source
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.limits import ROWS
from burstnus.engine.core.notes import Notes, Sourced, from_flag
from burstnus.engine.formats.dataset import DataSet, Dimension

NONE = "none"
_REAL_TIME = re.compile(r"real.?time|(^|[_.-])rt([_.-]|zs|ps|bird|$)|hobs|bashd", re.IGNORECASE)
_CLEAR_LEAD = 0.25  # in correlation


def refuse_other_pure_shift(dataset: DataSet) -> None:
    if dataset.is_sapphire:
        raise InputError(
            f"{dataset.folder}: this is SAPPHIRE data, whose chunk borders shift between interferograms; "
            "burstnus needs a plain interferogram experiment"
        )
    if not dataset.dimensions and _REAL_TIME.search(dataset.sequence):
        raise InputError(
            f"{dataset.folder}: {dataset.sequence} is a real-time pure-shift experiment, which records all chunks "
            "in one scan, so none can be skipped; burstnus needs an interferogram experiment"
        )


def is_pure_shift(source: Source, along: Dimension | None, overrides: Overrides) -> bool:
    """Anything else is taken for an ordinary multidimensional experiment."""
    told = overrides.chunk_points or "chunk_points" in source.recorded_settings
    return bool(along or told) or all(dimension.is_series for dimension in source.dataset.dimensions)


def find_chunk_dimension(source: Source, overrides: Overrides, notes: Notes) -> Dimension | None:
    dataset = source.dataset
    if not dataset.dimensions:
        return None
    found = from_flag("--chunk-dimension", overrides.chunk_dimension) or source.recorded_settings.get("chunk_dimension")
    found = found or _infer(source, overrides)
    by_name = {dimension.name.lower(): dimension for dimension in dataset.dimensions if dimension.components == 1}
    name = str(found.value).lower()
    if name != NONE and name not in by_name:
        choices = ", ".join([*(dimension.name for dimension in by_name.values()), NONE])
        raise InputError(f"--chunk-dimension {found.value}: in {dataset.folder} it can be {choices}")
    if len(dataset.dimensions) > 1 or name == NONE:
        notes.use("chunk_dimension", found)
    return by_name.get(name)


def _infer(source: Source, overrides: Overrides) -> Sourced:
    dataset = source.dataset
    real = [d for d in dataset.dimensions if d.quadrature == "QF" and not d.is_series]
    if len(dataset.dimensions) == 1 and real and (verdict := judge_rows(source, real[0], overrides)):
        return _without_chunks(source, verdict, overrides)
    possible = [d for d in real if is_chunk_rate(d.axis.sw_hz, dataset.axis.sw_hz)]
    if not possible and (overrides.chunk_points or (len(dataset.dimensions) == 1 and _stated_rates(dataset))):
        possible = real  # its own width is wrong, and the chunk length is known from elsewhere
    if len(possible) > 1 and overrides.chunk_points:
        possible = [d for d in possible if _points(dataset, d) == overrides.chunk_points] or possible
    if len(possible) < 2:
        return Sourced(possible[0].name if possible else NONE, "the quadrature and width of each dimension")

    agreements = sorted(((_agreement(source, d, overrides), d.name) for d in possible), reverse=True)
    if agreements[0][0] - max(agreements[1][0], 0.25) < _CLEAR_LEAD:
        names = " or ".join(f"{d.name} ({d.source})" for d in possible)
        raise InputError(f"{dataset.folder}: the chunks could lie along {names}; give --chunk-dimension")
    return Sourced(agreements[0][1], "the overlap of neighbouring rows")


def _without_chunks(source: Source, verdict: Verdict, overrides: Overrides) -> Sourced:
    """Each row may still be a joined pure-shift FID. Gaps prove that; without them, the user has to say so."""
    dataset = source.dataset
    found = f"{verdict.kind}, by {verdict.evidence}"
    if has_gaps(source):
        if not overrides.chunk_points:
            raise InputError(f"{dataset.folder}: its rows are joined FIDs with gaps; give their --chunk-points")
    elif overrides.chunk_points or verdict.kind == SERIES:
        remedy = "leave out --chunk-points" if verdict.kind != SERIES else "give a pure-shift or an NUS experiment"
        if overrides.chunk_points and not kind_by_name(dataset) and not dataset.sparse:
            remedy += ". Only if each row is a joined pure-shift FID, add --chunk-dimension none"
        raise InputError(f"{dataset.folder}: is {found}, and has no chunks; {remedy}")
    return Sourced(NONE, found)


def _stated_rates(dataset: DataSet) -> list[Sourced]:
    return [rate for rate in dataset.chunk_rates_hz if is_chunk_rate(rate.value, dataset.axis.sw_hz)]


def _points(dataset: DataSet, dimension: Dimension) -> int:
    return round(dataset.axis.sw_hz / dimension.axis.sw_hz)


def _agreement(source: Source, along: Dimension, overrides: Overrides) -> float:
    dataset = source.dataset
    try:
        layout = find_layout(source, [ROWS] * len(dataset.dimensions), None, Notes(), chunk_dimension=along.number)
    except InputError:
        return -1.0  # no data, or none that fit this reading; a real fault is reported when they are laid out for use
    others = np.delete(layout.places, along.number, axis=1)
    first = (others == others[0]).all(axis=1)
    start = lead_points(dataset, overrides) + 4  # past the filter's ringing; the drop points do not matter here
    overlaps = Overlaps(
        source.file, layout.rows[first], layout.places[first, along.number], start, _points(dataset, along)
    )
    return overlaps.agreement() or 0.0
