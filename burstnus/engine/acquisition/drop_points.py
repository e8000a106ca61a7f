"""How many points of each raw row come before its chunk."""

import numpy as np

from burstnus.engine.acquisition.source import Source
from burstnus.engine.core.errors import InputError
from burstnus.engine.core.notes import Sourced

_MOST_DROP_POINTS = 16  # programs use up to 8; a later top is a beat of the signal
_NEAR_PEAK = 0.95  # points this close to the largest magnitude could each be time zero
_CLEAR_PEAK = 0.9  # the share of the peak that points away from it must stay under


def resolve_drop_points(source: Source, first_row: np.ndarray | None, lead_points: int, chunk_points: int) -> Sourced:
    """From a flag, the pulse program or the data, in that order.

    All lines are in phase at time zero, so the row of chunk 0 has its largest magnitude there. One
    dominant line flattens that peak, and then only a parameter that agrees with it can decide.
    """
    dataset = source.dataset
    if known := source.told("drop_points") or dataset.stated_drop_points:
        return known
    usual = dataset.usual_drop_points
    if first_row is None:
        if len({each.value for each in usual}) == 1:
            return usual[0]
        raise InputError(f"{dataset.folder}: without chunk 0 the drop points cannot be found; give --drop-points")
    spare = min(_MOST_DROP_POINTS, max(len(first_row) - lead_points - chunk_points, 0))
    if not spare:
        return Sourced(0, "the rows hold no spare point")
    sizes = np.abs(first_row[lead_points : lead_points + _MOST_DROP_POINTS + 1])
    near = np.flatnonzero(sizes >= _NEAR_PEAK * sizes.max())
    if agreeing := next((each for each in usual if each.value in near), None):
        return Sourced(agreeing.value, f"{agreeing.source}, and the peak of chunk 0")
    peak = int(sizes.argmax())
    away = np.abs(np.arange(len(sizes)) - peak) > 2
    if len(near) == 1 and peak <= spare and sizes[away].max(initial=0) < _CLEAR_PEAK * sizes[peak]:
        return Sourced(peak, "the peak of chunk 0")
    raise InputError(
        f"{dataset.folder}: no parameter names the drop points, and chunk 0 has no clear peak to show them; "
        "give --drop-points (often cnst4 or l30 in the pulse program)"
    )
