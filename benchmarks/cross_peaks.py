"""The peak tables of measured HSQCs and COSYs, against model-labelled cross peaks.

A model chose the labels among the maxima of each spectrum: those that the structure and the usual shifts of its groups
call for. Only olivetol and azithromycin have known structures; for the others, the labels are the peaks that fit one
compound. Residual solvent counts as something else.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

import burstnus

from .common import target
from .samples import data_folder


class Labelled(NamedTuple):
    path: str  # from the folder of measured data
    f1_tolerance_ppm: float
    peaks: list[tuple[float, float, int]]  # F2, F1, and the sign in an edited HSQC or else 0


def _hsqc(up, down):
    return [(*peak, 1) for peak in up] + [(*peak, -1) for peak in down]


def _cosy(diagonal, pairs):
    return [(*peak, 0) for peak in [*((ppm, ppm) for ppm in diagonal), *pairs, *(pair[::-1] for pair in pairs)]]


# fmt: off
SPECTRA = {
    "olivetol": Labelled("olivetol/hsqc-nus.fid", 0.3, _hsqc(
        [(5.99, 106.75), (5.98, 100.4), (0.82, 14.4)],
        [(2.33, 35.7), (1.45, 30.8), (1.21, 31.3), (1.26, 22.4)],
    )),
    "azithromycin": Labelled("azithromycin/hsqc.fid", 0.7, _hsqc(
        [(1.08, 7.4), (1.03, 9.0), (0.88, 11.2), (1.18, 14.6), (1.08, 16.1), (1.32, 18.2), (1.22, 21.4), (1.24, 21.6),
         (0.90, 21.9), (1.31, 27.5), (2.31, 36.3), (2.27, 40.3), (3.33, 49.5),  # the methyl groups
         (2.00, 26.8), (1.97, 42.2), (2.74, 45.2), (2.68, 62.5), (4.08, 65.6), (2.43, 65.8), (3.50, 68.7), (3.22, 70.9),
         (3.68, 73.7), (4.68, 77.5), (4.28, 77.7), (3.02, 78.1), (3.63, 83.4), (5.15, 94.6), (4.43, 103.0)],
        [(1.90, 21.3), (1.45, 21.3), (1.65, 28.8), (1.22, 28.8), (2.35, 34.7), (1.58, 34.7), (1.79, 42.2), (1.27, 42.2),
         (2.52, 70.2), (2.04, 70.2)],
    )),
    "stambomycin": Labelled("stambomycin/3", 0.4, _hsqc(
        [(1.67, 14.5), (0.90, 14.4), (2.51, 41.2), (3.45, 73.4), (3.32, 78.1), (5.39, 127.2)],
        [(3.95, 69.2), (3.56, 63.1), (1.30, 23.7), (1.29, 28.3), (1.70, 29.9), (1.58, 29.9), (1.29, 30.7), (1.59, 30.9),
         (1.42, 30.9), (1.28, 33.1), (1.52, 33.7), (1.33, 33.7)],
    )),
    "hsqc-full": Labelled("hsqc-full/4", 0.6, _hsqc(
        [(8.14, 132.1), (7.75, 134.4), (7.70, 131.7), (7.69, 124.4), (5.51, 135.3), (5.31, 123.6), (0.97, 14.4),
         (0.88, 14.3)],
        [(3.53, 52.0), (2.47, 26.6), (2.25, 18.6), (2.08, 20.8), (1.46, 29.0), (1.33, 28.7), (1.28, 22.7),
         (1.26, 31.6)],
    )),
    # A polyol in DMSO, whose hydroxyl protons couple.
    "gcosy": Labelled("../cases/2d/gcosy.fid", 0.06, _cosy(
        [1.27, 3.35, 3.46, 3.52, 3.84, 4.46, 5.08],
        [(3.35, 3.52), (3.35, 4.46), (3.52, 4.46), (3.46, 3.84), (3.46, 5.08)],
    )),
    # The stambomycin fragment. With 48 increments, pairs under 0.5 ppm apart lie within the diagonal and have no label.
    "cosy": Labelled("../cases/2d/cosy", 0.1, _cosy(
        [0.90, 1.29, 1.43, 1.57, 1.68, 2.51, 3.32, 3.45, 3.56, 3.95, 5.39],
        [(5.39, 2.51), (3.45, 1.42), (3.56, 1.70), (3.56, 1.59), (2.51, 1.30)],
    )),
}
# fmt: on
_F2_TOLERANCE_PPM = 0.03


class Judged(NamedTuple):
    listed: float  # the share of the labelled peaks that have a row, with the right sign
    others: float  # the share of the unflagged rows that are anything else, or a second row for one peak
    rows: int


def judge(name: str, folder: Path, **options) -> Judged:
    path, f1_tolerance_ppm, labels = SPECTRA[name]
    rows = burstnus.reconstruct(folder / path, **options).peaks
    found, wanted = np.array([(row["ppm"], row["f1_ppm"], row["height"]) for row in rows]), np.array(labels)
    apart = np.abs((found[:, None, :2] - wanted[:, :2]) / (_F2_TOLERANCE_PPM, f1_tolerance_ppm)).max(axis=2)
    apart[found[:, 2:] * wanted[:, 2] < 0] = np.inf
    sure = apart[[not row["flags"] for row in rows]]
    real = len(set(sure.argmin(axis=1)[sure.min(axis=1) <= 1]))
    return Judged(float((apart.min(axis=0) <= 1).mean()), 1 - real / len(sure), len(rows))


class CrossPeaks:
    params = [list(SPECTRA)]
    param_names = ["spectrum"]

    def setup(self, name):
        if not (data_folder() / SPECTRA[name].path).is_dir():
            raise NotImplementedError("needs the measured 2D spectra")

    @target("of the cross peaks", at_least=1)
    def track_listed(self, name):
        return judge(name, data_folder()).listed

    @target("of the unflagged rows", at_most=0.2)
    def track_others(self, name):
        return judge(name, data_folder()).others
