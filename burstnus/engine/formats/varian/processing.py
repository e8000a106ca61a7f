"""The parameters with which VnmrJ transforms and shows a data set.

`rt` clears all parameters before it reads `procpar`, and `wft` stops if one that it needs is missing. VnmrJ's points
run from high ppm to low, and point j of n is multiplied by exp(-i (rp + lp (1 - j / n))).
"""

import math
from typing import Any

from burstnus.engine.formats.recording import Recording
from burstnus.engine.formats.varian.parameters import DISPLAY_GROUP, PROCESSING_GROUP, VarianParameters
from burstnus.engine.spectra.absorption import Processed, Processing
from burstnus.engine.spectra.axis import Axis

_WEIGHTS = ("lb", "gf", "gfs", "sb", "sbs", "awc")
_CORRECTIONS = ("lsfid", "phfid", "lsfrq", "fpmult", "ssfilter")
_CHART = {"sc": 0, "wc": 200, "sc2": 0, "wc2": 150, "vp": 0, "vo": 0, "ho": 0, "vs": 100, "vs2d": 100, "th": 10}
_INTEGRAL = {"is": 100, "io": 0, "ins": 1, "lvl": 0, "tlt": 0, "intmod": "off"}


def with_usual_processing(procpar: VarianParameters, recording: Recording) -> VarianParameters:
    """With a plain value for each parameter that is missing."""
    processing: dict[str, Any] = {"math": "f", "pmode": "full"}
    display: dict[str, Any] = _CHART | _INTEGRAL | {"aig": "nm", "dcg": "cdc", "trace": "f1"}
    axes = [(recording.axis, recording.rows.shape[1])]
    axes += [(dimension.axis, dimension.increments) for dimension in recording.dimensions if not dimension.is_series]
    unused = []
    for suffix, (axis, points) in zip(("", "1", "2", "3"), axes, strict=False):
        processing |= {f"fn{suffix}": max(4 << (points - 1).bit_length(), 64), f"proc{suffix}": "ft"}
        processing |= {name + suffix: 0 for name in _WEIGHTS}
        unused += [name + suffix for name in _WEIGHTS if name + suffix not in procpar]
        low_hz = axis.window_ppm[0] * axis.mhz
        shown = {"dmg": f"ph{suffix}", "rp": 0, "lp": 0, "sp": low_hz, "wp": axis.sw_hz, "cr": low_hz, "delta": 0}
        display |= {name + suffix: value for name, value in shown.items()}
    display["axis"] = "p" * len(axes)
    return procpar.completed(PROCESSING_GROUP, processing).completed(DISPLAY_GROUP, display).switched_off(unused)


def with_processing_of(procpar: VarianParameters, spectrum: Processed, recording: Recording) -> VarianParameters:
    """So that `wft`, or `wft2da`, gives this spectrum but for its baseline."""
    procpar = _described(procpar, spectrum.direct, recording.axis, "")
    if spectrum.indirect:
        dimension = recording.dimensions[0]
        procpar = _described(procpar, spectrum.indirect, dimension.axis, "1", dimension.quadrature == "TPPI")
    return procpar


def with_first_point(procpar: VarianParameters, weight: float, suffix: str = "") -> VarianParameters:
    name = f"fpmult{suffix}"
    return procpar.completed(PROCESSING_GROUP, {name: weight}).edited(**{name: weight})


def _described(
    procpar: VarianParameters, processing: Processing, axis: Axis, suffix: str, is_tppi: bool = False
) -> VarianParameters:
    seconds = processing.points / axis.sw_hz / (2 if is_tppi else 1)
    zero, first = map(math.degrees, processing.phases)
    # The weight is sin(pi (t - sbs) / (2 sb)).
    values: dict[str, Any] = (
        {"sb": seconds / 2, "sbs": 0} if processing.is_sine_bell else {"sb": seconds, "sbs": -seconds}
    )
    values |= {
        "fn": 2 * processing.size,
        "proc": "rft" if is_tppi else "ft",
        "dmg": ("av" if processing.is_sine_bell else "ph") + suffix,
        "rp": round((first / 2 - zero + 180) % 360 - 180, 3),
        "lp": round(-first, 3),
    }
    procpar = procpar.switched_off([name + suffix for name in (*_WEIGHTS, *_CORRECTIONS)])
    procpar = with_first_point(procpar, processing.first_point, suffix) if suffix else procpar
    return procpar.edited(**{name + suffix: value for name, value in values.items()})
