"""Write processed Bruker data, with the parameters from which TopSpin would make them again.

TopSpin transforms the conjugate of the FID, so its points run from high ppm to low. It multiplies point j of SI by
exp(i (2 pi GRPDLY j / SI + PHC0 + PHC1 j / SI)).
"""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np

from burstnus.engine.formats.bruker.parameters import BrukerParameters
from burstnus.engine.formats.bruker.reader import FNMODE_NUMBERS
from burstnus.engine.formats.dataset import Dimension
from burstnus.engine.formats.recording import Recording
from burstnus.engine.spectra.absorption import Processed, Processing
from burstnus.engine.spectra.phasing import Phases
from burstnus.engine.spectra.planes import mirrored

STORED_BITS = 29  # TopSpin's own range, which leaves it room to add points
_POINTS_AT_ONCE = 1 << 17  # stay in the cache
_SINE_WINDOW = 3  # WDW
_NO_PHASE, _PHASED, _MAGNITUDE = 0, 1, 2  # PH_mod
_UNCORRECTED = {"TDoff": 0, "BC_mod": 0, "ME_mod": 0, "Mdd_mod": 0}  # no shift, baseline, prediction or NUS filling


def write_spectrum(
    folder: Path, spectrum: Processed, recording: Recording, parameters: list[BrukerParameters]
) -> list[BrukerParameters]:
    """Write 1r and 1i, or 2rr. Returns the `parameters` of each dimension, changed to describe them."""
    direct, indirect = spectrum.direct, spectrum.indirect
    if indirect and recording.dimensions[0].quadrature == "echo-antiecho":
        # TopSpin combines each pair a quarter turn from ours, as the phases stored with measured spectra show.
        direct = replace(direct, phases=Phases(direct.phases.zero + np.pi / 2, direct.phases.first))
    lead = recording.rows.shape[1] - direct.points
    changed = [_described(parameters[0], direct, lead, recording.filter_delay).edited(PKNL=True, REVERSE=False)]
    values = spectrum.values
    if indirect:
        if parameters[1].text("REVERSE") == "yes":  # which TopSpin applies after the phases
            indirect = replace(indirect, phases=Phases(-indirect.phases.zero, indirect.phases.first))
        mode = FNMODE_NUMBERS[recording.dimensions[0].quadrature]
        changed.append(_described(parameters[1], indirect, 0, 0).edited(MC2=mode - 1))
        if indirect.is_sine_bell:
            changed = [changed[0].edited(PH_mod=_NO_PHASE), changed[1].edited(PH_mod=_MAGNITUDE)]
        elif direct.is_sine_bell:  # as after xfb and xf2m
            changed[0] = changed[0].edited(PH_mod=_MAGNITUDE)
    elif recording.dimensions:
        series = sized(parameters[1], len(values)).edited(**_UNCORRECTED)
        changed.append(series.edited(WDW=0, FT_mod=0, PH_mod=_NO_PHASE, MC2=0))

    parts = {"2rr": values} if recording.dimensions else {"1r": values.real[None], "1i": -values.imag[None]}
    extremes = float(values.real.max()), float(values.real.min())
    exponent = math.frexp(max(map(abs, extremes)) if recording.dimensions else np.abs(values).max())[1] - STORED_BITS
    for name, part in parts.items():
        # TopSpin's points fall in ppm, along a transformed F1 too.
        order = mirrored(np.arange(len(part)), 0) if indirect else np.arange(len(part))
        with (folder / name).open("wb") as file:
            for rows in np.array_split(order, math.ceil(part.size / _POINTS_AT_ONCE)):
                block = part[rows]
                block *= 2.0**-exponent
                file.write(mirrored(np.rint(block, block).astype("<i4"), 1).data)
    largest, least = (round(value * 2.0**-exponent) for value in extremes)
    return [
        procs.edited(NC_proc=exponent, BYTORDP=0, DTYPP=0, YMAX_p=largest, YMIN_p=least, XDIM=size * (values.ndim - 1))
        for procs, size in zip(changed, values.shape[::-1], strict=True)
    ]


def with_direction(procs: BrukerParameters, dimension: Dimension) -> BrukerParameters:
    """TopSpin expects QF and TPPI data to turn backwards, and pairs of FIDs forwards."""
    procs = procs.edited(REVERSE=dimension.is_reversed != (dimension.components == 1))
    return procs.edited(PH_mod=_MAGNITUDE) if dimension.is_magnitude else procs


def sized(procs: BrukerParameters, size: int) -> BrukerParameters:
    return procs.edited(SI=size, FTSIZE=size, STSI=size, STSR=0, TDeff=0)


def _described(procs: BrukerParameters, processing: Processing, lead: int, filter_delay: float) -> BrukerParameters:
    """`lead` points of the stored FID lie ahead of those that `processing` took."""
    start, stored = lead + processing.delay, lead + processing.points
    zero, first = processing.phases
    # TopSpin's sine starts at a phase of pi / SSB. This one has its top on the first point of the signal.
    bell = 2 * (stored - start) / (stored - 2 * start) if stored > 2 * start else 2
    return sized(procs, processing.size).edited(
        **_UNCORRECTED,
        WDW=_SINE_WINDOW,
        SSB=0 if processing.is_sine_bell else round(bell, 6),
        LB=0,
        GB=0,
        FCOR=processing.first_point,
        FT_mod=6,
        PH_mod=_PHASED,
        PHC0=round((math.degrees(zero + first / 2) - 180 * start + 180) % 360 - 180, 4),
        PHC1=round(360 * (start - filter_delay) - math.degrees(first), 4),
    )
