"""How steady the spectrometer was from scan to scan, as the model learned it with the lines."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from burstnus.engine.acquisition.chunks import ChunkedData
from burstnus.engine.acquisition.damage import row_numbers
from burstnus.kernels.model.faults import is_rising
from burstnus.kernels.model.filling import errors_by_chunk
from burstnus.kernels.model.posterior import Hyperparameters


class Stability(NamedTuple):
    """Of one FID. The first three are standard deviations of its rows."""

    gain: float  # as a share
    phase_degrees: float
    field_hz: float
    is_rising: bool  # whether the chunks were measured in rising order, so that slow drift passes for a lineshape
    steadied: ChunkedData  # with that FID's row errors undone


def order_of(data: ChunkedData, fid: int) -> np.ndarray:
    """(chunks,) when each was last measured, counted from 1; 0 in the gaps."""
    own, numbers = data.pieces["fid"] == fid, np.zeros(data.grid.chunks)
    numbers[data.pieces["chunk"][own]] = row_numbers(data)[own]
    return numbers


def undone(data: ChunkedData, errors: np.ndarray) -> ChunkedData:
    """Without these (3, pieces) gains, phases and frequencies."""
    pieces, (gain, phase, hz) = data.pieces.copy(), errors
    pieces["factor"] /= np.exp(gain + 1j * phase)
    pieces["shift_hz"] -= hz
    return replace(data, pieces=pieces)


def stability_of(data: ChunkedData, fid: int, learned: list[Hyperparameters]) -> Stability | None:
    """None if the rows were too few to tell."""
    if not learned or not learned[0].errors.values.any():
        return None
    (gain, phase, hz), chunks = learned[0].errors.widths[0].tolist(), np.flatnonzero(data.kept[fid])
    errors = errors_by_chunk(learned, data.grid.chunks)[:, data.pieces["chunk"]] * (data.pieces["fid"] == fid)
    return Stability(
        gain, float(np.degrees(phase)), hz, is_rising(order_of(data, fid)[chunks], chunks), undone(data, errors)
    )
