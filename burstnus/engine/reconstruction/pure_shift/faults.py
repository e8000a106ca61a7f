"""Faults that each row shows by itself, in its noise or in its own spectrum. They need no model of the lines."""

import numpy as np

from burstnus.engine.acquisition.row_measures import frequency_offsets
from burstnus.kernels.model.faults import Fault

_LEAST_GAIN = 0.16  # as a logarithm; receivers change their gain in larger steps
_CLEAR_STEP = 6.0  # standard errors
_FAR_HZ = 2.0  # a line's own shape moves the rows' spectra by half of this
_LEFT_SHARE = 0.3  # of the scatter of those spectra, which a change of field must account for


def gain_step(noise_powers: np.ndarray, numbers: np.ndarray) -> Fault | None:
    """A change of the receiver's gain shows in the noise, which measures it better than the signal does."""
    order = np.argsort(numbers)
    levels, count = np.log(noise_powers[order]) / 2, len(order)
    if count < 6:
        return None
    left = [place * levels[:place].var() + (count - place) * levels[place:].var() for place in range(2, count - 1)]
    place = 2 + int(np.argmin(left))
    step, spread = levels[place:].mean() - levels[:place].mean(), np.sqrt(min(left) / (count - 2))
    is_clear = abs(step) > max(_LEAST_GAIN, _CLEAR_STEP * spread * np.sqrt(1 / place + 1 / (count - place)))
    # The floor that lines make falls gradually, and would pass for a step four times as often.
    is_sudden = min(left) < np.polyfit(np.arange(count), levels, 1, full=True)[1].sum() / 2
    return Fault("jump", float(numbers[order][place]), np.inf, complex(step)) if is_clear and is_sudden else None


def far_faults(long_rows: np.ndarray, numbers: np.ndarray, sw_hz: float) -> list[Fault]:
    """Changes of the field so large that the model finds no hint of them, each in a few sizes."""
    order, offsets, fits = np.sort(numbers).tolist(), frequency_offsets(long_rows, sw_hz), []
    for fault in [Fault("drift", order[0], order[-1], 1), *(Fault("field jump", n, np.inf, 1) for n in order[1:])]:
        line, left, *_ = np.polyfit(fault.shape(numbers), offsets.hz, 1, w=np.sqrt(offsets.weights), full=True)
        fits.append((left.sum(), line[0], fault))
    return [
        fault.times(size + hz)
        for left, size, fault in (fits[0], min(fits[1:], key=lambda fit: fit[0]))
        if left < _LEFT_SHARE * offsets.weights @ offsets.hz**2 and abs(size) > _FAR_HZ
        for hz in np.linspace(-1.2, 1.2, 5)
    ]
