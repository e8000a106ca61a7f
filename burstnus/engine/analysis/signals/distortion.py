"""Whether the splittings of a multiplet that passes for first order are couplings.

Strong coupling between a proton's partners averages its splittings, adds others, or hides a part of its multiplet. A
first-order model then still fits, but only roughly, and with broad lines. And a true coupling shows again in the
partner's multiplet, which a false one does only by chance.
"""

from dataclasses import replace

import numpy as np

from burstnus.engine.analysis.signals.lines import LIST, PARTIAL, PROTON, ROWS, Line
from burstnus.engine.analysis.signals.strong_coupling import is_beside_steep_pair
from burstnus.engine.spectra.multiplets.couplings import SECOND_ORDER, is_chain_triplet
from burstnus.engine.spectra.multiplets.first_order import SHAPE

AVERAGED = "strong coupling may have averaged its splittings"
# A J dimension has no say: it is so sharp that measured multiplets with true couplings misfit by up to 0.15.
_WEIGHTS = {ROWS: 1.0, PROTON: 0.7}  # of a misfit; the 1H spectrum also holds neighbours and impurities
_FEWEST, _SCATTER = 3, 1.3  # multiplets that tell the usual misfit, and how far one fault makes theirs differ
_BROADEST = 2.0  # times the usual width; beyond that a line is broad from exchange
_UNMATCHED = 2.0  # half of the false sets have a splitting that no other signal shows, but a tenth of the true ones
_SAME_HZ = 0.25  # between the two readings of one coupling
# Of a distortion. The first stops seven in ten of the false sets in `benchmarks/molecules.py`, and one true set in 30.
_LARGEST, _SUSPECT = 0.1, 0.035
# Chosen on the same molecules: for a distortion of 1, with the remark, and of a coupling for a roof of 1.
_ERROR_HZ, _AVERAGED_ERROR_HZ, _ROOF_ERROR = 5.0, 0.35, 0.2


def weigh_splittings(lines: list[Line]) -> None:
    """Doubt the couplings of distorted multiplets, and let the errors of the others allow for what is left."""
    lines = [line for line in lines if line.is_counted]
    distortions = _distortions([line for line in lines if line.is_first_order and line.source != LIST])
    sound = [line for line in lines if distortions.get(line, 0) <= _LARGEST]
    shown_hz = np.array([hz for line in sound for hz in line.large_hz])
    owners = np.array([id(line) for line in sound for _ in line.large_hz])
    stated = []
    for line, distortion in distortions.items():
        if not line.large_hz:
            continue
        apart_hz = np.abs(np.subtract.outer(line.large_hz, shown_hz[owners != id(line)]))
        is_matched = (apart_hz < _SAME_HZ).any(axis=1).all()
        distortion *= 1 if is_matched else _UNMATCHED
        if distortion > _LARGEST or (not is_matched and is_beside_steep_pair(line, lines)):
            line.doubt_couplings(SECOND_ORDER)
        else:
            stated.append((line, distortion, distortion > _SUSPECT or not is_matched))
    has_strong_coupling = any(line.doubt in (SECOND_ORDER, PARTIAL) for line in lines)
    for line, distortion, is_suspect in stated:
        assert line.couplings
        further_hz = np.hypot(_ERROR_HZ * distortion, _ROOF_ERROR * line.roof * line.large_hz[0])
        if (is_suspect and has_strong_coupling) or distortion > 2 * _SUSPECT:
            line.remarks.append(AVERAGED)
            further_hz = np.hypot(further_hz, _AVERAGED_ERROR_HZ)
        errors_hz = np.hypot(line.couplings.errors_hz, further_hz)
        line.couplings = replace(line.couplings, errors_hz=tuple(errors_hz.tolist()))


def _distortions(lines: list[Line]) -> dict[Line, float]:
    """Each one's misfit, times its width. What is usual in the sample is the experiment's fault."""
    fits = [line.couplings for line in lines if line.couplings]
    if not fits:
        return {}
    misfits = np.array([[weight * line.misfits.get(key, 0) for key, weight in _WEIGHTS.items()] for line in lines])
    split = misfits[[bool(line.large_hz) for line in lines]]
    usual = np.quantile(split, 0.4, axis=0) if len(split) >= _FEWEST else 0
    misfits = np.linalg.norm(np.sqrt(np.maximum(misfits**2 - (_SCATTER * usual) ** 2, 0)), axis=1)
    # Nearly every triplet in a chain is distorted, and by custom its splitting is stated all the same.
    misfits *= [not is_chain_triplet(fit.model[SHAPE:]) for fit in fits]
    widths_hz = np.array([fit.width_hz for fit in fits])
    broadening = np.clip(widths_hz / (np.median(widths_hz) + 1e-9), 1, _BROADEST)
    return dict(zip(lines, (misfits * broadening).tolist(), strict=True))
