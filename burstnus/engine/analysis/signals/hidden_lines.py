"""Lines that are only shoulders in the pure-shift spectrum, found by what they leave unexplained in the rows."""

import numpy as np

from burstnus.engine.analysis.signals.lines import Line, amplitudes
from burstnus.engine.analysis.signals.separation import Separation
from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.maxima import find_tops
from burstnus.engine.spectra.phasing import Phases

_LEAST_OVER_NOISE = 4.5  # a missing line swells the noise that is learnt, and so seldom passes 9
_LEAST_SIZE = 0.5  # of the usual line; the artefacts of measured ones reach 0.45
_NEAREST_HZ = 2.2  # to a known line, whose own shape would pass for a nearer one
_SAME_LINE_HZ = 4.0  # between two finds, which one line may both cause


def hidden_lines(lines: list[Line], separation: Separation, axis: Axis, phases: Phases) -> list[Line]:
    """Besides the `lines`, which the `separation` has learnt."""
    rate = float(np.median(-separation.poles.real))
    hz, sizes, errors = separation.unexplained(rate)
    sizes = (sizes * np.exp(-1j * phases.at(hz / axis.sw_hz))).real
    scores = sizes / errors
    tops = find_tops(scores, _LEAST_OVER_NOISE)
    tops = tops[sizes[tops] > _LEAST_SIZE * np.median(amplitudes(lines))]
    tops = tops[np.abs(hz[tops, None] - separation.hz).min(axis=1) > _NEAREST_HZ]
    return [
        Line(ppm=float(axis.carrier_ppm + hz[top] / axis.mhz), amplitude=float(sizes[top]), width_hz=rate / np.pi)
        for top in tops
        if scores[top] == scores[tops[np.abs(hz[tops] - hz[top]) < _SAME_LINE_HZ]].max()
    ]
