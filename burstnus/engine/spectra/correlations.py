"""What chemistry tells about a correlation spectrum: which way up it is, and which way F1 runs."""

import numpy as np

from burstnus.engine.spectra.axis import Axis
from burstnus.engine.spectra.planes import mirrored

# Ranges of 1H and of 13C shift in which CH2 groups are rare.
_CH_AND_CH3_PPM = (
    ((6.2, 11.0), (95.0, 210.0)),  # aromatic
    ((4.5, 6.2), (121.0, 160.0)),  # olefinic, beyond the =CH2 groups
    ((3.0, 6.2), (76.0, 104.0)),  # next to oxygen, and anomeric
    ((0.6, 1.9), (5.0, 18.0)),  # methyl
    ((0.6, 1.1), (18.0, 24.0)),
)
_PEAK_SHARE = 0.05  # of the tallest; ridges and ripples stay under it
_CLEAR_MAJORITY = 0.5  # three votes in four
_CLEARLY_STRONGER = 10.0  # in power


def upright_sign(values: np.ndarray, direct: Axis, indirect: Axis) -> int:
    """The factor that puts CH and CH3 up in an edited HSQC or, where the shifts do not tell, the stronger side."""
    if (direct.nucleus, indirect.nucleus) == ("1H", "13C"):
        rows, columns = np.nonzero(np.abs(values) > _PEAK_SHARE * np.abs(values).max())
        proton, carbon = direct.ppm(values.shape[1])[columns], indirect.ppm(len(values))[rows]
        inside = [(h[0] < proton) & (proton < h[1]) & (c[0] < carbon) & (carbon < c[1]) for h, c in _CH_AND_CH3_PPM]
        votes = values[rows, columns][np.any(inside, axis=0)]
        if abs(votes.sum()) > _CLEAR_MAJORITY * np.abs(votes).sum():
            return int(np.sign(votes.sum()))
    return -1 if sum(float(row @ np.abs(row)) for row in values) < 0 else 1


def is_mirrored(values: np.ndarray, direct: Axis, indirect: Axis) -> bool:
    """Whether a homonuclear spectrum has a diagonal only when F1 is turned around."""
    if direct.nucleus != indirect.nucleus:
        return False
    rows = np.rint((indirect.offsets_hz(direct.ppm(values.shape[1])) / indirect.sw_hz + 0.5) * len(values)).astype(int)
    columns = np.flatnonzero((rows >= 0) & (rows < len(values)))
    # Near the carrier, where a solvent often lies, the two diagonals cross.
    columns = columns[np.abs(rows[columns] / len(values) - 0.5) > 0.05]
    own, turned = (np.sum(plane[rows[columns], columns].astype(float) ** 2) for plane in (values, mirrored(values, 0)))
    has_diagonal = turned > np.sum(np.abs(values[:, columns]).max(axis=0).astype(float) ** 2) / 4
    return bool(has_diagonal and turned > _CLEARLY_STRONGER * own)
